"""Bounds on a leader's profit after the follower's answer, where every quality is fixed.

The follower's profits are known only as intervals, so an answer may surely tie with the best, or
only possibly. The leader gets at least the worst of the possible answers, and at most the worst of
the sure ones.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.bilevel import TIE
from locplugins.core.bounds import Bounds, Incumbent
from locplugins.core.listed import rows_of
from locplugins.problems.intervals.arithmetic import ONE, Interval, exactly
from locplugins.problems.plots.answers import FIRST_ROWS, only_competes
from locplugins.problems.plots.enclosure import bounds_of, known_or
from locplugins.problems.plots.plots import Plots
from locplugins.problems.plots.ranges import Ranges


class LeaderEnclosure:
    task_boxes = 16  # each takes a pass over the follower's plots

    def __init__(self, ours: Plots, theirs: Plots, taken: Index) -> None:
        self.ours, self.theirs = Ranges(ours, ("profit",)), Ranges(theirs, ("profit",))
        self.taken = taken

    def ceilings(self, points: Array) -> Array:
        return -np.array([[self._profit(row)[0]] for row in rows_of(points)])

    def bounds(self, lower: Array, upper: Array, incumbent: Incumbent) -> Bounds:
        highest = [
            self._profit(first)[1] if first == last else np.inf
            for first, last in zip(rows_of(lower), rows_of(upper), strict=True)
        ]
        return bounds_of(-np.array(highest)[:, None], lower, upper, incumbent)

    def _profit(self, row: int) -> tuple[float, float]:
        answers, is_sure = self._possible_answers(row)
        outcomes = _profits(self.ours, np.full(len(answers), row), _pulls(self.theirs, answers))
        most = outcomes.high[is_sure].min() if is_sure.any() else outcomes.high.max()
        return outcomes.low.min(), most

    def _possible_answers(self, row: int) -> tuple[Index, Mask]:
        """The follower's rows that may tie with its best, and which of them surely do."""
        contest, caps = _pulls(self.ours, np.array([row])), self._caps
        waiting = np.argsort(-caps, kind="stable")
        waiting, size = waiting[self.theirs.plots.plot[waiting] != self.taken[row]], FIRST_ROWS
        rows, low, high = waiting[:0], np.empty(0), np.empty(0)
        while len(waiting):
            found = _profits(self.theirs, waiting[:size], contest)
            rows, waiting, size = np.append(rows, waiting[:size]), waiting[size:], 2 * size
            low, high = np.append(low, found.low), np.append(high, found.high)
            waiting = waiting[caps[waiting] >= _tying_with(low.max()).low]
        possible = high >= _tying_with(low.max()).low
        return rows[possible], low[possible] >= _tying_with(high.max()).high

    @cached_property
    def _caps(self) -> Array:
        """What the follower cannot exceed on each row, whatever the leader does."""
        rows = np.arange(len(self.theirs.plots))
        if not only_competes(self.theirs.plots):
            return np.full(len(rows), np.inf)
        return _profits(self.theirs, rows, None).high


def _pulls(side: Ranges, rows: Index) -> Interval:
    return side.attraction(rows, side.plots.lowest[rows])


def _profits(side: Ranges, rows: Index, contest: Interval | None) -> Interval:
    qualities = side.plots.lowest[rows]
    value = side.over(rows, qualities, qualities, contest)[0].value
    return Interval(known_or(value.low, -np.inf), known_or(value.high, np.inf))


def _tying_with(best: float) -> Interval:
    """The least profit that ties with this best one. It rises with the best."""
    if not np.isfinite(best):
        return Interval(-np.inf, np.inf)
    scale = ONE if abs(best) < 1 else exactly(np.float64(abs(best)), 1)
    return exactly(np.float64(best)) - exactly(np.float64(TIE), 1) * scale
