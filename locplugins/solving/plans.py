"""Turns plans, on candidates or in the plane, into the fields of a `Result`, and back."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.multi import MultiFacility
from locplugins.problems.places import Places
from locplugins.problems.plans.account import Account
from locplugins.problems.plans.layout import Layout
from locplugins.problems.tables.origin import Origin
from locplugins.reports.places import in_plane
from locplugins.results.record import Contribution, Gain, Plan, Site, Size
from locplugins.solving.remarks import deciding_defaults, deciding_quality, inputs
from locplugins.solving.sites import as_records, impact_of


def plan_fields(problem: MultiFacility, layouts: Sequence[Layout]) -> dict[str, Any]:
    """The first layout is the answer. Any others are the best for other counts."""
    layout, account = layouts[0], problem.account(layouts[0])
    served = account.pulls @ account.rates
    order = np.lexsort((-served, -layout.sites[:, 2])).tolist()
    sites = _sites(problem, layout, account, served)
    least, most = problem.entrant.counts
    sizes = [_size(problem, each) for each in layouts] if least < most else []
    plan = Plan(
        opened=tuple(sites[store] for store in order),
        closed=_closed(problem, layout),
        profit=account.profit,
        captured=account.captured,
        spent=account.spent,
        share=account.share,
        closed_rows=tuple(layout.closed.tolist()),
        saved=account.saved,
        contributions=tuple(_contribution(account, store, served[store]) for store in order),
        by_count=tuple(sorted(sizes, key=lambda size: size.count)),
    )
    return {
        "best": plan.opened[0] if plan.opened else None,
        "plan": plan,
        **_impact(problem, layout, account, served.sum()),
        "notes": tuple(dict.fromkeys(_deciding_defaults(problem, layout))),
        "inputs": inputs(problem),
    }


def layout_of(problem: MultiFacility, plan: Plan) -> Layout:
    """A record's plan in this problem, which may be a variation of the one that it solved."""
    closed = np.array(plan.closed_rows, np.intp)
    names = [problem.market.facility_names[row] for row in closed if row in problem.closable.rows]
    if tuple(names) != tuple(plan.closed):  # the stores' rows have moved
        closed = problem.closed_rows(plan.closed)
    if problem.plots is None or not plan.opened:
        return problem.layout(in_plane(problem, plan.opened), closed)
    sites, plots = in_plane(problem, plan.opened), tuple(site.name or "" for site in plan.opened)
    positions = None if plan.opened[0].x is None else sites[:, :2]
    return problem.layout_at(Places(plots, positions, Origin("the plan")), sites[:, 2], closed)


def _sites(
    problem: MultiFacility, layout: Layout, account: Account, served: Array
) -> tuple[Site, ...]:
    if not len(served):
        return ()
    whole = np.tile([account.profit, account.captured], (len(served), 1))
    figures = np.column_stack([layout.sites[:, 2], whole, served])
    if layout.plots is None:
        return as_records(problem.market, layout.sites[:, :2], figures)
    names = [name or None for name in layout.plots.names]
    return as_records(problem.market, layout.plots.positions, figures, names)


def _closed(problem: MultiFacility, layout: Layout) -> tuple[str, ...]:
    return tuple(problem.market.facility_names[row] for row in layout.closed)


def _contribution(account: Account, store: int, served: float) -> Contribution:
    captured, spent = account.captured - account.captured_without(store), account.spending[store]
    profit = account.takings.kernel.income * captured - spent - account.location_costs[store]
    return Contribution(float(profit), captured, float(served - captured), float(spent))


def _size(problem: MultiFacility, layout: Layout) -> Size:
    account = problem.account(layout)
    opened = () if layout.plots is None else layout.plots.names
    figures = account.profit, account.captured, account.share, account.spent
    return Size(len(layout.sites), *figures, opened, _closed(problem, layout))


def _impact(
    problem: MultiFacility, layout: Layout, account: Account, served: float
) -> dict[str, Any]:
    after = problem.stores.customers(np.array([account.rates] * 2))[0]
    after[layout.closed] = 0
    fields = impact_of(problem, (after, np.array([served])), None)
    gain: Gain = fields["gain"]
    if not (account.added + account.takings.kept + account.takings.columns["rival"]).all():
        # A closure may leave a point with no store in reach, and its demand is then lost.
        gain = replace(gain, new_demand=float(served - gain.from_own - gain.from_rivals))
    return fields | {"gain": gain}


def _deciding_defaults(problem: MultiFacility, layout: Layout) -> Iterator[str]:
    if problem.follower is not None:
        yield "The follower is not used: under the model multi, the rivals do not answer."
    if (listed := problem.plots) is None:
        for site in layout.sites:
            yield from deciding_defaults(problem, site)
    elif layout.rows is not None:
        for row, quality in zip(layout.rows, layout.sites[:, 2], strict=True):
            yield from deciding_quality(problem, quality, listed.lowest[row], listed.highest[row])
