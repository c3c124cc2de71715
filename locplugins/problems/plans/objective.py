"""A plan on candidates as a choice among options."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.rules import Rules
from locplugins.core.selection import Branch, Relaxation, Selection, Tuned
from locplugins.problems.facility import TASK_TERMS
from locplugins.problems.formula.expenditure import fixed
from locplugins.problems.plans.bounding.merging import LEAST_POINTS, TwoScales
from locplugins.problems.plans.bounding.relaxation import TangentRelaxation
from locplugins.problems.plans.options import Options
from locplugins.problems.plans.screening import Screen, sample_size
from locplugins.problems.plans.tuning import Tuning

RUNGS = 8  # qualities at which a plot is screened, in equal ratios
SCREENED_PER_EVALUATION = 50  # terms of a screening that take as long as one of a tuned plan
SCREENING_ERROR = 0.02  # twice what a sample, or the nearest rung, usually misses


def ladder_of(lowest: Array, highest: Array) -> Array:
    if (lowest == highest).all():
        return lowest[:, None]
    return np.clip(np.geomspace(lowest, highest, RUNGS, axis=1), lowest[:, None], highest[:, None])


class PlanObjective(Selection):
    """The worth of a choice is the chain's profit, and its levels are qualities.

    `opened` are rows of plots that keep the rules at their cheapest qualities.
    """

    _merged: tuple[Branch, TwoScales] | None = None

    def __init__(self, options: Options, rules: Rules, opened: Index) -> None:
        self.options, self.rules = options, rules
        self.ladder = ladder_of(options.lowest, options.highest)
        self.ladder_spending = options.spending(np.arange(len(rules)), self.ladder.T).T
        self.set_box()
        taken = ~options.is_plot | np.isin(np.arange(len(rules)), opened)
        self.fallback = self.cheapest_levels * taken
        points = options.reach.shape[1]
        sampled = sample_size(len(rules), points)
        terms = max(points * rules.most, self.ladder.size * sampled / SCREENED_PER_EVALUATION)
        self.task_rows = math.ceil(TASK_TERMS / terms)
        if self.free.any() or sampled < points:
            self.screening_error = SCREENING_ERROR

    def __getstate__(self) -> dict[str, Any]:
        made_anew = ("_screen", "_tangents", "_merged")  # by each worker
        return {name: it for name, it in vars(self).items() if name not in made_anew}

    def worth(self, choice: Array) -> float:
        options, taken = self.options, np.flatnonzero(choice)
        income = options.income * options.takings.captured(self._attraction(choice))
        costs = (
            self.spending(taken, choice[taken]) + options.other_cost[taken] * options.is_plot[taken]
        )
        return float(
            income - costs.sum() + options.other_cost[~options.is_plot & (choice == 0)].sum()
        )

    def spending(self, options: Index, levels: Array) -> Array:
        if self.free[options].any():
            return self.options.spending(options, levels)
        return np.broadcast_to(self.ladder_spending[options, 0], levels.shape)

    def rises(self, choice: Array) -> tuple[Array, Array]:
        gains = self.options.income * self._screen.gains(self._attraction(choice))
        return gains, self.ladder_spending + self.options.other_cost[:, None]

    def tuned(self, choice: Array) -> Tuned:
        start = self.within_budget(choice)
        given, free = Tuned(start, self.worth(start)), np.flatnonzero(choice * self.free)
        if not len(free):
            return given
        others = start * ~self.free
        room = self.rules.budget - self.ladder_spending[others > 0, 0].sum()
        room -= self.options.opening_cost[free].sum()
        tuning = Tuning(self.options, free, self._attraction(others), room)
        others[free], price = tuning.best(start[free])
        best = self.within_budget(others)
        found = Tuned(best, self.worth(best), price)
        return found if found.worth >= given.worth else given._replace(price=price)

    def relaxation(self, root: Branch | None = None) -> Relaxation | None:
        """Elastic demand is not concave in the attraction, so tangents do not bound it."""
        if self.options.takings.form.expenditure is not fixed:
            return None
        if root is None or self.options.reach.shape[1] < LEAST_POINTS:
            return self._tangents
        if self._merged is None or not np.array_equal(self._merged[0], root):
            self._merged = root, TwoScales(self._tangents, root)
        return self._merged[1]

    def _attraction(self, choice: Array) -> Array:
        taken = np.flatnonzero(choice)
        return self.options.attraction(taken, self.options.strength(choice[taken]))

    @cached_property
    def _screen(self) -> Screen:
        return Screen(self.options, self.options.strength(self.ladder))

    @cached_property
    def _tangents(self) -> TangentRelaxation:
        return TangentRelaxation(self.options, self.rules)
