import numpy as np
import pytest
from pymoo.optimize import minimize

import locplugins as lp
from benchmarks.brute_force import brute_force
from locplugins.algorithms import tluego
from locplugins.algorithms.base import Run, State
from locplugins.core.evaluator import Counts, Evaluator
from locplugins.pymoo import TLUEGO
from tests.helpers import case, case_names, optimise, strictly_feasible, vector

SMALL = "leader-follower-fixed-15"


def leaders(problem, count):
    return problem.objective.sample(np.random.default_rng(0), count)


@pytest.mark.parametrize("name", case_names("leader-follower"))
def test_the_default_reaches_the_best_known_profit(name):
    problem, known = case(name)
    pair = problem.objective.given(np.array([known["site"]]), np.array([known["follower"]]))
    assert -pair[0] == pytest.approx(known["profit"], rel=1e-9)
    result = lp.solve(problem, seed=1)
    assert result.best.profit == pytest.approx(known["profit"], abs=1e-4)
    assert strictly_feasible(problem, [vector(result.best), vector(result.follower)])
    assert (
        result.follower.profit
        >= -brute_force(problem.follower_problem(vector(result.best)).objective, finalists=10)[0]
        - 1e-6
    )
    assert result.naive.loss == result.best.profit - result.naive.site.profit > 0
    if "fixed" in name:
        assert result.best.captured + result.follower.captured == pytest.approx(
            problem.market.weight.sum()
        )


def affine(points, facilities, owned, **options):
    return lp.generate(
        points, facilities, owned, model="leader-follower", expenditure="affine", **options
    )


def test_a_follower_that_defends_itself_with_high_quality_is_found():
    problem = affine(50, 5, 1, seed=229)
    leader = problem.repair([7.95, 5.41, 2.76])
    best = brute_force(problem.follower_problem(leader).objective, finalists=10)[0]
    replies = problem.objective.solver(problem.objective, leader[None])
    assert replies.values.min() <= best + 1e-6


def test_the_leader_finds_a_pocket_between_many_equal_answers():
    problem = affine(50, 2, 0, seed=247)
    pocket = problem.profit(problem.repair([8.1444, 5.9377, 1.6]))
    assert lp.solve(problem).best.profit > pocket > 44


def test_a_leader_on_a_tiny_rim_has_its_best_quality():
    problem = affine(30, 5, 0, seed=1036, radius="needle")
    best = lp.solve(problem, seed=1).best
    others = vector(best) + np.linspace(-0.1, 0.1, 21)[:, None] * [0, 0, 1]
    assert problem.profit(others).max() <= best.profit + 1e-6


@pytest.mark.parametrize("kind", ["fixed", "bounded-linear"])
def test_the_fitness_depends_on_the_point_alone(kind):
    problem = lp.generate(15, model="leader-follower", expenditure=kind, seed=2)
    sites = leaders(problem, 12)
    together = problem.profit(sites)
    assert (problem.profit(sites[::-1]) == together[::-1]).all()
    assert [problem.profit(site) for site in sites[:3]] == together[:3].tolist()


@pytest.mark.parametrize("name", ["market", "entrant", "follower"])
def test_a_part_of_the_wrong_kind_is_named(name):
    parts = {"market": case(SMALL)[0].market, name: {"quality": (1, 2)}}
    with pytest.raises(lp.InputError, match=f"{name} must be an? .*, not a dict"):
        lp.LeaderFollower(**parts)


def test_the_follower_solvers_agree():
    problem = case(SMALL)[0]
    sites = leaders(problem, 4)
    assert problem.with_follower_solver("uego").profit(sites) == pytest.approx(
        problem.profit(sites), abs=1e-6
    )


def test_under_linear_expenditure_the_leader_ignores_the_follower():
    problem = lp.generate(15, model="leader-follower", expenditure="linear", seed=3)
    sites = leaders(problem, 10)
    assert problem.profit(sites) == pytest.approx(-problem.sides[0].values(sites)[:, 0], rel=1e-12)


def test_the_reaction_moves_the_leader():
    """The follower can only open by the large town, and would swamp a leader there."""
    market = lp.Market([[0, 0, 10], [10, 0, 7]], [[5, 3, 1]], min_distance=1)
    follower = lp.Entrant(region=(-2, -2, 2, 2), quality=8)
    result = lp.solve(
        lp.LeaderFollower(market, follower=follower, region=(-2, -2, 12, 2), quality=1)
    )
    assert result.naive.site.x == pytest.approx(1)
    assert result.best.x == pytest.approx(9)
    assert result.naive.expected_profit > result.best.profit > 3 * result.naive.site.profit


@pytest.mark.parametrize("side", [1, -1])
def test_of_two_equal_answers_the_worse_for_the_leader_counts(side):
    """The follower may pay the same for either town, but our own store draws more from one."""
    towns = {"x": [-5, 5], "y": [0, 0], "weight": [10, 10]}
    market = lp.Market(towns, [[0, 30, 1]], min_distance=1)
    problem = lp.LeaderFollower(
        market,
        follower=lp.Entrant(region=(-6, -1, 6, 1), quality=1, income=1e-12),
        region=(-6, -1, 6, 1),
        quality=1,
    )
    # With next to no income, both of its local optima are worth the same to 1e-9.
    leader = [side * 2.5, 0, 1]
    outcomes = [
        -problem.objective.given(np.array([leader]), np.array([[x, 0, 1.0]]))[0] for x in (-4, 4)
    ]
    assert abs(outcomes[0] - outcomes[1]) > 1
    assert problem.profit(leader) == pytest.approx(min(outcomes))


def test_the_followers_problem_is_a_problem_of_its_own():
    problem, known = case(SMALL)
    result = lp.solve(problem.follower_problem(known["site"]))
    assert result.best.profit == pytest.approx(known["follower_profit"], rel=1e-9)
    assert result.gain.from_own + result.gain.from_rivals == pytest.approx(result.best.captured_new)


@pytest.mark.parametrize(
    "options",
    [
        {"algorithm": "msh", "starts": 12},
        {"algorithm": "grid", "spacing": 1.5, "refinement": 3},
        {"preset": "thesis", "levels": 3, "max_species": 15, "fuse": 0},
    ],
)
def test_the_thesis_algorithms_come_close(options):
    problem, known = case(SMALL)
    assert (
        0.9 * known["profit"] < lp.solve(problem, **options).best.profit <= known["profit"] + 1e-6
    )


def test_fusing_saves_follower_solves():
    options = {
        "seeding": False,
        "levels": 3,
        "local_search": lambda evaluator, species, rng, space: species,
    }
    counts = [
        optimise(tluego.TLUEGO(fuse=fuse, **options), case(SMALL)[0].objective)[1].counts.objective
        for fuse in (2, 1, 0.5, 0)
    ]
    assert counts == sorted(set(counts))


@pytest.mark.parametrize("limit", [1, 5, 300])
@pytest.mark.parametrize(
    "options", [{}, {"preset": "thesis"}, {"algorithm": "msh"}, {"algorithm": "grid"}]
)
def test_max_evals_holds_and_the_value_is_true(limit, options):
    problem = case(SMALL)[0]
    result = lp.solve(problem, max_evals=limit, **options)
    assert result.evaluations["objective"] <= limit
    assert result.best.profit == pytest.approx(problem.profit(vector(result.best)), abs=1e-6)


def test_both_frameworks():
    pg = pytest.importorskip("pygmo")
    from locplugins.pygmo import tluego

    problem, known = case(SMALL)
    result = minimize(problem.to_pymoo(), TLUEGO(max_evals=1500), seed=1)
    assert -result.F[0] == pytest.approx(problem.profit(result.X), abs=1e-6)
    for algorithm in (tluego(max_evals=1500, seed=1), pg.sade(3, seed=1)):
        population = pg.algorithm(algorithm).evolve(
            pg.population(problem.to_pygmo("repair"), 8, seed=1)
        )
        assert 0.7 * known["profit"] < -population.champion_f[0] <= known["profit"] + 1e-6
    with pytest.raises(lp.InputError, match=r"no follower\. Use UEGO"):
        tluego().evolve(pg.population(pg.rosenbrock(), 5))


def test_a_run_that_is_halted_while_screening_keeps_its_best_confirmed_leader():
    problem, known = case("leader-follower-fixed-15")
    run = Run(tluego.TLUEGO(), np.random.default_rng(0))
    found = run.finish(problem.objective, halt=lambda: "now" if run.counts.objective > 100 else "")
    assert -found.fitness[0, 0] == pytest.approx(problem.profit(found.points[0]))
    assert -found.fitness[0, 0] > 0.8 * known["profit"]
    halfway = Evaluator(problem.objective, counts=Counts(8000))
    assert 0.2 < tluego.TLUEGO().progress(State(), halfway) < 0.8
