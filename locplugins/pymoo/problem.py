"""Location problems as pymoo problems, and pymoo problems as objectives."""

from typing import Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem as BaseProblem

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.objective import EQUALITY_TOLERANCE, Objective
from locplugins.problems.formulation import Formulation
from locplugins.problems.problem import Problem


class PymooProblem(BaseProblem):
    """The variables are (x, y, quality). `dF` and `dG` are filled when they are asked for."""

    def __init__(self, problem: Problem, constraints: str = "inequality") -> None:
        self.formulation = Formulation(problem, constraints)
        lower, upper = problem.bounds
        super().__init__(
            n_var=3,
            n_obj=len(problem.goals),
            n_ieq_constr=self.formulation.n_inequalities,
            xl=lower,
            xu=upper,
            vtype=float,
        )

    def _evaluate(self, points: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        if ("dF" in out or "dG" in out) and self.formulation.objective.order:
            fitness, jacobian = self.formulation.derivatives(points)
            out["dF"], out["dG"] = jacobian[:, : self.n_obj], jacobian[:, self.n_obj :]
        else:
            fitness = self.formulation.fitness(points)
        out["F"], out["G"] = fitness[:, : self.n_obj], fitness[:, self.n_obj :]


class PymooObjective(Objective):
    """Evaluates through a pymoo problem, and repairs through a pymoo `Repair`."""

    def __init__(self, problem: Any, repair: Any = None) -> None:
        if getattr(problem, "vars", None) is not None or problem.vtype in (int, bool):
            raise InputError(
                f"{problem.name()} has discrete variables. Only continuous ones are supported."
            )
        if not problem.has_bounds():
            raise InputError(f"{problem.name()} needs bounds: give it xl and xu.")
        self.problem, self._repair = problem, repair
        self.lower, self.upper = (
            np.full(problem.n_var, bound, float) for bound in problem.bounds()
        )
        self.n_objectives, self.n_equalities, self.n_inequalities = (
            problem.n_obj,
            problem.n_eq_constr,
            problem.n_ieq_constr,
        )
        self.constraint_tolerance = np.repeat(
            [EQUALITY_TOLERANCE, 0], [self.n_equalities, self.n_inequalities]
        )
        self._names = ["F"] + ["H"] * bool(self.n_equalities) + ["G"] * bool(self.n_inequalities)

    def values(self, points: Array) -> Array:
        return self.derivatives(points, 0)[0]

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        groups = [["d" * k + name for name in self._names] for k in range(order + 1)]
        # pymoo's own wrappers rely on F, G and H always being asked for.
        wanted = [*"FGH", *(name for group in groups[1:] for name in group)]
        out = self.problem.evaluate(
            points.copy(), return_values_of=wanted, return_as_dictionary=True
        )
        return tuple(np.concatenate([out[name] for name in group], axis=1) for group in groups)

    def repair(self, points: Array) -> Array:
        points = super().repair(points)
        if self._repair is None or not len(points):
            return points
        return np.asarray(self._repair.do(self.problem, Population.new(X=points)).get("X"), float)

    def detect_gradients(self, rng: np.random.Generator) -> None:
        """pymoo fills a missing derivative with inf, so one evaluation tells."""
        jacobian = self.derivatives(self.sample(rng, 1), 1)[1]
        self.order = int(not np.isinf(jacobian).all(axis=2).any())


def split_fitness(objective: Objective, fitness: Array) -> dict[str, Array]:
    """Rows of fitness as pymoo's F, H and G."""
    parts = np.split(fitness, np.cumsum([objective.n_objectives, objective.n_equalities]), axis=1)
    return dict(zip("FHG", parts, strict=True))


def population_of(points: Array, columns: dict[str, Array]) -> Any:
    """A population that pymoo will not evaluate again."""
    population = Population.new(X=points, **columns)
    for individual in population:
        individual.evaluated.update("FGH")
    return population
