"""What holds a plan in the plane: the free ground, the budget and the least separation."""

from __future__ import annotations

import copy
from functools import cached_property

import numpy as np

from locplugins.core.arrays import Array, Mask, length
from locplugins.core.errors import InputError
from locplugins.core.text import counted, figure
from locplugins.geometry.area import Area
from locplugins.geometry.discs import Discs
from locplugins.problems.entrant import Entrant
from locplugins.problems.plans.takings import Takings

MOST_STORES = 100  # the polish is dense, and its work grows with the cube of their number
RUNGS = 256  # qualities at which the cost is tabled, in each round of a search
ROUNDS = 7  # they narrow a range down to its last bit
ROOM_GRID = 2500  # positions on which stores are packed
PACKINGS = 16  # directions in which the ground is swept
AROUND = 24  # positions on the circle of separation around a store
SUM_ROUNDING = 1e-12  # of the budget: a plan that costs exactly that is within it


class Limits:
    """Sites are rows (x, y, quality). `counts` are the numbers that have room and money."""

    def __init__(
        self, area: Area, qualities: tuple[float, float], entrant: Entrant, takings: Takings
    ) -> None:
        self.area, self.qualities, self.takings = area, qualities, takings
        self.opening_cost, self.separation = entrant.opening_cost, entrant.min_separation
        self.budget = np.inf if entrant.budget is None else entrant.budget * (1 + SUM_ROUNDING)
        ladder = np.linspace(*qualities, RUNGS)
        self.cheapest = float(ladder[self.spending(ladder).argmin()])
        least, most = entrant.counts
        each = float(self.spending(np.array([self.cheapest]))[0])
        if least * each > self.budget:
            raise InputError(
                f"The budget of {figure(self.budget, 8)} is below the cheapest plan: "
                f"{counted(least, 'store')} at {figure(each, 8)} each, for opening and quality."
            )
        most = max(
            count for count in range(min(most, MOST_STORES + 1) + 1) if count * each <= self.budget
        )
        self.packing = self._packed(most)
        if max(least, len(self.packing)) > MOST_STORES:
            raise InputError(
                f"A plan in the plane has at most {MOST_STORES} new stores. Lower count, or give "
                "candidates."
            )
        if len(self.packing) < least:
            raise InputError(
                f"count asks for {least} stores, but room was found for only {len(self.packing)} "
                f"that are min_separation ({figure(self.separation)}) apart. Lower either, or "
                "widen the region."
            )
        self.counts = range(least, len(self.packing) + 1)

    def spending(self, qualities: Array) -> Array:
        """What a store of each quality takes from the budget."""
        return self.opening_cost + self.takings.outlays(qualities)[0]

    def left_by(self, qualities: Array) -> float:
        return (
            self.budget if np.isinf(self.budget) else self.budget - self.spending(qualities).sum()
        )

    def best_affordable(self, money: float) -> float | None:
        """The highest quality that this pays for, or None if there is none."""
        low, high = self.qualities
        if np.isinf(money):
            return high
        # The margin keeps the plan's own sum within the budget, in whatever order it is added up.
        money, best = money - SUM_ROUNDING / 2 * self.budget, None
        for _ in range(ROUNDS):
            ladder = np.linspace(low, high, RUNGS)
            if not len(paid := np.flatnonzero(self.spending(ladder) <= money)):
                break
            best, low, high = (
                float(ladder[paid[-1]]),
                *ladder[[paid[-1], min(paid[-1] + 1, RUNGS - 1)]],
            )
        return best

    def clear_of(self, others: Array, positions: Array) -> Mask:
        """Which positions are `min_separation` from all those sites."""
        if not self.separation:
            return np.ones(len(positions), bool)
        offsets = (positions[:, None, :2] - others[:, :2]) * self.area.stretch
        return np.asarray((length(offsets) >= self.separation).all(axis=1))

    def beside(self, others: Array) -> Array:
        """Free positions that are just `min_separation` from one of these sites."""
        if not self.separation:
            return np.empty((0, 2))
        turns = 2 * np.pi * np.arange(AROUND) / AROUND
        circle = np.column_stack([np.cos(turns), np.sin(turns)]) / self.area.stretch
        found = (others[:, None, :2] + (self.separation + self.area.margin) * circle).reshape(-1, 2)
        return found[self.area.holds(found)]

    def area_beside(self, others: Array) -> Area | None:
        """The ground that these sites leave for another, if any."""
        if not self.separation or not len(others):
            return self.area
        area = copy.copy(self.area)
        area.centres = np.vstack([area.centres, others[:, :2]])
        radii = np.append(area.discs.radii, np.full(len(others), self.separation))
        area.discs = Discs(area.centres * area.stretch, radii, area.margin)
        try:
            return area.within(area.lower, area.upper)
        except InputError:
            return None

    def repaired(self, sites: Array) -> Array:
        """A feasible plan nearby. It has fewer stores only if so many can never be."""
        sites = sites[: self.counts[-1]]
        qualities = self._within_budget(np.clip(sites[:, 2], *self.qualities))
        return np.column_stack([self._parted(self.area.nearest(sites[:, :2])), qualities])

    def plan_wide(self, sites: Array, opened: Mask) -> tuple[Array, Array]:
        """The inequalities of separation and budget, and their slopes by (slot, coordinate).

        `sites` is (plans, slots, 3). An inequality for an empty slot is always met.
        """
        plans, slots = opened.shape
        first, second = np.triu_indices(slots if self.separation else 0, 1)
        offsets = (sites[:, first, :2] - sites[:, second, :2]) * self.area.stretch
        apart, both = length(offsets), opened[:, first] & opened[:, second]
        away = both[..., None] * offsets * self.area.stretch / np.maximum(apart, 1e-300)[..., None]
        excess, pairs = (
            np.where(both, self.separation - apart, -self.separation),
            np.arange(len(first)),
        )
        slopes = np.zeros((plans, len(first), slots, 3))
        slopes[:, pairs, first, :2], slopes[:, pairs, second, :2] = -away, away
        if np.isinf(self.budget):
            return excess, slopes
        costs, rates = self.takings.outlays(sites[..., 2])
        by_quality = np.zeros((plans, 1, slots, 3))
        by_quality[:, 0, :, 2] = opened * rates
        spent = (opened * (costs + self.opening_cost)).sum(axis=1)
        return np.column_stack([excess, spent - self.budget]), np.hstack([slopes, by_quality])

    def _within_budget(self, qualities: Array) -> Array:
        """Lowered in proportion to how far each is above the cheapest."""
        if self.left_by(qualities) >= 0:
            return qualities
        low, high, money = 0.0, 1.0, self.budget * (1 - SUM_ROUNDING / 2)
        for _ in range(ROUNDS):
            shares = np.linspace(low, high, RUNGS)
            spent = self.spending(self.cheapest + shares[:, None] * (qualities - self.cheapest))
            last = np.flatnonzero(np.append(True, spent.sum(axis=1)[1:] <= money))[-1]
            low, high = shares[last], shares[min(last + 1, RUNGS - 1)]
        return self.cheapest + low * (qualities - self.cheapest)

    def _parted(self, positions: Array) -> Array:
        """Each store that is too near an earlier one goes to the nearest position that is not."""
        for at in range(1, len(positions) if self.separation else 0):
            if not self.clear_of(positions[:at], positions[[at]])[0]:
                options = np.vstack([self.beside(positions[:at]), self._ground])
                options = options[self.clear_of(positions[:at], options)]
                if not len(options):
                    return self.packing[: len(positions)]
                positions[at] = options[
                    length((options - positions[at]) * self.area.stretch).argmin()
                ]
        return positions

    @cached_property
    def _ground(self) -> Array:
        found = self.area.landmarks(1, ROOM_GRID)
        return found[:: len(found) // (4 * ROOM_GRID) + 1]

    def _packed(self, count: int) -> Array:
        """Up to `count` positions that keep the separation: the most that any sweep finds."""
        if not self.separation:
            return np.repeat(self.area.nearest(self.area.lower[None]), count, axis=0)
        best, ground = np.empty((0, 2)), self._ground
        for turn in 2 * np.pi * np.arange(PACKINGS + 1) / PACKINGS:
            chosen, heading = ground[:0], np.array([np.cos(turn), np.sin(turn)])
            while len(chosen) < count:
                options = np.vstack([ground, self.beside(chosen)])
                if not len(options := options[self.clear_of(chosen, options)]):
                    break
                # The first packing spreads its stores out instead, which suits a few of them.
                spread = length(options[:, None] - chosen).min(axis=1, initial=np.inf)
                pick = spread.argmax() if not turn else (options @ heading).argmin()
                chosen = np.vstack([chosen, options[pick]])
            best = max(best, chosen, key=len)
            if len(best) == count:
                break
        return best
