"""Location problems as pymoo problems, and pymoo problems as objectives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem as BaseProblem

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.objective import EQUALITY_TOLERANCE, Objective

if TYPE_CHECKING:
    from locplugins.problems.problem import Problem


class PymooProblem(BaseProblem):
    """`Problem.to_pygmo` describes the variables. `dF` and `dG` are filled when asked for."""

    def __init__(self, problem: Problem, constraints: str = "inequality") -> None:
        # Only a location problem should pay for importing JAX.
        from locplugins.problems.formulation import formulate

        self.formulation = formulation = formulate(problem, constraints)
        objective, integer = formulation.objective, formulation.integer
        mixed = [int if is_whole else float for is_whole in integer] if integer.any() else float
        super().__init__(
            n_var=objective.dimension,
            n_obj=objective.n_objectives,
            n_eq_constr=formulation.n_equalities,
            n_ieq_constr=formulation.n_inequalities,
            xl=objective.lower.copy(),
            xu=objective.upper.copy(),
            vtype=int if integer.all() else mixed,
        )

    def _evaluate(self, points: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        cuts = [self.n_obj, self.n_obj + self.n_eq_constr]
        if out.keys() & {"dF", "dG", "dH"} and self.formulation.objective.order:
            fitness, jacobian = self.formulation.derivatives(points)
            out["dF"], out["dH"], out["dG"] = np.split(jacobian, cuts, axis=1)
        else:
            fitness = self.formulation.fitness(points)
        out["F"], out["H"], out["G"] = np.split(fitness, cuts, axis=1)


class PymooOutline(Objective):
    """A pymoo problem's variables and the layout of its fitness, without a way to evaluate it."""

    black_box = True

    def __init__(self, problem: Any) -> None:
        if getattr(problem, "vars", None) is not None:
            raise InputError(
                f"{problem.name()} has mixed variables, given by `vars`. Give it n_var, xl, xu "
                f"and a vtype, which may be int."
            )
        if not problem.has_bounds():
            raise InputError(
                f"{problem.name()} needs bounds: give it xl and xu. ±1e20 stands for none."
            )
        self.lower, self.upper = bounds_of(problem)
        self.n_objectives, self.n_equalities, self.n_inequalities = (
            problem.n_obj,
            problem.n_eq_constr,
            problem.n_ieq_constr,
        )
        self.constraint_tolerance = np.repeat(
            [EQUALITY_TOLERANCE, 0], [self.n_equalities, self.n_inequalities]
        )
        self.integer = np.broadcast_to(
            _holds_any(problem.vtype, np.integer, np.bool_), problem.n_var
        )
        # As pymoo's own operators give them: whole numbers can index an array.
        is_binary = _holds_any(problem.vtype, np.bool_).all()
        self.dtype = bool if is_binary else int if self.integer.all() else float
        self.sizes = {"F": self.n_objectives, "H": self.n_equalities, "G": self.n_inequalities}

    def values(self, points: Array) -> Array:
        raise NotImplementedError("An outline evaluates nothing")

    def names(self, order: int) -> list[str]:
        """What pymoo calls the parts of the fitness, or of its derivative, in their order here."""
        return ["d" * order + name for name, size in self.sizes.items() if size]


class PymooObjective(PymooOutline):
    """Evaluates a continuous pymoo problem directly, for comparisons."""

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        if np.any(self.integer):
            raise InputError(
                f"{problem.name()} has discrete variables. Only continuous ones can be compared."
            )
        self.problem = problem

    def values(self, points: Array) -> Array:
        return self.derivatives(points, 0)[0]

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        groups = [self.names(k) for k in range(order + 1)]
        # pymoo's own wrappers rely on F, G and H always being asked for.
        wanted = [*"FGH", *(name for group in groups[1:] for name in group)]
        out = self.problem.evaluate(
            points.copy(), return_values_of=wanted, return_as_dictionary=True
        )
        return tuple(np.concatenate([out[name] for name in group], axis=1) for group in groups)

    def detect_gradients(self, rng: np.random.Generator) -> None:
        """pymoo fills a missing derivative with inf, so one evaluation tells."""
        jacobian = self.derivatives(self.sample(rng, 1), 1)[1]
        self.order = int(not np.isinf(jacobian).all(axis=2).any())


def bounds_of(problem: Any) -> Array:
    """The lower and the upper bounds, as the problem has them at this moment."""
    return np.array([np.full(problem.n_var, bound, float) for bound in problem.bounds()])


def _holds_any(vtype: Any, *kinds: type) -> Mask:
    """Whether the `vtype`, or each of a list of them, is one of these kinds of number."""

    def matches(one: Any) -> bool:
        one = getattr(one, "vtype", one)  # as on pymoo's Integer and Binary
        try:
            return any(np.issubdtype(one, kind) for kind in kinds)
        except TypeError:
            return False

    is_list = isinstance(vtype, list | tuple | np.ndarray)
    return np.array([matches(one) for one in (vtype if is_list else [vtype])])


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
