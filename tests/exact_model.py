"""The model in mpmath, written from its definition and not from the JAX term."""

import mpmath as mp

from locplugins.problems.formula.parts import name_of

mp.mp.dps = 50
CURVES = {
    "fixed": lambda u, p: 0,
    "linear": lambda u, p: u / p["top"],
    "affine": lambda u, p: u / p["top"],
    "bounded-linear": lambda u, p: min(u / p["saturation"], 1),
    "exponential": lambda u, p: -mp.expm1(-p["rho"] * u),
    "logit": lambda u, p: 1 / (1 + mp.exp(p["rho1"] + p["rho2"] / u)),
}


def exact_goals(objective, site):
    kernel = objective.kernel
    decay, costs = dict(kernel.form.decay_parameters), kernel.cost_parameters
    power = kernel.form.quality_exponent
    x, y, quality = map(mp.mpf, site)

    def g(d):
        return mp.exp(decay["rate"] * d) if "rate" in decay else d ** decay["exponent"]

    captured = captured_new = cost = mp.mpf(0)
    for row in range(len(kernel)):
        p = {name.split(".")[-1]: mp.mpf(column[row]) for name, column in kernel.columns.items()}

        def distance(x, y, p=p):
            return mp.sqrt(
                kernel.weights[0] * (x - p["x"]) ** 2 + kernel.weights[1] * (y - p["y"]) ** 2
            )

        new = p["gamma"] * quality**power / g(distance(x, y))
        total = p["own"] + p["rival"] + new
        if objective.contenders is not None:
            *position, theirs = map(mp.mpf, objective.contenders[0])
            total += kernel.contender_appeal * p["gamma"] * theirs**power / g(distance(*position))
        demand = p["floor"] + p["increase"] * CURVES[name_of(kernel.form.expenditure)](total, p)
        captured += demand * (p["own"] + new) / total
        captured_new += demand * new / total
        cost += p["weight"] / (distance(x, y) ** p.get("phi0", 2) + p["phi1"])
    cost += (
        costs["per_unit"] * quality
        if "per_unit" in costs
        else mp.exp(quality / costs["scale"] + costs["shift"]) - mp.exp(costs["shift"])
    )
    goals = {
        "captured": captured,
        "profit": kernel.income * captured - cost,
        "franchisee": kernel.income * captured_new - cost,
    }
    return [goals[goal] for goal in objective.goals]
