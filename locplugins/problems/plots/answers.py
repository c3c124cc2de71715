"""The follower's best plots and qualities against many leaders at once."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from locplugins.algorithms.enumeration.curves import Samples, first_qualities, sampled
from locplugins.core.arrays import Array, Index
from locplugins.core.bilevel import TIE
from locplugins.problems.formula import expenditure
from locplugins.problems.plots.objective import PlotObjective
from locplugins.problems.plots.plots import Plots
from locplugins.problems.plots.sums import Contest

FIRST_ROWS = 16  # that are tried against every leader; each later batch is twice as long
LEADERS_IN_ALL = 3000  # roughly, in a search: the follower's first samples are paid for so often
PRECISION = TIE / 100  # of the follower's value, in the search for its quality
SPREAD = 1e-5  # of the quality: so close, three values lie on a parabola and still differ
# Under these, w(U)/U never rises with U, so a chain gains nothing from the other's new store.
_COMPETITIVE = (
    *(expenditure.fixed, expenditure.linear, expenditure.affine),
    *(expenditure.bounded_linear, expenditure.exponential),
)


class Answers(NamedTuple):
    """A row for each answer: whose it is, the follower's choice, and its negated profit."""

    leaders: Index
    rows: Index
    qualities: Array
    values: Array


class Follower:
    def __init__(self, objective: PlotObjective) -> None:
        self.objective, self.plots = objective, objective.plots

    @cached_property
    def unopposed(self) -> Samples:
        """Each row at its best quality if there were no leader."""
        rows = np.arange(len(self.plots))
        return self._searched(np.zeros_like(rows), rows, None, None)[0].best()

    def best_answers(self, pulls: Array, taken: Index) -> Answers:
        """For leaders of these attractions, which hold these plots, all answers within the tie.

        Plots are tried in the order of what they would earn unopposed, for as long as that can
        still beat an answer.
        """
        floors = self.unopposed.fitness[:, 0]
        if not only_competes(self.plots):
            floors = np.full(len(floors), -np.inf)
        waiting, size = np.argsort(floors, kind="stable"), FIRST_ROWS
        best, found = np.full(len(pulls), np.inf), []
        while len(waiting):
            batch, waiting, size = waiting[:size], waiting[size:], 2 * size
            hopeful = floors[batch] <= within_tie(within_tie(best))[:, None]  # once for rounding
            if not hopeful.any():
                break
            leaders, at = np.nonzero(hopeful & (self.plots.plot[batch] != taken[:, None]))
            ends, best = self._searched(leaders, batch[at], pulls, best)
            curves = ends.curves
            found.append((leaders[curves], batch[at][curves], ends.qualities, ends.fitness[:, 0]))
        answers = Answers(*map(np.concatenate, zip(*found, strict=True)))
        tied = np.isfinite(answers.values) & (answers.values <= within_tie(best)[answers.leaders])
        return self._sharpened(Answers._make(column[tied] for column in answers), pulls)

    def _sharpened(self, answers: Answers, pulls: Array) -> Answers:
        """With each quality at the top of its parabola.

        On a hilltop, values tell a quality only to the root of their precision. That is enough for
        the follower, but the leader's profit is not flat there.
        """
        near = answers.qualities * (1 + SPREAD * np.array([[-1], [1]]))
        low, high = self.plots.lowest[answers.rows], self.plots.highest[answers.rows]
        free = np.flatnonzero((near[0] > low) & (near[1] < high))
        rows, contest = answers.rows[free], Contest(pulls, answers.leaders[free])
        below, above = (self.objective.at(rows, end[free], contest)[:, 0] for end in near)
        middle = answers.values[free]
        with np.errstate(all="ignore"):
            step = np.nan_to_num(
                (below - above) / (2 * (below + above - 2 * middle)), posinf=0, neginf=0
            )
        tops = np.clip(answers.qualities[free] * (1 + SPREAD * step), low[free], high[free])
        rounding = self.objective.precision * np.abs(middle)
        no_worse = self.objective.at(rows, tops, contest)[:, 0] <= middle + rounding
        qualities = answers.qualities.copy()
        qualities[free[no_worse]] = tops[no_worse]
        return answers._replace(qualities=qualities)

    def _searched(
        self, leaders: Index, rows: Index, pulls: Array | None, best: Array | None
    ) -> tuple[Samples, Array]:
        """For each pair of a leader and a row, the best quality and both ends of the range.

        The ends matter where the follower does not care about quality. With each leader's `best`
        value so far, rows that cannot tie with it are not searched to the end.
        """

        def evaluated(curves: Index, qualities: Array) -> Samples:
            contest = None if pulls is None else Contest(pulls, leaders[curves])
            return sampled(curves, qualities, self.objective.at(rows[curves], qualities, contest))

        lowest, highest = self.plots.lowest[rows], self.plots.highest[rows]
        # The samples depend on the plot alone, so that a leader's value does not on its batch.
        terms = self.objective.terms * len(self.plots) * LEADERS_IN_ALL
        samples = evaluated(*first_qualities(lowest, highest, terms))
        ends = (samples.qualities == lowest[samples.curves]) | (
            samples.qualities == highest[samples.curves]
        )
        kept, record = samples[ends], np.full(1, np.inf) if best is None else best.copy()
        while len(samples):
            np.minimum.at(record, leaders[samples.curves], samples.fitness[:, 0])
            bars = np.inf if best is None else within_tie(record)[leaders[samples.curves]]
            cells = samples.promising(bars, PRECISION)
            going_on = samples.on_curves_of(cells)
            kept += samples[~going_on].best()
            samples = samples[going_on] + evaluated(*samples.middles(cells))
        return kept, record


def within_tie(values: Array) -> Array:
    """The worst value that still ties with each of these."""
    return values + TIE * np.maximum(np.abs(values), 1)


def only_competes(plots: Plots) -> bool:
    return plots.kernel.form.expenditure in _COMPETITIVE
