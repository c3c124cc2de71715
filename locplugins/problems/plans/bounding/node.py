"""One branch of plans: its linear program's data, and its bound at given parameters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.evaluator import Halt
from locplugins.core.rules import Rules
from locplugins.core.selection import Branch
from locplugins.problems.intervals.arithmetic import LIBRARY
from locplugins.problems.plans.bounding import master
from locplugins.problems.plans.bounding.picking import picked
from locplugins.problems.plans.bounding.qualities import Cells
from locplugins.problems.plans.bounding.tangents import Tangents
from locplugins.problems.plans.options import Options

MOST_TANGENTS = 5  # along the range of one option's strength
LEAST_EXTRA = 1e-6  # of the strength: a tangent is taken no nearer to none
EVENNESS = 0.3  # the master starts this far from the last fractions towards equal ones


class Columns(NamedTuple):
    options: Index
    levels: Array
    fractions: Array

    def take(self, rows: Mask) -> Columns:
        return Columns(self.options[rows], self.levels[rows], self.fractions[rows])


class Row(NamedTuple):
    """A constraint on the columns' fractions x: factors @ x ≤ limit."""

    factors: Array | Mask
    limit: float
    is_equality: bool = False


class Parameters(NamedTuple):
    """Of the bound, which holds for any shares from 0 to 1 and any multipliers from 0 up."""

    shares: Array
    price: float  # of the budget
    tolls: Array  # for each option, the summed multipliers of its cliques
    all_tolls: float  # the sum of the cliques' multipliers


class Priced(NamedTuple):
    """Bounds on the profit. The arrays have a row for each live option."""

    bound: float
    if_taken: Array  # on each cell
    if_left: Array  # with its whole group
    levels: Array  # at which it looks best
    gains: Array


class Node:
    """The forced options count as open at their lowest strength, and add only what is beyond it.

    `live` are the options that are not left out, and `cells` has a row for each.
    """

    def __init__(self, options: Options, rules: Rules, branch: Branch, cells: Cells) -> None:
        self.options, self.rules, self.branch, self.cells = options, rules, branch, cells
        self.live, forced = np.flatnonzero(branch.high), np.flatnonzero(branch.forced)
        self.is_range = branch.high > branch.low
        self.is_settled = branch.forced & ~self.is_range
        # Below the true strength, whatever the power's rounding, so that the rest is positive.
        self.sure = branch.forced * options.strength(branch.low) * (1 - 4 * LIBRARY * self.is_range)
        self.tangents = Tangents(options, options.attraction(forced, self.sure[forced]))

    def extra(self, options: Index, levels: Array) -> Array:
        strengths = self.options.strength(levels)
        return np.maximum(strengths - self.sure[options], LEAST_EXTRA * strengths)

    def guessed(self, columns: Columns) -> Parameters:
        """The tangents that suit these fractions, and no multipliers."""
        ratios = self.tangents.ratios(columns.options, self.extra(*columns[:2]))
        shares = master.touching(ratios, columns.fractions)
        return Parameters(shares, 0.0, np.zeros(len(self.rules)), 0.0)

    def optimised(
        self, columns: Columns, cutoff: float, accuracy: float, halt: Halt
    ) -> tuple[Parameters, Columns, float]:
        """The best parameters for these columns, their fractions, and roughly their profit."""
        options, rules, tangents = self.options, self.rules, self.tangents
        settled, chosen = np.flatnonzero(self.is_settled), columns.options
        spent = options.spending(settled, self.branch.low[settled]).sum()
        offset = tangents.income + options.savings - spent - options.other_cost[settled].sum()
        spending = options.spending(chosen, columns.levels)
        distinct, which = np.unique(chosen, return_inverse=True)
        cliques, member = (
            rules.cliques(distinct),
            np.unique(rules.group[chosen], return_inverse=True)[1],
        )
        groups, unit = member.max() + 1, float(np.abs(spending).mean()) or 1.0
        rows = [*self._group_rows(chosen), *(Row(clique[which], 1) for clique in cliques)]
        rows += self._count_rows(chosen)
        if has_budget := np.isfinite(rules.budget):
            rows.append(Row(spending / unit, (rules.budget - spent) / unit))
        matrix, limits, is_equality = (np.array(part, float) for part in zip(*rows, strict=True))
        ratios = tangents.ratios(chosen, self.extra(chosen, columns.levels))
        costs = spending + options.other_cost[chosen]
        program = master.Program(
            ratios, tangents.stakes, costs, member, matrix, limits, is_equality > 0
        )

        even = np.clip(columns.fractions.sum(), 0.5, groups / 2) / groups
        start = (1 - EVENNESS) * columns.fractions + EVENNESS * even / np.bincount(member)[member]
        found = master.solved(program, start, cutoff - offset, accuracy, halt)

        multipliers, tolls = np.maximum(found.multipliers, 0), np.zeros(len(rules))
        of_cliques = multipliers[groups:][: len(cliques)]
        tolls[distinct] = of_cliques @ cliques
        price = multipliers[-1] / unit if has_budget else 0.0
        parameters = Parameters(found.shares, price, tolls, of_cliques.sum())
        return parameters, columns._replace(fractions=found.fractions), found.value + offset

    def _group_rows(self, chosen: Index) -> list[Row]:
        rules = self.rules
        groups, is_sure = rules.group[chosen], rules.groups_of(rules.required | self.branch.forced)
        return [Row(groups == group, 1, is_sure[group]) for group in np.unique(groups)]

    def _count_rows(self, chosen: Index) -> list[Row]:
        rules, settled = self.rules, self.rules.count(self.is_settled)
        counted, least, most = (
            rules.counted[chosen].astype(float),
            rules.least - settled,
            rules.most - settled,
        )
        lower = [Row(-counted, -least)] if 0 < least < most else []
        return [Row(counted, most, least == most), *lower]

    def priced(
        self, parameters: Parameters, levels: Array, cutoff: float, accuracy: float
    ) -> Priced:
        """The proven bound. An option with a range gets tangents from `levels` on, as needed."""
        live, cells, error = self.live, self.cells, self.tangents.error
        constant, charges = self._constant(parameters), self._charges(parameters)
        extras = np.maximum(cells.strengths - self.sure[live, None, None], 0)
        ends, values = np.full(extras.shape, np.inf), np.full(extras.shape[:2], np.inf)
        is_settled, levels, gains = self.is_settled[live], levels[live], np.zeros(len(live))
        ends[is_settled] = -charges[is_settled]
        values[is_settled] = ends[is_settled].max(axis=2)
        due, reached = np.flatnonzero(~is_settled), np.full(len(live), -np.inf)
        for _ in range(MOST_TANGENTS):
            touched = self.extra(live[due], levels[due])
            level, slope = self.tangents.lines(parameters.shares, live[due], touched)
            gains[due] = level + slope * touched
            with np.errstate(invalid="ignore"):
                line = (level[:, None, None] + slope[:, None, None] * extras[due]) - charges[due]
                line += error * np.abs(line)
            values[due] = np.fmin(values[due], line.max(axis=2))
            ends[due] = np.fmin(ends[due], line)
            if not np.isfinite(values).all():
                endless = np.full(values.shape, np.inf)
                return Priced(np.inf, endless, endless[:, 0], levels, gains)
            best = picked(self.rules, live, values.max(axis=1), self.branch.forced[live], error)
            if_taken = constant + best.beside[:, None] + values
            if not self.is_range[live].any():
                break
            reached[due] = np.maximum(
                reached[due], gains[due] - self._charge(parameters, due, levels)
            )
            levels = self._peaks(ends, values)
            doubt = values.max(axis=1) - reached
            is_due = self.is_range[live] & (if_taken.max(axis=1) > cutoff) & (doubt > accuracy)
            if constant + best.total <= cutoff or not len(due := np.flatnonzero(is_due)):
                break
        return Priced(constant + best.total, if_taken, constant + best.without, levels, gains)

    def _peaks(self, ends: Array, values: Array) -> Array:
        """Where each option's tangents are highest: at a cell's end, or inside if they cross."""
        best = np.arange(len(values)), values.argmax(axis=1)
        levels, heights = self.cells.levels[best], ends[best]
        higher = levels[best[0], heights.argmax(axis=1)]
        return np.where(heights.max(axis=1) < values[best], levels.mean(axis=1), higher)

    def _constant(self, parameters: Parameters) -> float:
        options, error = self.options, self.tangents.error
        budget = parameters.price * self.rules.allowance if parameters.price else 0.0
        savings = options.other_cost[~options.is_plot]
        parts = np.array([self.tangents.constant(parameters.shares), budget, parameters.all_tolls])
        return float(parts.sum() + savings.sum() + error * (parts.sum() + np.abs(savings).sum()))

    def _charges(self, parameters: Parameters) -> Array:
        """At most what each live option costs, with its multipliers, at the ends of its cells."""
        spending = (1 + parameters.price) * self.cells.spending
        other, tolls = (
            it[self.live, None, None] for it in (self.options.other_cost, parameters.tolls)
        )
        size = np.abs(spending) + np.abs(other) + tolls
        return spending + other + tolls - self.tangents.error * size

    def _charge(self, parameters: Parameters, rows: Index, levels: Array) -> Array:
        options = self.live[rows]
        spending = (1 + parameters.price) * self.options.spending(options, levels[rows])
        return spending + self.options.other_cost[options] + parameters.tolls[options]
