"""Whether the intervals of `fit` hold the truth, and how long a large fit takes."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import locplugins as lp
from benchmarks.table import Table, process
from tests import surveys

RUNS = 1000
PLAIN = {"exponent": 1.7, "quality_exponent": 0.8}
LARGE = """chain = "A"
[demand]
file = "towns.csv"
min_distance = 0.3
[facilities]
file = "stores.csv"
"""


def _intervals(data, truth, stores, runs):
    """Each run draws a new market and new data. All have one shape, and so one compilation."""
    free = {name.partition(".")[0] for name in truth}
    for seed in range(runs):
        demand, shops = surveys.tables(60, stores, seed)
        if data == "trips":
            given = {"flows": surveys.trips(demand, shops, truth, each=15, seed=runs + seed)}
        else:
            shops["sales"] = surveys.sales(demand, shops, truth, noise=0.15, seed=runs + seed)
            given = {"sales": "sales"}
        yield lp.fit(surveys.market(demand, shops), free=sorted(free), **given).intervals


def fit_coverage(runs=RUNS):
    table = Table(["data", *surveys.TRUTH])
    for data, stores in (("trips", 15), ("sales", 40)):
        with warnings.catch_warnings(action="ignore", category=lp.InputWarning):
            found = list(_intervals(data, surveys.TRUTH, stores, runs))
        held = (
            np.mean([name in it and it[name][0] <= value <= it[name][1] for it in found])
            for name, value in surveys.TRUTH.items()
        )
        label = "900 trips to 15 stores" if data == "trips" else "sales of 40 stores"
        table.add(label, *(f"{share:.1%}" for share in held))
    return table


def fit_large():
    table = Table(["origins", "stores", "seconds", "peak MB", *PLAIN])
    demand, shops = surveys.tables(100_000, 500, side=100)
    shops["sales"] = surveys.sales(demand, shops, PLAIN)
    with tempfile.TemporaryDirectory() as folder:
        demand.to_csv(Path(folder, "towns.csv"), index=False)
        shops.to_csv(Path(folder, "stores.csv"), index=False)
        Path(folder, "problem.toml").write_text(LARGE)
        command = ("-m", "locplugins", "fit", folder, "--sales", "sales", "--json")
        record, seconds, peak = process(*command, one_core=True)
    found = (f"{it['value']:.3f} ± {it['error']:.3f}" for it in record["parameters"].values())
    table.add(len(demand), len(shops), seconds, peak, *found)
    return table
