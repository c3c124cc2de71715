"""The rules of a plan on candidates, and the words for rules that cannot all be kept."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.errors import InputError
from locplugins.core.rules import LENIENCE, Rules, UndecidedError
from locplugins.core.text import counted, figure, listing, span
from locplugins.problems.entrant import Entrant
from locplugins.problems.market import Market
from locplugins.problems.plans.layout import Layout
from locplugins.problems.plots.plots import Plots

DIGITS = 10  # enough to tell a cost from a budget that it only just exceeds


def rules_of(plots: Plots, entrant: Entrant, least_spending: Array, closable: int) -> Rules:
    """For the rows of plots, and then for the stores that may close."""
    spots = None
    if entrant.min_separation:
        if plots.positions is None:
            raise InputError(
                "min_separation is measured in a straight line, and the candidates have no "
                "coordinates. Give them some, or leave it out."
            )
        spots = np.pad(
            plots.positions * np.sqrt(plots.market.distance_weights), ((0, closable), (0, 0))
        )
    groups = np.unique(plots.plot, return_inverse=True)[1]
    least, most = entrant.counts
    return Rules(
        counted=np.arange(len(plots) + closable) < len(plots),
        group=np.append(groups, len(plots) + np.arange(closable)),
        required=np.pad(plots.required, (0, closable)),
        least=max(least, min(len(set(groups[plots.required])), most)),
        most=max(min(most, int(groups.max()) + 1), least),
        least_spending=np.pad(least_spending, (0, closable)),
        budget=np.inf if entrant.budget is None else entrant.budget,
        spots=spots,
        separation=entrant.min_separation,
    )


def first_plan(rules: Rules, plots: Plots) -> Index:
    """Rows of plots that keep the rules. If there are none, the error names the conflict."""
    required, available = np.flatnonzero(plots.required), len(set(plots.plot))
    if (count := len(set(plots.plot[required]))) > rules.most:
        raise InputError(
            f"{counted(count, 'plot')} must open ({plots.called(required)}), but count allows "
            f"{rules.most} at most. Raise count, or require fewer."
        )
    if available < rules.least:
        formats = " (rows that share a name are formats of one)" if available < len(plots) else ""
        raise InputError(
            f"count asks for {counted(rules.least, 'store')}, but the candidates have only "
            f"{counted(available, 'plot')}{formats}. Lower count, or list more."
        )
    # Only a subsidy, a cost below zero, lets a plan fit the budget where a smaller one does not.
    most = rules.most if (rules.least_spending < 0).any() else rules.least
    try:
        for count in range(rules.least, most + 1):
            if (taken := rules.any_choice(count)) is not None:
                return np.flatnonzero(taken)
        raise InputError(_conflict(rules, plots))
    except UndecidedError:
        raise InputError(
            f"No way was found to place {counted(rules.least, 'store')} min_separation "
            f"({figure(rules.separation)}) apart within the other rules, though there may be one. "
            "Lower count or min_separation."
        ) from None


def _conflict(rules: Rules, plots: Plots) -> str:
    """Whether it is the separation, the budget, or only both together."""
    unlimited, stores = replace(rules, budget=np.inf), counted(rules.least, "store")
    required = np.flatnonzero(plots.required)
    apart = f"min_separation ({figure(rules.separation)})"
    if unlimited.any_choice(rules.least) is None:
        count = int(rules.required_groups.sum())
        if replace(unlimited, least=count).any_choice(count) is None:
            near = rules.clashes(required, required) & (
                plots.plot[required, None] != plots.plot[required]
            )
            return (
                f"The required plots {plots.called(required[near.any(axis=1)])} are nearer to each "
                f"other than {apart}. Lower it, or require fewer."
            )
        beside = f", beside the required {plots.called(required)}" if len(required) else ""
        return f"There is no room for {stores} that keep {apart}{beside}. Lower it, or count."
    close = replace(unlimited, separation=0.0).preferred(-rules.least_spending, rules.least)
    is_budget_alone = rules.least_spending[close].sum() > rules.allowance
    cheapest = np.flatnonzero(rules.cheapest(rules.least) if unlimited.breach(close, 0) else close)
    demands = [
        *([f"with the required {plots.called(required)}"] if len(required) else []),
        *([] if is_budget_alone else [f"that keeps {apart}"]),
    ]
    return (
        f"The budget, {figure(rules.budget, DIGITS)}, is below the cheapest plan of "
        f"{' '.join([stores, *demands])}: {plots.called(cheapest)} would cost "
        f"{figure(rules.least_spending[cheapest].sum(), DIGITS)}. Raise the budget, or ask for "
        "less."
    )


def breaches(
    layout: Layout, spent: float, entrant: Entrant, market: Market, listed: Plots | None
) -> Iterator[str]:
    """The rules that the plan breaks as a whole. Each is a clause whose subject is the plan."""
    (least, most), count = entrant.counts, len(layout.sites)
    if not least <= count <= most:
        yield f"it opens {counted(count, 'store')}, where count is {span(least, most)}"
    if entrant.budget is not None and spent > entrant.budget * (1 + LENIENCE):
        budget = figure(entrant.budget, DIGITS)
        yield f"it spends {figure(spent, DIGITS)}, over the budget of {budget}"
    names = store_names(layout)
    apart = market.distances(layout.sites[:, None], layout.sites)
    is_near = np.triu(apart < entrant.min_separation * (1 - LENIENCE), 1)
    if pairs := [f"{names[one]} and {names[other]}" for one, other in np.argwhere(is_near)]:
        yield f"it puts stores nearer than min_separation ({listing(pairs, 5)})"
    if listed is None or layout.rows is None:
        return
    rows = layout.rows[layout.rows >= 0]
    if (repeated := rows[np.bincount(listed.plot[rows])[listed.plot[rows]] > 1]).size:
        yield f"it opens more than one store on {listed.called(repeated)}"
    served = listed.plot[rows[listed.required[rows]]]
    if (missing := np.flatnonzero(listed.required & ~np.isin(listed.plot, served))).size:
        yield f"it lacks the required {listed.called(missing)}"


def store_names(layout: Layout) -> list[str]:
    """For messages. A site without a name is called by its place in the plan as it was given."""
    names = ("",) * len(layout.sites) if layout.plots is None else layout.plots.names
    return [name or f"site {at}" for at, name in enumerate(names, 1)]
