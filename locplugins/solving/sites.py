"""What a site earns, and what it does to the existing facilities."""

from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.problem import Problem
from locplugins.results.record import Facility, Gain, Site


def sites(
    problem: Problem, points: Array, contenders: Array | None = None, side: int = 0
) -> tuple[Site, ...]:
    """Our sites, or with `side=1` the follower's, each facing its row of `contenders`."""
    objective, market = problem.sides[side], problem.market
    if contenders is not None:
        objective = objective.against(contenders)
    profit, captured, captured_new = (
        -objective.with_goals(problem.goals[-1], "captured", "captured_new").values(points).T
    )
    columns = [*points.T, profit, captured, captured_new]
    if market.projection is not None:
        columns += [*market.projection.to_lonlat(points[:, :2]).T]
        if market.crs is not None:
            columns[:2] = market.projection.to_tables(points[:, :2]).T
    return tuple(Site(*row) for row in np.column_stack(columns).tolist())


def impact(problem: Problem, point: Array, follower: Array | None = None) -> dict[str, Any]:
    """What becomes of each existing facility, and where the new one's demand comes from."""
    market = problem.market
    before = problem.customers_before
    after, new = problem.customers(point, () if follower is None else follower)
    # With a follower, our facility is compared with a market in which only the follower's opens.
    without, answering = (before, new[1:]) if follower is None else problem.customers((), follower)
    lost = without - after
    from_own, from_rivals = (
        lost[market.owned].sum(),
        lost[~market.owned].sum() + (answering - new[1:]).sum(),
    )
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
