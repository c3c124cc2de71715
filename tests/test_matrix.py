import io

import numpy as np
import pandas as pd
import pytest

import locplugins as lp
from benchmarks.travel import san_francisco_plans
from locplugins.problems.region import forbidden_radii
from locplugins.readers import delimited
from locplugins.readers.problem_file import ProblemFile
from tests.maps import PUBLIC_CASES

SAN_FRANCISCO = PUBLIC_CASES / "san-francisco-od"
TRACTS = ["060750479.01", "060750479.10", "060816029.00"]
STORES = ["North", "Quay - East", "Plot"]
MINUTES = np.array([[4.0, 9.5, 2.0], [7.25, 3.0, 6.0], [12.0, 8.0, 5.5]])  # tracts by stores
PAIRS = [
    (tract, store, MINUTES[i, j])
    for i, tract in enumerate(TRACTS)
    for j, store in enumerate(STORES)
]
DEMAND = {"name": TRACTS, "weight": [100, 200, 300]}


def long(header="origin,destination,distance", row="{0},{1},{2}", pairs=PAIRS):
    return "\n".join([header, *(row.format(*pair, at) for at, pair in enumerate(pairs, 1))]) + "\n"


def wide(**options):
    return pd.DataFrame(MINUTES, TRACTS, STORES).to_csv(**options)


@pytest.fixture
def read(tmp_path):
    def distances(matrix, keys="", demand=DEMAND, floor=""):
        (tmp_path / "matrix.csv").write_text(matrix)
        pd.DataFrame(demand).to_csv(tmp_path / "demand.csv", index=False)
        (tmp_path / "stores.csv").write_text("name\nNorth\nQuay - East\n")
        (tmp_path / "plots.csv").write_text("name\nPlot\n")
        (tmp_path / "problem.toml").write_text(
            f'[demand]\nfile = "demand.csv"\n{floor}\n[facilities]\nfile = "stores.csv"\n'
            f'[distance]\nmatrix = "matrix.csv"\n{keys}\n[entrant]\ncandidates = "plots.csv"\n'
        )
        file = ProblemFile(tmp_path)
        return all_distances(file.market(), file.entrant().candidates)

    return distances


def all_distances(market, candidates=None):
    places = [] if candidates is None else [market.place(candidates)[1]]
    market.check_travel(*places)
    return np.vstack([market.distances_to(each) for each in (market.facility_places, *places)]).T


FORMS = {
    "ours": long(),
    "r5r": long('"","from_id","to_id","travel_time_p50"', '"{3}","{0}","{1}",{2}'),
    "r5py": long(",from_id,to_id,travel_time", "{3},{0},{1},{2}"),
    "ArcGIS lines": long(
        "OID_,Name,OriginID,DestinationID,DestinationRank,Total_Minutes,Shape_Length",
        "{3},{0} - {1},1,2,3,{2},0.1",
    ),
    "arcpy": long(
        "OriginOID,DestinationOID,Total_Time,OriginName,DestinationName", "1,1,{2},{0},{1}"
    ),
    "QGIS": long("InputID,TargetID,Distance"),
    "other headers": long("shop;district;drive time", "{1};{0};{2}"),
    "repeated rows": long(pairs=PAIRS + PAIRS[:2]),
    "joined files": long(pairs=PAIRS[:4]) + "\n" + long(pairs=PAIRS[4:]),
    "OSRM from R": wide(quoting=2),
    "wide, names last": pd.DataFrame(MINUTES, columns=STORES)
    .assign(tract=TRACTS)
    .to_csv(index=False),
    "wide, under a title row": "Where,Rivals,,Ours\n" + wide(),
    "wide, headed": wide(index_label="origin"),
    "wide, decimal commas": wide(sep=";", decimal=","),
    "wide, numbered": pd.DataFrame(MINUTES, TRACTS, STORES).reset_index().assign(town="A").to_csv(),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("by_pandas", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_exported_forms(read, form, by_pandas, monkeypatch):
    if by_pandas:
        monkeypatch.setattr(delimited, "MANY_PAIRS", 0)
    assert (read(FORMS[form]) == MINUTES).all()


@pytest.mark.parametrize(
    "text",
    [
        long(row="{1},{0},{2}"),
        long("distance,name,DestinationName,demand", "{2},{1},{0},{3}"),
        pd.DataFrame(MINUTES.T, STORES, TRACTS).to_csv(),
    ],
)
def test_a_matrix_from_the_stores_is_turned_round(read, text):
    with pytest.warns(lp.InputWarning, match="are the stores"):
        assert (read(text) == MINUTES).all()


def test_with_both_directions_the_customer_is_the_origin():
    zones, table = ["1", "2", "3"], np.arange(1.0, 10).reshape(3, 3)
    frame = pd.DataFrame(table, zones, zones)
    for matrix in (frame, frame.stack().rename_axis(["from", "to"]).rename("time").reset_index()):
        market = lp.Market({"id": zones, "weight": 1}, {"id": ["3", "1"]}, matrix=matrix)
        assert (market.distances_to(market.facility_places) == table[:, [2, 0]].T).all()


def test_frames():
    pairs = pd.DataFrame(PAIRS, columns=["origin", "destination", "distance"])
    table = pairs.pivot(index="origin", columns="destination", values="distance")
    for matrix in (
        pairs,
        pairs.sample(frac=1, random_state=0),
        pairs.set_index(["origin", "destination"]),
        pairs.set_axis(["tract", "shop", "km"], axis=1),
        pairs.to_dict("list"),
        table,
        table.to_dict(),
        table.reset_index(),
        pd.DataFrame(MINUTES, TRACTS, STORES),
    ):
        market = lp.Market(DEMAND, {"name": STORES}, matrix=matrix)
        assert not market.has_positions
        assert (all_distances(market) == MINUTES).all()
    numbered = lp.Market(
        {"name": [2, 1, 0], "weight": 1}, {"name": [0, 1, 2]}, matrix=pd.DataFrame(MINUTES)
    )
    assert (all_distances(numbered) == MINUTES[::-1]).all()
    with pytest.raises(lp.InputError, match="holds durations"):
        lp.Market(DEMAND, {"name": STORES}, matrix=table * pd.Timedelta(minutes=1))
    with pytest.raises(lp.InputError, match="must be a DataFrame"):
        lp.Market(DEMAND, {"name": STORES}, matrix=MINUTES)


def test_ids_that_were_taken_for_numbers_still_match(read):
    with pytest.warns(lp.InputWarning, match=r"3 names .* '060750479.01' with '60750479.01'"):
        assert (read(pd.read_csv(io.StringIO(long())).to_csv(index=False)) == MINUTES).all()


def test_ids_that_differ_only_in_zeros_stay_apart(read):
    names = ["1.1", "1.10", "01.1"]
    text = pd.DataFrame(MINUTES, names, STORES)[::-1].to_csv()
    assert (read(text, demand=DEMAND | {"name": names}) == MINUTES).all()


def test_several_measures(read):
    text = long("from,to,Total_Minutes,Total_Kilometers", "{0},{1},{2},1")
    with pytest.raises(lp.InputError, match=r'several columns.*distance = "Total_Minutes"'):
        read(text)
    assert (read(text, 'columns = { distance = "Total_Minutes" }') == MINUTES).all()
    with pytest.warns(lp.InputWarning, match="'trips' of matrix.csv was read as the distance"):
        read(long("from,to,trips"))
    with pytest.warns(lp.InputWarning, match="To use 'duration'"):
        assert (read(long("from,to,distance,duration", "{0},{1},{2},1")) == MINUTES).all()


@pytest.mark.parametrize("blank", ["", "NA", "NaN", "<Null>", "Inf", "2147483647"])
def test_pairs_that_are_left_out_are_counted(read, blank):
    expected = np.where(MINUTES == 9.5, np.inf, MINUTES)
    for text in (
        long().replace("9.5", blank),
        wide().replace("9.5", blank),
        long(pairs=PAIRS[:1] + PAIRS[2:]),
    ):
        with pytest.warns(lp.InputWarning, match="no distance for 1 of the 9 pairs"):
            assert (read(text) == expected).all()


def test_a_cut_off_may_leave_a_point_out(read):
    with pytest.warns(lp.InputWarning) as told:
        assert np.isinf(read(long(pairs=PAIRS[:5]))[2]).all()
    assert "1 demand point, whose demand is not spent: '060816029.00'" in str(told[-1].message)


def test_a_point_without_demand_may_be_absent(read):
    with pytest.warns(lp.InputWarning):
        found = read(wide(), demand={"name": [*TRACTS, "Bay"], "weight": [1, 1, 1, 0]})
    assert (found[:3] == MINUTES).all() and np.isinf(found[3]).all()


def test_a_rate_in_other_units_gets_a_note():
    metres = pd.DataFrame(1000 * MINUTES, TRACTS, STORES)
    market = lp.Market(DEMAND, {"name": STORES}, matrix=metres, decay="exponential", rate=0.2)
    with pytest.warns(lp.InputWarning, match="rate is in the unit of the matrix"):
        market.check_travel()


def test_places_that_no_table_has_are_skipped(read):
    extra = [("060750479.02", store, 1) for store in STORES] + [(it, "Mall", 1) for it in TRACTS]
    with pytest.warns(lp.InputWarning, match="skipped 1 (origin|destination) that no table has"):
        assert (read(long(pairs=PAIRS + extra)) == MINUTES).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (long().replace("North", "Nort"), r"'North' is not in .* nearest names there: 'Nort'"),
        (wide().replace("Plot", "Plot 1"), r"plots.csv, row 2.* there: 'Plot 1'"),
        (wide().replace("479.01", "497.01"), r"demand.csv, row 2.* there: '060750497.01'"),
        (long().replace("North", "Nort", 1), r"row 2: 'Nort' matches no name .* there: 'North'"),
        (long().replace("029.00", "092.00", 1), r"row 8: '060816092.00' matches no name"),
        (long(pairs=[*PAIRS, ("Atlantis", "Plot", 1)]), "row 11: 'Atlantis' matches no name"),
        (long(pairs=PAIRS[:6]), "'060816029.00' is not in"),
        (pd.DataFrame(MINUTES, list("abc"), list("def")).to_csv(), "'060750479.01' is not in"),
        (long(pairs=[*PAIRS, (*PAIRS[0][:2], 5)]), "4 in row 2, and 5 in row 11"),
        (long().replace("9.5", "-1"), "row 3, column 'distance': is -1"),
        (wide().replace("9.5", "far"), "row 2, column 'Quay - East': 'far' is not a number"),
        (long().replace("North", "", 1), "row 2, column 'destination': the name is missing"),
        (wide().replace("Plot", "North"), "more than one column for 'North'"),
        (wide() + wide(header=False), "more than one row"),
        (long(header=""), "head its columns origin"),
        ('{"code": "Ok", "durations": [[0, 1]]}', "lacks the places' names"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(lp.InputError, match=message):
        read(text)


def test_the_tables_need_names_of_their_own(read):
    for demand, message in (
        ({"GEOID": TRACTS, "weight": 1}, r'no column .name.*name = "GEOID"'),
        ({"name": list("abc"), "GEOID": TRACTS, "weight": 1}, r'is not in.*name = "GEOID"'),
        ({"name": [*TRACTS, TRACTS[0]], "weight": 1}, "is also in row 2"),
    ):
        with pytest.raises(lp.InputError, match=message):
            read(long(), demand=demand)


def test_a_zero_asks_for_min_distance(read):
    text = long().replace("9.5", "0")
    with pytest.raises(lp.InputError, match=r"'Quay - East' is 0.*Set min_distance"):
        read(text)
    assert read(text, floor="min_distance = 1")[0, 1] == 0
    assert read(text, 'decay = "exponential"\nrate = 0.1')[0, 1] == 0


def test_the_default_floor_changes_no_distance():
    market = lp.Market(DEMAND, {"name": STORES}, matrix=pd.DataFrame(MINUTES, TRACTS, STORES))
    assert (forbidden_radii(market, np.zeros((2, 2))) == MINUTES.min()).all()
    assert market.replace(exponent=1).travel is market.travel


def test_a_solve_by_the_matrix(read, tmp_path):
    with pytest.warns(lp.InputWarning):
        read(long(pairs=PAIRS[2:]))  # the first tract reaches only the plot
        result = lp.solve(lp.load(tmp_path))
    pulls = MINUTES**-2
    pulls[0, :2] = 0
    assert result.best.captured == pytest.approx(pulls[:, 2] / pulls.sum(axis=1) @ DEMAND["weight"])
    assert sum(store.before for store in result.facilities) == pytest.approx(500)
    files = {entry.role: entry for entry in result.inputs}
    assert (files["matrix"].rows, files["candidates"].file) == (7, "plots.csv")
    assert "2 of the 9 pairs" in files["matrix"].notes[0]


@pytest.mark.skipif(not SAN_FRANCISCO.exists(), reason="needs the data of San Francisco")
@pytest.mark.filterwarnings("ignore::locplugins.InputWarning")
def test_san_francisco():
    agreeing, plans, difference = san_francisco_plans(SAN_FRANCISCO)
    assert agreeing == plans > 0 and difference < 1e-3


@pytest.mark.filterwarnings("error")
def test_the_row_numbers_of_a_filtered_frame_are_no_figures():
    stores = pd.DataFrame({"name": ["Gone", *STORES]})[1:]
    assert lp.Market(DEMAND, stores, matrix=pd.DataFrame(MINUTES, TRACTS, STORES)).lacks_quality
