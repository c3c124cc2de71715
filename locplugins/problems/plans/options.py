"""What a plan on candidates chooses among: to open on each row, and to keep each closable store."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.errors import InputError
from locplugins.core.progress import steps
from locplugins.problems.formula import term
from locplugins.problems.plans.layout import Closable
from locplugins.problems.plans.takings import Takings
from locplugins.problems.plots.plots import Plots

MOST_PAIRS = 400_000_000  # of an option and a demand point: 3.2 GB
PAIRS_AT_ONCE = 4_000_000  # while the table is made


@dataclass(frozen=True, eq=False)
class Options:
    """An option at the level q attracts with q^η·reach. The plots come first.

    Keeping a store has the one level 1, and its `other_cost` is the saving that is forgone. A
    plot's is the cost of its location. Neither counts against the budget.
    """

    takings: Takings
    reach: Array  # (options, demand points)
    is_plot: Mask
    lowest: Array
    highest: Array
    opening_cost: Array
    other_cost: Array

    @classmethod
    def of(cls, plots: Plots, closable: Closable, takings: Takings) -> Self:
        stores, points = closable.attraction.shape
        if (len(plots) + stores) * points > MOST_PAIRS:
            raise InputError(
                f"Candidates times demand points exceeds {MOST_PAIRS:,}, the limit for several "
                "stores. List fewer candidates, or merge nearby points."
            )
        reach, location_cost = np.empty((len(plots) + stores, points)), np.zeros(len(plots))
        width = max(PAIRS_AT_ONCE // len(plots), 1)
        for first in steps("measuring the candidates", range(0, points, width)):
            strip = slice(first, first + width)
            reach[: len(plots), strip], cost = plots.reach_and_cost(points=strip)
            location_cost += cost
        reach[len(plots) :] = closable.attraction
        if not np.isfinite(location_cost).all():
            row = int(np.isfinite(location_cost).argmin())
            raise InputError(f"The cost of the location is not finite at {plots.names[row]}.")
        ones = np.ones(stores)
        return cls(
            takings,
            reach,
            is_plot=np.arange(len(reach)) < len(plots),
            lowest=np.append(plots.lowest, ones),
            highest=np.append(plots.highest, ones),
            opening_cost=np.append(plots.opening_cost, 0 * ones),
            other_cost=np.append(location_cost, closable.saving),
        )

    @property
    def income(self) -> float:
        return self.takings.kernel.income

    @property
    def savings(self) -> float:
        """What is saved if no store is kept."""
        return float(self.other_cost[~self.is_plot].sum())

    def strength(self, levels: Array) -> Array:
        return term.strength(self.takings.kernel.form, levels)

    def attraction(self, options: Index, strengths: Array) -> Array:
        """Of these options together. One at a time, since gathering their rows would copy them."""
        total = np.zeros(self.reach.shape[1])
        for option, strength in zip(options.tolist(), strengths.tolist(), strict=True):
            total += strength * self.reach[option]
        return total

    def spending(self, options: Index, levels: Array) -> Array:
        outlays = self.takings.outlays(levels)[0]
        return np.where(self.is_plot[options], self.opening_cost[options] + outlays, 0)
