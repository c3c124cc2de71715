"""Cheap values for leaders, from local searches of the follower alone. They can be too good."""

from __future__ import annotations

import copy

import numpy as np

from locplugins.algorithms.tluego import followers
from locplugins.algorithms.tluego.deterrence import MARGIN
from locplugins.algorithms.tluego.sass_wlmv import bilevel_of, piece_size
from locplugins.core.arrays import Array, Index
from locplugins.core.bilevel import Bilevel
from locplugins.core.evaluator import Evaluator, Workers
from locplugins.core.objective import Objective, Walls

TRACKED = 6  # of the follower's optima
TRACKED_TASK = 4  # times as many leaders as in a task of global solves
ROUGH, CLOSE = 1e-5, 1e-9  # tolerances of the follower's value


class Tracked(Objective):
    """A family of leaders' objectives, in which each follower chooses among its known optima.

    The optima move with each member's best leader, so that the next searches start near them.
    """

    def __init__(
        self, whole: Bilevel, pools: Array, penalties: Array, workers: Workers | None
    ) -> None:
        self.whole, self.penalties, self.workers = whole, penalties, workers
        self.pools, self.members = pools[:, :TRACKED].copy(), np.arange(len(pools))
        self.lower, self.upper, self.metric = whole.lower, whole.upper, whole.metric

    def focus(self, rows: Index) -> Tracked:
        some = copy.copy(self)
        some.members = self.members[rows]
        return some

    def repair(self, points: Array) -> Array:
        return self.whole.repair(points)

    def walls(self, points: Array) -> Walls | None:
        return self.whole.walls(points)

    def values(self, points: Array) -> Array:
        # The evaluator of this family has counted the points already.
        helpers = Evaluator(self.whole, workers=self.workers)
        size = piece_size(len(points), TRACKED_TASK * self.whole.task_rows)
        pools, penalties = self.pools[self.members], self.penalties[self.members]
        pieces = helpers.in_pieces(_tracked, size, points, pools, penalties)
        values, optima = (np.concatenate(part) for part in zip(*pieces, strict=True))
        order = np.argsort(values, kind="stable")
        members, first = np.unique(self.members[order], return_index=True)
        self.pools[members] = followers.moved_on(
            self.whole.follower, self.pools[members], optima[order[first]]
        )
        return values[:, None]


def _tracked(
    evaluator: Evaluator, points: Array, pools: Array, penalties: Array
) -> tuple[Array, Array]:
    objective, lenient = bilevel_of(evaluator), np.isfinite(penalties)
    # Relaxed searches come only in the coarse rounds, which need no more than a rough follower.
    tolerance = ROUGH if lenient.any() else CLOSE
    replies = followers.refine(objective, points, pools, grace=0, tolerance=tolerance)
    values = objective.judge(points, replies, MARGIN)[0]
    if lenient.any():
        values = np.where(
            lenient,
            objective.relaxed(points, replies, np.where(lenient, penalties, 0)).min(axis=1),
            values,
        )
    return values, replies.points
