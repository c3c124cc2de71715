"""What a user gets for a plan: its record, its words, its errors, and its runs under limits."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest

import locplugins as lp
from locplugins.algorithms.selection import branching
from locplugins.problems.plans import objective as plan_objective
from locplugins.reports import wording
from tests.helpers import ROOT
from tests.plan_model import Network
from tests.test_command import cli  # noqa: F401

EXAMPLE = ROOT / "problems" / "network"
ROW = {"name": [*"ABCD"], "x": [0, 1, 2, 3], "y": [0] * 4, "opening_cost": [1, 2, 30, 40]}


def in_a_row(required=(), **choices):
    plots = ROW | {"required": [name in required for name in ROW["name"]]}
    market = lp.Market([[0, 1, 10], [3, 1, 10]], [[1, 2, 1]], min_distance=0.1)
    return lp.MultiFacility(market, candidates=plots, quality=1, **choices)


@cache
def crowded():
    """Its proof takes a few dozen branches."""
    base, rng = lp.generate(60, seed=3), np.random.default_rng(3)
    plots = np.column_stack([rng.uniform(0, 10, (30, 2)), rng.uniform(2, 5, 30)])
    return lp.MultiFacility(base.market, base.entrant, candidates=plots, count=5)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"required": "ABC", "count": 2}, r"3 plots must open \(A, B, C\), but count allows 2"),
        ({"count": 5}, "asks for 5 stores, but the candidates have only 4 plots"),
        ({"count": 2, "budget": 2.5}, "budget, 2.5, is below .* 2 stores: A, B would cost 3"),
        ({"count": (0, 2), "required": "C", "budget": 20}, "the required C: C would cost 30"),
        ({"count": 2, "required": "AB", "min_separation": 1.5}, "required plots A, B are nearer"),
        ({"count": 3, "min_separation": 1.5}, "no room for 3 stores that keep min_separation"),
        ({"count": 2, "min_separation": 1.5, "budget": 9}, r"keeps min_sep.*A, C would cost 31"),
    ],
)
def test_a_plan_that_cannot_exist_names_its_conflict(choices, words):
    with pytest.raises(lp.InputError, match=words):
        in_a_row(**choices)


def test_a_plan_is_found_where_the_cheapest_plot_blocks_all_others():
    problem = in_a_row(count=2, min_separation=2.5)
    problem = problem.replace(candidates=ROW | {"opening_cost": [5, 1, 5, 5]}, budget=10)
    assert {site.name for site in lp.solve(problem).plan.opened} == {"A", "D"}


def test_limits_are_met_up_to_rounding():
    plots = ROW | {"x": [0.1, 0.3, 2, 3], "opening_cost": [0.1, 0.2, 30, 40]}
    problem = in_a_row().replace(candidates=plots, count=2, budget=0.3, min_separation=0.2)
    result = lp.solve(problem, certify=True)
    assert result.certificate.certified
    assert {site.name for site in result.plan.opened} == {"A", "B"}


def test_opening_nothing_is_an_answer(tmp_path):
    result = lp.solve(in_a_row(count=(0, 2), income=0.01), certify=True, out=tmp_path)
    assert (result.best, result.plan.opened, result.plan.profit) == (None, (), 0)
    assert result.certificate.certified
    assert next(wording.sentences(result)) == "Open nothing."
    assert json.loads((tmp_path / "result.json").read_text())["best"] is None
    assert lp.Result.load(tmp_path / "result.json") == result


def test_the_record_adds_up():
    network = Network.drawn(11, ["range", "costs", "closures"], elastic=True)
    problem = network.problem()
    result = lp.evaluate(problem, ["plot 0", "plot 3", "plot 4"], close="b")
    plan, after = result.plan, {store.name: store.after for store in result.facilities}
    rows, qualities, closed = network.read(plan)
    assert list(qualities) == sorted(qualities, reverse=True)
    assert (result.best, closed, after["b"], plan.breaches) == (plan.opened[0], [1], 0, ())
    new = sum(site.captured_new for site in plan.opened)
    assert new == pytest.approx(sum(vars(result.gain).values()))
    assert plan.captured == pytest.approx(new + after["a"])
    assert plan.share == pytest.approx(plan.captured / (new + sum(after.values())))
    for at, adds in enumerate(plan.contributions):
        rest = np.delete(rows, at), np.delete(qualities, at)
        assert adds.profit == pytest.approx(plan.profit - network.profit(*rest, closed))
        assert adds.captured + adds.cannibalised == pytest.approx(plan.opened[at].captured_new)
    assert lp.evaluate(problem, plan).plan.profit == pytest.approx(plan.profit, rel=1e-14)
    assert lp.evaluate(problem, []).plan.profit == pytest.approx(
        network.profit([], np.empty(0), [])
    )


def test_one_evaluated_site_in_the_plane_scores_as_in_the_single_model():
    single = lp.generate(20, expenditure="logit")
    site = single.repair([4, 4, 2])
    ours, theirs = (
        lp.evaluate(lp.MultiFacility(single.market, single.entrant), site),
        lp.evaluate(single, site),
    )
    assert ours.best.to_dict() == pytest.approx(theirs.best.to_dict(), rel=1e-12)


def test_an_evaluated_plan_says_which_rules_it_breaks():
    problem = in_a_row(required="D", count=2, budget=41, min_separation=1.5)
    breaches = lp.evaluate(problem, ["A", "A", ("B", 2), "C", "C"]).plan.breaches
    wanted = ["opens 5 stores", "over the budget", "A and B", "one store on A, C", "required D"]
    assert all(words in it for words, it in zip([*wanted, "B is of"], breaches, strict=True))


@pytest.mark.parametrize(
    ("close", "words"),
    [("Red Markt", "Did you mean 'Red Market'"), ("Red Old Town", "cannot close")],
)
def test_only_a_store_with_a_saving_closes(close, words):
    with pytest.raises(lp.InputError, match=words):
        lp.evaluate(lp.load(EXAMPLE), [], close=[close])


def test_a_new_store_takes_the_place_of_one_that_closes():
    """Neither the closure nor the move to B pays by itself."""
    stores = {"x": [0, 2, 98], "y": [0.5, 0, 0], "chain": [*"ABB"], "saving": [90, None, None]}
    market = lp.Market([[0, 0, 100], [100, 0, 30]], stores, chain="A", min_distance=0.1)
    plots = {"name": ["A", "B"], "x": [100, 0], "y": [0.5, -0.5], "quality": [1, 1]}
    plan = lp.solve(lp.MultiFacility(market, candidates=plots), patience=0).plan
    assert ([site.name for site in plan.opened], plan.closed) == (["B"], ("F1",))


def test_elastic_demand_is_said_to_have_no_bound():
    result = lp.solve(Network.drawn(1, [], elastic=True).problem(), certify=True)
    assert not result.certificate.certified
    assert result.certificate.upper > 1e308
    assert "no bound on a plan is known under elastic" in " ".join(wording.sentences(result))


@pytest.mark.parametrize("limit", [{"time_limit": 1e-6}, {"max_evals": 1}, {"max_evals": 400}])
def test_a_limit_leaves_a_feasible_plan_and_true_bounds(limit):
    best = lp.solve(crowded(), certify=True, patience=0).plan.profit
    result = lp.solve(crowded(), algorithm="branching", **limit)
    assert len(result.plan.opened) == 5
    assert result.certificate.lower <= result.plan.profit <= best <= result.certificate.upper < 1e9
    assert result.evaluations["objective"] <= limit.get("max_evals", np.inf)


@pytest.mark.parametrize("algorithm", ["interchange", "branching"])
def test_a_checkpoint_or_an_executor_changes_nothing(algorithm, tmp_path, monkeypatch):
    monkeypatch.setattr(branching, "ROUNDS_PER_LEVEL", 1)
    whole, path = lp.solve(crowded(), algorithm=algorithm), tmp_path / "run.checkpoint"

    def stop_once_saved(stage, done):
        if path.exists():
            raise ConnectionError

    with pytest.raises(ConnectionError):
        lp.solve(crowded(), algorithm=algorithm, checkpoint=path, progress=stop_once_saved)
    with ThreadPoolExecutor(2) as executor:
        resumed = lp.solve(crowded(), algorithm=algorithm, checkpoint=path, executor=executor)
    for name in ("plan", "certificate", "evaluations"):
        assert getattr(resumed, name) == getattr(whole, name)


def test_a_proof_on_merged_points_ends_at_the_same_plan(monkeypatch):
    exact, problem = lp.solve(crowded(), certify=True, patience=0), crowded().replace()
    monkeypatch.setattr(plan_objective, "LEAST_POINTS", 0)
    merged = lp.solve(problem, certify=True, patience=0)
    assert problem.objective._merged is not None
    assert (merged.certificate.certified, merged.plan) == (True, exact.plan)


def test_frameworks_score_a_vector_as_its_plan():
    pygmo = pytest.importorskip("pygmo")
    network = Network.drawn(9, ["budget", "formats", "separation", "free", "closures"])
    problem = network.problem()
    posed = pygmo.problem(problem.to_pygmo("repair"))
    assert (posed.get_nx(), posed.get_nix()) == (11, 8)
    population = pygmo.algorithm(pygmo.sga(gen=3, seed=1)).evolve(
        pygmo.population(posed, 10, seed=1)
    )
    point = problem.objective.repair(population.champion_x[None])[0]
    layout = problem.layout_of_point(point)
    assert problem.breaches(layout) == []
    profit = network.profit(layout.rows, layout.sites[:, 2], layout.closed)
    assert -population.champion_f[0] == pytest.approx(profit)
    fitness, breach = problem.to_pymoo().evaluate(np.array([point, problem.objective.upper]))
    assert (-fitness[0, 0], breach[0, 0]) == (pytest.approx(profit), 0)
    assert breach[1, 0] > 0


def test_the_commands_on_the_example(cli):  # noqa: F811
    status, output, _ = cli("solve", EXAMPLE, "--certify", "--share", 0.6, "--set", "patience=0")
    assert status == 0
    for words in (
        "close Red Market",
        "the smallest that reaches a market share of 60%",
        "Certified",
    ):
        assert words in output
    plan = ("--open", "Station=1400", "--open", "Dairy", "--close", "Red Ridge")
    record = json.loads(cli("evaluate", EXAMPLE, *plan, "--json")[1])["plan"]
    assert [site["name"] for site in record["opened"]] == ["Station", "Dairy"]
    assert (record["closed"], record["spent"]) == (["Red Ridge"], 184_000)
    assert cli("solve", EXAMPLE, "--share", 60)[0] == 2
    assert cli("evaluate", EXAMPLE, "--open", "Station=large")[0] == 2
    assert "opens one store" in cli("solve", EXAMPLE, "--model", "franchise")[2]
