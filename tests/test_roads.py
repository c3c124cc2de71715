import pickle
import sys
import warnings

import numpy as np
import pandas as pd
import pytest

import locplugins as lp
from locplugins.core import cache
from locplugins.geometry.roads import extract, hierarchy
from locplugins.geometry.roads.graph import Arcs, quickest
from locplugins.geometry.roads.tags import SPEEDS, driving_speeds
from locplugins.problems.travel import roads
from tests.helpers import ROOT
from tests.maps import GEOD, PUBLIC_CASES, minutes_along, plain_dijkstra, write_osm

osmium = pytest.importorskip("osmium")
PORTO_ALEGRE = PUBLIC_CASES / "porto-alegre-roads"

# 4 - 5 - 6     The north bank. 5 to 6 is one-way, and the way back is over 7.
#     |         The bridge from 2 to 5, which passes over the road from 8 to 9.
# 1 - 2 - 3     The south bank.
NODES = {
    **{1: (7.80, 48.00), 2: (7.81, 48.00), 3: (7.82, 48.00)},
    **{4: (7.80, 48.02), 5: (7.81, 48.02), 6: (7.82, 48.02), 7: (7.815, 48.03)},
    **{8: (7.80, 48.01), 9: (7.82, 48.01), 20: (7.83, 48.0), 21: (7.84, 48.0)},
}
STREET = {"highway": "residential"}
WAYS = [
    ([1, 2, 3], STREET),
    ([2, 5], {"highway": "primary", "bridge": "yes"}),
    ([4, 5], STREET),
    ([5, 6], STREET | {"oneway": "yes"}),
    ([6, 7, 5], STREET),
    ([1, 8, 9], STREET),
    ([1, 4], {"highway": "footway"}),
    ([3, 9], STREET | {"access": "private"}),
    ([20, 21], STREET),
]


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture
def town(tmp_path):
    return write_osm(tmp_path / "town.osm", NODES, WAYS)


def at(*places):
    lon, lat = np.transpose([NODES.get(place, place) for place in places])
    return {"name": list(map(str, places)), "lon": lon, "lat": lat}


def demand(*places):
    return at(*places) | {"weight": 1.0}


def times(path, origins, stores, **options):
    market = lp.Market(demand(*origins), at(*stores), roads=path, **options)
    return market.distances_to(market.facility_places).T


def along(*route, speed=25):
    return minutes_along(NODES, route, speed)


def test_a_car_takes_the_bridge_and_obeys_the_one_way_street(town):
    bridge = along(2, 5, speed=50)
    found = times(town, [1, 6, 3], [4, 6, 1, 9])
    assert found[0, 0] == pytest.approx(along(1, 2) + bridge + along(5, 4))
    assert found[0, 1] == pytest.approx(along(1, 2) + bridge + along(5, 6))
    assert found[1, 2] == pytest.approx(along(6, 7, 5) + bridge + along(2, 1))
    assert found[2, 3] == pytest.approx(along(3, 2, 1, 8, 9))


@pytest.mark.parametrize(
    ("tags", "chosen", "expected"),
    [
        ({}, {}, (25, 25)),
        ({"oneway": "-1"}, {}, (0, 25)),
        ({"oneway": "reversible"}, {}, (0, 0)),
        ({"oneway": "yes", "oneway:motor_vehicle": "no"}, {}, (25, 25)),
        ({"junction": "roundabout"}, {}, (25, 0)),
        ({"junction": "roundabout", "oneway": "no"}, {}, (25, 25)),
        ({"highway": "motorway", "maxspeed": "none"}, {}, (90, 0)),
        ({"maxspeed": "30"}, {}, (30, 30)),
        ({"maxspeed": "20 mph"}, {}, (32.18688, 32.18688)),
        ({"maxspeed": "DE:zone30"}, {}, (30, 30)),
        ({"maxspeed": "0"}, {}, (25, 25)),
        ({"maxspeed": "50", "maxspeed:backward": "30"}, {}, (50, 30)),
        ({"maxspeed": "50"}, {"residential": 20}, (20, 20)),
        ({"access": "no"}, {}, (0, 0)),
        ({"access": "no", "motorcar": "yes"}, {}, (25, 25)),
        ({"access": "yes", "motor_vehicle": "agricultural; forestry"}, {}, (0, 0)),
        ({"access": "destination"}, {}, (25, 25)),
    ],
)
def test_tags(tags, chosen, expected):
    assert driving_speeds((STREET | tags).get, chosen) == pytest.approx(expected)


def test_speeds_and_the_legs_to_the_road(town):
    beside = (7.799, 47.999)
    leg = GEOD.inv(*beside, *NODES[1])[2] / 1000
    found = times(town, [beside], [3, beside], speeds={"residential": 10, "access": 6})
    assert found[0] == pytest.approx([10 * leg + along(1, 2, 3, speed=10), 20 * leg])
    assert times(town, [beside], [3], speeds={"access": np.inf}) == pytest.approx(along(1, 2, 3))


def test_nobody_turns_from_a_driveway_onto_a_motorway(tmp_path):
    nodes = NODES | {30: (7.8, 48.025)}
    path = write_osm(tmp_path / "a.osm", nodes, [*WAYS, ([4, 30, 7], {"highway": "motorway"})])
    found = times(path, [(7.799, 48.024), nodes[30]], [4], speeds={"access": np.inf})
    assert found[:, 0] == pytest.approx([0, minutes_along(nodes, [30, 7], 90) + along(7, 5, 4)])


def test_minor_roads_count_once_they_have_a_speed(tmp_path):
    path = write_osm(tmp_path / "a.osm", NODES, [*WAYS, ([3, 6], {"highway": "service"})])
    assert times(path, [3], [6]) > along(3, 6, speed=60) + 1
    assert times(path, [3], [6], speeds={"service": 60}) == pytest.approx(along(3, 6, speed=60))


def test_every_form_of_file_gives_the_same_times(town, tmp_path):
    with osmium.SimpleWriter(str(tmp_path / "town.osm.pbf")) as writer:
        osmium.apply(str(town), writer)
    misnamed = tmp_path / "town.dat"
    misnamed.write_bytes((tmp_path / "town.osm.pbf").read_bytes())
    edited = [([-node for node in members], tags) for members, tags in WAYS]
    files = [
        misnamed,
        write_osm(tmp_path / "overpass.osm", dict(reversed(NODES.items())), WAYS, ways_first=True),
        write_osm(tmp_path / "josm.osm", {-node: it for node, it in NODES.items()}, edited),
        write_osm(tmp_path / "clipped.osm", NODES, [*WAYS, ([3, 99, 6], STREET), ([], STREET)]),
    ]
    for path in files:
        assert times(path, [1, 3], [4, 6]) == pytest.approx(times(town, [1, 3], [4, 6]))


@pytest.mark.parametrize("seed", range(6))
def test_the_hierarchy_gives_dijkstras_times(seed, monkeypatch):
    monkeypatch.setattr(hierarchy, "MOST_SHORTCUTS", [4, 16, 100][seed % 3])
    monkeypatch.setattr(hierarchy, "ARCS_AT_ONCE", 50)
    monkeypatch.setattr(hierarchy, "BATCH_CELLS", 1)
    rng, size = np.random.default_rng(seed), 300
    tails = np.concatenate([np.arange(size), rng.integers(size, size=500)])
    heads = (
        tails + np.concatenate([np.ones(size, int), rng.integers(1, 30, 500) * (-1) ** seed])
    ) % size
    minutes = rng.integers(0, 4, len(tails)) / 1 if seed % 2 else rng.random(len(tails))
    found = hierarchy.contracted(quickest(Arcs(tails, heads, minutes)), size)
    assert found.levels.max() > 0
    for shape in ((11, 40), (40, 11)):
        origins, ends = (rng.integers(size, size=count) for count in shape)
        trees = [plain_dijkstra(zip(tails, heads, minutes, strict=True), it) for it in origins]
        expected = [[tree[end] for tree in trees] for end in ends]
        np.testing.assert_allclose(found.minutes(origins, ends), expected, rtol=1e-12)


def test_points_far_from_the_connected_roads_are_named(town):
    market = lp.Market(demand(1, 21, (7.81, 48.01)), at(4), roads=town)
    with pytest.warns(lp.InputWarning) as told:
        market.check_travel()
    far, outside = (str(note.message) for note in told)
    assert "over 0.5 km" in far and "'(7.81, 48.01)' (0.75 km)" in far
    assert "outside the area" in outside and "'21' (1.5 km)" in outside


def test_junctions_are_where_roads_meet_or_end(town):
    market = lp.Market(demand(1, 6), at(4), roads=town)
    found = market.junctions(np.array([[-9, -9], [9, 9]]), None)
    assert found.names == tuple(f"node {it}" for it in (1, 2, 3, 4, 5, 6, 9))
    assert market.distances_to(found.take([2]))[0, 0] == pytest.approx(along(1, 2, 3))
    with pytest.raises(lp.InputError, match="no junction"):
        market.junctions(np.array([[8, 8], [9, 9]]), None)


def test_the_best_junction_of_the_river_town(monkeypatch):
    problem = lp.load(ROOT / "problems" / "river")
    market, result = problem.market, lp.solve(problem, certify=True)
    places = market.junctions(np.array(problem.bounds)[:, :2], None)
    ours, theirs = (
        np.maximum(market.distances_to(each), 1) ** -2 for each in (places, market.facility_places)
    )
    captured = 1000 * ours / (1000 * ours + market.facility_quality @ theirs) @ market.weight
    assert result.best.name == places.names[captured.argmax()]
    assert result.best.captured == pytest.approx(captured.max())
    assert result.certificate.certified and "among these junctions" in result.certificate.reason
    read = result.inputs[-1]
    assert (read.role, read.file, read.rows) == ("roads", "town.osm", 15)
    assert "traffic" in read.notes[0]
    # Harbour is 0.8 km from Riverside, but its customers must go round by the bridge.
    assert market.distances_to(market.facility_places)[0, market.names.index("Harbour")] > 10

    monkeypatch.setattr(roads, "MOST_HELD", 0)
    found = market.distances_to(places, slice(2, 5))
    np.testing.assert_allclose(np.maximum(found, 1) ** -2, ours[:, 2:5], rtol=1e-12)


def test_a_site_that_is_asked_about_may_be_far_from_the_roads():
    with pytest.warns(lp.InputWarning, match=r"outside the area.*\(1.6 km\)"):
        result = lp.evaluate(lp.load(ROOT / "problems" / "river"), [7.83, 48.03, 1000])
    assert "outside the area" in result.inputs[-1].notes[0]


def test_the_cache_follows_the_content_and_survives_damage(town, monkeypatch):
    expected = times(town, [1, 3], [4, 6])
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "osmium", None)
        patch.delattr(hierarchy, "_search")
        assert (times(town.rename(town.with_name("moved.osm")), [1, 3], [4, 6]) == expected).all()
    town, rng = town.with_name("moved.osm"), np.random.default_rng(0)
    for _ in range(30):
        for path in cache.cache_folder("roads").iterdir():
            data = bytearray(path.read_bytes())
            data[rng.integers(len(data))] ^= 1 << rng.integers(8)
            path.write_bytes(data[: rng.choice([len(data) // 2, len(data), len(data)])])
        assert (times(town, [1, 3], [4, 6]) == expected).all()
    write_osm(town, NODES, [*WAYS, ([1, 4], STREET)])
    assert times(town, [1, 3], [4, 6])[0, 0] == pytest.approx(along(1, 4))


def test_a_cache_that_cannot_be_written_is_done_without(town, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(town))
    assert times(town, [1], [3]) == pytest.approx(along(1, 2, 3))


def test_the_cache_keeps_to_its_size(monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 30_000)
    for key in "abcdef":
        cache.remembered("test", key, ["zeros"], lambda: [np.zeros(1000)])
    assert len(list(cache.cache_folder("test").iterdir())) == 3


def test_copies_keep_their_roads(town):
    market = lp.Market(demand(1, 6), at(3), roads=town, speeds={"residential": 10})
    assert market.replace(exponent=3).travel is market.travel
    assert market.replace(roads=None).travel is None
    for copy, speed in (
        (pickle.loads(pickle.dumps(market)), 10),
        (market.replace(speeds={"residential": 40}), 40),
    ):
        found = copy.distances_to(copy.facility_places)[0, 0]
        assert found == pytest.approx(along(1, 2, 3, speed=speed))
        assert (copy.travel.digest == market.travel.digest) == (speed == 10)


def test_bad_extracts_are_refused(town, tmp_path, monkeypatch):
    with osmium.SimpleWriter(str(tmp_path / "a.pbf")) as writer:
        osmium.apply(str(town), writer)
    packed, text, bad = (tmp_path / "a.pbf").read_bytes(), town.read_bytes(), tmp_path / "b.pbf"
    for data, message in (
        (b"", "not an OpenStreetMap extract"),
        (b"<html>Not found</html>", "not an OpenStreetMap extract"),
        (b"BZh91AY", "Unpack it"),
        (packed[:-20], "damaged or incomplete"),
        (packed[:-40] + bytes(40), "damaged or incomplete"),
        (text[:-30], "damaged or incomplete"),
        (text.replace(b'lat="48.0300000"', b'lat="99"'), "damaged or incomplete"),
        (text.replace(b"highway", b"railway"), "no roads"),
        (text.replace(b"<node", b"<!--").replace(b'0"/>\n', b"-->\n"), "no roads"),
    ):
        bad.write_bytes(data)
        with pytest.raises(lp.InputError, match=message):
            times(bad, [1], [3])
    with pytest.raises(lp.InputError, match="Cannot read"):
        times(tmp_path / "absent.osm", [1], [3])
    with bad.open("wb") as file:
        file.write(packed)
        file.truncate(extract.LARGEST_BYTES["pbf"] + 1)
    with pytest.raises(lp.InputError, match="larger than the limit"):
        times(bad, [1], [3])
    monkeypatch.setattr(extract, "MOST_WAY_NODES", 5)
    with pytest.raises(lp.InputError, match="over 5 nodes"):
        times(town, [1], [3])
    monkeypatch.setitem(sys.modules, "osmium", None)
    with pytest.raises(lp.InputError, match=r"locplugins\[gis\]"):
        times(town, [1], [3])


def test_bad_settings_are_refused(town, monkeypatch):
    for options, message in (
        ({"speeds": {"residental": 20}}, "Did you mean 'residential'"),
        ({"speeds": {"primary": -1}}, "speeds: primary must be"),
        ({"speeds": {"access": 0}}, "access must be positive"),
        ({"speeds": 30}, "must look like"),
        ({"matrix": pd.DataFrame()}, "not both"),
        ({"distance_weights": (1, 2)}, "straight lines"),
    ):
        with pytest.raises(lp.InputError, match=message):
            times(town, [1], [3], **options)
    with pytest.raises(lp.InputError, match="right extract"):
        times(town, [(48.0, 7.8)], [(48.01, 7.81)])
    with pytest.raises(lp.InputError, match="where on Earth"):
        lp.Market([[0, 0, 1], [900, 900, 1]], [[1, 1]], roads=town)
    monkeypatch.setattr(roads, "MOST_TIMES", 3)
    with pytest.raises(lp.InputError, match="the limit"):
        times(town, [1, 2], [3, 4])


@pytest.mark.skipif(not PORTO_ALEGRE.exists(), reason="needs the data of Porto Alegre")
def test_porto_alegre(monkeypatch):
    """The expected times know no access tags."""
    monkeypatch.setattr("locplugins.geometry.roads.tags._ACCESS", ())
    cells = pd.read_csv(PORTO_ALEGRE / "poa_hexgrid.csv", index_col="id")
    pairs = pd.read_csv(PORTO_ALEGRE / "expected_pairs.csv")
    with warnings.catch_warnings(action="ignore"):
        market = lp.Market(
            cells,
            cells,
            roads=PORTO_ALEGRE / "poa_osm.pbf",
            speeds=SPEEDS | {"access": np.inf},
        )
    minutes = market.distances_to(market.facility_places)
    found = minutes[cells.index.get_indexer(pairs["to"]), cells.index.get_indexer(pairs["from"])]
    np.testing.assert_allclose(found, pairs["minutes"], atol=1e-4)
