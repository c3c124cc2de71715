"""Which options may be taken together."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from locplugins.core.arrays import Array, Index, Mask

# Costs of 0.1 and 0.2 fit a budget of 0.3, and a separation is kept, up to this relative rounding.
LENIENCE = 2.0**-40
# Limits of the integer program. Its nodes repeat from run to run; the seconds are a backstop.
THOROUGH, BRIEF = {"node_limit": 20_000, "time_limit": 60}, {"node_limit": 200, "time_limit": 5}
MOST_PROGRAMMED = 3000  # options: beyond that, even listing their clashes takes minutes


class UndecidedError(Exception):
    """The search for any choice that keeps the rules gave up."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Rules:
    """Each array has an entry for each option.

    At most one option of a `group` is taken, and exactly one `required` option of a group that has
    any. The `counted` options number from `least` to `most`, lie `separation` apart at their
    `spots`, and spend no more than `budget`. The others are free of all rules.
    """

    counted: Mask
    group: Index
    required: Mask
    least: int
    most: int
    least_spending: Array
    budget: float = np.inf
    spots: Array | None = None
    separation: float = 0.0

    def __len__(self) -> int:
        return len(self.group)

    @property
    def allowance(self) -> float:
        """The most that may be spent."""
        return self.budget * (1 + LENIENCE)

    @cached_property
    def required_groups(self) -> Mask:
        return self.groups_of(self.required)

    @cached_property
    def usable(self) -> Mask:
        """All but the options that a required one of their group rules out."""
        return self.required | ~self.required_groups[self.group]

    def groups_of(self, options: Mask) -> Mask:
        """Which groups have one of these options."""
        found = np.zeros(len(self), bool)
        found[self.group[options]] = True
        return found

    def count(self, taken: Mask) -> int:
        return int(np.count_nonzero(taken & self.counted))

    def clashes(self, options: Index, others: Index | slice = slice(None)) -> Mask:
        """Whether each option (row) rules out each of the others. Every one rules out itself."""
        found = self.group[options, None] == self.group[others]
        if self.spots is not None and self.separation:
            dx, dy = (axis[options, None] - axis[others] for axis in self.spots.T)
            is_near = np.hypot(dx, dy) < self.separation * (1 - LENIENCE)
            found |= is_near & self.counted[options, None] & self.counted[others]
        return found

    def breach(self, taken: Mask, spent: float) -> float:
        """Zero if the rules are kept. Else a point for each fault, and the share overspent."""
        count, options = self.count(taken), np.flatnonzero(taken)
        faults = (
            max(self.least - count, count - self.most, 0)
            + (self.clashes(options, options).sum() - len(options)) // 2
            + (self.required_groups & ~self.groups_of(taken & self.required)).sum()
        )
        overspent = spent - self.allowance
        return float(faults + (overspent / max(spent, overspent) if overspent > 0 else 0))

    def next_options(self, taken: Mask, count: int) -> Mask:
        """The counted options that may be added on the way to `count`, required ones first.

        Enough of the budget is left for the cheapest of the rest, though those may clash.
        """
        ruled_out = self.clashes(np.flatnonzero(taken & self.counted)).any(axis=0)
        options = self.counted & self.usable & ~ruled_out
        missing = self.required_groups & ~self.groups_of(taken)
        wanted = count - self.count(taken)
        if wanted < max(missing.sum(), 1):
            return np.zeros(len(self), bool)
        if np.isfinite(self.budget):
            options &= self._least_total(taken, options, missing, wanted) <= self.allowance
        return options & missing[self.group] if missing.any() else options

    def _least_total(self, taken: Mask, options: Mask, missing: Mask, wanted: int) -> Array:
        """The least that is spent in the end, if each option comes next."""
        floors = np.full(len(self), np.inf)
        np.minimum.at(floors, self.group[options], self.least_spending[options])
        cheapest = np.lexsort((floors, ~missing))[:wanted]
        total = self.least_spending[taken].sum() + floors[cheapest].sum()
        if not np.isfinite(total):
            return np.full(len(self), np.inf)
        replaced = np.full(len(self), floors[cheapest[-1]])
        replaced[cheapest] = floors[cheapest]
        return total + (self.least_spending - replaced[self.group])

    def preferred(self, preference: Array, count: int) -> Mask:
        """Counted options by falling preference, until there are `count` or none may be added."""
        taken = np.zeros(len(self), bool)
        while (options := self.next_options(taken, count)).any():
            taken[np.where(options, preference, -np.inf).argmax()] = True
        return taken

    def any_choice(self, count: int, limits: dict[str, int] = THOROUGH) -> Mask | None:
        """Some `count` options that keep the rules, or None if there are none."""
        taken = self.preferred(-self.least_spending, count)
        if not self._keeps(taken, count) and self.separation:
            taken = self.cheapest(count, limits)
        return taken if self._keeps(taken, count) else None

    def _keeps(self, taken: Mask, count: int) -> bool:
        spent = self.least_spending[taken].sum()
        return self.count(taken) == count and not self.breach(taken, spent)

    def cheapest(self, count: int, limits: dict[str, int] = THOROUGH) -> Mask:
        """The `count` options that spend least, whatever the budget; none if no `count` fit."""
        from scipy import sparse
        from scipy.optimize import Bounds, LinearConstraint, milp

        options = np.flatnonzero(self.counted & self.usable)
        if len(options) > MOST_PROGRAMMED:
            raise UndecidedError
        places = np.arange(len(options))
        groups = sparse.csr_array((np.ones(len(options)), (self.group[options], places)))
        constraints = [
            LinearConstraint(np.ones(len(options)), count, count),
            LinearConstraint(groups, self.required_groups[: groups.shape[0]], 1),
        ]
        if len(cliques := self.cliques(options)):
            constraints.append(LinearConstraint(sparse.csr_array(cliques, dtype=float), 0, 1))
        costs = self.least_spending[options] * np.isfinite(self.budget)
        found = milp(
            costs / (np.abs(costs).max() or 1),
            constraints=constraints,
            integrality=np.ones(len(options)),
            bounds=Bounds(0, 1),
            options=limits | {"mip_rel_gap": 0},
        )
        taken = np.zeros(len(self), bool)
        if found.x is not None:
            taken[options] = found.x > 0.5
        is_decided = found.success or "infeasible" in found.message
        if not (is_decided or self._keeps(taken, count)):
            raise UndecidedError
        return taken

    def cliques(self, options: Index) -> Mask:
        """Sets (rows) of these options that all clash, which cover every pair that is too near."""
        clashes = self.clashes(options, options)
        uncovered = clashes & (self.group[options, None] != self.group[options])
        cliques = []
        for first in range(len(options)):
            while uncovered[first].any():
                members, fitting = np.zeros(len(options), bool), clashes[first].copy()
                members[first], fitting[first] = True, False
                while fitting.any():
                    joining = (fitting * (1 + uncovered[first])).argmax()
                    fitting &= clashes[joining]
                    members[joining], fitting[joining] = True, False
                uncovered[np.ix_(members, members)] = False
                cliques.append(members)
        return np.array(cliques, bool).reshape(len(cliques), len(options))
