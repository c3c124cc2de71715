"""appeal·quality^η, against the definition in plain NumPy."""

import numpy as np
import pytest

import locplugins as lp
from locplugins.core.bounds import Incumbent
from tests.helpers import vector

APPEAL = {"ours": 1.4, "Theirs": 0.6}


def tables(points, seed=0):
    rng = np.random.default_rng(seed)
    demand = dict(zip(("x", "y", "weight"), rng.uniform(0, 10, (3, points)), strict=True))
    stores = dict(zip(("x", "y", "quality"), rng.uniform(1, 9, (3, 4)), strict=True))
    return demand, stores | {"chain": ["Ours", "Theirs", "Ours", "Theirs"]}


def built(model, power, points=20, **options):
    given = {"chain": "Ours", "appeal": APPEAL, "min_distance": 2 / points**0.5} | options
    market = lp.Market(*tables(points), quality_exponent=power, exponent=1.7, **given)
    return model(market, quality=(0.5, 12), income=2, quality_cost={"scale": 3, "shift": 1})


def customers(problem, power, ours, theirs=()):
    """Of the existing stores, our new one and theirs."""
    demand, stores = tables(len(problem.market.weight))
    sites = np.vstack([np.transpose([stores[k] for k in ("x", "y", "quality")]), ours, *theirs])
    apart = np.hypot(demand["x"] - sites[:, :1], demand["y"] - sites[:, 1:2])
    apart = np.maximum(apart, problem.min_distance)
    pull = np.resize([1.4, 0.6], len(sites))[:, None] * sites[:, 2:] ** power / apart**1.7
    return pull / pull.sum(axis=0) @ demand["weight"]


def profit(problem, power, site, theirs=()):
    won = customers(problem, power, site, theirs)[::2].sum()
    return 2 * won - np.exp(site[2] / 3 + 1) + np.e


@pytest.mark.parametrize("power", [0.0, 0.6, 1.5])
def test_values_and_derivatives_follow_the_definition(power):
    problem = built(lp.SingleFacility, power)
    site = problem.repair([4.0, 5.0, 3.0])
    assert problem.profit(site) == pytest.approx(profit(problem, power, site), rel=1e-12)
    steps = site + 1e-5 * np.vstack([np.eye(3), -np.eye(3)])
    values, slopes = problem.objective.derivatives(steps, 2)[:2]
    _, slope, bend = problem.objective.derivatives(site[None], 2)
    assert slope[0, 0] == pytest.approx((values[:3, 0] - values[3:, 0]) / 2e-5, rel=1e-6)
    assert bend[0, 0] == pytest.approx((slopes[:3, 0] - slopes[3:, 0]) / 2e-5, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize(("power", "points"), [(0.6, 20), (1.5, 20), (0.6, 200)])
def test_bounds_hold_and_close(power, points):
    problem, rng = built(lp.SingleFacility, power, points), np.random.default_rng(1)
    objective, result = problem.objective, lp.solve(problem, certify=True)
    best = vector(result.best)
    assert result.certificate.certified
    assert result.best.profit == pytest.approx(profit(problem, power, best), rel=1e-11)
    sites, width = objective.sample(rng, 300), objective.upper - objective.lower
    below, above = width * 10 ** rng.uniform(-4, 0, (2, *sites.shape))
    boxes = np.maximum(sites - below, objective.lower), np.minimum(sites + above, objective.upper)
    floors = objective.enclosure().bounds(*boxes, Incumbent(best, np.inf, 1e-3)).floors
    values = objective.values(sites)
    assert (floors <= values).all()
    assert (objective.enclosure().ceilings(sites[:20]) >= values[:20]).all()


def test_each_side_has_its_own_appeal():
    problem = built(lp.LeaderFollower, 0.6, points=8)
    result = lp.solve(problem, certify=True, levels=2, max_species=4)
    ours, theirs = vector(result.best), vector(result.follower)
    expected = customers(problem, 0.6, ours, [theirs])
    assert result.certificate.certified
    assert result.best.profit == pytest.approx(profit(problem, 0.6, ours, [theirs]))
    assert result.follower.captured == pytest.approx(expected[1::2].sum())
    assert [store.after for store in result.facilities] == pytest.approx(expected[:4])
    existing, new = problem.follower_problem(ours).customers(theirs)
    assert [*existing, *new] == pytest.approx(expected)


def test_a_column_wins_and_a_mean_is_told():
    demand, stores = tables(5)
    with pytest.warns(lp.InputWarning, match="appeal 2, the mean of our stores"):
        market = lp.Market(demand, stores | {"appeal": [1, 3, 4, 3]}, chain="Ours")
    assert market.facility_strength == pytest.approx(stores["quality"] * [1, 3, 4, 3])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"appeal": {"Thiers": 2}}, "Did you mean 'theirs'"),
        ({"appeal": {"Ours": 0}}, "appeal of Ours must be positive"),
        ({"appeal": 2}, "by chain"),
        ({"quality_exponent": -1}, "zero or positive"),
        ({"quality_exponent": 900}, "overflows"),
    ],
)
def test_bad_attraction_is_named(options, message):
    with pytest.raises(lp.InputError, match=message):
        lp.Market(*tables(5), chain="Ours", **options)
