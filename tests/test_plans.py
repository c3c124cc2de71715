"""Plans on candidates, against full enumeration in a model of their own."""

import itertools
from fractions import Fraction

import jax.numpy as jnp
import numpy as np
import pytest

import locplugins as lp
from locplugins.core.selection import Branch
from locplugins.problems.plans import objective as plan_objective
from locplugins.problems.plans import screening
from locplugins.problems.plans.bounding.node import Parameters
from locplugins.problems.plans.bounding.tangents import Tangents
from tests.plan_model import OPTIONS, POINTS, Network

COMBINATIONS = [
    tuple(itertools.compress(OPTIONS, switches))
    for switches in itertools.product([False, True], repeat=len(OPTIONS))
]


def scored_apart(network, plan):
    """The plan's profit in the plain model, once that has found it feasible."""
    rows, qualities, closed = network.read(plan)
    assert network.allows(rows)
    assert plan.spent == pytest.approx(network.spent(rows, qualities), rel=1e-12)
    assert plan.spent <= network.budget * (1 + 1e-11)
    profit = network.profit(rows, qualities, closed)
    assert plan.profit == pytest.approx(profit, rel=1e-11, abs=1e-11)
    return profit


@pytest.mark.parametrize("options", COMBINATIONS, ids="+".join)
def test_every_combination_of_options_is_proven_at_the_enumerated_best(options):
    network = Network.drawn(COMBINATIONS.index(options), options)
    if not (by_count := network.best_by_count()):
        with pytest.raises(lp.InputError, match=r"budget|min_separation"):
            network.problem()
        return
    # With no kicks the proof has to find many of the best plans itself.
    result, best = lp.solve(network.problem(), certify=True, patience=0), max(by_count.values())
    profit, proof = scored_apart(network, result.plan), result.certificate
    assert proof.certified
    assert proof.lower <= profit <= proof.upper
    assert best <= proof.upper
    assert profit >= best - 1e-6 * max(abs(best), 1)


@pytest.mark.parametrize("seed", range(4))
def test_the_default_finds_the_best_for_every_count_under_any_demand(seed):
    options = ["range", "costs", "closures", *OPTIONS[2 + seed :: 3]]
    network = Network.drawn(300 + seed, options, elastic=seed % 2)
    plan, best = lp.solve(network.problem()).plan, network.best_by_count()
    scored_apart(network, plan)
    assert {size.count for size in plan.by_count} >= set(best)
    assert all(size.profit >= best.get(size.count, -np.inf) - 1e-9 for size in plan.by_count)
    assert plan.profit == max(size.profit for size in plan.by_count)


@pytest.mark.parametrize("seed", range(3))
def test_the_bound_holds_for_any_tangents_and_multipliers(seed):
    network = Network.drawn(400 + seed, ["range", "costs", "budget", "free", "closures"])
    objective, rng = network.problem().objective, np.random.default_rng(seed)
    best, size = max(network.best_by_count().values()), len(objective.rules)
    low, high = objective.ladder[:, 0], objective.ladder[:, -1]
    node = objective.relaxation()._node(Branch(np.zeros(size, bool), low, high, 0 * low, low))
    for _ in range(20):
        shares = rng.choice([0, 1, *rng.random(8)], POINTS)
        parameters = Parameters(shares, rng.exponential(), np.zeros(size), 0.0)
        assert node.priced(parameters, rng.uniform(low, high), -np.inf, 0).bound >= best


@pytest.mark.filterwarnings("ignore::locplugins.InputWarning")
def test_the_lifted_tangents_hold_in_exact_arithmetic_over_sixty_decades():
    rng, size = np.random.default_rng(0), 5
    distances = rng.uniform(0.1, 7, (size + 1, 40))
    options = by_matrix(distances, 20, count=2).objective.options
    tangents, rows = Tangents(options, np.zeros(40)), np.arange(size)
    rival, reach = [*map(Fraction, tangents.total)], tangents.reach
    for taken in itertools.chain(*(itertools.combinations(rows, k) for k in (1, 2, 4))):
        ours = [sum(map(Fraction, column)) for column in reach[list(taken)].T]
        exact = sum(u / (u + r) for u, r in zip(ours, rival, strict=True))
        shares = np.array([float(u / (u + r)) for u, r in zip(ours, rival, strict=True)])
        level, slope = tangents.lines(shares, rows, np.ones(size))
        bound = tangents.constant(shares) + (level + slope)[list(taken)].sum()
        assert exact <= Fraction(bound) <= exact + Fraction(1, 10**8)


def by_matrix(distances, rate, **choices):
    """The last row of distances is the rival's."""
    points, plots = [f"d{at}" for at in range(distances.shape[1])], [*"ABCDEFGHIJKL"]
    plots = plots[: len(distances) - 1]
    market = lp.Market(
        {"name": points, "weight": np.ones(len(points))},
        {"name": ["rival"], "quality": [1]},
        matrix={"name": points, **dict(zip([*plots, "rival"], distances, strict=True))},
        decay="exponential",
        rate=rate,
    )
    return lp.MultiFacility(market, candidates={"name": plots}, quality=1, **choices)


@pytest.mark.filterwarnings("ignore::locplugins.InputWarning")
@pytest.mark.parametrize("rate", [0.3, 3, 30])
def test_steep_decays_and_points_out_of_reach(rate):
    rng = np.random.default_rng(1)
    distances = np.where(rng.random((13, 60)) < 0.4, np.nan, rng.uniform(0.1, 10, (13, 60)))
    distances[:, 0], distances[0, 0] = np.nan, 5
    pulls = np.nan_to_num(np.exp(-rate * distances))
    sums = np.array(
        [pulls[list(rows)].sum(axis=0) for rows in itertools.combinations(range(12), 4)]
    )
    best = (sums / np.where(sums > 0, sums + pulls[-1], 1)).sum(axis=1).max()
    result = lp.solve(by_matrix(distances, rate, count=4), certify=True, patience=0)
    assert result.certificate.certified
    assert result.certificate.lower <= best <= result.certificate.upper
    assert result.plan.profit == pytest.approx(best, rel=1e-6)


def test_a_sampled_and_merged_market_is_proven_at_the_enumerated_best(monkeypatch):
    monkeypatch.setattr(plan_objective, "LEAST_POINTS", 0)
    monkeypatch.setattr(screening, "CHEAP_PAIRS", 0)
    monkeypatch.setattr(screening, "LEAST_SAMPLE", 500)
    rng = np.random.default_rng(2)
    spots, points = rng.uniform(0, 10, (13, 1, 2)), rng.uniform(0, 10, (1500, 2))
    distances = np.linalg.norm(spots - points, axis=2)
    pulls, plans = np.exp(-1.0 * distances), [*map(list, itertools.combinations(range(12), 5))]
    values = [(pulls[rows].sum(0) / pulls[[*rows, -1]].sum(0)).sum() for rows in plans]
    problem = by_matrix(distances, 1.0, count=5)
    result = lp.solve(problem, certify=True, patience=0)
    assert result.certificate.certified
    assert result.plan.profit == pytest.approx(max(values), rel=1e-6)
    ones = np.ones(12)
    scales = problem.objective.relaxation(Branch(ones < 0, ones, ones, ones * 5 / 12, ones))
    coarse = scales.coarse.options
    assert coarse.reach.shape == (12, 250)
    for rows, value in list(zip(plans, values, strict=True))[::10]:
        merged = scales.offset + coarse.takings.captured(coarse.reach[rows].sum(0))
        assert value <= merged <= 1.02 * value


def test_a_cost_with_a_jump_is_proven():
    def stepped(quality):
        return quality + jnp.where(quality > 3, 9.0, 0.0)

    problem = Network.drawn(5, ["free"]).problem().replace(quality_cost=stepped, count=1)
    result = lp.solve(problem, certify=True, gap=1e-4)
    free = [
        name
        for name, fixed in zip(problem.plots.names, problem.plots.lowest > 1, strict=True)
        if not fixed
    ]
    assert result.certificate.certified
    assert max(problem.profit([(name, 3)]) for name in free) <= result.certificate.upper


@pytest.mark.parametrize("elastic", [False, True])
def test_one_store_is_the_single_models_answer(elastic):
    problem = Network.drawn(6, ["free", "costs", "formats"], elastic).problem().replace(count=1)
    ours, single = lp.solve(problem), lp.solve(problem, model="single")
    assert ours.best.name == single.best.name
    assert ours.best.profit == pytest.approx(single.best.profit, rel=1e-10)
    assert ours.best.quality == pytest.approx(single.best.quality, rel=1e-4)
    assert vars(ours.gain) == pytest.approx(vars(single.gain), rel=1e-3)
