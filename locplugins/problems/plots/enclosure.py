"""Bounds on one store's goals over boxes that are one plot and a range of its qualities."""

from __future__ import annotations

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.bounds import Bounds, Incumbent
from locplugins.core.listed import rows_of
from locplugins.problems.intervals.arithmetic import Interval, exactly
from locplugins.problems.plots.plots import Plots
from locplugins.problems.plots.ranges import Ranges

DEARER = 40  # a box takes about as long as so many values


class PlotEnclosure:
    task_boxes: int

    def __init__(
        self, plots: Plots, goals: tuple[str, ...], contender: tuple[Plots, float] | None
    ) -> None:
        self.ranges, self.contest = Ranges(plots, goals), None
        if contender is not None:
            theirs, quality = Ranges(contender[0], goals), np.array([contender[1]])
            self.contest = theirs.attraction(np.zeros(1, int), quality)

    def ceilings(self, points: Array) -> Array:
        found = self.ranges.over(rows_of(points), points[:, 0], points[:, 0], self.contest)
        return known_or(-np.column_stack([goal.value.low for goal in found]), np.inf)

    def bounds(self, lower: Array, upper: Array, incumbent: Incumbent) -> Bounds:
        floors = np.full((len(lower), len(self.ranges.goals)), -np.inf)
        if (on_one_plot := lower[:, 1] == upper[:, 1]).any():
            floors[on_one_plot] = -self._highest(lower[on_one_plot], upper[on_one_plot])
        return bounds_of(floors, lower, upper, incumbent)

    def _highest(self, lower: Array, upper: Array) -> Array:
        """The lesser of the plain range and the mean value form, which converges quadratically."""
        rows, low, high = rows_of(lower), lower[:, 0], upper[:, 0]
        wide, middle = np.flatnonzero(high > low), (low + high) / 2
        # In one pass over the distances: each box, and then the middles of those with a width.
        starts, ends = (np.append(end, middle[wide]) for end in (low, high))
        found = self.ranges.over(np.append(rows, rows[wide]), starts, ends, self.contest)
        offsets, tops = Interval(low[wide], high[wide]) - exactly(middle[wide]), []
        for value, slope in found:
            top = value.high[: len(rows)].copy()
            with np.errstate(all="ignore"):
                rise = Interval(slope.low[wide], slope.high[wide]) * offsets
                top[wide] = np.fmin(top[wide], (exactly(value.high[len(rows) :]) + rise).high)
            tops.append(known_or(top, np.inf))
        return np.column_stack(tops)


def bounds_of(floors: Array, lower: Array, upper: Array, incumbent: Incumbent) -> Bounds:
    """With these floors. Only the quality can be halved, so nothing need guide that choice."""
    nothing = np.zeros((*floors.shape, 2))
    return Bounds(
        floors=floors,
        lowest=nothing + (lower + upper)[:, None] / 2,
        slack=nothing,
        spans=nothing,
        rises=nothing,
        worth_trying=(floors[:, 0] < incumbent.ceiling) | (floors.shape[1] > 1),
    )


def known_or(bounds: Array, otherwise: float) -> Array:
    return np.where(np.isfinite(bounds), bounds, otherwise)
