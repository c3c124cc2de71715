"""Location problems as pygmo problems, and pygmo problems as objectives."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pygmo

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.objective import EQUALITY_TOLERANCE, Objective

if TYPE_CHECKING:
    from locplugins.problems.formulation import Formulation
    from locplugins.problems.problem import Problem


class PygmoProblem:
    """A user-defined problem for `pygmo.problem`. `Problem.to_pygmo` describes the vector."""

    def __init__(self, problem: Problem, constraints: str = "inequality") -> None:
        # Only a location problem should pay for importing JAX.
        from locplugins.problems.formulation import formulate

        self.formulation = formulate(problem, constraints)

    def fitness(self, x: Array) -> Array:
        return self.formulation.fitness(x)[0]

    def batch_fitness(self, flat: Array) -> Array:
        return self.formulation.fitness(
            np.reshape(flat, (-1, self.formulation.objective.dimension))
        ).ravel()

    def has_gradient(self) -> bool:
        return self.formulation.objective.order > 0

    def gradient(self, x: Array) -> Array:
        return self.formulation.derivatives(x)[1].ravel()

    def get_bounds(self) -> tuple[Array, Array]:
        return self.formulation.objective.lower.copy(), self.formulation.objective.upper.copy()

    def get_nix(self) -> int:
        return int(self.formulation.integer.sum())

    def get_nec(self) -> int:
        return self.formulation.n_equalities

    def get_nobj(self) -> int:
        return self.formulation.objective.n_objectives

    def get_nic(self) -> int:
        return self.formulation.n_inequalities

    def get_name(self) -> str:
        return f"locplugins {self.formulation.problem.model} problem"

    def get_extra_info(self) -> str:
        return f"\t{self.formulation.problem.market}\n\tConstraints: {self.formulation.constraints}"


def pygmo_problem(problem: Any) -> Any:
    """A `pygmo.problem` from one, from a user-defined one, or from a location problem."""
    if isinstance(problem, pygmo.problem):
        return problem
    try:
        return pygmo.problem(problem.to_pygmo() if hasattr(problem, "to_pygmo") else problem)
    except (TypeError, NotImplementedError) as error:
        raise InputError(
            f"This {type(problem).__name__} is neither a location problem nor one that pygmo "
            f"accepts."
        ) from error


def as_bfe(evaluator: Any) -> Any:
    """A `pygmo.bfe` from one, or from a user-defined one."""
    try:
        return evaluator if isinstance(evaluator, pygmo.bfe) else pygmo.bfe(evaluator)
    except (TypeError, NotImplementedError) as error:
        raise InputError(f"{evaluator!r} is not a pygmo batch fitness evaluator.") from error


def formulation_of(problem: Any) -> Formulation | None:
    """Our formulation inside a `pygmo.problem`. A subclass may change the fitness, and has none."""
    inner = problem.extract(PygmoProblem)
    return inner.formulation if inner is not None and inner.formulation.is_native else None


class PygmoObjective(Objective):
    """Evaluates through a `pygmo.problem`, whose counters therefore stay true."""

    black_box = True

    def __init__(self, problem: Any, bfe: Any = None) -> None:
        self.problem, self.bfe = problem, bfe
        self.lower, self.upper = problem.get_bounds()
        self.integer = np.arange(self.dimension) >= problem.get_ncx()
        self.n_objectives, self.n_equalities, self.n_inequalities = (
            problem.get_nobj(),
            problem.get_nec(),
            problem.get_nic(),
        )
        tolerance = np.array(problem.c_tol)
        exact = (np.arange(len(tolerance)) < self.n_equalities) & (tolerance == 0)
        self.constraint_tolerance = np.where(exact, EQUALITY_TOLERANCE, tolerance)
        self.order = int(problem.has_gradient())

    def require_continuous(self) -> None:
        if self.problem.get_nix():
            raise InputError(
                f"{self.problem.get_name()} has integer variables. Only continuous ones are "
                f"supported here: uego and femoea take both."
            )

    def values(self, points: Array) -> Array:
        if self.bfe is not None:
            return self.bfe(self.problem, points.ravel()).reshape(len(points), self.width)
        if self.problem.has_batch_fitness():
            return self.problem.batch_fitness(points.ravel()).reshape(len(points), self.width)
        return np.array([self.problem.fitness(point) for point in points])

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        rows, columns = np.reshape(self.problem.gradient_sparsity(), (-1, 2)).T
        jacobian = np.zeros((len(points), self.width, self.dimension))
        jacobian[:, rows, columns] = [self.problem.gradient(point) for point in points]
        return self.values(points), jacobian
