import json
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import locplugins as lp
from locplugins.fitting.draws import drawn_values
from locplugins.fitting.record import Uncertainty
from locplugins.problems.models import MODELS
from tests import surveys
from tests.helpers import ROOT, case
from tests.test_command import cli  # noqa: F401


def two_towns():
    """The small town is cheap to be near, and the large one dear."""
    towns = {"x": [0, 10], "y": [0, 0], "weight": [10, 20], "phi1": [100, 1]}
    market = lp.Market(towns, [[5, 1, 1]], min_distance=1)
    return lp.SingleFacility(market, region=(-2, -2, 12, 2), quality=1)


def test_a_sweep_flags_the_jump_between_two_towns():
    table = lp.sensitivity(two_towns(), sweep={"entrant.income": [0.2, 0.3, 5, 6]})[
        "sweep-entrant.income"
    ]
    assert (table.x > 5).tolist() == [False, False, True, True]
    assert table.jump.tolist() == [False, False, True, False]


def test_profit_follows_demand_when_nothing_else_costs(tmp_path):
    table = lp.sensitivity(two_towns(), "demand", out=tmp_path)["demand"]
    assert len(table) == 17
    assert table.profit.to_numpy() == pytest.approx(
        table.profit[8] * (1 + table.change_percent / 100)
    )
    assert not table.jump.any()
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "sensitivity-demand.csv",
        "sensitivity.png",
    ]


def test_the_other_studies():
    problem, known = case("single-linear-50")
    tables = lp.sensitivity(problem, ["quality", "customers", "fixed-demand", "optima"], starts=200)
    top = (problem.market.perceived_quality / problem.market.columns["gamma"][:, None]).max()
    ranges = tables["quality"].set_index("range")
    assert ranges.loc["above every store", ["min", "max"]].tolist() == pytest.approx([top, top + 4])
    assert ranges.loc["wide", ["min", "max"]].tolist() == pytest.approx([0.5, 1.5 * top + 4])
    assert tables["customers"].scenario.tolist() == [
        "as given",
        "qualities times 20",
        "exponent 1",
        "exponent 3",
    ]
    loss = tables["fixed-demand"].iloc[0]
    assert loss.profit == pytest.approx(known["profit"])
    assert loss.loss == loss.profit - loss.profit_at_fixed_site > 0
    counts = tables["optima"].set_index(["demand", "search"]).distinct_positions
    assert counts["linear", "wlmv"] > counts["linear", "polish"] > counts["fixed", "polish"]


@pytest.mark.parametrize(
    "name",
    ["b1", "exponent", "gamma", "quality.max", "scale", "quality_cost.shift", "min_distance"],
)
def test_any_numeric_parameter_can_be_swept(name):
    profits = lp.sensitivity(case("single-fixed-50")[0], sweep={name: [0.6, 1]})[
        f"sweep-{name}"
    ].profit
    assert profits[0] != profits[1]


def test_a_parameter_without_effect_is_refused():
    with pytest.raises(lp.InputError, match="Unknown parameter of this problem: 'rho'"):
        lp.sensitivity(two_towns(), sweep={"rho": [1]})


def test_the_quality_study_compares_attraction():
    stores = {"x": [5, 6], "y": [1, 1], "quality": [4, 9], "chain": ["A", "B"]}
    keywords = {"chain": "A", "quality_exponent": 0.5, "appeal": {"B": 2}, "min_distance": 1}
    problem = lp.SingleFacility(lp.Market([[0, 0, 1]], stores, **keywords), candidates=[[2, 2]])
    least = lp.sensitivity(problem, "quality")["quality"].set_index("range")["min"]
    assert least[["above our stores", "above the rivals"]].tolist() == pytest.approx([4, 36])


DEMAND, SHOPS = surveys.tables()
PLOTS = surveys.tables(1, 8, seed=4)[1].assign(name=[f"P{row}" for row in range(8)], quality=1500)
PLOTS = PLOTS.assign(chain="A", parking=1)
LISTED = PLOTS[["name", "x", "y", "quality"]]


@pytest.fixture(scope="module")
def fit():
    """Of a survey so small that the best plot is in doubt."""
    with warnings.catch_warnings(action="ignore"):
        trips = surveys.trips(DEMAND, SHOPS, {"exponent": 1.7, "quality_exponent": 0.8}, each=1)
        found = lp.fit(surveys.market(DEMAND, SHOPS), flows=trips)
    return replace(found, uncertainty=replace(found.uncertainty, dispersion=6))


def plain_profit(values, opened):
    shops = pd.concat([SHOPS, PLOTS[PLOTS.name.isin(opened)]], ignore_index=True)
    captured = DEMAND.weight.to_numpy() @ surveys.shares(DEMAND, shops, values)
    return captured[shops.chain == "A"].sum()


@pytest.mark.filterwarnings("ignore::locplugins.InputWarning")
@pytest.mark.parametrize("count", [1, 2])
def test_wins_and_regret_against_enumeration(fit, count, tmp_path):
    market = surveys.market(DEMAND, SHOPS)
    problem = lp.SingleFacility(market, candidates=LISTED)
    if count > 1:
        problem = lp.MultiFacility(market, candidates=LISTED, count=count)
    tables = lp.sensitivity(problem, "fit", fit=fit, draws=12, out=tmp_path)
    plans = list(combinations(PLOTS.name, count))
    draws = tables["fit-draws"].to_dict("records")
    earned = np.array([[plain_profit(values, plan) for plan in plans] for values in draws])
    regret = (earned.max(axis=1, keepdims=True) - earned).mean(axis=0)
    table = tables["fit"]
    listed = [
        plans.index(tuple(re.findall(r"P\d", text)))
        for text in table["name" if count == 1 else "opened"]
    ]
    wins = np.bincount(earned.argmax(axis=1), minlength=len(plans)) / len(draws)
    assert listed[0] == regret.argmin() and (wins > 0).sum() > 1
    assert table.expected_regret.to_numpy() == pytest.approx(regret[listed], abs=1e-6)
    assert table.wins_percent.to_numpy() == pytest.approx(100 * wins[listed])
    assert (table.wins_percent.sum(), table.best_as_fitted.sum()) == (pytest.approx(100), 1)
    assert (tmp_path / "sensitivity-fit.png").exists()
    if count > 1:
        assert tables["fit-stores"].draws_percent.sum() == pytest.approx(200)


def test_draws_have_the_covariance_of_the_fit():
    market = surveys.market(DEMAND, SHOPS, exponent=3, appeal={"B": 2})
    covariance = ((0.02, 0.01), (0.01, 0.03))
    doubt = Uncertainty(("exponent", "appeal.B"), (3, np.log(2)), covariance, 12, dispersion=2)
    draws = pd.DataFrame(drawn_values(market, doubt, 10_000, seed=0))
    assert draws.mean().tolist() == pytest.approx([3, np.log(2)], abs=1e-3)
    assert draws.cov().to_numpy() == pytest.approx(2 * 12 / 10 * np.array(covariance), rel=0.1)
    with pytest.warns(lp.InputWarning) as notes:
        draws = drawn_values(market.replace(exponent=0.2), doubt, 50, seed=0)
    assert "not the fitted value" in str(notes[0].message)
    assert "negative exponent" in str(notes[1].message)
    assert min(values["exponent"] for values in draws) > 0


@pytest.mark.filterwarnings("ignore::locplugins.InputWarning")
def test_sites_in_the_plane_are_grouped_by_place(fit):
    problem = lp.SingleFacility(surveys.market(DEMAND, SHOPS), quality=1500)
    with ThreadPoolExecutor(2) as executor:
        tables = lp.sensitivity(problem, "fit", fit=fit, draws=4, executor=executor)
    table, draws = tables["fit"], tables["fit-draws"].to_dict("records")
    safest = table.loc[0, ["x", "y", "quality"]].to_numpy(float)
    earned = [problem.replace(**{k: it[k] for k in fit.changes}).profit(safest) for it in draws]
    assert table.expected_profit[0] == pytest.approx(np.mean(earned))
    assert table.expected_regret.is_monotonic_increasing and table.expected_regret[0] >= 0
    assert pdist(table[["x", "y"]]).min() > 0.5


@pytest.mark.parametrize("model", ["single", "leader-follower", "franchise", "multi"])
def test_every_study_that_applies_runs_on_a_matrix(model):
    places = pd.concat([SHOPS, PLOTS])
    matrix = surveys.long_table(DEMAND, places, surveys.distances(DEMAND, places), "distance")
    stores = SHOPS[["name", "chain", "quality"]]
    market = surveys.market(DEMAND[["name", "weight"]], stores, matrix=matrix)
    problem = MODELS[model](market, candidates=PLOTS[["name", "quality"]])
    tables = lp.sensitivity(problem, ["customers", "fixed-demand"], sweep={"appeal.B": [1, 3]})
    assert tables["customers"].profit[0] == pytest.approx(lp.solve(problem).best.profit)
    assert tables["customers"].scenario.tolist()[-1] == "quality_exponent 1.5"
    assert tables["sweep-appeal.B"].profit.is_monotonic_decreasing
    assert model == "franchise" or (tables["fixed-demand"].loss > -1e-6).all()
    for study, reason in [("optima", "plane"), ("quality", "of its own"), ("fit", "needs a fit")]:
        with pytest.raises(lp.InputError, match=reason):
            lp.sensitivity(problem, study)
    with pytest.raises(lp.InputError, match="Unknown parameter of this problem: 'quality'"):
        lp.sensitivity(problem, sweep={"quality": [1]})


def test_workers_give_the_same_plans():
    problem = lp.MultiFacility(surveys.market(DEMAND, SHOPS), candidates=LISTED, count=2)
    alone, shared = (
        lp.sensitivity(problem, sweep={"count": [0, 1, 3]}, workers=workers)["sweep-count"]
        for workers in (1, 2)
    )
    assert alone.equals(shared)
    assert (alone.stores.tolist(), alone.opened[0]) == ([0, 1, 3], "nothing")
    assert alone.jump.tolist() == [False, True, True]


def test_the_command_draws_from_a_fitted_file(cli, tmp_path):  # noqa: F811
    survey = ROOT / "problems" / "survey"
    options = ("--flows", survey / "trips.csv", "--free", "exponent,appeal,parking")
    assert cli("fit", survey, *options, "--out", "fitted.toml")[0] == 0
    status, output, _ = cli("sensitivity", "fitted.toml", "--study", "fit", "--draws", 4, "--json")
    draws = json.loads(output)["fit-draws"]
    assert status == 0 and len({values["parking"] for values in draws}) == 4
    file = tmp_path / "fitted.toml"
    file.write_text(file.read_text("utf-8").replace('"parking", ', ""), "utf-8")
    assert "Run fit again" in cli("sensitivity", "fitted.toml", "--study", "fit")[2]
