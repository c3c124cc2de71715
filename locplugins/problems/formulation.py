"""A location problem as optimisation frameworks see it: a box, integers and constraints."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.objective import Objective
from locplugins.core.options import reject_unknown
from locplugins.problems.plane_plans.objective import PlanInPlane
from locplugins.problems.problem import Problem, as_sites

NUDGE = 1e-7  # of each variable's range, for the differences of a repair


def formulate(problem: Problem, constraints: str) -> "Formulation":
    is_one_site = problem.plots is None and not problem.several
    return (SiteFormulation if is_one_site else Formulation)(problem, constraints)


@dataclass(frozen=True)
class Formulation:
    """With "inequality", the fitness is the objective's own, whose last columns are constraints.
    With "repair" there are none, and a point is worth what its repair is.
    """

    problem: Problem
    constraints: str

    def __post_init__(self) -> None:
        reject_unknown([self.constraints], ["inequality", "repair"], "choice of constraints")

    @cached_property
    def objective(self) -> Objective:
        """A plan in the plane that is always repaired needs no inequalities."""
        objective = self.problem.objective
        if self.constraints == "repair" and isinstance(objective, PlanInPlane):
            return objective.without_inequalities()
        return objective

    @property
    def integer(self) -> Mask:
        """Which variables are whole numbers. They come last."""
        return np.broadcast_to(self.objective.integer, self.objective.dimension)

    @property
    def is_native(self) -> bool:
        """Whether our algorithms search the objective itself, and not a black box."""
        return not self.integer.any()

    @property
    def n_equalities(self) -> int:
        return self.objective.n_equalities if self.constraints == "inequality" else 0

    @property
    def n_inequalities(self) -> int:
        return self.objective.n_inequalities if self.constraints == "inequality" else 0

    @property
    def width(self) -> int:
        return self.objective.n_objectives + self.n_equalities + self.n_inequalities

    def fitness(self, points: Array) -> Array:
        return self.objective.values(self._scored(points))[:, : self.width]

    def derivatives(self, points: Array) -> tuple[Array, Array]:
        """The fitness and its Jacobians."""
        scored, objective = self._scored(points), self.objective
        values, jacobian = (part[:, : self.width] for part in objective.derivatives(scored, 1))
        if self.constraints == "inequality":
            return values, jacobian
        nudges = NUDGE * np.maximum(objective.upper - objective.lower, 1e-300)
        return values, self._through_repair(self._rows(points), scored, jacobian, nudges)

    def outward(self, points: Array, values: Array) -> Array:
        """Rows of our objective as rows of this fitness, if it `is_native`."""
        return values

    def inward(self, points: Array, fitness: Array) -> tuple[Array, Array]:
        """Those evaluated points that our algorithms can use, with the rows of our objective."""
        return self._scored(points) if len(points) else points, fitness

    def _rows(self, points: Array) -> Array:
        """With the integers rounded, since pymoo's stock operators give any number."""
        rows, size = np.atleast_2d(np.asarray(points, float)), self.objective.dimension
        if rows.shape[1:] != (size,) or not np.isfinite(rows).all():
            raise InputError(f"A point of this problem is {size} finite numbers.")
        return np.where(self.integer, np.rint(rows), rows)

    def _scored(self, points: Array) -> Array:
        rows = self._rows(points)
        return rows if self.constraints == "inequality" else self.objective.repair(rows)

    def _through_repair(
        self, points: Array, repaired: Array, jacobian: Array, nudges: Array
    ) -> Array:
        """The repair is plain geometry, so differences of it cost no evaluation."""
        moved, size = (repaired != points).any(axis=1), len(nudges)
        if not moved.any():
            return jacobian
        ahead, behind = (
            self.objective.repair((points[moved, None] + sign * np.diag(nudges)).reshape(-1, size))
            for sign in (1, -1)
        )
        slopes = (ahead - behind).reshape(-1, size, size).transpose(0, 2, 1) / (2 * nudges)
        chained = jacobian.copy()
        chained[moved] = jacobian[moved] @ slopes
        return chained


class SiteFormulation(Formulation):
    """One site in the plane. Its one inequality is the depth in a forbidden area."""

    @property
    def n_inequalities(self) -> int:
        return int(self.constraints == "inequality")

    def fitness(self, points: Array) -> Array:
        sites = as_sites(points)
        if self.n_inequalities:
            return self.outward(sites, self.objective.values(sites))
        return self.objective.values(self.objective.repair(sites))

    def derivatives(self, points: Array) -> tuple[Array, Array]:
        """The fitness and its Jacobians."""
        sites, objective = as_sites(points), self.objective
        if self.n_inequalities:
            values, jacobian = objective.derivatives(sites, 1)
            slope = np.pad(self.problem.sides[0].area.intrusion(sites[:, :2])[1], ((0, 0), (0, 1)))
            return self.outward(sites, values), np.concatenate([jacobian, slope[:, None]], axis=1)
        repaired = objective.repair(sites)
        values, jacobian = objective.derivatives(repaired, 1)
        nudges = np.full(3, 1e-4 * self.problem.min_distance.min())
        return values, self._through_repair(sites, repaired, jacobian, nudges)

    def outward(self, sites: Array, values: Array) -> Array:
        """Rows of our objective as rows of this fitness."""
        if not self.n_inequalities:
            return values
        return np.column_stack([values, self.problem.sides[0].area.intrusion(sites[:, :2])[0]])

    def inward(self, points: Array, fitness: Array) -> tuple[Array, Array]:
        """Those evaluated points that stand for feasible sites, with the rows of our objective."""
        if not self.n_inequalities:
            return self.objective.repair(points), fitness
        feasible = self.objective.allows(points)
        return points[feasible], fitness[feasible, :-1]
