"""Quick moves in a plan: a store goes to the best of a lattice, or an old one closes or stays."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.composite import Parts
from locplugins.core.evaluator import Evaluator
from locplugins.core.planar import at_qualities
from locplugins.geometry.area import Area
from locplugins.problems.outlays import with_opening_cost
from locplugins.problems.plane_plans.limits import Limits
from locplugins.problems.plane_plans.profits import Profits
from locplugins.problems.plans.layout import Layout
from locplugins.problems.seeding.sites import quality_levels
from locplugins.problems.site_objective import SiteObjective

SHORTLIST, LEVELS = 48, 5  # the best positions of a move, and the qualities at which they are tried
SCAN_PAIRS = 3e6  # of a position and a demand point, in one move
FEWEST_POSITIONS = 800
SCANS_A_STORE = 6  # that a trial's budget must pay for
MOST_SWEEPS = 6
WORTH_A_MOVE = 1e-7  # of the profit
SHAKEN = 3  # the most stores that are displaced from a parent
SHAKEN_CLOSURES = 1.5  # on average


class Moves:
    """A plan's `Parts` are its sites, and which of the stores that may close are kept."""

    def __init__(self, profits: Profits, limits: Limits) -> None:
        self.profits, self.limits, self.slots = profits, limits, limits.counts[-1]
        self.closable = profits.closable

    def layout(self, parts: Parts) -> Layout:
        return Layout(parts.members, self.closable.rows[~parts.switches])

    def beside(self, others: Parts, top_quality: float, area: Area) -> SiteObjective:
        """One more store, whose profit is the whole plan's. The others join the chain's own."""
        limits, kernel = self.limits, self.profits.kernel
        plan = in_slots(others.members, self.slots, limits)
        own, costs = self.profits.standing(*plan, others.switches)
        among_others = replace(kernel, columns=kernel.columns | {"own": own})
        priced = with_opening_cost(among_others, costs + limits.opening_cost)
        return SiteObjective(priced, area, (limits.qualities[0], top_quality), ("profit",))

    def first_store(self) -> SiteObjective:
        nobody = Parts(np.empty((0, 3)), np.ones(len(self.closable.rows), bool))
        return self.beside(nobody, self.limits.qualities[1], self.limits.area)

    def draft(self, rng: np.random.Generator, count: int, parent: Parts | None) -> Parts:
        switches = len(self.closable.rows)
        if parent is None:
            staying, kept = np.empty((0, 3)), rng.random(switches) > rng.random() ** 2
        else:
            displaced = int(rng.integers(1, SHAKEN + 1)) if len(parent.members) == count else 0
            staying = rng.permutation(parent.members)[: max(count - displaced, 0)]
            kept = parent.switches ^ (rng.random(switches) < SHAKEN_CLOSURES / (switches + 2))
        fresh = count - len(staying)
        positions = rng.choice(self._lattice, fresh)
        sites = np.column_stack([positions, rng.uniform(*self.limits.qualities, fresh)])
        # Those that stay come first, so that they move first, and make way for the new ones.
        return Parts(self.limits.repaired(np.vstack([staying, sites])), kept)

    def improved(self, evaluator: Evaluator, parts: Parts) -> Parts:
        count, unmoved = len(parts.members), 0
        affordable = evaluator.remaining / (SCANS_A_STORE * max(count, 1)) - SHORTLIST * LEVELS
        positions = self._lattice[: int(min(max(affordable, SHORTLIST), len(self._lattice)))]
        for turn in range(MOST_SWEEPS * (count + 1)):
            if unmoved > count or evaluator.exhausted:
                break
            store = turn % (count + 1)
            if store < count:
                moved = self._relocated(evaluator, parts, store, positions)
            else:
                moved = self._switched(evaluator, parts)
            parts, unmoved = moved, unmoved + 1 if moved is parts else 1
        return parts

    def _relocated(self, evaluator: Evaluator, parts: Parts, store: int, positions: Array) -> Parts:
        """Every position is tried at the store's own quality, and the best of them at others."""
        others, here, limits = parts.without(store), parts.members[store], self.limits
        options = np.vstack([positions, limits.beside(others.members)])
        options = np.vstack([here[:2], options[limits.clear_of(others.members, options)]])
        levels = self._levels(others, here[2])
        alone = self.beside(others, levels.max(), limits.area)
        inner = Evaluator(alone, evaluator.limit, evaluator.counts, halt=evaluator.halt)
        values = alone.score(inner.values(at_qualities(options, here[2:])))
        sites = at_qualities(options[np.argsort(values, kind="stable")[:SHORTLIST]], levels)
        found = alone.score(inner.values(sites))
        if not _gains(-found.min(), -values[0]):
            return parts
        return others.with_member(store, sites[found.argmin()])

    def _levels(self, others: Parts, quality: float) -> Array:
        """This quality, and some from the whole range that the other stores leave money for."""
        limits, money = self.limits, self.limits.left_by(others.members[:, 2])
        top = limits.best_affordable(money) or quality
        levels = quality_levels(limits.qualities[0], top, LEVELS)
        if np.isfinite(money):  # a cost need not rise with the quality
            levels = levels[limits.spending(levels) <= money]
        return np.union1d(levels, [quality])

    def _switched(self, evaluator: Evaluator, parts: Parts) -> Parts:
        """With the closure or the reprieve that gains most, for as long as there is one."""
        count = len(parts.switches)
        sites, opened = in_slots(parts.members, self.slots, self.limits)
        sites, opened = np.tile(sites, (count + 1, 1, 1)), np.tile(opened, (count + 1, 1))
        while count and evaluator.afford(count + 1) > count:
            kept = parts.switches ^ np.eye(count + 1, count, -1, dtype=bool)
            profits = self.profits.evaluate(sites, opened, kept, 0)[0]
            if not _gains(profits.max(), profits[0]):
                break
            parts = parts._replace(switches=kept[profits.argmax()])
        return parts

    @cached_property
    def _lattice(self) -> Array:
        """Rims, corners and a grid: of a large market, those that suit a first store best."""
        first = self.first_store()
        most = max(int(SCAN_PAIRS / len(first.kernel)), FEWEST_POSITIONS)
        return first.lattice().positions[:most]


def in_slots(sites: Array, slots: int, limits: Limits) -> tuple[Array, Mask]:
    """The sites, filled up with empty slots, and which slots are opened."""
    empty = np.tile([*limits.area.lower, limits.qualities[0]], (slots - len(sites), 1))
    return np.vstack([sites, empty]), np.arange(slots) < len(sites)


def _gains(new: float, old: float) -> bool:
    return bool(new > old + WORTH_A_MOVE * abs(old))
