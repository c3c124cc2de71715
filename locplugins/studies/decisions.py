"""What a solve decides, be it a site in the plane, a plot or a plan, as the studies need it."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from locplugins.core.arrays import Array, length
from locplugins.core.evaluator import Halt
from locplugins.core.text import figure
from locplugins.parallel.dispatcher import Dispatcher
from locplugins.problems.multi import MultiFacility
from locplugins.problems.problem import Problem
from locplugins.reports.places import in_plane, landmark, position
from locplugins.results.record import Plan, Site
from locplugins.solving.plans import layout_of
from locplugins.solving.solve import solve

SAME_PLACE = 0.02  # of the region's diagonal: positions that are nearer count as one site
Row = dict[str, Any]
Changes = Mapping[str, Any]  # the keywords of `Problem.replace`
Outcome = TypeVar("Outcome")


class Decision(NamedTuple):
    """`opened` is one site, unless there is a `plan`."""

    opened: tuple[Site, ...]
    profit: float
    plan: Plan | None = None
    hurried: bool = False  # whether the time limit ended its search


class Cases:
    """Works on variants of one problem, which goes to each worker once."""

    def __init__(self, dispatcher: Dispatcher, seed: int, time_limit: float | None) -> None:
        self.problem: Problem = dispatcher.shared
        self._tell: Callable[[], None] = lambda: None
        self._dispatcher, self._options = dispatcher, {"seed": seed, "time_limit": time_limit}

    def watch(self, listener: Callable[[float], None], jobs: int) -> None:
        """Tell it after each job what part of so many is done, if that is less than all."""
        done = itertools.count(1)
        self._tell = lambda: listener(min(next(done), jobs - 1) / jobs)
        listener(0.0)

    def map(self, jobs: Sequence[tuple[Callable[[Problem], Outcome], Changes]]) -> list[Outcome]:
        """Each function's outcome on the problem with its changes."""
        calls = [partial(_on_variant, *job) for job in jobs]
        return self._dispatcher.map(calls, lambda _: self._tell())

    def best(self, variants: Sequence[Changes]) -> list[Decision]:
        return [ranked[0] for ranked in self.ranked(variants, 1)]

    def ranked(self, variants: Sequence[Changes], most: int) -> list[list[Decision]]:
        """The best decision of each variant, and then its alternatives."""
        return self.map([(partial(_ranked, self._options, most), it) for it in variants])


def _on_variant(
    function: Callable[[Problem], Outcome], changes: Changes, problem: Problem, halt: Halt
) -> Outcome:
    return function(problem.replace(**changes) if changes else problem)


def _ranked(options: dict[str, Any], most: int, problem: Problem) -> list[Decision]:
    result = solve(problem, **options)
    if result.stopped == "interrupted":  # a study of half-solved cases would mislead
        raise KeyboardInterrupt
    hurried = result.stopped == "time_limit"
    if result.plan is not None:
        return [Decision(result.plan.opened, result.plan.profit, result.plan, hurried)]
    sites = [site for site in (result.best, *result.alternatives) if site is not None]
    return [Decision((site,), site.profit, None, hurried) for site in sites[:most]]


def profits(decisions: Sequence[Decision], problem: Problem) -> Array:
    """What these decisions, taken for another variant, earn in this one."""
    if isinstance(problem, MultiFacility):
        plans = [decision.plan for decision in decisions if decision.plan is not None]
        return np.array([problem.profit_of(layout_of(problem, plan)) for plan in plans])
    sites = [decision.opened[0] for decision in decisions]
    if problem.plots is None:
        return np.asarray(problem.profit(in_plane(problem, sites)))
    rows = np.array([[site.quality, problem.plots.row_of(site)] for site in sites])
    return -problem.objective.values(rows)[:, -1]


def has_named_plots(problem: Problem) -> bool:
    return problem.plots is not None and not problem.plots.are_junctions


def are_alike(problem: Problem, first: Decision, second: Decision) -> bool:
    """Whether they close the same stores and open the same plots, or sites close together."""
    closed = [decision.plan and decision.plan.closed_rows for decision in (first, second)]
    if closed[0] != closed[1] or len(first.opened) != len(second.opened):
        return False
    if problem.plots is not None and has_named_plots(problem):
        rows = [set(map(problem.plots.row_of, decision.opened)) for decision in (first, second)]
        return rows[0] == rows[1]
    lower, upper = problem.bounds
    return bool(moved(problem, first, second) <= SAME_PLACE * length((upper - lower)[:2]))


def moved(problem: Problem, first: Decision, second: Decision) -> float:
    """The longest way from a store of one decision to its counterpart in the other."""
    if not problem.market.has_positions or len(first.opened) != len(second.opened):
        return np.nan
    ours, theirs = (in_plane(problem, decision.opened)[:, :2] for decision in (first, second))
    apart = length(ours[:, None] - theirs)
    return float(apart[linear_sum_assignment(apart**2)].max(initial=0))


def described(problem: Problem, decision: Decision) -> Row:
    """The columns that say what is opened."""
    if decision.plan is None:
        return _site_columns(problem, decision.opened[0])
    stores = (f"{called(problem, site)} ({figure(site.quality, 4)})" for site in decision.opened)
    row: Row = {"stores": len(decision.opened), "opened": "; ".join(sorted(stores)) or "nothing"}
    if np.isfinite(problem.market.facility_saving).any():
        row["closed"] = "; ".join(decision.plan.closed) or "nothing"
    return row


def called(problem: Problem, site: Site) -> str:
    return site.name or landmark(problem, site) or position(site)


def _site_columns(problem: Problem, site: Site) -> Row:
    row: Row = {} if site.name is None else {"name": site.name}
    if site.lon is not None:
        row |= {"lon": site.lon, "lat": site.lat}
    elif site.x is not None:
        row |= {"x": site.x, "y": site.y}
    if "name" in problem.market.demand and not has_named_plots(problem):
        row["where"] = landmark(problem, site)
    return row | {"quality": site.quality}
