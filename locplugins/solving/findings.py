"""Turns the points that an algorithm found into sites, with everything a reader wants of them."""

from typing import Any

import numpy as np

from locplugins.algorithms.base import Solutions
from locplugins.core.arrays import Array
from locplugins.core.errors import SolveError
from locplugins.io.result import Facility, Gain, Site
from locplugins.problems.problem import Problem

MOST_ALTERNATIVES = 20


def findings(problem: Problem, solutions: Solutions) -> dict[str, Any]:
    """The fields of a `Result` that describe the answer."""
    if not len(solutions.points):
        raise SolveError("No site had a finite profit. Check the model's own functions for NaN.")
    points = solutions.points[_distinct(problem, solutions.points)]
    best, *alternatives = sites(problem, points)
    return {"best": best, "alternatives": tuple(alternatives), **impact(problem, points[0])}


def sites(
    problem: Problem, points: Array, contenders: Array | None = None, side: int = 0
) -> tuple[Site, ...]:
    """Our sites, or with `side=1` the follower's, each facing its row of `contenders`."""
    objective, market = problem.sides[side], problem.market
    profit, captured, captured_new = objective.kernel.measure(problem.goals[-1], points, contenders)
    columns = [*points.T, profit, captured, captured_new]
    if market.projection is not None:
        columns += [*market.projection.to_lonlat(points[:, :2]).T]
        if market.crs is not None:
            columns[:2] = market.projection.to_tables(points[:, :2]).T
    return tuple(Site(*row) for row in np.column_stack(columns).tolist())


def impact(problem: Problem, point: Array, follower: Array | None = None) -> dict[str, Any]:
    """What becomes of each existing facility, and where the new one's demand comes from."""
    market = problem.market
    before = problem.customers()[0]
    after, new = problem.customers([point] if follower is None else [point, follower])
    lost = before - after
    # What the follower's new facility takes goes back to the rivals.
    from_own, from_rivals = lost[market.owned].sum(), lost[~market.owned].sum() - new[1:].sum()
    elastic = problem.sides[0].kernel.columns["increase"].any()
    rows = zip(
        market.facility_names, market.facility_chains, before.tolist(), after.tolist(), strict=True
    )
    return {
        "facilities": tuple(Facility(*row) for row in rows),
        "gain": Gain(
            float(from_rivals),
            float(from_own),
            float(new[0] - from_own - from_rivals) if elastic else 0.0,
        ),
    }


def _distinct(problem: Problem, points: Array) -> list[int]:
    """The best optima, leaving out those in practically the same place as a better one."""
    lower, upper = problem.bounds
    near = 2e-3 * problem.market.distances(lower, upper)
    kept: list[int] = []
    for row, point in enumerate(points):
        if (problem.market.distances(points[kept], point) > near).all():
            kept.append(row)
        if len(kept) > MOST_ALTERNATIVES:
            break
    return kept
