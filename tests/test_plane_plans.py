"""Several new stores in the plane, against a plain model and a grid."""

import dataclasses
import itertools
from types import SimpleNamespace

import numpy as np
import pytest
import shapely

import locplugins as lp
from locplugins.results.fingerprint import fingerprint
from tests.plain_model import INCOME, QUALITIES, RADIUS, Town

pytestmark = pytest.mark.filterwarnings("ignore::locplugins.InputWarning")
LAKE = shapely.Polygon([(3, 2), (8, 3), (7, 7), (5, 4.5), (3, 7)])
QUICK = {"max_species": 30, "levels": 2}
OPTIONS = [
    ("fixed", {"count": 3, "budget": 6.0, "min_separation": 4.0, "excluded": LAKE}),
    ("fixed", {"count": (0, 2), "opening_cost": 4.0, "closable": True}),
    ("exponential", {"count": 2, "min_separation": 3.0, "closable": True}),
]


def network(town, closable=False, **choices):
    if closable:
        town.stores["saving"] = [30.0, np.nan, 0.5, np.nan]
    return lp.MultiFacility(town.market(), town.entrant(region=(0, 0, 10, 10), **choices))


def place(x, y, opening_cost=0.0):
    return SimpleNamespace(x=x, y=y, opening_cost=opening_cost)


def plain_profit(town, entrant, sites, closed=()):
    places = [(place(x, y, entrant.opening_cost), quality) for x, y, quality in sites]
    pull = sum(town.pull(*store, "us") for store in places)
    won = town.captured(pull + np.zeros(town.size), 0.0, "us", ("us",) * entrant.counts[1], closed)
    saved = town.stores.set_index("name").saving[list(closed)].sum() if closed else 0
    return INCOME * won[0] - sum(town.cost(*store) for store in places) + saved


def is_feasible(town, entrant, sites):
    pairs = itertools.combinations(sites, 2)
    spent = sum(town.spent(quality, entrant.opening_cost) for *_, quality in sites)
    return (
        all(town.apart(place(x, y)).min() >= RADIUS for x, y, _ in sites)
        and all(0 <= x <= 10 and 0 <= y <= 10 and 0.5 <= q <= 8 for x, y, q in sites)
        and not (entrant.excluded and any(shapely.contains_xy(LAKE, x, y) for x, y, _ in sites))
        and all(np.hypot(a[0] - b[0], a[1] - b[1]) >= entrant.min_separation for a, b in pairs)
        and spent <= (entrant.budget or np.inf) * (1 + 1e-11)
    )


@pytest.mark.parametrize(("kind", "choices"), OPTIONS)
def test_the_plan_is_feasible_and_no_single_move_or_closure_gains(kind, choices):
    town = Town(7, kind)
    problem = network(town, **choices)
    result, entrant = lp.solve(problem, certify=True, **QUICK), problem.entrant
    plan, proof = result.plan, result.certificate
    sites = [(site.x, site.y, site.quality) for site in plan.opened]
    assert is_feasible(town, entrant, sites)
    assert plan.profit == pytest.approx(plain_profit(town, entrant, sites, plan.closed), rel=1e-12)
    assert proof.certified and proof.subject == "moves"
    assert proof.lower <= plan.profit <= proof.upper
    for store in range(len(sites)):
        for site in town.rng.uniform((0, 0, QUALITIES[0]), (10, 10, QUALITIES[1]), (60, 3)):
            moved = [*sites[:store], *sites[store + 1 :], site]
            if is_feasible(town, entrant, moved):
                assert plain_profit(town, entrant, moved, plan.closed) <= proof.upper
    if choices.get("closable"):
        for closed in ((), ("S0",), ("S2",), ("S0", "S2")):
            assert plain_profit(town, entrant, sites, closed) <= plan.profit + 1e-9
    if entrant.counts == (0, 2):
        assert [size.count for size in plan.by_count] == [0, 1, 2]
        assert max(size.profit for size in plan.by_count) == plan.profit


def test_two_stores_beat_every_pair_of_a_grid():
    town = Town(8)
    axis, angles = np.linspace(0, 10, 11), np.arange(6) + 0.5
    positions = [*itertools.product(axis, axis)] + [
        (point.x + 1.001 * RADIUS * np.cos(turn), point.y + 1.001 * RADIUS * np.sin(turn))
        for point in town.points.itertuples()
        for turn in angles
    ]
    entrant, qualities = town.entrant(), np.array([1, 2, 3.5, 5])
    places = [place(x, y) for x, y in positions if is_feasible(town, entrant, [(x, y, 1)])]
    pulls = np.vstack([town.pull(each, qualities, "us") for each in places])
    costs = np.concatenate([town.cost(each, qualities) for each in places])
    best = max(
        (INCOME * town.captured(pull + pulls, 0.0)[0] - cost - costs).max()
        for pull, cost in zip(pulls[::2], costs[::2], strict=True)
    )
    assert lp.solve(network(town, count=2), **QUICK).plan.profit >= best


def test_one_store_is_the_single_model_and_is_proven_in_full():
    town = Town(9)
    problem = network(town, count=1, opening_cost=1.0)
    plan, single = lp.solve(problem, certify=True, **QUICK), lp.solve(problem, model="single")
    assert plan.best.profit == pytest.approx(single.best.profit, rel=1e-8)
    assert plan.certificate.certified and plan.certificate.subject == "profit"


def test_the_proof_mends_a_plan_that_the_search_left_unfinished():
    problem = network(Town(7), count=2)
    rough, proven = (lp.solve(problem, max_evals=5, certify=each) for each in (False, True))
    assert rough.evaluations["objective"] <= 5 and rough.stopped == "max_evals"
    assert proven.certificate.certified and proven.plan.profit > rough.plan.profit


def test_it_may_be_best_to_open_nothing():
    result = lp.solve(network(Town(7), count=(0, 2), opening_cost=1e4), certify=True, **QUICK)
    assert result.best is None and result.plan.opened == ()
    for choices in ({"count": 0}, {"count": (0, 1000), "opening_cost": 3, "budget": 2}):
        assert lp.solve(network(Town(7), **choices), certify=True).plan.opened == ()
    closing = lp.solve(network(Town(7), closable=True, count=0)).plan
    assert (closing.opened, closing.closed) == ((), ("S0",))


def test_a_plan_that_cannot_exist_names_the_conflict():
    with pytest.raises(lp.InputError, match="below the cheapest plan: 3 stores"):
        network(Town(0), count=3, opening_cost=2, budget=6)
    with pytest.raises(lp.InputError, match=r"room was found for only 4 .* min_separation"):
        network(Town(0), count=5, min_separation=9)
    with pytest.raises(lp.InputError, match="at most 100 new stores"):
        network(Town(0), count=(1, 10**9))


def test_frameworks_get_the_fitness_and_its_gradient():
    import pygmo

    town = Town(3, "logit", exponent=1.5, quality_exponent=0.7)
    choices = {"budget": 20.0, "min_separation": 1.0, "opening_cost": 1.0, "excluded": LAKE}
    problem = network(town, closable=True, count=(1, 3), **choices)
    theirs = pygmo.problem(problem.to_pygmo())
    assert (theirs.get_nx(), theirs.get_nix(), theirs.get_nic()) == (13, 4, 3 + 3 + 1)
    sites = np.array([[1.2, 9.1, 2.0], [9.5, 9.0, 3.0], [9.0, 0.6, 4.0]])
    point = np.append(sites, [0, 1, 1, 0])
    expected = plain_profit(town, problem.entrant, sites[[0, 2]], ["S2"])
    assert -theirs.fitness(point)[0] == pytest.approx(expected, rel=1e-12)
    gradient = theirs.gradient(point).reshape(8, 13)
    differences = pygmo.estimate_gradient_h(theirs.fitness, point, 1e-4).reshape(8, 13)
    assert gradient == pytest.approx(differences, abs=1e-6)
    slopes, bounds = problem.to_pymoo().evaluate(point, return_values_of=["dF", "dG"])
    assert np.vstack([slopes, bounds]) == pytest.approx(gradient)
    objective = problem.objective
    for repaired in objective.sample(town.rng, 30):
        assert is_feasible(town, problem.entrant, objective.split(repaired).members)


@pytest.mark.parametrize("constraints", ["inequality", "repair"])
def test_uego_relocates_under_both_frameworks(constraints):
    import pygmo
    from pymoo.optimize import minimize

    from locplugins.pygmo import uego
    from locplugins.pymoo import UEGO

    problem = network(Town(7), count=2)
    best = lp.solve(problem, **QUICK).plan.profit
    population = pygmo.population(problem.to_pygmo(constraints), 5, seed=1)
    found = pygmo.algorithm(uego(seed=1, **QUICK)).evolve(population)
    assert -found.champion_f[0] == pytest.approx(best, rel=1e-6)
    found = minimize(problem.to_pymoo(constraints), UEGO(**QUICK), seed=1)
    assert -found.F[0] == pytest.approx(best, rel=1e-6)


def test_limits_and_checkpoints(tmp_path):
    town, path = Town(7), tmp_path / "run"
    problem = network(town, count=2)
    whole = lp.solve(problem, **QUICK)

    def interrupt(stage, done):
        if path.exists():
            raise TimeoutError

    with pytest.raises(TimeoutError):
        lp.solve(problem, checkpoint=path, progress=interrupt, **QUICK)
    resumed = lp.solve(problem, checkpoint=path, **QUICK)
    assert dataclasses.replace(resumed, seconds=whole.seconds) == whole
    late = lp.solve(problem, time_limit=1e-9, certify=True)
    assert late.stopped == "time_limit" and not late.certificate.certified
    changes = [{"count": 3}, {"budget": 50}, {"opening_cost": 1}, {"min_separation": 1}]
    others = [problem, *(problem.replace(**change) for change in changes)]
    others.append(network(town, closable=True, count=2))
    assert len(set(map(fingerprint, others))) == len(others)
