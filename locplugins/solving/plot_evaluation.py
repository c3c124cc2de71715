"""`evaluate` on a list. A site is matched with a plot, and scored even if it is none."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from locplugins.core.arrays import Index
from locplugins.core.listed import choices
from locplugins.core.text import figure, span
from locplugins.problems.leader_follower import LeaderFollower
from locplugins.problems.places import Places
from locplugins.problems.plots.asking import asked
from locplugins.problems.plots.listing import barriers
from locplugins.problems.plots.objective import PlotObjective
from locplugins.problems.plots.plots import Plots
from locplugins.problems.problem import Problem
from locplugins.problems.tables.columns import Columns
from locplugins.results.record import Site
from locplugins.solving.plot_findings import contested_sites, impact_on_plots, plot_sites, pulls_of


class Scores(NamedTuple):
    """An item for each site that was asked about."""

    table: Columns  # as it was placed
    sites: tuple[Site, ...]
    followers: tuple[Site | None, ...]
    impacts: list[dict[str, Any]]
    reasons: list[str | None]  # why it is not feasible


def scores_on_plots(problem: Problem, table: Columns) -> Scores:
    listed, market = problem.plot_lists[0], problem.market
    if table.has_position or "name" not in table:
        table, places = market.place(table)
    else:
        places = Places(table.labels("name") or (), None, table.origin)
    plots, rows = asked(listed, places, table.numbers_or("quality"), problem.entrant.opening_cost)
    side, points = PlotObjective(plots, problem.goals), choices(plots.lowest, np.arange(len(rows)))
    followers: tuple[Site | None, ...] = (None,) * len(rows)
    if isinstance(problem, LeaderFollower):
        sites, followers, answering = contested_sites(problem.leading_from(plots), points)
    else:
        sites, answering = plot_sites(side, points), None
    impacts = [
        impact_on_plots(problem, pull, None if answering is None else answering[at])
        for at, pull in enumerate(pulls_of(side, points))
    ]
    return Scores(table, sites, followers, impacts, list(obstacles_on_plots(problem, plots, rows)))


def obstacles_on_plots(problem: Problem, sites: Plots, rows: Index) -> Iterator[str | None]:
    listed = problem.plot_lists[0]
    limits = list(barriers(problem.market, problem.entrant, sites.places))
    for at, (row, quality) in enumerate(zip(rows, sites.lowest, strict=True)):
        found = [] if row >= 0 else [words for words, barred in limits if barred[at]]
        if row < 0 and not found and not listed.are_junctions:
            found = ["not among the candidates that may open"]
        low, high = (listed.lowest[row], listed.highest[row]) if row >= 0 else (0, np.inf)
        if row < 0 and listed.are_junctions:
            low, high = listed.lowest[0], listed.highest[0]
        if not low <= quality <= high:
            found.append(f"of quality {figure(quality, 4)}, where {span(low, high)} can be built")
        yield ", and ".join(found) or None
