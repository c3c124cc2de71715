"""What an algorithm may know of a problem."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index, Mask

# Scores from here up mean "infeasible", and grow with the violation.
INFEASIBLE = 1e200
# With these, violations from 1e-30 to 1e70 get different scores, and no score overflows.
VIOLATION_SCALE, MOST_PENALTY = 1e30, 1e100
# No float meets an equality exactly. This applies where the problem names no tolerance.
EQUALITY_TOLERANCE = 1e-8


class Walls(NamedTuple):
    """The k nearest edges of the feasible set, for each of m points in n dimensions."""

    slack: Array  # (m, k) distance to the wall; inf where there is none
    normal: Array  # (m, k, n) gradient of the slack
    radius: Array  # (m, k) of a round obstacle, in `Objective.metric`; inf for a flat wall


class Objective(ABC):
    """A box-bounded function to minimise, evaluated in batches.

    Only `lower`, `upper` and `values` are required. A row of fitness holds the objectives, then
    the equality constraints, then the inequalities (feasible at or below zero), as in pygmo:
    minimise f(x) with h(x) = 0, g(x) ≤ 0 and lower ≤ x ≤ upper.

        class Bowl(Objective):
            lower, upper = np.full(2, -5.0), np.full(2, 5.0)

            def values(self, points):
                return (points**2).sum(axis=1, keepdims=True)
    """

    lower: Array
    upper: Array
    n_objectives: int = 1
    n_equalities: int = 0
    n_inequalities: int = 0
    constraint_tolerance: Array | float = 0.0
    order: int = 0  # the highest derivative on offer
    gradient_price: float = 0.0  # what a gradient adds to the budget, in evaluations
    batch_size: int = 1  # so many points are evaluated side by side, and cost the time of one
    task_rows: int = 1 << 14  # so many evaluations are worth sending to a worker
    metric: Array | float = 1.0  # weights of the squared coordinates in which walls are round
    has_starts: bool = False  # whether it is `Seeded`
    black_box: bool = False  # whether it is a framework's problem, known only by its values
    integer: Mask | bool = False  # the variables that the adapters round

    @abstractmethod
    def values(self, points: Array) -> Array:
        """Fitness of shape (m, width) at points of shape (m, n)."""

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        """Fitness, Jacobians (m, width, n) and, for order 2, Hessians (m, width, n, n)."""
        raise NotImplementedError(f"{type(self).__name__} has no derivatives")

    def repair(self, points: Array) -> Array:
        """The nearest points that satisfy the bounds and every constraint not in the fitness."""
        return np.clip(points, self.lower, self.upper)

    def allows(self, points: Array) -> Mask:
        """Which points need no repair."""
        return np.all(self.repair(points) == points, axis=1)

    def walls(self, points: Array) -> Walls | None:
        """What `repair` enforces near these points, apart from the bounds."""
        return None

    def within(self, lower: Array, upper: Array) -> Objective | None:
        """The same objective in another box, or None if it has no such form."""
        same = np.array_equal(lower, self.lower) and np.array_equal(upper, self.upper)
        return self if same else None

    def sketch(self) -> tuple[Objective, float] | None:
        """A close likeness that is far cheaper, and its price in evaluations, if there is one."""
        return None

    def focus(self, rows: Index) -> Objective:
        """For a family of objectives, one per row of a batch: the members at `rows`."""
        return self

    @property
    def dimension(self) -> int:
        return len(self.lower)

    @property
    def n_constraints(self) -> int:
        return self.n_equalities + self.n_inequalities

    @property
    def width(self) -> int:
        return self.n_objectives + self.n_constraints

    def violation(self, fitness: Array) -> Array:
        """The summed excess over the constraints.

        Many simulations have no objective value at an infeasible point, and its constraints still
        show the way. So a finite violation may come with objectives that are infinite or NaN: rank
        such points by it alone. It is inf where a constraint is unknown, and at a feasible point
        without a finite objective.
        """
        total = np.zeros(len(fitness))
        if self.n_constraints:
            excess = fitness[:, self.n_objectives :].copy()
            excess[:, : self.n_equalities] = np.abs(excess[:, : self.n_equalities])
            total = np.maximum(excess - self.constraint_tolerance, 0).sum(axis=1)
        # A comparison with NaN is false, so an unknown constraint fails both tests.
        return np.where((total > 0) | np.isfinite(fitness).all(axis=1), total, np.inf)

    def score(self, fitness: Array) -> Array:
        """One number to compare by: feasible points by value, then the rest by violation."""
        violation = self.violation(fitness)
        penalty = INFEASIBLE * np.where(
            np.isinf(violation), np.inf, np.clip(violation * VIOLATION_SCALE, 1, MOST_PENALTY)
        )
        # A death penalty near the largest float is just a bad value, and must not overflow a sum.
        return np.where(violation > 0, penalty, np.minimum(fitness[:, 0], INFEASIBLE / 2))

    def sample(self, rng: np.random.Generator, count: int) -> Array:
        """Uniform points of the box, repaired."""
        return self.repair(rng.uniform(self.lower, self.upper, (count, self.dimension)))
