"""One new facility's goals, as an objective to minimise."""

from __future__ import annotations

import copy
import math
from typing import Self

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.evaluator import VALUE_PIECES
from locplugins.core.objective import Objective, Walls
from locplugins.core.planar import at_qualities
from locplugins.geometry.area import Area
from locplugins.problems.kernel.summands import LANES
from locplugins.problems.kernel.sums import Kernel

WORTH_SHARING = 100  # demand points, from which shared distances repay another compilation
TASK_TERMS = 2e7  # roughly a twentieth of a second


class Facility(Objective):
    """The negated goals at sites (x, y, quality).

    `contenders` is the other chain's new facility: one row for all sites, or a row for each.
    """

    order = 2

    def __init__(
        self, kernel: Kernel, area: Area, quality: tuple[float, float], goals: tuple[str, ...]
    ) -> None:
        self.kernel, self.area, self.goals = kernel, area, goals
        self.contenders: Array | None = None
        self.lower, self.upper = (
            np.append(area.lower, quality[0]),
            np.append(area.upper, quality[1]),
        )
        self.n_objectives = len(goals)
        self.metric = np.array([*kernel.weights, 1.0])
        # Even a piece of plain values must fill the lanes.
        self.task_rows = LANES * max(math.ceil(TASK_TERMS / len(kernel) / LANES), VALUE_PIECES)

    def against(self, contenders: Array) -> Self:
        contested = copy.copy(self)
        contested.contenders = np.atleast_2d(contenders)
        return contested

    def with_goals(self, *goals: str) -> Self:
        """The same facility, judged by other goals."""
        other = copy.copy(self)
        other.goals, other.n_objectives = goals, len(goals)
        return other

    def within(self, lower: Array, upper: Array) -> Self | None:
        """The same goals in a smaller box; None if the box is not inside ours."""
        if (lower < self.lower).any() or (upper > self.upper).any() or (lower > upper).any():
            return None
        if np.array_equal([lower, upper], [self.lower, self.upper]):
            return self
        area = self.area.within(lower[:2], upper[:2])
        part = type(self)(self.kernel, area, (lower[2], upper[2]), self.goals)
        part.contenders = self.contenders
        return part

    def focus(self, rows: Index) -> Self:
        if self.contenders is None or len(self.contenders) == 1:
            return self
        return self.against(self.contenders[rows])

    def values(self, points: Array) -> Array:
        return self.derivatives(points, 0)[0]

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        found = self.kernel.evaluate(self.goals, points, order, self._contenders_of(points))
        return tuple(-part for part in found)

    def at_levels(self, positions: Array, levels: Array) -> Array:
        members, count, _ = positions.shape
        if len(self.kernel) < WORTH_SHARING:
            sites = at_qualities(np.concatenate(positions), levels)
            rows = np.repeat(np.arange(members), count * len(levels))
            return self.focus(rows).values(sites)[:, 0].reshape(members, count, -1)
        filled = np.concatenate(np.pad(positions, ((0, 0), (0, -count % LANES), (0, 0)), "edge"))
        others = self.focus(np.repeat(np.arange(members), len(filled) // members)).contenders
        values = self.kernel.at_levels(
            self.goals[:1],
            filled,
            np.broadcast_to(levels, (len(filled), len(levels))),
            None if others is None else np.broadcast_to(others, (len(filled), 3)),
        )
        return -values.reshape(members, -1, len(levels))[:, :count]

    def weiszfeld(self, points: Array) -> tuple[Array, Array, Array]:
        value, position, slope = self.kernel.weiszfeld(
            self.goals[0], points, self._contenders_of(points)
        )
        return -value, position, -slope

    def repair(self, points: Array) -> Array:
        quality = np.clip(points[:, 2], self.lower[2], self.upper[2])
        return np.column_stack([self.area.nearest(points[:, :2]), quality])

    def allows(self, points: Array) -> Mask:
        quality = points[:, 2]
        return (
            self.area.holds(points[:, :2]) & (quality >= self.lower[2]) & (quality <= self.upper[2])
        )

    def walls(self, points: Array) -> Walls:
        slack, normal, radius = self.area.walls(points[:, :2])
        return Walls(slack, np.concatenate([normal, np.zeros((*slack.shape, 1))], axis=2), radius)

    def _contenders_of(self, points: Array) -> Array | None:
        return None if self.contenders is None else np.broadcast_to(self.contenders, points.shape)
