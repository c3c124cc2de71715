"""The leader's negated profit after the follower's answer, with both on lists of plots."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.errors import InputError
from locplugins.core.listed import Listed, choices, rows_of
from locplugins.problems.plots.answers import Follower
from locplugins.problems.plots.objective import TASK_TERMS, PlotObjective
from locplugins.problems.plots.plots import Plots
from locplugins.problems.plots.sums import Contest

if TYPE_CHECKING:
    from locplugins.problems.plots.leader_enclosure import LeaderEnclosure

USUALLY_TRIED = 100  # of the follower's plots, at most, against one leader
VALUES_A_PLOT = 20  # if the follower's quality is free
CLOSER = 5  # a leader's profit jumps, so its first samples deserve so many times the usual work
TASK_LEADERS = 64, 1024  # the fewest that repay a search's rounds, and the most
MOST_PULLS = 1 << 22  # pairs of a leader and a demand point that are held at once


class LeaderOnPlots(Listed):
    """Its points are the leader's (quality, row). It is `Bounded` if `is_exact`.

    A plot holds one store, so the follower cannot take the leader's. A junction is no plot.
    """

    ranked = 21  # the best and its runners-up: each takes many solves of the follower
    precision = 1e-9  # the follower's quality is known to about that, and moves the leader's value
    _enclosure: LeaderEnclosure | None = None

    def __init__(self, ours: Plots, follower: Follower) -> None:
        super().__init__(ours.lowest, ours.highest)
        self.plots, self.leader, self.follower = ours, PlotObjective(ours, ("profit",)), follower
        theirs = follower.plots
        self.taken = _same_plots(ours, theirs)
        if not np.ptp(theirs.plot) and (self.taken >= 0).any():
            raise InputError(
                f"The follower has no plot left if the leader takes {theirs.names[0]}. Give the "
                "follower candidates of its own."
            )
        is_free = [bool((side.highest > side.lowest).any()) for side in (ours, theirs)]
        self.is_exact = not any(is_free)
        tried = min(len(theirs), USUALLY_TRIED) * (VALUES_A_PLOT if is_free[1] else 1)
        terms = len(ours.kernel) * tried
        self.terms = terms // CLOSER + 1
        self.task_rows = int(np.clip(TASK_TERMS // terms, *TASK_LEADERS))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_enclosure"}

    def values(self, points: Array) -> Array:
        points = self.repair(points)
        return self.judge(rows_of(points), points[:, 0])[0][:, None]

    def by_promise(self) -> Index:
        return np.argsort(self.unaware[1], kind="stable")

    @cached_property
    def unaware(self) -> tuple[Array, Array]:
        """Each row's best quality if nobody answered, and the negated profit that it expects."""
        best = Follower(self.leader).unopposed
        return best.qualities, best.fitness[:, 0]

    def judge(self, rows: Index, qualities: Array) -> tuple[Array, Array]:
        """The leaders' values, and the answers (quality, row). A tie goes against the leader."""
        values, answers = np.full(len(rows), np.nan), np.zeros((len(rows), 2))
        step = int(np.clip(MOST_PULLS // len(self.plots.kernel), 1, self.task_rows))
        for first in range(0, len(rows), step):
            some = np.arange(first, min(first + step, len(rows)))
            pulls = self.leader.sums.attraction(rows[some], qualities[some])
            tied = self.follower.best_answers(pulls, self.taken[rows[some]])
            leaders, replies = some[tied.leaders], choices(tied.qualities, tied.rows)
            outcomes = self._given(rows[leaders], qualities[leaders], replies, step)
            order = np.lexsort([-outcomes, leaders])
            worst = order[np.diff(leaders[order], prepend=-1) > 0]
            values[leaders[worst]], answers[leaders[worst]] = outcomes[worst], replies[worst]
        return values, answers

    def facing(self, row: int, quality: float) -> PlotObjective:
        """The follower's own objective against this leader, on the plots that are left."""
        left = self.follower.plots.take(self.follower.plots.plot != self.taken[row])
        return PlotObjective(left, ("profit",), (self.plots.take([row]), quality))

    def enclosure(self) -> LeaderEnclosure:
        from locplugins.problems.plots import leader_enclosure

        if not self.is_exact:
            raise InputError("A leader can be proven only where every quality is fixed.")
        if self._enclosure is None:
            self._enclosure = leader_enclosure.LeaderEnclosure(
                self.plots, self.follower.plots, self.taken
            )
        return self._enclosure

    def _given(self, rows: Index, qualities: Array, replies: Array, step: int) -> Array:
        """Each leader's value if that row of `replies` is the answer."""
        values = np.empty(len(rows))
        for first in range(0, len(rows), step):
            some = slice(first, first + step)
            pulls = self.follower.objective.sums.attraction(
                rows_of(replies[some]), replies[some, 0]
            )
            contest = Contest(pulls, np.arange(len(pulls)))
            values[some] = self.leader.at(rows[some], qualities[some], contest)[:, 0]
        return values


def _same_plots(ours: Plots, theirs: Plots) -> Index:
    """For each of our rows, the follower's plot of the same name and position; −1 if none."""
    if ours.are_junctions or theirs.are_junctions:
        return np.full(len(ours), -1)
    is_one_list = ours.places.origin.told is theirs.places.origin.told

    def keys(plots: Plots) -> list[tuple[Any, ...]]:
        names = plots.names if is_one_list else plots.places.names
        if ours.positions is None or theirs.positions is None:
            return [(name,) for name in names]
        assert plots.positions is not None
        return [(name, *at) for name, at in zip(names, plots.positions.tolist(), strict=True)]

    known = dict(zip(keys(theirs), theirs.plot.tolist(), strict=True))
    return np.array([known.get(key, -1) for key in keys(ours)])
