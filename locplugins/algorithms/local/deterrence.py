"""The best leader to which the follower keeps giving one particular answer.

On the edge of a jump, the leader's problem is a smooth one with constraints: that answer must stay
better for the follower than each of its other local optima.
"""

import numpy as np

from locplugins.algorithms import followers
from locplugins.core.arrays import Array, dot, length
from locplugins.core.bilevel import TIE, Bilevel
from locplugins.core.objective import Objective

# The answer must win by more than a tie, which would go against the leader.
MARGIN = 4 * TIE


class Deterring(Objective):
    """Valid near `centre`. The answer to keep is the first of `pool`."""

    order = 1

    def __init__(self, whole: Bilevel, centre: Array, pool: Array) -> None:
        self.whole, self.centre, self.pool = whole, centre, pool
        reach = (whole.upper - whole.lower) / 10
        self.lower, self.upper = (
            np.maximum(whole.lower, centre - reach),
            np.minimum(whole.upper, centre + reach),
        )
        walls = whole.walls(centre[None])
        assert walls is not None
        near = walls.slack[0] < np.abs(walls.normal[0]) @ reach
        self.slack, self.normal, self.radius = (part[0, near] for part in walls)
        self._last: tuple[bytes, tuple[Array, ...]] | None = None
        self.n_inequalities = len(pool) - 1 + len(self.slack)

    def values(self, points: Array) -> Array:
        return self.derivatives(points, 1)[0]

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        """By differences, in the same batch as the value: a batch costs little more than a
        point.
        """
        if self._last is None or self._last[0] != points.tobytes():
            nudge = 1e-6 * (self.upper - self.lower + 1e-9)
            stencil = points[:, None] + np.vstack([np.zeros(self.dimension), np.diag(nudge)])
            fitness = self._fitness(stencil.reshape(-1, self.dimension)).reshape(
                len(points), -1, self.width
            )
            self._last = (
                points.tobytes(),
                (fitness[:, 0], (fitness[:, 1:] - fitness[:, :1]).transpose(0, 2, 1) / nudge),
            )
        return self._last[1]

    def _fitness(self, points: Array) -> Array:
        pools = np.tile(self.pool, (len(points), 1, 1))
        answers, values = followers.refine(self.whole, points, pools, grace=10, tolerance=1e-12)
        lead = values[:, :1] - values[:, 1:] + MARGIN * np.maximum(np.abs(values[:, :1]), 1)
        widths = np.maximum(self.whole.follower.upper - self.whole.follower.lower, 1e-300)
        same = length((answers[:, 1:] - answers[:, :1]) / widths) < 1e-3
        if length((points[0] - self.centre) / (self.upper - self.lower + 1e-9)) < 0.2:
            self.pool = np.where(np.append(False, same[0])[:, None], self.pool, answers[0])
        return np.column_stack(
            [
                self.whole.given(points, answers[:, 0]),
                np.where(same, -1, lead),
                -self._slack(points),
            ]
        )

    def _slack(self, points: Array) -> Array:
        """To the walls that were near the centre, which keep their order as the point moves."""
        steps = points - self.centre
        outward, is_round = steps @ self.normal.T, np.isfinite(self.radius)
        radius, squared = (
            np.where(is_round, self.radius, 0),
            dot(steps[:, :2], (steps * self.whole.metric)[:, :2]),
        )
        around = (
            np.sqrt(np.maximum(radius**2 + 2 * radius * outward + squared[:, None], 0)) - radius
        )
        return self.slack + np.where(is_round, around, outward)
