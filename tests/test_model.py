import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

import locplugins as lp
from tests.helpers import KINDS, case, case_names

seeds = st.integers(0, 10_000)


def tiny(**market):
    """One town of 10 at the origin. Our store attracts it with 1/4, the rival's with 1."""
    stores = {"x": [0, 2], "y": [2, 0], "quality": [1, 4], "chain": ["A", "B"]}
    market = lp.Market([[0, 0, 10]], stores, **{"chain": "A", "min_distance": 0.5} | market)
    return lp.SingleFacility(market, region=(-3, -4, 3, 4), quality=(1, 5), income=2)


# At (1, 0) with quality 3: U = 4.25, of which the chain has 3.25. U runs from 1.29 to 21.25.
SITE, SHARE, LOW, HIGH = [1, 0, 3], 3.25 / 4.25, 1.25 + 1 / 25, 1.25 + 5 / 0.25
CURVES = {
    "linear": ({}, 0, lambda u: u / HIGH),
    "affine": ({"min_share": 0.4}, 4, lambda u: u / HIGH),
    "bounded-linear": ({"saturation": 8}, 0, lambda u: min(u / 8, 1)),
    "exponential": ({"rho": 0.3, "min_share": 0.1}, 1, lambda u: 1 - np.exp(-0.3 * u)),
    "logit": ({"rho1": -1, "rho2": 4}, 0, lambda u: 1 / (1 + np.exp(-1 + 4 / u))),
}


def test_fixed_demand_by_hand():
    assert tiny().profit(SITE) == pytest.approx(2 * 10 * SHARE, rel=1e-14)


@pytest.mark.parametrize("kind", CURVES)
def test_elastic_demand_by_hand(kind):
    parameters, floor, curve = CURVES[kind]
    mean = quad(curve, LOW, HIGH, points=[8])[0] / (HIGH - LOW)
    calibrated = tiny(expenditure=kind, **parameters)
    assert calibrated.profit(SITE) == pytest.approx(
        2 * SHARE * (floor + (10 - floor) / mean * curve(4.25)), rel=1e-11
    )
    capped = calibrated.replace(max_weight=30)
    assert capped.profit(SITE) == pytest.approx(2 * SHARE * (floor + (30 - floor) * curve(4.25)))


@pytest.mark.parametrize(
    ("options", "g"),
    [
        ({"decay": "exponential", "rate": 0.7}, lambda d: np.exp(0.7 * d)),
        ({"exponent": 1}, lambda d: d),
        ({"exponent": 3}, lambda d: d**3),
        ({"exponent": 1.5}, lambda d: d**1.5),
        ({"decay": lambda d: 1 + jnp.log1p(d)}, lambda d: 1 + np.log1p(d)),
    ],
)
def test_decays_by_hand(options, g):
    new = 3 / g(1.5)
    assert tiny(**options).profit([1.5, 0, 3]) == pytest.approx(
        20 * (1 / g(2) + new) / (5 / g(2) + new), rel=1e-13
    )


def test_costs_by_hand():
    base = tiny().profit([2, 0, 3])
    for changes, cost in [
        ({"phi1": 1}, 10 / 5),
        ({"phi1": 1, "phi0": 3}, 10 / 9),
        ({"quality_cost": {"per_unit": 2}}, 6),
        ({"quality_cost": {"scale": 6, "shift": 1}}, np.exp(1.5) - np.e),
        ({"quality_cost": lambda quality: quality**2}, 9),
        ({"location_cost": lambda distance, *, weight: weight * jnp.exp(-distance)}, 10 / np.e**2),
    ]:
        assert tiny().replace(**changes).profit([2, 0, 3]) == pytest.approx(base - cost, rel=1e-13)


def test_a_users_expenditure_is_calibrated_like_a_built_in_one():
    ours = tiny(expenditure="exponential", rho=0.3)
    theirs = tiny(expenditure=lambda utility, *, speed: 1 - jnp.exp(-speed * utility), speed=0.3)
    assert theirs.profit(SITE) == pytest.approx(ours.profit(SITE), rel=1e-11)


def test_a_store_on_top_of_a_town_counts_as_min_distance_away():
    market = lp.Market([[0, 0, 10]], [[0, 0, 1]], min_distance=0.5)
    problem = lp.SingleFacility(market, region=(-3, -3, 3, 3))
    assert problem.profit([1, 0, 1]) == pytest.approx(10 / 5)
    assert np.isfinite(problem.gradient([0, 0, 1])).all()


def test_a_remote_town_under_exponential_decay_stays_finite():
    market = lp.Market(
        [[0, 0, 10], [2000, 0, 5]], [[1, 0, 1]], decay="exponential", rate=1, min_distance=0.5
    )
    result = lp.solve(lp.SingleFacility(market, region=(-3, -3, 2003, 3)))
    assert result.best.profit == pytest.approx(10 / (1 + np.exp(-0.5)) + 2.5)


@pytest.mark.parametrize("name", case_names("single"))
def test_profit_at_the_best_known_site(name):
    problem, known = case(name)
    assert problem.profit(known["site"]) == pytest.approx(known["profit"], rel=1e-9)


@pytest.mark.parametrize("model", ["single", "franchise"])
@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_against_finite_differences(model, kind):
    objective = lp.generate(20, model=model, expenditure=kind, seed=1).objective
    points = objective.sample(np.random.default_rng(0), 10)
    _, jacobian, hessian = objective.derivatives(points, 2)
    for axis, step in enumerate(1e-6 * np.eye(3)):
        ahead, behind = (
            objective.derivatives(points + step, 2),
            objective.derivatives(points - step, 2),
        )
        assert (ahead[0] - behind[0]) / 2e-6 == pytest.approx(
            jacobian[..., axis], rel=1e-5, abs=1e-6
        )
        assert (ahead[1] - behind[1]) / 2e-6 == pytest.approx(
            hessian[..., axis], rel=1e-5, abs=1e-5
        )


@given(seeds)
def test_shares_sum_to_demand(seed):
    problem = lp.generate(30, seed=seed)
    site = problem.objective.sample(np.random.default_rng(seed), 1)
    existing, new = problem.customers(site)
    assert existing.sum() + new.sum() == pytest.approx(problem.market.weight.sum())
    captured = problem.objective.with_goals("captured", "captured_new").values(site)[0]
    assert -captured == pytest.approx([existing[problem.market.owned].sum() + new[0], new[0]])


@given(seeds, st.floats(-1e3, 1e3), st.floats(-1e3, 1e3))
def test_shifting_and_reordering_change_nothing(seed, east, north):
    problem, rng = lp.generate(30, expenditure="affine", seed=seed), np.random.default_rng(seed)
    market, order = problem.market, rng.permutation(30)
    demand, stores = (
        pd.DataFrame(market.demand.data).iloc[order],
        pd.DataFrame(market.facilities.data),
    )
    moved = problem.replace(
        demand=demand.assign(x=demand.x + east, y=demand.y + north),
        facilities=stores.assign(x=stores.x + east, y=stores.y + north)[::-1],
        perceived_quality=pd.DataFrame(market.perceived_quality[order], columns=stores.name),
        region=(east, north, east + 10, north + 10),
    )
    sites = problem.objective.sample(rng, 20)
    assert moved.profit(sites + np.array([east, north, 0])) == pytest.approx(
        problem.profit(sites), abs=1e-8
    )


def test_batches_of_any_size_agree():
    problem = lp.generate(300, seed=2)
    sites = problem.objective.sample(np.random.default_rng(0), 2100)
    assert (
        problem.profit(sites)[[0, 1023, 1024, 2099]] == problem.profit(sites[[0, 1023, 1024, 2099]])
    ).all()


def test_float64_survives_pickling_and_leaves_jax_alone():
    problem = lp.generate(seed=3)
    profit = problem.profit([5, 5, 2])
    assert profit.dtype == np.float64
    assert pickle.loads(pickle.dumps(problem)).profit([5, 5, 2]) == profit
    assert not jax.config.jax_enable_x64
    assert jnp.ones(1).dtype == jnp.float32


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weight": [np.nan]}, "row 1, column 'weight': is nan"),
        ({"weight": [-1]}, "not negative"),
        ({"weight": [0]}, "Every weight"),
        ({"demand": {"x": [], "y": [], "weight": []}}, "empty"),
        ({"demand": {"x": [0], "y": [0]}}, "a column 'weight'"),
        ({"quality": (5, 1)}, "reversed"),
        ({"region": (3, 0, 0, 3)}, "reversed"),
        ({"min_distance": 50}, "No feasible site"),
        ({"quality_cost": {"scale": 1e-3, "shift": 1}}, "overflows"),
        ({"quality_cost": {"scael": 1}}, "Did you mean 'scale'"),
        ({"expenditure": "exponential"}, "needs rho"),
        ({"expenditure": "exponental"}, "Did you mean 'exponential'"),
        ({"min_distanse": 1}, "Did you mean 'min_distance'"),
        ({"perceived_quality": [[1, 2, 3]]}, "2 columns"),
        ({"exponent": -1}, "positive"),
        ({"income": 1e200}, "overflows"),
    ],
)
def test_bad_input_names_its_cause(changes, message):
    with pytest.raises(lp.InputError, match=message):
        tiny().replace(**changes)
