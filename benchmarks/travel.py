"""Matrices and roads: agreement with known answers, and the time that large ones take.

The rows on San Francisco and Porto Alegre need their data, which the project does not hold. Set
LOCPLUGINS_CASES to a folder that has san-francisco-od and porto-alegre-roads.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import locplugins as lp
from benchmarks.table import Table, solve_process, timed
from locplugins.geometry.roads.tags import SPEEDS
from locplugins.readers.problem_file import ProblemFile

POINTS, STORES, PLOTS = 5000, 250, 250
SIDE, BLOCK = 708, 0.001  # nodes, and degrees between them
CORNER = np.array([9.0, 45.0])


def public_case(name):
    folder = os.environ.get("LOCPLUGINS_CASES")
    return Path(folder, name).absolute() if folder and Path(folder, name).is_dir() else None


def write_problem(
    folder, distance, demand='file = "demand.csv"', entrant='candidates = "plots.csv"'
):
    (folder / "problem.toml").write_text(
        f'[demand]\n{demand}\n[facilities]\nfile = "stores.csv"\n'
        f"[distance]\n{distance}\n[entrant]\n{entrant}\n"
    )
    return folder


def write_tables(folder, stores=STORES, plots=PLOTS):
    """Places at random over the grid. Gives the names of the points, and of the others."""
    rng, names = np.random.default_rng(0), []
    for name, count in (("demand", POINTS), ("stores", stores), ("plots", plots)):
        lon, lat = (CORNER + rng.random((count, 2)) * (SIDE - 1) * BLOCK).T
        table = pd.DataFrame(
            {"name": [f"{name}{row}" for row in range(count)], "lon": lon, "lat": lat}
        )
        if name == "demand":
            table["weight"] = rng.integers(100, 5000, count)
        table.to_csv(folder / f"{name}.csv", index=False)
        names.append(table["name"].tolist())
    return names[0], names[1] + names[2]


def write_grid(path):
    """Every node is a crossing, which is the hardest case: on real roads most are bends.

    Each way is 8 blocks long, with a speed limit of its own. Every tenth street is a main road,
    and every seventh is one-way.
    """
    import osmium

    rng, ids = np.random.default_rng(0), 1 + np.arange(SIDE**2).reshape(SIDE, SIDE)
    places = np.indices((SIDE, SIDE)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (SIDE**2, 2))
    lines = [
        f"n{node} x{lon:.7f} y{lat:.7f}"
        for node, (lon, lat) in enumerate((CORNER + BLOCK * places).tolist(), 1)
    ]
    for number, street in enumerate([*ids.tolist(), *ids.T.tolist()]):
        highway, limit = ("residential", 30) if number % 10 else ("primary", 60)
        oneway = "no" if number % 7 else "yes" if number % 2 else "-1"
        for first in range(0, SIDE - 1, 8):
            tags = f"highway={highway},oneway={oneway},maxspeed={limit + rng.integers(-10, 11)}"
            nodes = ",".join(f"n{node}" for node in street[first : first + 9])
            lines.append(f"w{len(lines)} T{tags} N{nodes}")
    with osmium.SimpleWriter(str(path)) as writer:
        text = osmium.io.FileBuffer("\n".join([*lines, ""]).encode(), "opl")
        with osmium.io.Reader(text) as reader:
            osmium.apply(reader, writer)


def write_porto_alegre(folder, case):
    """The rivals are invented: equal stores in the 20 cells with most jobs."""
    cells = pd.read_csv(case / "poa_hexgrid.csv")
    cells.nlargest(20, "jobs")[["lon", "lat"]].to_csv(folder / "stores.csv", index=False)
    demand = f'file = "{(case / "poa_hexgrid.csv").as_posix()}"\nmin_distance = 0.6'
    return write_problem(folder, f'roads = "{(case / "poa_osm.pbf").as_posix()}"', demand, "")


def _twice(table, title, folder):
    runs = [solve_process(folder, cache=folder / "cache") for _ in range(2)]
    assert runs[0][0]["best"] == runs[1][0]["best"] and runs[0][0]["stopped"] == "enumerated"
    table.add(title, runs[0][1], runs[1][1], max(run[2] for run in runs))


def road_times():
    table = Table(["`solve`, whole process", "first run, s", "again, s", "peak MB"])
    with tempfile.TemporaryDirectory() as name:
        if case := public_case("porto-alegre-roads"):
            folder = write_porto_alegre(Path(name), case)
            _twice(table, "Porto Alegre: 1,227 cells, 20 stores, every junction", folder)
    with tempfile.TemporaryDirectory() as name:
        folder = write_problem(Path(name), 'roads = "grid.osm.pbf"')
        write_tables(folder)
        write_grid(folder / "grid.osm.pbf")
        title = f"grid of {SIDE**2:,} nodes: {POINTS:,} points, {STORES} stores, {PLOTS} plots"
        _twice(table, title, folder)
    return table


def matrix_reading():
    table = Table(["5,000 points by 500 places", "MB", "seconds"])
    with tempfile.TemporaryDirectory() as name:
        folder = write_problem(Path(name), 'matrix = "matrix.csv"')
        minutes = np.random.default_rng(0).uniform(1, 90, (POINTS, STORES + PLOTS)).round(4)
        wide = pd.DataFrame(minutes, *write_tables(folder))
        long = wide.stack().rename_axis(["from_id", "to_id"]).rename("travel_time")
        for form, frame in (("wide", wide), ("long", long)):
            frame.to_csv(folder / "matrix.csv")
            market, seconds = timed(ProblemFile(folder).market)
            assert (market.distances_to(market.facility_places) == minutes[:, :STORES].T).all()
            table.add(form, round((folder / "matrix.csv").stat().st_size / 1e6), seconds)
    return table


def travel_agreement():
    table = Table(["case", "agree", "of", "largest difference"])
    if case := public_case("san-francisco-od"):
        table.add("San Francisco: plans", *san_francisco_plans(case))
    if case := public_case("porto-alegre-roads"):
        for title, agreement in _porto_alegre(case):
            table.add(f"Porto Alegre: minutes, {title}", *agreement)
    return table


def san_francisco_plans(case):
    expected = pd.read_csv(case / "expected.csv")
    sites = pd.read_csv(case / "SF_store_site_16_longlat.csv")
    is_rival = sites["NAME"].isin([f"Store_{number}" for number in (1, 5, 12, 16)])
    matrix, demand = (next(case.glob(f"SF_{kind}*")).as_posix() for kind in ("network", "demand"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sites[is_rival].to_csv(folder / "stores.csv")
        sites[~is_rival].to_csv(folder / "plots.csv")
        demand = f'file = "{demand}"\ncolumns = {{ weight = "POP2000" }}'
        problem = lp.load(write_problem(folder, f'matrix = "{matrix}"', demand), model="multi")
    plans = [lp.solve(problem.replace(count=count)).plan for count in expected["stores"]]
    same = [
        {site.name for site in plan.opened} == set(names.split())
        for plan, names in zip(plans, expected["road_best"], strict=True)
    ]
    apart = np.abs([plan.captured for plan in plans] - expected["road_captured"])
    return sum(same), len(same), float(apart.max())


def _porto_alegre(case):
    """The expected times know no access tags, so the second extract is stripped of them."""
    import osmium

    cells = pd.read_csv(case / "poa_hexgrid.csv", index_col="id")[["lon", "lat", "population"]]
    pairs = pd.read_csv(case / "expected_pairs.csv")
    ends = cells.index.get_indexer(pairs["to"]), cells.index.get_indexer(pairs["from"])
    with tempfile.TemporaryDirectory() as name:
        opened = Path(name, "open.osm.pbf")
        with osmium.SimpleWriter(str(opened)) as writer:
            for item in osmium.FileProcessor(case / "poa_osm.pbf"):
                kept = {k: v for k, v in item.tags if k in ("highway", "oneway", "junction")}
                writer.add(item.replace(tags=kept) if item.is_way() else item)
        for title, roads in (
            ("closed roads shut", case / "poa_osm.pbf"),
            ("all roads open", opened),
        ):
            stores = cells[["lon", "lat"]]
            market = lp.Market(cells, stores, roads=roads, speeds=SPEEDS | {"access": np.inf})
            apart = np.abs(market.distances_to(market.facility_places)[ends] - pairs["minutes"])
            yield title, (int((apart < 1e-4).sum()), len(pairs), float(apart.max()))
