"""Writes this folder's tables. Everything in them is invented, from the parameters below."""

from pathlib import Path

import numpy as np
import pandas as pd

EXPONENT, QUALITY_EXPONENT, PARKING = 1.6, 0.8, 0.3
APPEAL = {"Acme": 1.0, "Bolt": 1.3, "Corner": 0.8}
SIDE_KM, MIN_DISTANCE = 16, 0.4
INTERVIEWS, SPENDING, NOISE = 400, 1800, 0.1

rng = np.random.default_rng(0)


def places(word, count):
    x, y = rng.uniform(0, SIDE_KM, (2, count)).round(2)
    return pd.DataFrame({"name": [f"{word} {n + 1}" for n in range(count)], "x": x, "y": y})


districts, stores, plots = places("District", 40), places("Store", 18), places("Plot", 12)
districts["population"] = rng.lognormal(8, 0.6, len(districts)).round().astype(int)
stores["chain"] = np.resize(list(APPEAL), len(stores))
stores["floor_m2"] = rng.lognormal(7, 0.5, len(stores)).round(-1).astype(int)
stores["parking"] = rng.lognormal(4, 0.6, len(stores)).round().astype(int)

km = np.hypot(*(districts[[axis]].to_numpy() - stores[axis].to_numpy() for axis in "xy"))
strength = stores.chain.map(APPEAL) * stores.floor_m2**QUALITY_EXPONENT * stores.parking**PARKING
attraction = strength.to_numpy() / np.maximum(km, MIN_DISTANCE) ** EXPONENT
customers = districts[["population"]].to_numpy() * attraction / attraction.sum(1, keepdims=True)

sales = SPENDING * customers.sum(0) * rng.lognormal(0, NOISE, len(stores))
stores["sales"] = sales.round(-3).astype(int)
counts = rng.multinomial(INTERVIEWS, customers.ravel() / customers.sum())
pairs = pd.MultiIndex.from_product([districts.name, stores.name], names=["origin", "destination"])
trips = pd.Series(counts, pairs, name="trips")[counts > 0].reset_index()

for name, table in {
    "districts": districts,
    "stores": stores,
    "plots": plots,
    "trips": trips,
}.items():
    table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False)
