"""What a site earns, and what it does to the existing facilities."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.dominance import extent, nondominated
from locplugins.problems.market import Market
from locplugins.problems.problem import Problem
from locplugins.results.record import Facility, Gain, Site

MOST_ALTERNATIVES = 20
TYPED_DIGITS = 12  # they resolve a tenth of a millimetre on the Earth
Customers = tuple[Array, Array]  # the demand of each existing facility, and of each new one


def sites(
    problem: Problem, points: Array, contenders: Array | None = None, side: int = 0
) -> tuple[Site, ...]:
    """Our sites, or with `side=1` the follower's, each facing its row of `contenders`."""
    objective = problem.sides[side]
    if contenders is not None:
        objective = objective.against(contenders)
    values = objective.with_goals(problem.goals[-1], "captured", "captured_new").values(points)
    return as_records(problem.market, points[:, :2], np.column_stack([points[:, 2], -values]))


def as_records(
    market: Market, positions: Array | None, figures: Array, names: Sequence[str | None] = ()
) -> tuple[Site, ...]:
    """From positions in the plane, and rows (quality, profit, captured, captured_new)."""
    xy: list[Any] = [(None, None)] * len(figures)
    lonlat, projection = xy, market.projection
    if positions is not None:
        xy = positions.tolist()
        if projection is not None:
            lonlat = _listed(projection.to_lonlat(positions), are_plots=bool(names))
            if market.crs is not None:
                xy = _listed(projection.to_tables(positions), are_plots=bool(names))
    rows = zip(xy, figures.tolist(), lonlat, names or [None] * len(figures), strict=True)
    return tuple(Site(*[*at, *values, *degrees, name]) for at, values, degrees, name in rows)


def _listed(coordinates: Array, are_plots: bool) -> list[list[float]]:
    """A plot's lose the rounding of the way to the plane and back, to be as typed."""
    if not are_plots:
        return coordinates.tolist()
    return [[float(f"{value:.{TYPED_DIGITS}g}") for value in row] for row in coordinates.tolist()]


def distinct(market: Market, points: Array, near: Array | float) -> list[int]:
    """The best few rows, leaving out those that are so near to a better one."""
    kept: list[int] = []
    for row, point in enumerate(points):
        if (market.distances(points[kept], point) > near).all():
            kept.append(row)
        if len(kept) > MOST_ALTERNATIVES:
            break
    return kept


def front_and_knee(fitness: Array) -> tuple[Index, int]:
    """The rows of the front, and which stands out farthest from the line between its two ends."""
    rows = nondominated(fitness)[::-1]
    low, span = extent(fitness[rows])
    scaled = (fitness[rows] - low) / span
    knee = int(scaled.sum(axis=1).argmin())
    if (np.ptp(fitness[rows], axis=0) <= 1e-9 * np.abs(low)).any():
        return rows[[knee]], 0
    if knee in (0, len(rows) - 1):
        # A front that sags has no knee; the site that wrongs neither side most stands in.
        knee = int(scaled.max(axis=1).argmin())
    return rows, knee


def impact(problem: Problem, point: Array, follower: Array | None = None) -> dict[str, Any]:
    """What becomes of each existing facility, and where the new one's demand comes from."""
    if follower is None:
        return impact_of(problem, problem.customers(point), None)
    return impact_of(problem, problem.customers(point, follower), problem.customers((), follower))


def impact_of(
    problem: Problem, served: Customers, follower_alone: Customers | None
) -> dict[str, Any]:
    market, before, (after, new) = problem.market, problem.customers_before, served
    # With a follower, our facility is compared with a market in which only the follower's opens.
    without, answering = follower_alone or (before, new[1:])
    lost = without - after
    from_own, from_rivals = (
        lost[market.owned].sum(),
        lost[~market.owned].sum() + (answering - new[1:]).sum(),
    )
    # A point that had no store in reach also brings new demand.
    utility = problem.kernels[0].columns["own"] + problem.kernels[0].columns["rival"]
    elastic = problem.kernels[0].columns["increase"].any() or not utility.all()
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
