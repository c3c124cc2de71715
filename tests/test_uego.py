import numpy as np
import pytest

import locplugins as lp
from benchmarks.brute_force import brute_force
from locplugins.algorithms.local.polish import descend
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.algorithms.uego import UEGO, UEGOf
from locplugins.core.evaluator import Evaluator
from tests.helpers import (
    KINDS,
    Function,
    case,
    case_names,
    himmelblau,
    optimise,
    strictly_feasible,
    vector,
)
from tests.test_area import ISLANDS, PARK

SEARCHES = ["auto", "polish", "sass", "cmaes", "slsqp"]


def test_the_two_radii_of_the_thesis():
    radii = Space.of(lp.generate().objective, scaled=False).radii(0.05, 30)
    assert radii[[10, 23]] == pytest.approx([2.083895, 0.162375], abs=1e-6)


def test_fuse_keeps_the_better_centre_and_the_larger_radius():
    objective = Function(np.abs, [0], [10])
    centres = np.array([[1.0], [1.8], [2.6], [6.0]])
    species = Species.new(centres, centres, np.array([1, 5, 2, 3]))
    fused = species.fuse(objective, Space.of(objective, scaled=False), 1)
    assert (fused.centres[:, 0].tolist(), fused.radii.tolist()) == ([1, 2.6, 6], [5, 2, 3])
    assert species.shorten(2).centres[:, 0].tolist() == [1, 1.8]


@pytest.mark.parametrize("name", case_names("single"))
def test_the_default_reaches_the_best_known_profit(name):
    problem, known = case(name)
    for seed in range(3):
        best = lp.solve(problem, seed=seed).best
        assert best.profit == pytest.approx(known["profit"], abs=1e-6)
        assert strictly_feasible(problem, vector(best))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("polygons", [{}, {"allowed": ISLANDS, "excluded": PARK}])
def test_the_default_matches_brute_force(kind, polygons):
    problem = lp.generate(25, expenditure=kind, seed=11).replace(**polygons)
    best = lp.solve(problem).best
    assert best.profit >= -brute_force(problem.objective, finalists=10)[0] - 1e-6
    assert problem.feasible(vector(best))


def test_a_peak_where_two_saturation_ridges_meet():
    problem = lp.generate(
        50, 5, 3, expenditure="bounded-linear", radius="needle", seed=4013, exponent=3
    )
    assert lp.solve(problem).best.profit >= problem.profit([4.9036, 3.7378, 1.3561])


def test_screening_a_large_market_keeps_its_best_site():
    problem = lp.generate(4000, 20, expenditure="linear", radius="needle", seed=5)
    rims = problem.objective.area.on_rims(2)
    assert lp.solve(problem).best.profit >= problem.profit(np.insert(rims, 2, 5.0, axis=1)).max()


@pytest.mark.parametrize("algorithm", [UEGO.create("thesis", levels=4), UEGOf(levels=10)])
def test_the_thesis_variants_solve_fixed_demand(algorithm):
    problem, known = case("single-fixed-50")
    found, _ = optimise(algorithm, problem.objective)
    assert -found.fitness[0, 0] == pytest.approx(known["profit"], rel=1e-4)
    assert strictly_feasible(problem, found.points)


def test_the_same_seed_gives_the_same_answer():
    first, second = (lp.solve(case("single-linear-50")[0], seed=7).to_dict() for _ in range(2))
    assert first | {"seconds": 0} == second | {"seconds": 0}


def test_alternatives_are_distinct_local_optima_best_first():
    problem = case("single-affine-50")[0]
    result = lp.solve(problem)
    profits = [site.profit for site in (result.best, *result.alternatives)]
    assert len(profits) > 5
    assert profits == sorted(profits, reverse=True)
    for site in result.alternatives:
        nearby = problem.repair(vector(site) + 1e-5 * np.random.default_rng(0).normal(size=(50, 3)))
        assert problem.profit(nearby).max() < site.profit + 1e-6


@pytest.mark.parametrize("limit", [1, 2, 7, 100, 1500])
@pytest.mark.parametrize("search", SEARCHES)
def test_max_evals_is_never_exceeded(limit, search):
    objective = Function(himmelblau, [-6, -6], [6, 6])
    found, run = optimise(UEGO(max_evals=limit, local_search=search), objective)
    assert objective.calls == run.counts.objective <= limit
    assert found.fitness[0, 0] == himmelblau(*found.points[0])


@pytest.mark.parametrize("limit", [1, 3, 50, 2000])
@pytest.mark.parametrize("options", [{}, {"preset": "thesis"}, {"algorithm": "uegof"}])
def test_max_evals_on_a_market(limit, options):
    problem = case("single-fixed-50")[0]
    result = lp.solve(problem, max_evals=limit, **options)
    assert result.evaluations["objective"] <= limit
    assert strictly_feasible(problem, vector(result.best))


@pytest.mark.parametrize("search", SEARCHES)
def test_every_optimum_is_returned(search):
    found, _ = optimise(
        UEGO(max_evals=20_000, local_search=search), Function(himmelblau, [-6, -6], [6, 6])
    )
    assert len(np.unique(np.sign(found.points[found.fitness[:, 0] < 1e-4]), axis=0)) == 4


@pytest.mark.parametrize("search", SEARCHES)
def test_nan_never_wins(search):
    objective = Function(lambda x, y: np.where(x < 1, np.nan, x**2 + y**2), [-3, -3], [3, 3])
    found, _ = optimise(UEGO(max_evals=3000, local_search=search), objective)
    assert np.isfinite(found.fitness).all()
    assert found.fitness[0, 0] < 1.3


def test_a_kink_does_not_stop_the_default():
    objective = Function(lambda x, y: 10 * np.abs(y - x**2) + (x - 1) ** 2, [-3, -3], [3, 3])
    assert optimise(UEGO(max_evals=20_000), objective)[0].fitness[0, 0] < 1e-5


@pytest.mark.parametrize(
    "options",
    [
        {"max_specie": 3},
        {"levels": 0},
        {"local_search": "sas"},
        {"preset": "x"},
        {"max_evals": 1.5},
    ],
)
def test_bad_options_are_errors(options):
    with pytest.raises(lp.InputError):
        UEGO.create(**options)


@pytest.mark.parametrize("seed", range(4))
def test_newton_settles_in_corners(seed):
    """The Hessian's pull into a second rim, or a far and nearly parallel wall, is no stop."""
    objective = lp.generate(50, 5, seed=seed).objective
    corners = np.insert(objective.area.corners, 2, 1.5, axis=1)
    starts = np.vstack([corners, objective.sample(np.random.default_rng(seed), 500)])
    assert descend(Evaluator(objective), starts, 0.1, iterations=80).settled.all()


def test_wlmv_heads_uphill_where_the_location_cost_dominates():
    objective = lp.generate(50, expenditure="linear", radius="needle").objective
    sites = objective.sample(np.random.default_rng(0), 200)
    heading = objective.weiszfeld(sites)[1] - sites[:, :2]
    assert ((heading * objective.derivatives(sites, 1)[1][:, 0, :2]).sum(axis=1) < 0).all()
