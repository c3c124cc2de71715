"""What one plan earns and costs, on candidates or in the plane."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.plans.layout import Closable, Layout
from locplugins.problems.plans.takings import Takings


class Account:
    """`pulls`, `spending` and `location_costs` have a row for each new store.

    `opening_cost` is that of a site in the plane.
    """

    def __init__(
        self, layout: Layout, takings: Takings, closable: Closable, opening_cost: float
    ) -> None:
        self.takings, kernel, qualities = takings, takings.kernel, layout.sites[:, 2]
        self.remaining, self.saved = (
            closable.remaining(layout.closed),
            closable.saved(layout.closed),
        )
        self.spending = spending_of(layout, takings, opening_cost)
        if not len(qualities):
            self.pulls, self.location_costs = np.empty((0, len(kernel))), np.empty(0)
        elif layout.plots is None:
            self.pulls, self.location_costs = _in_plane(kernel, layout.sites)
        else:
            reach, self.location_costs = layout.plots.reach_and_cost()
            self.pulls = layout.plots.strength(qualities)[:, None] * reach
        self.added = self.remaining + self.pulls.sum(axis=0)

    @cached_property
    def captured(self) -> float:
        return self.takings.captured(self.added)

    @property
    def spent(self) -> float:
        return float(self.spending.sum())

    @property
    def profit(self) -> float:
        costs = self.spent + float(self.location_costs.sum())
        return self.takings.kernel.income * self.captured - costs + self.saved

    @cached_property
    def rates(self) -> Array:
        """What each demand point spends on a unit of attraction."""
        return self.takings.spending_rate(self.added)

    @property
    def share(self) -> float:
        """Ours of all that is spent."""
        total = self.captured + self.rates @ self.takings.columns["rival"]
        return float(self.captured / total) if total else 0.0

    def captured_without(self, store: int) -> float:
        others = np.arange(len(self.pulls)) != store
        return self.takings.captured(self.remaining + others @ self.pulls)


def spending_of(layout: Layout, takings: Takings, opening_cost: float) -> Array:
    """What each new store takes from the budget."""
    opening = opening_cost if layout.plots is None else layout.plots.opening_cost
    return opening + takings.outlays(layout.sites[:, 2])[0]


def _in_plane(kernel: Kernel, sites: Array) -> tuple[Array, Array]:
    """Each site's attraction at the demand points, and the cost of its location."""
    pulls = kernel.as_stores(kernel.as_pulls(sites)).each(slice(None)) * kernel.columns["gamma"]
    if kernel.form.location_cost is None:
        return pulls, np.zeros(len(sites))
    # With no income and no cost of quality, nothing else is left of the profit.
    bare = replace(kernel, income=0.0, form=kernel.form._replace(quality_cost=None))
    return pulls, -bare.evaluate(("profit",), sites)[0][:, 0]
