"""One new store on a list of plots, as an objective to minimise."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.listed import Listed, rows_of
from locplugins.problems.plots.plots import Plots
from locplugins.problems.plots.sums import MOST_HELD, Contest, PlotSums

if TYPE_CHECKING:
    from locplugins.problems.plots.enclosure import PlotEnclosure

RANKED_JUNCTIONS = 400  # they crowd round the best crossings, and few of them are far apart
TASK_TERMS = 4e7  # a quarter of this is handed out at once: roughly a twentieth of a second


class PlotObjective(Listed):
    """The negated goals at points (quality, row). It is `Bounded`.

    `contender` is the other chain's new store, if there is one: its only plot and its quality.
    """

    _enclosure: PlotEnclosure | None = None

    def __init__(
        self, plots: Plots, goals: tuple[str, ...], contender: tuple[Plots, float] | None = None
    ) -> None:
        super().__init__(plots.lowest, plots.highest)
        self.plots, self.goals, self.contender = plots, goals, contender
        self.sums = PlotSums(plots)
        self.n_objectives, self.terms = len(goals), len(plots.kernel)
        self.ranked = RANKED_JUNCTIONS if plots.are_junctions else len(plots)
        self.task_rows = int(TASK_TERMS // self.terms) + 4
        on_roads = plots.market.travel is not None and plots.market.travel.role == "roads"
        if on_roads and len(plots) * self.terms > MOST_HELD:
            # Every task would search the roads again, where one search serves all plots.
            self.task_rows = np.iinfo(np.int32).max
        self._pulls = None
        if contender is not None:
            self._pulls = contender[0].attraction([0], np.array([contender[1]]))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_enclosure"}

    def with_goals(self, *goals: str) -> Self:
        """The same store, judged by other goals."""
        other = copy.copy(self)
        other.goals, other.n_objectives = goals, len(goals)
        return other

    def values(self, points: Array) -> Array:
        points = self.repair(points)
        return self.at(rows_of(points), points[:, 0])

    def at(self, rows: Index, qualities: Array, contest: Contest | None = None) -> Array:
        """The values at any qualities, in range or not."""
        if contest is None and self._pulls is not None:
            contest = Contest(self._pulls, np.zeros(len(rows), int))
        return -self.sums.values(self.goals, rows, qualities, contest)

    def enclosure(self) -> PlotEnclosure:
        from locplugins.problems.plots import enclosure

        if self._enclosure is None:
            self._enclosure = enclosure.PlotEnclosure(self.plots, self.goals, self.contender)
            self._enclosure.task_boxes = max(self.task_rows // enclosure.DEARER, 1)
        return self._enclosure
