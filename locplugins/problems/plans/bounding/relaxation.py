"""Bounds a branch of plans, and trims off the options and qualities that cannot pay."""

from __future__ import annotations

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.evaluator import Halt
from locplugins.core.rules import Rules
from locplugins.core.selection import Branch, Verdict
from locplugins.problems.plans.bounding.node import Columns, Node, Priced
from locplugins.problems.plans.bounding.qualities import CELLS, Cells, cells_of, most_outlay
from locplugins.problems.plans.bounding.tangents import Tangents, relative_error
from locplugins.problems.plans.options import Options

MOST_ROUNDS = 16  # of solving for a few columns, and then pricing all options
SPARE_COLUMNS = 20  # the most promising options beyond those that the bound takes
CHEAP_PAIRS = 70_000  # of a column and a point: so many more columns cost less than another round
IN_USE = 1e-4  # a column with a smaller fraction is dropped
NEAR_ENOUGH = (
    0.3  # of the relaxation's lead over the cutoff: further rounds would not spare a split
)
SHORT_STEP = 0.15  # of the way to the level that looks best; tangents overshoot
FINER = 0.05  # of the accuracy that is asked for, for each part of the work


class TangentRelaxation:
    """The `Relaxation` of plans under fixed demand."""

    def __init__(self, options: Options, rules: Rules) -> None:
        self.options, self.rules, self.error = options, rules, relative_error(options)
        count = CELLS if (options.highest > options.lowest).any() else 1
        self.whole = cells_of(
            options, np.arange(len(rules)), options.lowest, options.highest, count
        )

    def assured(self, choice: Array) -> float:
        options, taken = self.options, np.flatnonzero(choice)
        market = Tangents(options, options.attraction(taken, options.strength(choice[taken])))
        opened = taken[options.is_plot[taken]]
        parts = np.concatenate(
            [
                [market.income, -market.cancelled],
                -most_outlay(options, choice[opened]),
                -options.opening_cost[opened],
                -options.other_cost[opened],
                options.other_cost[~options.is_plot & (choice == 0)],
            ]
        )
        return float(parts.sum() - self.error * np.abs(parts).sum())

    def judge(self, branch: Branch, cutoff: float, accuracy: float, halt: Halt) -> Verdict:
        used = np.flatnonzero(branch.fractions > IN_USE)
        columns = Columns(used, branch.levels[used], branch.fractions[used])
        bound, trimmed, value, accuracy = np.inf, -np.inf, -np.inf, FINER * accuracy
        stakes, spreads = np.zeros((2, len(self.rules)))
        for done in range(MOST_ROUNDS):
            if (node := self._node(branch)) is None:
                return Verdict(branch, -np.inf, trimmed, stakes, spreads)
            columns = _within(columns, node)
            if done and len(columns.options):
                parameters, columns, value = node.optimised(columns, cutoff, accuracy, halt)
            else:
                parameters = node.guessed(columns)
            branch, spreads = _suggested(node, columns)
            priced = node.priced(parameters, branch.levels, cutoff, accuracy)
            progress, bound = bound - priced.bound if done else np.inf, min(bound, priced.bound)
            stakes[node.live] = np.maximum(priced.gains, 0)
            if bound <= cutoff or np.isinf(bound):
                break
            branch, cut = _narrowed(branch, node, priced, cutoff)
            trimmed, has_forced = max(trimmed, cut), branch.forced.sum() > node.branch.forced.sum()
            is_near = bound - value <= NEAR_ENOUGH * (value - cutoff) + accuracy
            is_stuck = done > 1 and abs(progress) <= accuracy
            if halt() or ((is_near or is_stuck) and not has_forced):
                break
            columns = _extended(columns, node, branch, priced)
        return Verdict(branch, bound, trimmed, stakes, spreads)

    def _node(self, branch: Branch) -> Node | None:
        """With what the rules imply; None if no plan keeps them."""
        options, rules, live = self.options, self.rules, np.flatnonzero(branch.high)
        cells = Cells(*(part[live] for part in self.whole))
        is_cut = ((branch.low > options.lowest) | (branch.high < options.highest))[live]
        if (rows := live[is_cut]).size:
            fresh = cells_of(options, rows, branch.low[rows], branch.high[rows])
            for part, new in zip(cells, fresh, strict=True):
                part[is_cut] = new
        floors = np.zeros(len(rules))
        floors[live] = cells.spending.min(axis=(1, 2))
        floors -= self.error * np.abs(floors)
        if (found := _implied(rules, branch.forced, branch.high > 0, floors)) is None:
            return None
        forced, alive = found
        branch = branch._replace(forced=forced, high=branch.high * alive)
        return Node(options, rules, branch, Cells(*(part[alive[live]] for part in cells)))


def _implied(rules: Rules, forced: Mask, alive: Mask, floors: Array) -> tuple[Mask, Mask] | None:
    """The options that must be taken and that still may be. None spends less than its floor."""
    alive = alive & rules.usable
    while True:
        sure = np.flatnonzero(forced & rules.counted)
        blocked = rules.clashes(sure).sum(axis=0) > (forced & rules.counted)
        if (forced & (blocked | ~alive)).any() or len(sure) > rules.most:
            return None
        undecided = alive & rules.counted & ~forced & ~blocked
        missing = rules.required_groups & ~rules.groups_of(forced)
        if len(sure) + missing.sum() >= rules.most:
            undecided &= missing[rules.group]
        room = rules.allowance - floors[sure].sum() - np.minimum(floors[undecided], 0).sum()
        undecided &= ~(floors > room)
        groups = rules.groups_of(undecided)
        wanted = rules.least - len(sure)
        if room < 0 or (missing & ~groups).any() or groups.sum() < wanted:
            return None
        if len(sure) + missing.sum() > rules.most:
            return None
        alive = forced | undecided | (alive & ~rules.counted)
        is_alone = np.bincount(rules.group[undecided], minlength=len(rules))[rules.group] == 1
        needed = undecided & is_alone & (missing[rules.group] | (groups.sum() == wanted))
        if not needed.any():
            return forced, alive
        forced = forced | needed


def _within(columns: Columns, node: Node) -> Columns:
    """Those that the branch leaves open, within its ranges. Equal ones are merged."""
    branch = node.branch
    options, levels, fractions = columns.take(
        ((branch.high > 0) & ~node.is_settled)[columns.options]
    )
    levels = np.clip(levels, branch.low[options], branch.high[options])
    pairs, which = np.unique(options + 1j * levels, return_inverse=True)
    merged = np.bincount(which, fractions, len(pairs)).astype(float)
    return Columns(pairs.real.astype(np.intp), pairs.imag, merged)


def _suggested(node: Node, columns: Columns) -> tuple[Branch, Array]:
    """The branch with each option's fraction and mean level, and how far its levels lie apart."""
    branch, (options, levels, weights) = node.branch, columns

    def summed(values: Array) -> Array:
        return np.bincount(options, weights * values, len(branch.low)).astype(float)

    fractions = summed(np.ones(len(options)))
    means = np.where(
        fractions > IN_USE, summed(levels) / np.maximum(fractions, IN_USE), branch.levels
    )
    means = np.clip(means, branch.low, np.maximum(branch.high, branch.low))
    fractions = np.where(branch.forced, 1, np.minimum(fractions, 1))
    return branch._replace(fractions=fractions, levels=means), summed(
        np.abs(levels - means[options])
    )


def _narrowed(branch: Branch, node: Node, priced: Priced, cutoff: float) -> tuple[Branch, float]:
    """Without what cannot exceed the cutoff, and a bound on all that."""
    live, is_open = node.live, priced.if_taken > cutoff
    rows, survives = np.arange(len(live)), is_open.any(axis=1)
    low, high, forced = branch.low.copy(), branch.high.copy(), branch.forced.copy()
    low[live] = node.cells.levels[rows, is_open.argmax(axis=1), 0]
    high[live] = node.cells.levels[rows, -1 - is_open[:, ::-1].argmax(axis=1), 1] * survives
    groups = node.rules.group[live]
    is_alone = np.bincount(groups[survives], minlength=len(low))[groups] == 1
    needed = survives & is_alone & (priced.if_left <= cutoff)
    forced[live[needed]] = True
    cut = np.append(priced.if_taken[~is_open], priced.if_left[needed]).max(initial=-np.inf)
    fractions = np.where(forced, 1, branch.fractions * (high > 0))
    levels = np.clip(branch.levels, low, np.maximum(high, low))
    return Branch(forced, low, high, fractions, levels), float(cut)


def _extended(columns: Columns, node: Node, branch: Branch, priced: Priced) -> Columns:
    """The columns in use, and the most promising options at the levels that look best."""
    promise = priced.if_taken.max(axis=1)
    picked = np.count_nonzero(promise >= priced.bound - 1e-12 * abs(priced.bound))
    spare = max(SPARE_COLUMNS, CHEAP_PAIRS // len(node.tangents.stakes))
    rows = np.argsort(-promise, kind="stable")[: picked + spare]
    rows = np.union1d(rows, np.flatnonzero(branch.fractions[node.live] > IN_USE))
    options, levels = node.live[rows], priced.levels[rows]
    used = branch.fractions[options] > IN_USE
    present = branch.levels[options[used]]
    nearby = present + SHORT_STEP * (levels[used] - present)
    kept = columns.take(columns.fractions > IN_USE)
    return Columns(
        np.concatenate([kept.options, options, options[used]]),
        np.concatenate([kept.levels, levels, nearby]),
        np.append(kept.fractions, np.zeros(len(options) + len(nearby))),
    )
