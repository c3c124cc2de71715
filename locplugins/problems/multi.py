"""Several new stores, and the closing of old ones."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.errors import InputError
from locplugins.core.objective import Objective
from locplugins.core.options import suggestion
from locplugins.core.text import label
from locplugins.problems.entrant import Entrant
from locplugins.problems.market import Market
from locplugins.problems.places import Places
from locplugins.problems.plane_plans.limits import Limits
from locplugins.problems.plane_plans.objective import PlanInPlane
from locplugins.problems.plane_plans.profits import Profits
from locplugins.problems.plans import conflicts
from locplugins.problems.plans.account import Account, spending_of
from locplugins.problems.plans.layout import Closable, Layout
from locplugins.problems.plans.objective import PlanObjective, ladder_of
from locplugins.problems.plans.options import Options
from locplugins.problems.plans.takings import Takings
from locplugins.problems.plots.asking import as_places, asked
from locplugins.problems.problem import Problem, as_sites


class MultiFacility(Problem):
    """Maximise the chain's profit over a plan: the stores to open, and those of its own to close.

        profit = income·M − Σ opened (G + opening_cost) + Σ closed saving

    M = Σ w(U)·(own + u)/U is the demand that the chain captures. Here u is the summed attraction
    of the new stores, own is that of the stores that stay, and U = own + rival + u. The entrant's
    `count`, `budget` and `min_separation` limit the plan. A store may close if the facilities
    table gives it a `saving`.

    >>> from locplugins import Market
    >>> market = Market([[0, 0, 10]], [[2, 0, 4]], min_distance=0.5)
    >>> plots = {"name": ["A", "B", "C"], "x": [1, 0, 3], "y": [0, 2, 0], "quality": [2, 4, 9]}
    >>> problem = MultiFacility(market, candidates=plots, count=2, opening_cost=1)
    >>> problem.profit([("A", 2), ("B", 4)])  # attraction 2 + 1 against the rival's 1
    5.5
    """

    model = "multi"
    goals = ("profit",)
    several = True

    def __init__(
        self,
        market: Market,
        entrant: Entrant | None = None,
        follower: Entrant | None = None,
        **choices: Any,
    ) -> None:
        super().__init__(market, entrant, follower, **choices)
        self.closable = Closable.of(market, self.stores, self.kernels[0].columns["own"])
        self.takings = Takings(self.kernels[0], self.closable.kept)
        if (plots := self.plots) is not None:  # a plan that cannot exist is refused at once
            outlays = self.takings.outlays(ladder_of(plots.lowest, plots.highest))[0]
            least = plots.opening_cost + outlays.min(axis=1)
            self._rules = conflicts.rules_of(plots, self.entrant, least, len(self.closable.rows))
            self._first_plan = conflicts.first_plan(self._rules, plots)
        else:
            qualities = self.entrant.quality_range(market)
            self._limits = Limits(self.sides[0].area, qualities, self.entrant, self.takings)

    @cached_property
    def objective(self) -> Objective:
        """On candidates, a point is the free qualities, and then 0 or 1 for each row of the list
        (to open it) and for each store that may close (to keep it). `PlanInPlane` describes a
        point in the plane.
        """
        if self.plots is None:
            profits = Profits(self.kernels[0], self.closable, self.entrant.opening_cost)
            return PlanInPlane(profits, self._limits)
        options = Options.of(self.plots, self.closable, self.takings)
        return PlanObjective(options, self._rules, self._first_plan)

    def profit(self, sites: Any, closed: Iterable[str] = ()) -> float:
        """Of one plan, feasible or not: its new sites, and the names of the stores that close."""
        return self.profit_of(self.layout(sites, self.closed_rows(closed)))

    def profit_of(self, layout: Layout) -> float:
        return self.account(layout).profit

    def account(self, layout: Layout) -> Account:
        return Account(layout, self.takings, self.closable, self.entrant.opening_cost)

    def breaches(self, layout: Layout) -> list[str]:
        """The rules that a plan breaks as a whole: its count, budget, separation and plots."""
        spent = spending_of(layout, self.takings, self.entrant.opening_cost).sum()
        return list(conflicts.breaches(layout, spent, self.entrant, self.market, self.plots))

    def layout(self, sites: Any, closed: Index) -> Layout:
        if not len(sites):
            return Layout(np.empty((0, 3)), closed, rows=np.empty(0, np.intp))
        if self.plots is None:
            return Layout(as_sites(sites), closed)
        return self.layout_at(*as_places(sites), closed)

    def layout_at(self, places: Places, qualities: Array, closed: Index) -> Layout:
        """On candidates. A quality of NaN is the plot's own."""
        plots, rows = asked(self.plot_lists[0], places, qualities, self.entrant.opening_cost)
        return Layout.on(plots, rows, plots.lowest, closed)

    def layout_of_point(self, point: Array) -> Layout:
        """On candidates, from a point of the objective."""
        objective, plots = self.objective, self.plot_lists[0]
        assert isinstance(objective, PlanObjective)
        levels, kept = np.split(objective.choice_of(np.asarray(point, float)), [len(plots)])
        rows = np.flatnonzero(levels)
        return Layout.on(plots.take(rows), rows, levels[rows], self.closable.rows[kept == 0])

    def closed_rows(self, names: Iterable[str]) -> Index:
        """The existing stores of these names. Each must be one that may close."""
        known, rows = self.market.facility_names, []
        for name in map(label, [names] if isinstance(names, str) else names):
            named = [row for row in self.closable.rows.tolist() if known[row] == name]
            if name not in known:
                raise InputError(f"No store is called {name!r}. {suggestion(name, known)}".strip())
            if not named:
                raise InputError(f"{name} cannot close: only our own stores with a saving can.")
            if len(named) > 1:
                raise InputError(
                    f"{len(named)} stores that may close are called {name!r}. Give each its own "
                    "name."
                )
            rows += named
        return np.unique(np.array(rows, np.intp))
