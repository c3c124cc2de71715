"""A location problem as optimisation frameworks see it: a box, and perhaps one inequality."""

from dataclasses import dataclass

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.objective import Objective
from locplugins.core.options import reject_unknown
from locplugins.problems.problem import Problem, as_sites


@dataclass(frozen=True)
class Formulation:
    """With "inequality", the last column is the depth in a forbidden area. With "repair" there is
    no such column, and a point is worth what the nearest feasible site is.
    """

    problem: Problem
    constraints: str

    def __post_init__(self) -> None:
        reject_unknown([self.constraints], ["inequality", "repair"], "choice of constraints")

    @property
    def objective(self) -> Objective:
        return self.problem.objective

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
        moved = (repaired != sites).any(axis=1)
        if moved.any():
            # The repair is plain geometry, so differences of it cost no evaluation.
            nudge = 1e-4 * self.problem.min_distance.min()
            ahead, behind = (
                objective.repair((sites[moved, None] + sign * nudge * np.eye(3)).reshape(-1, 3))
                for sign in (1, -1)
            )
            jacobian[moved] = jacobian[moved] @ ((ahead - behind) / (2 * nudge)).reshape(
                -1, 3, 3
            ).transpose(0, 2, 1)
        return values, jacobian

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
