import json
import tomllib
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

import locplugins as lp
from tests import surveys
from tests.helpers import ROOT
from tests.surveys import EVERYTHING, TRUTH, long_table, market
from tests.test_command import cli  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore::locplugins.InputWarning")
DEMAND, SHOPS = surveys.tables()
TRIPS = surveys.trips(DEMAND, SHOPS)
PLAIN = {"exponent": 1.7, "quality_exponent": 0.8}


def values(fit):
    return {name: estimate.value for name, estimate in fit.parameters.items()}


def noted(fit, *words):
    return any(all(word in note for word in words) for note in fit.notes)


def expected_trips(truth, apart=None):
    return long_table(DEMAND, SHOPS, 1000 * surveys.shares(DEMAND, SHOPS, truth, apart))


@pytest.fixture(scope="module")
def wieland():
    folder = ROOT.parent / "shared" / "cases" / "wieland2015-electronics"
    if not folder.is_dir():
        pytest.skip("the shared cases are not here")
    flows = pd.read_csv(folder / "flows.csv")
    stores = flows.drop_duplicates("Zielort")[["Zielort", "VF", "K", "K_KKr"]]
    matrix = flows[["Quellort", "Zielort", "Dist_Min2"]]
    found = lp.Market(
        {"name": flows.Quellort.unique(), "weight": 1},
        stores.rename(columns={"Zielort": "name", "VF": "quality"}),
        matrix=matrix.set_axis(["origin", "destination", "distance"], axis=1),
    )
    columns = {"origin": "Quellort", "destination": "Zielort", "trips": "Anb_Eink"}
    expected = json.loads((folder / "expected.json").read_text())
    return found, {"flows": folder / "flows.csv", "columns": columns}, expected


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("ml_2_power", {}),
        ("ml_2_exponential", {"decay": "exponential"}),
        ("ml_4_power", {"free": "exponent, quality_exponent, K, K_KKr"}),
    ],
)
def test_wielands_survey(wieland, case, options):
    fit, known = lp.fit(wieland[0], **wieland[1], **options), wieland[2][case]
    theirs = {"exponent": "Dist_Min2", "rate": "Dist_Min2", "quality_exponent": "VF"}
    assert len(fit.parameters) == len(known["params"])
    for name, estimate in fit.parameters.items():
        column = theirs.get(name, name)
        assert estimate.value == pytest.approx(abs(known["params"][column]), abs=2e-5)
        assert estimate.error == pytest.approx(known["se"][column], abs=2e-5)
    assert fit.log_likelihood == pytest.approx(known["loglik"], abs=1e-4)


def test_exact_trips_give_the_truth_and_its_decay():
    fit = lp.fit(market(DEMAND, SHOPS), flows=expected_trips(TRUTH), free=EVERYTHING)
    assert values(fit) == pytest.approx(TRUTH, rel=1e-6)
    assert fit.explained == pytest.approx(1)
    assert fit.decays["power"].log_likelihood > fit.decays["exponential"].log_likelihood
    truth = {"rate": 0.35, "quality_exponent": 0.8}
    fit = lp.fit(market(DEMAND, SHOPS), flows=expected_trips(truth))
    assert noted(fit, "exponential decay fits clearly better")
    assert values(fit.decays["exponential"]) == pytest.approx(truth, rel=1e-6)


def test_sales_of_some_stores_agree_with_scipy():
    shops = SHOPS.assign(sales=surveys.sales(DEMAND, SHOPS, PLAIN))
    shops.loc[[1, 4], "sales"] = np.nan
    known = shops.sales.notna().to_numpy()

    def residuals(x):
        shares = surveys.shares(DEMAND, SHOPS, dict(zip(PLAIN, x, strict=False)))
        return (np.log(shops.sales / (DEMAND.weight.to_numpy() @ shares)) - x[2])[known]

    peer = least_squares(residuals, [2, 1, 7], jac="3-point", xtol=1e-14, ftol=1e-14)
    errors = np.sqrt(np.linalg.inv(peer.jac.T @ peer.jac).diagonal() * 2 * peer.cost / (13 - 3))
    fit = lp.fit(market(DEMAND, shops), sales="sales")
    assert list(values(fit).values()) == pytest.approx(peer.x[:2], rel=1e-4)
    assert [it.error for it in fit.parameters.values()] == pytest.approx(errors[:2], rel=1e-3)
    assert fit.log_likelihood == pytest.approx(-6.5 * (np.log(4 * np.pi * peer.cost / 13) + 1))
    assert (fit.stores[1].observed, fit.uncertainty.degrees_of_freedom) == (None, 10)
    assert not noted(fit, "mirror")


def test_the_cross_validation_is_that_of_separate_fits():
    fit = lp.fit(market(DEMAND, SHOPS), flows=TRIPS, seed=3)
    folds, loss = np.random.default_rng(3).permutation(len(DEMAND)) % 5, 0
    counts = TRIPS.trips.to_numpy().reshape(len(DEMAND), -1)
    for fold in range(5):
        rest = lp.fit(market(DEMAND, SHOPS), flows=TRIPS[np.repeat(folds != fold, len(SHOPS))])
        loss -= (counts * np.log(surveys.shares(DEMAND, SHOPS, values(rest))))[folds == fold].sum()
    assert fit.cross_validated_error == pytest.approx(loss / counts.sum(), rel=1e-4)
    given = surveys.shares(DEMAND, SHOPS, {"exponent": 2, "quality_exponent": 1})
    assert fit.unfitted_error == pytest.approx(-(counts * np.log(given)).sum() / counts.sum())


def test_the_shortcuts_for_large_markets_change_little(monkeypatch):
    given = market(DEMAND, SHOPS.assign(sales=surveys.sales(DEMAND, SHOPS, PLAIN, noise=0.03)))
    full = lp.fit(given, sales="sales")
    monkeypatch.setattr("locplugins.fitting.estimates.LARGE_PAIRS", 0)
    short = lp.fit(given, sales="sales")
    assert values(short) == pytest.approx(
        values(full), abs=0.02 * full.parameters["exponent"].error
    )
    assert 0 < abs(short.cross_validated_error / full.cross_validated_error - 1) < 0.01


def gaussian(distance, *, width=6.0):
    return jnp.exp((distance / width) ** 2)


def cut_off():
    apart = 2 + surveys.distances(DEMAND, SHOPS)
    return long_table(DEMAND, SHOPS, apart, "distance")[apart.ravel() < 16]


@pytest.mark.parametrize(
    "keywords",
    [
        {"min_distance": None},
        {"decay": "exponential", "rate": 5.0, "distance_weights": (1, 2), "appeal": {"A": 2}},
        {"perceived_quality": SHOPS.quality.to_numpy() * np.resize([1, 2, 0, 1.5], (60, 15))},
        {"decay": gaussian},
        {"matrix": cut_off()},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_the_solver_has_the_fitted_shares(keywords, monkeypatch):
    if keywords.keys() & {"perceived_quality", "matrix"}:  # in three blocks, of which one is kept
        monkeypatch.setattr("locplugins.fitting.shares.BLOCK_PAIRS", 25 * 15)
        monkeypatch.setattr("locplugins.fitting.shares.KEPT_PAIRS", 1)
    shops = SHOPS.assign(cafe=np.resize(["yes", "no"], 15))
    given = market(DEMAND, shops, **keywords)
    plots = {"candidates": SHOPS[["name", "x", "y"]][:1]} if "matrix" in keywords else {}
    problem = lp.SingleFacility(given, quality=1000, **plots)
    decay = given.decay_parameters if "decay" in keywords else ()
    fit = lp.fit(problem, flows=TRIPS, free=[*decay, *EVERYTHING[1:], "cafe"])
    observed = fit.scatter[0].reshape(60, 15).sum(axis=1)
    solved = fit.problem.replace(weight=observed).customers_before
    assert [store.predicted for store in fit.stores] == pytest.approx(solved, rel=1e-11)
    assert fit.changes["features"]["cafe"].keys() == {"rate", "new"}


def test_on_roads_the_fitted_file_has_the_fitted_shares(tmp_path):
    pytest.importorskip("osmium")
    folder = ROOT / "problems" / "river"
    true = lp.load(folder).replace(exponent=1.3)
    times = np.maximum(true.market.distances_to(true.market.facility_places), 1)
    pull = true.market.facility_quality[:, None] / times**1.3
    trips = long_table(
        pd.DataFrame({"name": true.market.names}),
        pd.DataFrame({"name": true.market.facility_names}),
        (true.market.weight * pull / pull.sum(axis=0)).T,
    )
    fit = lp.fit(folder, flows=trips, free="exponent", out=tmp_path / "fitted.toml")
    assert values(fit) == pytest.approx({"exponent": 1.3})
    predicted = [store.predicted for store in fit.stores]
    assert lp.load(tmp_path / "fitted.toml").customers_before == pytest.approx(predicted, rel=1e-11)


def test_a_new_store_has_its_chains_appeal_and_the_stated_features():
    fit = lp.fit(lp.SingleFacility(market(DEMAND, SHOPS)), flows=TRIPS, free=EVERYTHING)
    parking = SHOPS.parking[SHOPS.chain == "A"].median()
    assert noted(fit, "Every new store", f"{parking:.3f}"[:4])
    new = {"x": 7.0, "y": 9.0, "quality": 900.0, "parking": parking, "chain": "A"}
    site = fit.problem.repair([7, 9, 900])
    shops = pd.concat([SHOPS, pd.DataFrame([new | {"x": site[0], "y": site[1]}])])
    captured = DEMAND.weight.to_numpy() @ surveys.shares(DEMAND, shops, values(fit))
    assert np.concatenate(fit.problem.customers([site])) == pytest.approx(captured, rel=1e-11)


def test_collinear_and_constant_columns_keep_their_values():
    shops = SHOPS.assign(sqft=10.76 * SHOPS.quality, doors=2)
    fit = lp.fit(market(DEMAND, shops), flows=TRIPS, free="exponent,sqft,quality_exponent,doors")
    assert noted(fit, "cannot tell sqft", "collinear with quality_exponent")
    assert noted(fit, "cannot tell doors", "no difference")
    assert [fit.parameters[name].error for name in ("sqft", "doors")] == [None, None]
    assert fit.changes == pytest.approx(lp.fit(market(DEMAND, SHOPS), flows=TRIPS).changes)
    shops = SHOPS.assign(tills=SHOPS.quality * np.linspace(1, 1.02, 15))
    fit = lp.fit(market(DEMAND, shops), flows=TRIPS, free="exponent,quality_exponent,tills")
    assert noted(fit, "hardly tell tills", "nearly collinear with quality_exponent")


def test_separation_gives_no_problem_to_solve():
    apart = surveys.distances(DEMAND, SHOPS)
    nearest = long_table(DEMAND, SHOPS, 9 * (apart == apart.min(axis=1, keepdims=True)))
    fit = lp.fit(lp.SingleFacility(market(DEMAND, SHOPS)), flows=nearest)
    assert noted(fit, "no bound on exponent")
    assert json.loads(fit.to_json())["parameters"]["exponent"]["error"] is None
    with pytest.raises(lp.InputError, match="no problem to solve"):
        _ = fit.problem


def test_values_that_solve_cannot_take():
    trips = expected_trips({"exponent": -0.5, "quality_exponent": -0.4})
    fit = lp.fit(market(DEMAND, SHOPS), flows=trips)
    assert values(fit) == pytest.approx({"exponent": -0.5, "quality_exponent": -0.4})
    assert noted(fit, "exponent is -0.5", "solve cannot") and len(fit.faults) == 2


@pytest.mark.parametrize("is_listed", [True, False])
def test_a_chain_that_is_never_chosen_does_not_bias_the_rest(is_listed):
    trips = expected_trips(TRUTH)
    theirs = trips.destination.isin(SHOPS.name[SHOPS.chain == "C"])
    trips = trips.assign(trips=trips.trips.mask(theirs, 0)) if is_listed else trips[~theirs]
    fit = lp.fit(market(DEMAND, SHOPS), flows=trips, free=EVERYTHING)
    assert values(fit) == pytest.approx(TRUTH | {"appeal.C": 1}, rel=1e-6)
    assert noted(fit, "appeal.C", "never chosen")
    assert noted(fit, "names no store of C") != is_listed


def test_odd_trips_get_a_note():
    given = market(DEMAND, SHOPS)
    assert not lp.fit(given, flows=surveys.trips(DEMAND, SHOPS, PLAIN)).notes
    assert noted(lp.fit(given, flows=TRIPS[TRIPS.destination != "S3"]), "never names S3")
    assert noted(lp.fit(given, flows=TRIPS.assign(trips=TRIPS.trips / 40)), "not whole numbers")
    repeated = surveys.trips(DEMAND, SHOPS, PLAIN).eval("trips = 9 * trips")
    assert lp.fit(given, flows=repeated).uncertainty.dispersion == pytest.approx(9, rel=0.35)


def test_a_row_for_each_trip_counts_the_same():
    each = TRIPS.loc[TRIPS.index.repeat(TRIPS.trips), ["origin", "destination"]]
    given = market(DEMAND, SHOPS)
    assert values(lp.fit(given, flows=each)) == pytest.approx(values(lp.fit(given, flows=TRIPS)))


@pytest.mark.parametrize(("power", "noise"), [(1, 0), (1, 0.08), (0.8, 0.02)])
def test_sales_that_mirror_floor_area(power, noise):
    by_chain = SHOPS.chain.map({"A": 4100, "B": 7900, "C": 5200})
    noises = np.random.default_rng(0).lognormal(0, noise, 15)
    shops = SHOPS.assign(sales=(by_chain * SHOPS.quality**power * noises).round(-3))
    assert noted(lp.fit(market(DEMAND, shops), sales="sales"), "merely mirror", "about distance")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either flows"),
        ({"flows": TRIPS, "sales": "parking"}, "either flows"),
        ({"flows": TRIPS, "free": "parkin"}, "Did you mean 'parking'"),
        ({"flows": TRIPS, "free": "rate"}, "belongs to the exponential"),
        ({"flows": TRIPS, "free": "quality"}, "Free quality_exponent"),
        ({"flows": TRIPS, "free": "chain"}, "row 1, column 'chain': 'A' is not a number"),
        ({"flows": TRIPS, "free": []}, "nothing to fit"),
        ({"flows": TRIPS, "decay": "pwer"}, "Did you mean 'power'"),
        ({"flows": TRIPS.replace("S7", "S77")}, "'S77' is not a name.*'S7'"),
        ({"flows": TRIPS.assign(trips=-1)}, "row 1, column 'trips'"),
        ({"flows": TRIPS.assign(trips=0)}, "no trips"),
        ({"flows": TRIPS.rename(columns={"trips": "Fahrten"})}, "Fahrten"),
        ({"flows": TRIPS, "out": "fitted.toml"}, "the path of a problem file"),
        ({"sales": "sale"}, "no column 'sale'"),
        ({"sales": "few"}, "3 stores are known.*those of 4"),
        ({"sales": "parking", "free": "parking"}, "cannot also explain"),
    ],
)
def test_bad_input(options, message):
    shops = SHOPS.assign(few=SHOPS.parking[:3])
    with pytest.raises(lp.InputError, match=message):
        lp.fit(market(DEMAND, shops), **options)


PROBLEM = """\
chain = "A"  # ours
[demand]
file = 'data\\towns.csv'
min_distance = 0.3
[facilities]
file = "data/stores.csv"
[distance]
exponent = 2  # a guess
[entrant]
excluded = { file = "data/lake.wkt" }
"""


@pytest.fixture
def folder(tmp_path):
    data = tmp_path / "mine" / "data"
    data.mkdir(parents=True)
    sales = pd.Series(surveys.sales(DEMAND, SHOPS)).map("{:,.2f}".format)
    sales = sales.str.translate(str.maketrans(",.", ".,")).mask(SHOPS.index == 2, "")
    SHOPS.assign(Umsatz=sales).to_csv(data / "stores.csv", sep=";", decimal=",", index=False)
    DEMAND.to_csv(data / "towns.csv", index=False)
    TRIPS.to_csv(data / "trips.csv", index=False)
    (data / "lake.wkt").write_text("POLYGON ((1 1, 2 1, 2 2, 1 1))")
    (data.parent / "problem.toml").write_text(PROBLEM)
    return data.parent


@pytest.mark.parametrize("decay", ["power", "exponential"])
def test_the_command_writes_the_fitted_problem(cli, folder, decay, monkeypatch):  # noqa: F811
    free = "quality_exponent,appeal,parking," + ("exponent" if decay == "power" else "rate")
    options = ["--sales", "umsatz", "--free", free, "--decay", decay]
    status, output, _ = cli("fit", "mine", *options, "--out", "else/where.toml", "--json")
    record, text = json.loads(output), Path("else/where.toml").read_text("utf-8")
    assert (status, record["observations"]) == (0, 14)
    assert (folder / "problem.toml").read_text() == PROBLEM
    assert "# ours" in text and "a guess" not in text and Path("else/where.png").exists()
    assert tomllib.loads(text)["fit"]["degrees_of_freedom"] == 8
    monkeypatch.chdir(folder / "data")
    ratios = lp.load("../../else/where.toml").customers_before / [
        store["predicted"] for store in record["stores"]
    ]
    assert ratios == pytest.approx(ratios[0], rel=1e-11)
    again = lp.fit("../../else/where.toml", sales="Umsatz", free=free, out="again.toml")
    assert again.log_likelihood == pytest.approx(record["log_likelihood"])
    assert again.unfitted_error < record["unfitted_error"]
    assert lp.load("again.toml").market.features.given == again.changes["features"]


def test_the_command_speaks_and_spares_the_users_file(cli, folder):  # noqa: F811
    command = ("fit", "mine/problem.toml", "--flows", "mine/data/trips.csv")
    status, output, _ = cli(*command)
    assert status == 0
    assert all(it in output for it in ("2,400 trips", "as given", "exponential decay", "trips.csv"))
    status, _, errors = cli(*command, "--out", "mine/data/../problem.toml")
    assert (status, "would overwrite" in errors) == (2, True)
    assert (folder / "problem.toml").read_text() == PROBLEM
