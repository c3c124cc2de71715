"""The model in plain NumPy, written from its definition, and random markets to hold against it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

import locplugins as lp

CURVES = {
    "fixed": ({}, lambda u, top: 0 * u),
    "linear": ({}, lambda u, top: u / top),
    "affine": ({"min_share": 0.3}, lambda u, top: u / top),
    "bounded-linear": ({"saturation": 3.0}, lambda u, top: np.minimum(u / 3, 1)),
    "exponential": ({"rho": 0.4}, lambda u, top: 1 - np.exp(-0.4 * u)),
    "logit": (
        {"rho1": -4.0, "rho2": 9.0},
        lambda u, top: 1 / (1 + np.exp(np.minimum(9 / u - 4, 700))),
    ),
}
INCOME, RADIUS, QUALITIES, APPEALS = 2.0, 0.4, (0.5, 8.0), {"us": 1.3, "them": 0.8}


@dataclass
class Town:
    """A market. With `by_matrix`, distances are arbitrary, and some are out of reach."""

    seed: int
    kind: str = "fixed"
    exponent: float = 2.0
    quality_exponent: float = 1.0
    by_matrix: bool = False
    size: int = 14

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        self.points = self.table("D", self.size, weight=rng.uniform(1, 10, self.size))
        self.points["max_weight"] = 1.5 * self.points.weight
        self.stores = self.table("S", 4, quality=rng.uniform(0.5, 4, 4), chain=["us", "them"] * 2)
        self.travel = {}
        self.held = cache(self.held)  # a search for a quality asks for it at every step

    def table(self, letter, count, **columns):
        x, y = self.rng.uniform(0, 10, (2, count))
        names = [f"{letter}{row}" for row in range(count)]
        return pd.DataFrame({"name": names, "x": x, "y": y, **columns})

    def plots(self, letter, count, free=True):
        """The last two rows are formats of one plot, and the first is on top of a demand point."""
        plots = self.table(
            letter,
            count,
            quality=self.rng.uniform(*QUALITIES, count),
            opening_cost=self.rng.uniform(0, 2, count),
        )
        plots.iloc[-1, :3] = plots.iloc[-2, :3]
        plots.iloc[0, 1:3] = self.points.iloc[0, 1:3]
        if free:
            plots.loc[: count // 2, "quality"] = np.nan
        return plots

    def market(self, *lists):
        options, tables = {}, [self.points, self.stores]
        if self.by_matrix:
            pairs = [
                (origin, place.name, apart)
                for place in pd.concat([self.stores, *lists]).drop_duplicates("name").itertuples()
                for origin, apart in zip(self.points.name, self.apart(place), strict=True)
                if np.isfinite(apart)
            ]
            options["matrix"] = pd.DataFrame(pairs, columns=["origin", "destination", "distance"])
        return lp.Market(
            *map(self.given, tables),
            chain="us",
            expenditure=self.kind,
            exponent=self.exponent,
            quality_exponent=self.quality_exponent,
            appeal=APPEALS,
            min_distance=RADIUS,
            phi1=5.0,
            **CURVES[self.kind][0],
            **options,
        )

    def given(self, table):
        return table.drop(columns=["x", "y"]) if self.by_matrix else table

    def entrant(self, plots=None, **choices):
        choices = {"quality": QUALITIES, "quality_cost": {"scale": 3.0, "shift": 0.5}} | choices
        return lp.Entrant(
            candidates=None if plots is None else self.given(plots), income=INCOME, **choices
        )

    def apart(self, place):
        if not self.by_matrix:
            return np.hypot(self.points.x.values - place.x, self.points.y.values - place.y)
        if place.name not in self.travel:
            found = self.rng.uniform(0.1, 6, self.size)
            found[3:][self.rng.random(self.size - 3) < 0.3] = np.inf
            found[1] = np.inf if place.name[0] == "S" else found[1]  # it reaches only new stores
            found[2] = found[2] if place.name[-1] == "1" and place.name[0] != "S" else np.inf
            self.travel[place.name] = found
        return self.travel[place.name]

    def pull(self, place, quality, chain):
        strength = APPEALS[chain] * np.asarray(quality)[..., None] ** self.quality_exponent
        return strength / np.maximum(self.apart(place), RADIUS) ** self.exponent

    def held(self, chain, closed=()):
        stores = [s for s in self.stores.itertuples() if s.chain == chain and s.name not in closed]
        return sum(self.pull(store, store.quality, chain) for store in stores)

    def cost(self, place, quality):
        crowding = self.points.weight.values / (np.maximum(self.apart(place), RADIUS) ** 2 + 5)
        return self.spent(quality, getattr(place, "opening_cost", 0)) + crowding.sum()

    def spent(self, quality, opening_cost):
        return np.exp(np.asarray(quality) / 3 + 0.5) - np.exp(0.5) + opening_cost

    def captured(self, ours, theirs, chain="us", new_stores=("us",), closed=()):
        """By the chain, and by its new stores alone, which attract with `ours`."""
        closed = tuple(closed)
        own, utility = self.held(chain, closed), self.held("us", closed) + self.held("them")
        best = sum(APPEALS[side] for side in new_stores) * QUALITIES[1] ** self.quality_exponent
        top = self.held("us") + self.held("them") + best / RADIUS**self.exponent
        utility, (given, curve) = utility + ours + theirs, CURVES[self.kind]
        weight, utility = self.points.weight.values, np.where(utility > 0, utility, 1)
        floor = weight * (1 if self.kind == "fixed" else given.get("min_share", 0))
        rate = (floor + (1.5 * weight - floor) * curve(utility, top)) / utility
        return (rate * (own + ours)).sum(axis=-1), (rate * ours).sum(axis=-1)

    def profit(self, place, quality, theirs=0.0, chain="us", new_stores=("us",)):
        won = self.captured(self.pull(place, quality, chain), theirs, chain, new_stores)[0]
        return INCOME * won - self.cost(place, quality)


def best_quality(profit, place):
    """(profit, quality) by a dense grid, and Brent's method around its best."""
    if not np.isnan(place.quality):
        return float(profit(place.quality)), place.quality
    grid = np.linspace(*QUALITIES, 1501)
    at = int(profit(grid).argmax())
    ends = grid[max(at - 1, 0)], grid[min(at + 1, 1500)]
    found = minimize_scalar(lambda q: -profit(q), bounds=ends, options={"xatol": 1e-12}).x
    return max((float(profit(quality)), quality) for quality in (found, grid[at]))
