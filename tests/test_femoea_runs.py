"""FEMOEA under batches, constraints, warm starts, later limits and islands."""

import dataclasses
import pickle

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

import locplugins as lp
from locplugins.algorithms.base import Run, Solutions
from locplugins.algorithms.femoea import FEMOEA
from locplugins.algorithms.femoea.generations import RELAXED
from locplugins.core.objective import Objective
from tests.helpers import Function, case, optimise

PRESETS = ["default", "thesis"]


class Watched(Objective):
    """Another objective, of which every batch is kept."""

    def __init__(self, inner, batch_size=1):
        self.inner, self.batches = inner, []
        self.lower, self.upper, self.batch_size = inner.lower, inner.upper, batch_size
        for name in ("n_objectives", "n_equalities", "n_inequalities", "constraint_tolerance"):
            setattr(self, name, getattr(inner, name))

    def values(self, points):
        self.batches.append(points.copy())
        return self.inner.values(points)


def from_pymoo(name, *arguments, **options):
    problem = get_problem(name, *arguments, **options)

    def fitness(*columns):
        return np.hstack(problem.evaluate(np.column_stack(columns), return_values_of=["F", "G"])).T

    return Function(fitness, problem.xl, problem.xu, problem.n_obj, problem.n_ieq_constr)


def on_a_circle():
    objective = Function(lambda x, y, z: [x, y + z**2, x**2 + y**2 - 1], [-2] * 3, [2] * 3, 2)
    objective.n_equalities, objective.constraint_tolerance = 1, 1e-8
    return objective


def share_of_known(name, fitness):
    known = case(name)[1]
    scaled = (-fitness - known["ideal"]) / np.subtract(known["nadir"], known["ideal"])
    return moocore.hypervolume(scaled, 1.1) / known["hypervolume_200"]


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize(
    "make", [lambda: from_pymoo("zdt1", n_var=6), lambda: from_pymoo("osy"), on_a_circle]
)
def test_every_batch_is_whole_and_new(preset, make):
    objective = Watched(make(), batch_size=64)
    optimise(FEMOEA.create(preset, pop_size=30, max_evals=64 * 30), objective)
    assert all(len(batch) % 64 == 0 for batch in objective.batches)
    assert len(np.unique(np.vstack(objective.batches), axis=0)) > 0.9 * 64 * 30


def test_a_market_in_batches():
    objective, sizes = (
        case("franchise-fixed-25")[0].objective.with_goals("captured", "franchisee"),
        [],
    )
    objective.batch_size, evaluate = 64, objective.derivatives
    objective.derivatives = lambda points, order: (
        sizes.append(len(points)),
        evaluate(points, order),
    )[1]
    found, _ = optimise(FEMOEA(max_evals=64 * 40), objective)
    assert sum(sizes) == 64 * 40 and all(size % 64 == 0 for size in sizes)
    assert share_of_known("franchise-fixed-25", found.fitness) > 0.99


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("preset", "size"), [("default", 10), ("thesis", 3)])
@pytest.mark.parametrize("skipped", [np.inf, np.nan])
def test_constraints_lead_where_the_objectives_are_unknown(preset, size, skipped):
    def guarded(*columns):
        x = np.array(columns)
        excess = ((x - 0.7) ** 2).sum(axis=0) - 0.09
        goals = [((x - 1) ** 2).sum(axis=0), ((x + 1) ** 2).sum(axis=0)]
        return [*np.where(excess <= 0, goals, skipped), excess]

    objective = Function(guarded, [-2] * size, [2] * size, 2, 1)
    found, _ = optimise(FEMOEA.create(preset, pop_size=20, max_evals=3000), objective)
    assert (objective.violation(found.fitness) == 0).all()
    assert found.fitness[:, 0].min() < (0.3 * size**0.5 - 0.3) ** 2 + 0.1


@pytest.mark.parametrize("preset", PRESETS)
def test_known_points_are_kept_and_not_paid_for(preset):
    objective = from_pymoo("zdt1")
    points = np.random.default_rng(0).random((300, 30))
    points[:5, 0], points[:5, 1:] = np.linspace(0, 1, 5), 0
    known = Solutions(points, objective.values(points))
    run = Run(FEMOEA.create(preset, pop_size=20, max_evals=600), np.random.default_rng(0))
    run.step(objective, known)
    assert run.counts.objective <= 1
    assert {*map(tuple, points[:5])} <= {*map(tuple, run.solutions(objective).points)}
    volumes = [moocore.hypervolume(f, 1.1) for f in (known.fitness, run.finish(objective).fitness)]
    assert volumes[1] > volumes[0]


def go_on(run, objective, max_evals):
    run.algorithm = dataclasses.replace(run.algorithm, max_evals=max_evals)
    run.state = dataclasses.replace(run.state, stopped="")
    return run.finish(objective).fitness


def test_a_black_box_run_goes_on_as_well_as_one_long_run():
    objective = from_pymoo("zdt1", n_var=10)
    resumed = go_on(optimise(FEMOEA(pop_size=20, max_evals=7), objective)[1], objective, 2500)
    assert objective.calls == 2500
    assert moocore.hypervolume(resumed, 1.1) > 0.84  # the best 20 points have 0.854


def test_a_market_run_goes_on_through_every_method():
    objective = case("franchise-fixed-25")[0].objective
    found, run = optimise(FEMOEA(pop_size=50, max_evals=200), objective)
    fronts = [found.fitness, *(go_on(run, objective, limit) for limit in (1500, None))]
    shares = [share_of_known("franchise-fixed-25", front) for front in fronts]
    assert shares == sorted(shares) and shares[1] > 0.99
    assert run.stopped == "levels"


@pytest.mark.parametrize("evaluations", [1000, 5000])
def test_a_market_run_without_a_budget_is_good_when_it_is_halted(evaluations):
    objective = case("franchise-fixed-25")[0].objective
    run = Run(FEMOEA(), np.random.default_rng(0))
    found = run.finish(objective, halt=lambda: "time" if run.counts.objective > evaluations else "")
    assert run.state.level == 1
    assert share_of_known("franchise-fixed-25", found.fitness) > 0.98


@pytest.mark.parametrize("name", ["franchise-fixed-25", "franchise-fixed-50"])
def test_a_thousand_evaluations_give_a_markets_front(name):
    fronts = lp.compare(case(name)[0], "femoea", seeds=3, max_evals=1000).fronts.values()
    assert np.median([share_of_known(name, front) for front in fronts]) > 0.99


def test_it_crosses_an_infeasible_band_to_the_front():
    def banded(x, *rest):
        height = 10 * np.mean(np.square(rest), axis=0) ** 0.5
        return [x + height, 1 - x + height, (height - 0.1) * (3 - height)]

    objective = Function(banded, [0] + [-1] * 9, [1] * 10, 2, 1)
    found, _ = optimise(FEMOEA(pop_size=40, max_evals=5000), objective)
    assert found.fitness[:, :2].sum(axis=1).max() <= 1.2


def test_it_finds_every_narrow_piece():
    def slots(x, y):
        return [x + y, 1 - x + y, np.abs((5 * x) % 1 - 0.5) - 0.002]

    found, _ = optimise(FEMOEA(pop_size=40, max_evals=3000), Function(slots, [0, 0], [1, 1], 2, 1))
    assert set((5 * found.points[found.points[:, 1] < 0.01, 0]).astype(int)) == set(range(5))


@pytest.mark.parametrize("name", ["zdt1", "tnk"])
def test_sixteen_islands_work_equally_travel_light_and_lose_little(name):
    objective = from_pymoo(name, **({"n_var": 6} if name == "zdt1" else {}))
    whole = FEMOEA(max_evals=4800)
    runs = [Run(whole.share(16, objective), np.random.default_rng(seed)) for seed in range(16)]
    while not runs[0].stopped:
        for run in runs:
            run.step(objective)
        assert len({run.counts.objective for run in runs}) == 1
        for run, state in zip(
            runs, whole.exchange([r.state for r in runs], objective), strict=True
        ):
            run.state = state
    assert objective.calls == 4800
    assert runs[0].state.credit.max() < 0.9  # children compete for a place, so the credit tells
    assert len(pickle.dumps(runs[0].state)) < 30_000
    divided = whole.solutions(whole.merge([run.state for run in runs], objective), objective)
    alone = optimise(whole, objective)[0]
    volumes = [moocore.hypervolume(found.fitness[:, :2], 1.1) for found in (divided, alone)]
    assert volumes[0] > 0.99 * volumes[1]


def test_a_relaxed_list_that_has_shrunk_to_a_corner_earns_no_turns():
    def outside_a_circle(x, y):
        return x, y, 1 - x * x - y * y

    objective = Function(outside_a_circle, [0, 0], [2, 2], n_objectives=2, n_inequalities=1)
    state = optimise(FEMOEA(pop_size=30, max_evals=4000), objective)[1].state
    assert not state.relaxed.centres.min(axis=0).any()
    assert state.list_credit[RELAXED] < 0.01
