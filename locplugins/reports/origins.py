"""Where each demand point spends, before and after. The map and origins.csv both show this."""

from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.places import Places
from locplugins.problems.plots.asking import asked
from locplugins.problems.plots.objective import PlotObjective
from locplugins.problems.plots.plots import Plots
from locplugins.problems.problem import Problem
from locplugins.problems.tables.origin import Origin
from locplugins.reports.outcome import new_names, opened, still_open
from locplugins.reports.places import in_plane
from locplugins.results.record import Record, Site

NOBODY = -1  # the main store of a point that reaches none
FOLLOWER = "Follower's new store"


class Store(NamedTuple):
    name: str
    owner: str  # "ours" or "rival" if it exists already; else "new" or "follower"


class Origins(NamedTuple):
    """By demand point: the shares of our chain and of our new stores, and the main store.

    `main` counts in `stores`: the existing ones, then our new ones, then the follower's.
    """

    before: Array
    after: Array
    new: Array
    main: Index
    stores: list[Store]


def origins_of(result: Record) -> Origins:
    problem = result.problem
    assert problem is not None
    market, columns, kept = problem.market, problem.kernels[0].columns, still_open(result)
    stores = [
        Store(name, "ours" if ours else "rival")
        for name, ours in zip(market.facility_names, market.owned, strict=True)
    ]
    newcomers = [
        (Store(name, "new"), site, 0)
        for name, site in zip(new_names(result), opened(result), strict=True)
    ]
    if result.follower is not None:
        newcomers.append((Store(result.follower.name or FOLLOWER, "follower"), result.follower, 1))
    main, most = problem.stores.strongest(kept)
    added = np.zeros((2, len(main)))
    for store, site, side in newcomers:
        pull = attraction_of(problem, site, side)
        main[pull > most] = len(stores)
        most = np.maximum(most, pull)
        added[side] += pull
        stores.append(store)
    ours = remaining_attraction(result) + added[0]
    utility = ours + columns["rival"] + added[1]
    return Origins(
        before=_share(columns["own"], columns["own"] + columns["rival"]),
        after=_share(ours, utility),
        new=_share(added[0], utility),
        main=np.where(most > 0, main, NOBODY),
        stores=stores,
    )


def remaining_attraction(result: Record) -> Array:
    """Of our existing stores that stay open, at each demand point."""
    problem, kept = result.problem, still_open(result)
    assert problem is not None
    if kept.all():
        return problem.kernels[0].columns["own"]
    return problem.stores.attraction(np.tile(problem.market.owned & kept, (2, 1)).astype(float))[0]


def attraction_of(problem: Problem, site: Site, side: int = 0) -> Array:
    """u of our new store, or with `side=1` of the follower's, at each demand point."""
    kernel = problem.kernels[side]
    if (plot := plot_of(problem, site, side)) is not None:
        return plot.attraction([0], plot.lowest)[0]
    store = kernel.as_stores(kernel.as_pulls(in_plane(problem, [site])))
    return kernel.columns["gamma"] * store.attraction(np.ones((2, 1)))[0]


def plot_of(problem: Problem, site: Site, side: int = 0) -> Plots | None:
    """The site as a list of one plot, whether or not it is a candidate. None in the plane."""
    if problem.plots is None:
        return None
    plots = problem.plot_lists[side]
    position = None if site.x is None else in_plane(problem, [site])[:, :2]
    place = Places((site.name or "",), position, Origin("the result"))
    return asked(plots, place, np.array([site.quality]), problem.entrants[side].opening_cost)[0]


def against_follower(result: Record, plots: Plots) -> PlotObjective:
    """Our profit on these plots, with the follower's new store, if any, held where it is."""
    problem, follower = result.problem, result.follower
    assert problem is not None
    if plots is problem.plots and isinstance(problem.objective, PlotObjective):
        return problem.objective.with_goals(problem.goals[-1])  # which holds their reach already
    contender = None
    if follower is not None and (theirs := plot_of(problem, follower, 1)) is not None:
        contender = theirs, follower.quality
    return PlotObjective(plots, problem.goals[-1:], contender)


def _share(part: Array, whole: Array) -> Array:
    return np.divide(part, whole, out=np.zeros(len(whole)), where=whole > 0)
