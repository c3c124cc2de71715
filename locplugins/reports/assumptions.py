"""What the model takes for granted, in words for a reader who did not set it up."""

from collections.abc import Iterator

from locplugins.core.arrays import Array
from locplugins.core.text import counted, figure, listing, span
from locplugins.problems.entrant import Entrant
from locplugins.problems.features import kind_of
from locplugins.problems.formula.parts import name_of
from locplugins.problems.market import Market
from locplugins.problems.problem import Problem

MOST_CHAINS = 8


def assumptions(problem: Problem) -> Iterator[str]:
    market = problem.market
    yield _distance(market)
    yield _choice(market)
    yield _demand(market)
    yield (
        f"The market is {counted(len(market.weight), 'demand point')} with a total weight of "
        f"{figure(market.weight.sum())}, and {counted(len(market.owned), 'existing store')}, "
        f"{market.owned.sum():,} of them ours. Nothing outside it counts."
    )
    yield "A market share is our chain's part of the demand that all stores capture."
    yield _freedom(problem)
    if problem.model == "multi":
        yield _limits(problem)
    yield f"Our economics: {_economics(problem.entrant)}"
    near = problem.kernels[0].form.location_cost
    yield "Sites near demand cost more." if near else "Being near demand costs nothing extra."
    if len(problem.entrants) > 1:
        yield (
            f"All other chains act as one follower, which opens one store at its own best site. "
            f"Its economics: {_economics(problem.entrants[1])}"
        )
    else:
        yield "Rivals do not react."


def _distance(market: Market) -> str:
    if market.travel is not None:
        return market.travel.description
    weights = " and ".join(figure(weight, 4) for weight in market.distance_weights)
    stretched = f" The squares in x and y have the weights {weights}."
    return (
        f"Distance is straight-line{', in km on a local plane' if market.projection else ''}. "
        "Roads, rivers and travel times play no part."
        + ("" if market.distance_weights == (1, 1) else stretched)
    )


def _choice(market: Market) -> str:
    decay = ", ".join(f"{name} {figure(value)}" for name, value in market.decay_parameters.items())
    exponent, appeal = market.quality_exponent, market.appeal
    quality = "quality" if exponent == 1 else f"quality to the power {figure(exponent)}"
    said = (
        f"Customers split their spending among all stores in proportion to {quality}, discounted "
        f"by distance (Huff's rule, with {name_of(market.decay)} decay{': ' if decay else ''}"
        f"{decay})."
    )
    if (appeal.of_stores != 1).any() or appeal.of_new_store(0) != 1:
        chains = [f"{name} {figure(value, 3)}" for name, value in appeal.by_chain.items()]
        given = listing(chains, MOST_CHAINS) if chains else _spread(appeal.of_stores)
        ours = figure(appeal.of_new_store(0), 3)
        said += f" A store's appeal multiplies that ({given}); our new store's is {ours}."
    for header, keys in market.features.given.items():
        kind = kind_of(keys)
        said += (
            f" {header} counts too ({kind} {figure(keys[kind], 3)}), and every new store is taken "
            f"to have {figure(keys['new'])}."
        )
    return said


def _demand(market: Market) -> str:
    curve = name_of(market.expenditure)
    if curve == "fixed":
        return "Demand is fixed: a new store moves spending, and creates none."
    used = [
        f"{name} {_spread(market.columns[name])}"
        for name in ("min_share", "max_weight", *market.curve_columns)
        if name in market.columns and name not in ("gamma", "phi0", "phi1")
    ]
    return f"Demand grows with what is on offer ({curve} expenditure; {', '.join(used)})."


def _freedom(problem: Problem) -> str:
    market, plots, entrant = problem.market, problem.plots, problem.entrant
    unit = market.travel.unit if market.travel else "km" if market.projection else ""
    least = f"{_spread(problem.min_distance)} {unit}".strip()
    if plots is None:
        quality = span(*(bound[2] for bound in problem.bounds))
        where = f"stays {least} from every demand point."
    else:
        quality = span(plots.lowest.min(), plots.highest.max())
        among = counted(len(set(plots.plot)), "junction" if plots.are_junctions else "candidate")
        where = f"stands on one of {among}. No distance counts as less than {least}."
    fenced = entrant.allowed is not None or entrant.excluded is not None
    polygons = " It must also keep to the allowed and excluded areas." if fenced else ""
    return f"A new store has a quality of {quality}, and {where}{polygons}"


def _limits(problem: Problem) -> str:
    entrant = problem.entrant
    rules = [f"The plan opens {span(*entrant.counts)} of them"]
    if entrant.budget is not None:
        rules.append(f"spends at most {figure(entrant.budget)}")
    if entrant.min_separation:
        rules.append(f"keeps them {figure(entrant.min_separation)} apart")
    return "; it ".join(rules) + "."


def _economics(entrant: Entrant) -> str:
    cost = entrant.quality_cost
    if cost is None:
        said = "quality costs nothing"
    elif callable(cost):
        said = f"quality costs as the function {name_of(cost)} says"
    elif list(cost) == ["per_unit"]:
        said = f"each unit of quality costs {figure(cost['per_unit'])}"
    else:
        said = "the cost of quality has " + ", ".join(
            f"{name} {value}" for name, value in cost.items()
        )
    opening = f" Opening costs {figure(entrant.opening_cost)}." if entrant.opening_cost else ""
    if opening and entrant.candidates is not None:
        opening = opening[:-1] + ", unless a candidate has its own figure."
    return f"each unit of captured demand earns {figure(entrant.income)}, and {said}.{opening}"


def _spread(values: Array) -> str:
    return span(values.min(), values.max())
