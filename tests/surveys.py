"""Invented markets with known parameters, and trips and sales drawn from them in plain NumPy."""

import numpy as np
import pandas as pd

import locplugins as lp

FLOOR, SIDE = 0.3, 20.0
TRUTH = {"exponent": 1.7, "quality_exponent": 0.8, "parking": 0.3, "appeal.B": 1.4, "appeal.C": 0.7}
EVERYTHING = ["exponent", "quality_exponent", "parking", "appeal"]


def tables(points=60, stores=15, seed=0, side=SIDE):
    rng = np.random.default_rng(seed)
    demand = pd.DataFrame(rng.uniform(0, side, (points, 2)), columns=["x", "y"])
    demand["name"], demand["weight"] = (
        [f"T{i}" for i in demand.index],
        rng.lognormal(7, 0.7, points),
    )
    shops = pd.DataFrame(rng.uniform(0, side, (stores, 2)), columns=["x", "y"])
    shops["name"], shops["chain"] = [f"S{j}" for j in shops.index], np.resize([*"ABC"], stores)
    shops["quality"], shops["parking"] = rng.lognormal([7, 4], 0.6, (stores, 2)).T
    return demand, shops


def distances(demand, shops):
    return np.hypot(*(demand[[c]].to_numpy() - shops[c].to_numpy() for c in "xy"))


def shares(demand, shops, truth=TRUTH, apart=None):
    apart = np.maximum(distances(demand, shops) if apart is None else apart, FLOOR)
    pull = shops.quality ** truth["quality_exponent"] * shops.parking ** truth.get("parking", 0)
    pull = (pull * [truth.get(f"appeal.{chain}", 1) for chain in shops.chain]).to_numpy()
    pull = pull * (
        np.exp(-truth["rate"] * apart) if "rate" in truth else apart ** -truth["exponent"]
    )
    return pull / pull.sum(axis=1, keepdims=True)


def long_table(demand, shops, values, name="trips"):
    origin, destination = (
        np.repeat(demand.name.to_numpy(), len(shops)),
        np.tile(shops.name, len(demand)),
    )
    return pd.DataFrame({"origin": origin, "destination": destination, name: np.ravel(values)})


def trips(demand, shops, truth=TRUTH, each=40, seed=0, apart=None):
    counts = np.random.default_rng(seed).multinomial(each, shares(demand, shops, truth, apart))
    return long_table(demand, shops, counts)


def sales(demand, shops, truth=TRUTH, noise=0.1, seed=0):
    blocks = (demand[at : at + 2000] for at in range(0, len(demand), 2000))
    captured = sum(block.weight.to_numpy() @ shares(block, shops, truth) for block in blocks)
    return 1800 * captured * np.random.default_rng(seed).lognormal(0, noise, len(shops))


def market(demand, shops, **keywords):
    return lp.Market(demand, shops, **{"chain": "A", "min_distance": FLOOR} | keywords)
