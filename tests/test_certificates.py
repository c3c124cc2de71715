import jax.numpy as jnp
import moocore
import numpy as np
import pytest

import locplugins as lp
from locplugins.algorithms.base import Run, Solutions
from locplugins.algorithms.ibb import IBB
from tests.helpers import case, case_names, strictly_feasible, vector
from tests.test_area import ISLANDS, PARK


def in_some_box(certificate, site):
    boxes = np.array(certificate.boxes)
    return ((boxes[:, :3] <= site) & (site <= boxes[:, 3:])).all(axis=1).any()


def assert_proven(result, profit, gap=1e-6):
    certificate = result.certificate
    assert certificate.certified
    assert certificate.lower <= profit <= certificate.upper
    assert certificate.upper - certificate.lower <= gap * max(1, abs(profit))


@pytest.mark.parametrize("name", case_names("single"))
def test_the_best_known_profit_is_proven(name):
    problem, known = case(name)
    result = lp.solve(problem, certify=True)
    assert_proven(result, result.best.profit)
    assert known["profit"] <= result.certificate.upper
    assert in_some_box(result.certificate, vector(result.best))


@pytest.mark.parametrize(
    "changes",
    [{"expenditure": "bounded-linear", "saturation": 10}, {"allowed": ISLANDS, "excluded": PARK}],
)
def test_kinks_and_polygons(changes):
    problem = lp.generate(20, seed=4).replace(**changes)
    result = lp.solve(problem, algorithm="ibb")
    assert_proven(result, result.best.profit)
    assert problem.feasible(vector(result.best))


@pytest.mark.parametrize("name", ["single-fixed-50", "single-linear-50-needle"])
def test_a_poor_incumbent_still_leads_to_the_optimum(name):
    problem, known = case(name)
    start = problem.repair([[5, 5, 5]])
    found = Run(IBB(), np.random.default_rng(0)).finish(
        problem.objective, Solutions(start, problem.objective.values(start))
    )
    assert -found.fitness[0, 0] == pytest.approx(known["profit"], abs=1e-6)
    assert strictly_feasible(problem, found.points[0])
    mended = lp.solve(problem, max_evals=1, certify=True)
    assert mended.best.profit == pytest.approx(known["profit"], abs=1e-6)


def test_the_boxes_hold_both_of_two_equal_optima():
    market = lp.Market([[-3, 0, 5], [3, 0, 5]], [[0, 2, 1]], min_distance=0.5)
    result = lp.solve(lp.SingleFacility(market, region=(-4, -1, 4, 1)), certify=True)
    assert in_some_box(result.certificate, vector(result.best))
    assert in_some_box(result.certificate, vector(result.best) * [-1, 1, 1])


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"max_boxes": 20}, "memory"),
        ({"time_limit": 1e-6}, "time limit"),
        ({"max_evals": 300}, "max_evals"),
    ],
)
def test_a_limit_leaves_valid_bounds(options, reason):
    problem, known = case("single-fixed-50")
    result = lp.solve(problem, algorithm="ibb", **options)
    assert not result.certificate.certified
    assert reason in result.certificate.reason
    assert (
        result.certificate.lower
        <= result.best.profit
        <= known["profit"] + 1e-9
        <= result.certificate.upper
    )
    assert result.evaluations["objective"] <= options.get("max_evals", np.inf)


def test_a_gap_below_rounding_says_so():
    market = lp.Market([[0, 0, 5]], [[1, 2, 1]], min_distance=0.5)
    certificate = lp.solve(
        lp.SingleFacility(market, region=(1, 1, 2, 2)), certify=True, gap=1e-17
    ).certificate
    assert not certificate.certified
    assert "floating point" in certificate.reason


def test_a_users_function_is_proven_or_refused():
    problem = lp.generate(10, seed=1)
    stepped = problem.replace(quality_cost=lambda quality: jnp.where(quality > 2, 30.0, 0.0))
    result = lp.solve(stepped, certify=True, gap=1e-4, max_evals=2000)
    assert_proven(result, result.best.profit, 1e-4)
    with pytest.raises(lp.InputError, match=r"cannot be certified.*'sin'"):
        lp.solve(problem.replace(quality_cost=lambda quality: jnp.sin(quality)), certify=True)


def test_the_hypervolume_and_the_efficient_set_are_enclosed():
    problem, known = case("franchise-fixed-25")
    result = lp.solve(problem, certify=True, gap=0.01)
    certificate = result.certificate
    span = np.subtract(known["ideal"], known["nadir"])
    assert certificate.reference == pytest.approx(known["nadir"] - 0.1 * span, rel=1e-5)
    assert_proven(result, known["hypervolume"] * span.prod(), 0.01)
    front = [[site.captured, site.profit] for site in result.front]
    assert moocore.hypervolume(front, certificate.reference, maximise=True) <= certificate.upper
    assert all(in_some_box(certificate, vector(site)) for site in result.front)


def test_a_front_of_one_point_is_proven():
    problem = lp.generate(10, 3, 3, model="franchise", seed=1)
    assert lp.solve(problem, certify=True, gap=0.01).certificate.certified


@pytest.mark.parametrize(
    "options", [{"algorithm": "msh", "starts": 2}, {"max_evals": 12, "seeding": False}]
)
def test_a_leaders_follower_is_proven(options):
    result = lp.solve(case("leader-follower-fixed-15")[0], certify=True, follower="ibb", **options)
    assert result.certificate.subject == "follower_profit"
    assert_proven(result, result.follower.profit)


def test_an_incumbent_on_the_edge_of_a_jump_is_still_proven():
    problem = lp.generate(10, seed=1).replace(quality_cost=lambda q: jnp.where(q > 2, 30.0, 0.0))
    best = lp.solve(problem, max_evals=2000).best
    edge = np.array([[best.x, best.y, 2.0]])
    run = Run(IBB(gap=1e-4, max_boxes=50_000), np.random.default_rng(0))
    run.finish(problem.objective, Solutions(edge, problem.objective.values(edge)))
    assert run.stopped == "gap"
    assert run.algorithm.interval(run.state)[0] == pytest.approx(best.profit, rel=1e-4)


@pytest.mark.parametrize("seed", [3, 5])
def test_a_monopolist_under_bounded_linear_demand_is_proven(seed):
    problem = lp.generate(12, 4, 4, expenditure="bounded-linear", saturation=3, seed=seed)
    problem = problem.replace(max_weight=1.5 * problem.market.weight, quality_cost={"per_unit": 1})
    result = lp.solve(problem, algorithm="ibb", max_evals=300_000)
    assert_proven(result, result.best.profit)


def test_a_front_that_the_proof_improves_is_the_one_reported():
    problem, known = case("franchise-fixed-25")
    result = lp.solve(problem, certify=True, gap=0.01, max_evals=10)
    front = np.array([[site.captured, site.profit] for site in result.front])
    volume = moocore.hypervolume(front, result.certificate.reference, maximise=True)
    assert result.certificate.certified
    assert 0.99 * result.certificate.lower <= volume <= result.certificate.upper
    span = np.subtract(known["ideal"], known["nadir"])
    assert (front.max(axis=0) > known["ideal"] - 0.05 * span).all()


@pytest.mark.parametrize(
    "falsify",
    [
        lambda lower, upper: (-np.inf, np.inf),
        lambda lower, upper: (np.nan, np.nan),
        lambda lower, upper: (lower - 1, upper - 1),
        lambda lower, upper: (lower + 1, upper + 1),
    ],
)
def test_bounds_that_do_not_hold_the_profit_certify_nothing(falsify, monkeypatch):
    true = IBB.interval
    monkeypatch.setattr(IBB, "interval", lambda *arguments: falsify(*true(*arguments)))
    result = lp.solve(case("single-fixed-50")[0], algorithm="ibb", max_evals=20_000)
    assert not result.certificate.certified
    assert result.certificate.lower <= result.best.profit <= result.certificate.upper
