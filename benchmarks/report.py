"""How large the page is, and how long the files of `--out` take to write."""

import tempfile
from pathlib import Path

import numpy as np

import locplugins as lp
from benchmarks.analyst import write_spain
from benchmarks.table import Table, timed

POINTS, CITIES, STORES = 1_000_000, 200, 200


def clustered(points):
    """Named demand points and stores in cities, over 600 km of lon and lat."""
    rng = np.random.default_rng(0)
    cities, odds = rng.uniform((-6, 38), (0, 43), (CITIES, 2)), 1 / np.arange(1, CITIES + 1)

    def places(count, noun):
        middles = cities[rng.choice(CITIES, count, p=odds / odds.sum())]
        lon, lat = (middles + 0.05 * rng.standard_t(4, (count, 2)).clip(-20, 20)).round(6).T
        return {"name": [f"{noun} {row}" for row in range(count)], "lon": lon, "lat": lat}

    demand = places(points, "Neighbourhood") | {"weight": rng.integers(1, 100, points)}
    stores = places(STORES, "Store") | {"chain": rng.choice(list("ABCD"), STORES)}
    market = lp.Market(demand, stores, chain="A", min_distance=0.01)
    return lp.SingleFacility(market, quality=(1, 3), quality_cost={"per_unit": points / 10})


def report():
    table = Table(["market", "solving, s", "writing, s", "report.html, MB", "origins.csv, MB"])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        markets = {
            "Murcia, 28 towns": lp.load,
            f"Spain, {write_spain(folder):,} towns": lambda: lp.load(folder),
            f"{POINTS:,} named points, {STORES} stores": lambda: clustered(POINTS),
        }
        for label, build in markets.items():
            result, solving = timed(lp.solve, build())
            writing = timed(result.save, folder / "out")[1]
            written = [folder / "out" / file for file in ("report.html", "origins.csv")]
            table.add(label, solving, writing, *(path.stat().st_size / 1e6 for path in written))
    return table
