"""What an algorithm may know of a problem that chooses among options.

A *choice* has a level for each option: 0 if it is not taken, and otherwise one in its range.
"""

from __future__ import annotations

import zlib
from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.evaluator import Halt
from locplugins.core.objective import Objective
from locplugins.core.rules import Rules

# The shares of the way to the cheapest levels that are tried, to meet a budget: from rounding up.
RETREATS = np.append(0, np.geomspace(1e-13, 1, 31))


class Tuned(NamedTuple):
    choice: Array
    worth: float
    price: float = 0.0  # what one more unit of the budget would add


class Branch(NamedTuple):
    """The choices that take every `forced` option, and others only from `low` to `high`.

    `high` is 0 for an option that is left out. The relaxation last took `fractions` of the
    options, at about these `levels`.
    """

    forced: Mask
    low: Array
    high: Array
    fractions: Array
    levels: Array

    @classmethod
    def of(cls, rows: Array) -> Branch:
        """From `np.array(branch)`, the form in which it is stored."""
        return cls(rows[0] > 0, *rows[1:])


class Verdict(NamedTuple):
    """`bound` holds for the narrowed `branch`, and `trimmed` for all that was cut off it."""

    branch: Branch
    bound: float
    trimmed: float
    stakes: Array  # roughly what each option brings in
    spreads: Array  # how far apart the levels are that the relaxation mixed


class Relaxation(Protocol):
    def judge(self, branch: Branch, cutoff: float, accuracy: float, halt: Halt) -> Verdict:
        """Proven bounds on the worth. Only parts that cannot exceed `cutoff` are trimmed off."""

    def assured(self, choice: Array) -> float:
        """A worth that this choice is proven to reach."""


class Selection(Objective):
    """Maximises the worth of a choice under `rules`.

    A point is the levels of the options whose level is free, and then 0 or 1 for each option.
    Its fitness is the negated worth, and the breach of the rules as one inequality.

    `ladder` has a few levels (columns) for each option, from its lowest to its highest.
    """

    n_inequalities = 1
    rules: Rules
    ladder: Array
    ladder_spending: Array
    fallback: Array  # a choice that keeps the rules
    screening_error: float = 0.0  # of `rises`, as a share of what an option brings in

    @abstractmethod
    def worth(self, choice: Array) -> float: ...

    @abstractmethod
    def spending(self, options: Index, levels: Array) -> Array:
        """What these options take from the budget. They are the last axis of `levels`."""

    @abstractmethod
    def rises(self, choice: Array) -> tuple[Array, Array]:
        """Roughly what adding each option brings in, and what it costs, on each rung."""

    @abstractmethod
    def tuned(self, choice: Array) -> Tuned:
        """The same options at the locally best levels within the budget."""

    @abstractmethod
    def relaxation(self, root: Branch | None = None) -> Relaxation | None:
        """None if no bound is known. It may be fitted to a `root` that holds all its branches."""

    @cached_property
    def free(self) -> Mask:
        return self.ladder[:, -1] > self.ladder[:, 0]

    @cached_property
    def cheapest_levels(self) -> Array:
        return self.ladder[np.arange(len(self.ladder)), self.ladder_spending.argmin(axis=1)]

    def set_box(self) -> None:
        """For the constructor, once there is a ladder."""
        flags = np.ones(len(self.ladder))
        self.lower = np.append(self.ladder[self.free, 0], 0 * flags)
        self.upper = np.append(self.ladder[self.free, -1], flags)
        self.integer = np.arange(len(self.lower)) >= self.free.sum()

    def point_of(self, choice: Array) -> Array:
        return np.append(np.where(choice > 0, choice, self.ladder[:, 0])[self.free], choice > 0)

    def choice_of(self, point: Array) -> Array:
        return self._levels(point) * (point[self.integer] >= 0.5)

    def _levels(self, point: Array) -> Array:
        levels = self.ladder[:, 0].copy()
        levels[self.free] = np.clip(point, self.lower, self.upper)[: self.free.sum()]
        return levels

    def breach(self, choice: Array) -> float:
        options = np.flatnonzero(choice)
        return self.rules.breach(choice > 0, self.spending(options, choice[options]).sum())

    def values(self, points: Array) -> Array:
        choices = map(self.choice_of, points)
        return np.reshape([(-self.worth(one), self.breach(one)) for one in choices], (-1, 2))

    def repair(self, points: Array) -> Array:
        return np.reshape([self._repaired(point) for point in points], points.shape)

    def _repaired(self, point: Array) -> Array:
        flags = np.clip(point[self.integer], 0, 1)
        choice = self.choice_of(point)
        if self.breach(choice):
            # Ties are broken alike for one point, and favour no option over many points.
            ties = np.random.default_rng(zlib.crc32(flags.tobytes())).random(len(flags))
            mended = self.rounded(flags + 1e-6 * ties, self._levels(point))
            choice = self.fallback if mended is None else mended
        return np.append(np.where(choice > 0, choice, self._levels(point))[self.free], choice > 0)

    def rounded(self, fractions: Array, levels: Array) -> Array | None:
        """A choice within the rules that prefers the largest fractions, if one is found."""
        rules = self.rules
        wanted = int(np.clip(rules.count(fractions >= 0.5), rules.least, rules.most))
        for count in dict.fromkeys([wanted, rules.least]):
            taken = rules.preferred(fractions, count) | (~rules.counted & (fractions >= 0.5))
            if not self.breach(choice := self.within_budget(levels * taken)):
                return choice
        return None

    def within_budget(self, choice: Array) -> Array:
        """With its levels moved towards the cheapest, as far as the budget demands."""
        options = np.flatnonzero(choice)
        if np.isinf(self.rules.budget) or not self.free[options].any():
            return choice
        given, cheapest = choice[options], self.cheapest_levels[options]
        retreats = RETREATS
        for _ in range(2):  # the order of magnitude, and then finer
            levels = cheapest + (1 - retreats[:, None]) * (given - cheapest)
            levels[retreats == 0] = given
            fits = self.spending(options, levels).sum(axis=1) <= self.rules.budget
            first = int(fits.argmax()) if fits.any() else len(fits) - 1
            if not first:
                break
            retreats = np.linspace(retreats[first - 1], retreats[first], len(RETREATS))
        moved = choice.copy()
        moved[options] = np.clip(levels[first], self.ladder[options, 0], self.ladder[options, -1])
        return moved
