"""Small random networks, and their model in plain NumPy, written apart from the library's."""

import itertools
from dataclasses import dataclass

import numpy as np

import locplugins as lp

OPTIONS = ("range", "costs", "budget", "required", "formats", "separation", "free", "closures")
POINTS, STORES, PLOTS = 12, 4, 6
QUALITIES, GRID = (1.0, 6.0), 21
FLOOR, INCOME, SCALE, SHIFT, PHI1 = 0.3, 3.0, 4.0, 1.0, 8.0
RHO, MOST = 0.4, 1.5  # of the elastic demand, whose max_weight is MOST times the weight


@dataclass
class Network:
    """`plots` has x, y, name, quality (NaN if free), opening_cost and required."""

    points: np.ndarray
    weight: np.ndarray
    stores: np.ndarray  # x, y, quality; the first two are ours
    saving: np.ndarray
    plots: dict
    counts: tuple
    budget: float
    separation: float
    exponent: float  # of the quality
    elastic: bool

    @classmethod
    def drawn(cls, seed, options, elastic=False):
        rng = np.random.default_rng(seed)
        plot = np.array([0, 0, 1, 1, 2, 3] if "formats" in options else range(PLOTS))
        x, y = rng.uniform(0, 10, (2, PLOTS))[:, plot]
        quality = rng.uniform(*QUALITIES, PLOTS)
        if "free" in options:
            quality[rng.choice(PLOTS, 3, replace=False)] = np.nan
        plots = {
            "name": [f"plot {at}" for at in plot],
            **{"x": x, "y": y, "quality": quality},
            "opening_cost": rng.uniform(0, 15, PLOTS) * ("costs" in options),
            "required": (plot == plot[rng.integers(PLOTS)]) & ("required" in options),
        }
        saving = np.full(STORES, np.nan)
        if "closures" in options:
            saving[:2] = rng.uniform(0, 30, 2)
        return cls(
            rng.uniform(0, 10, (POINTS, 2)),
            rng.uniform(1, 10, POINTS),
            np.column_stack([rng.uniform(0, 10, (STORES, 2)), rng.uniform(1, 5, STORES)]),
            saving,
            plots,
            counts=(int(rng.integers(2)), 3)
            if "range" in options
            else (int(rng.integers(2, 4)),) * 2,
            budget=rng.uniform(4, 14) + 18 * ("costs" in options)
            if "budget" in options
            else np.inf,
            separation=rng.uniform(2, 5) * ("separation" in options),
            exponent=float(rng.choice([1, 0.6, 1.5])),
            elastic=elastic,
        )

    def problem(self):
        demand = {"x": self.points[:, 0], "y": self.points[:, 1], "weight": self.weight}
        stores = dict(zip(("x", "y", "quality"), self.stores.T, strict=True))
        stores |= {"name": [*"abcd"], "chain": [*"AABB"], "saving": self.saving}
        curve = {}
        if self.elastic:
            demand["max_weight"], curve = (
                MOST * self.weight,
                {"expenditure": "exponential", "rho": RHO},
            )
        market = lp.Market(
            demand,
            stores,
            chain="A",
            min_distance=FLOOR,
            phi1=PHI1,
            quality_exponent=self.exponent,
            **curve,
        )
        return lp.MultiFacility(
            market,
            candidates=self.plots,
            quality=QUALITIES,
            income=INCOME,
            quality_cost={"scale": SCALE, "shift": SHIFT},
            count=self.counts,
            budget=None if np.isinf(self.budget) else self.budget,
            min_separation=self.separation,
        )

    def spent(self, rows, qualities):
        outlays = np.exp(qualities / SCALE + SHIFT) - np.exp(SHIFT)
        return outlays.sum(axis=-1) + self.plots["opening_cost"][rows].sum()

    def profit(self, rows, qualities, closed):
        """`qualities` may have a row for each of several plans."""

        def squared(x, y):
            apart = np.hypot(x[:, None] - self.points[:, 0], y[:, None] - self.points[:, 1])
            return np.maximum(apart, FLOOR) ** 2

        pulls = self.stores[:, 2:] ** self.exponent / squared(*self.stores.T[:2])
        new = squared(self.plots["x"][rows], self.plots["y"][rows])
        ours = pulls[[at for at in (0, 1) if at not in closed]].sum(axis=0)
        ours = ours + qualities**self.exponent @ (1 / new)
        total = ours + pulls[2:].sum(axis=0)
        demand = MOST * self.weight * (1 - np.exp(-RHO * total)) if self.elastic else self.weight
        costs = self.spent(rows, qualities) + (self.weight / (new + PHI1)).sum()
        return INCOME * (demand * ours / total).sum(axis=-1) - costs + self.saving[closed].sum()

    def allows(self, rows):
        names = np.array(self.plots["name"])
        spots = np.column_stack([self.plots["x"], self.plots["y"]])[rows]
        return (
            self.counts[0] <= len(rows) <= self.counts[1]
            and len(set(names[rows])) == len(rows)
            and set(names[self.plots["required"]]) <= set(names[rows])
            and all(
                np.hypot(*(a - b)) >= self.separation for a, b in itertools.combinations(spots, 2)
            )
        )

    def best_by_count(self):
        """By full enumeration, with free qualities on a grid."""
        closures = [[], [0], [1], [0, 1]] if np.isfinite(self.saving[0]) else [[]]
        grid, best = np.linspace(*QUALITIES, GRID), {}
        for count in range(self.counts[1] + 1):
            for rows in filter(self.allows, map(list, itertools.combinations(range(PLOTS), count))):
                axes = [grid if np.isnan(it) else [it] for it in self.plots["quality"][rows]]
                qualities = np.array(list(itertools.product(*axes)), float)
                if len(qualities := qualities[self.spent(rows, qualities) <= self.budget]):
                    found = max(self.profit(rows, qualities, closed).max() for closed in closures)
                    best[count] = max(found, best.get(count, -np.inf))
        return best

    def read(self, plan):
        """The rows, qualities and closures of a result's plan: the cheapest formats that fit."""
        rows = []
        for site in plan.opened:
            given = self.plots["quality"]
            fits = (np.array(self.plots["name"]) == site.name) & (
                (given == site.quality)
                | (np.isnan(given) & (QUALITIES[0] <= site.quality <= QUALITIES[1]))
            )
            assert fits.any()
            rows.append(int(np.where(fits, self.plots["opening_cost"], np.inf).argmin()))
        qualities = np.array([site.quality for site in plan.opened])
        return rows, qualities, ["abcd".index(name) for name in plan.closed]
