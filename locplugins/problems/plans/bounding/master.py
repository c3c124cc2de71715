"""Looks for the shares p and the multipliers y that make the bound tightest, among a few columns.

    min over p, y  max over x ≥ 0  Σ V·p² + Σ x·(Σ V·h(p, b) − cost) + y·(limits − rows @ x)

A column is an option at one level, and x the fraction of it that is taken. This is a primal-dual
interior-point method. Each p meets only its own demand point, so Newton's system reduces to one
equation for each column. Any p and y give a valid bound: nothing here needs to be exact.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.evaluator import Halt

MOST_ITERATIONS = 40
FIRST_BARRIER = 0.03  # of what a typical column brings in
LEAST_SHRINKING, MOST_SHRINKING = 0.5, 0.05  # of the barrier, after a short step and a full one
LAG = 0.3  # of the true gap: the least that the barrier counts it as
TO_BOUNDARY = 0.98  # no step goes further
ENOUGH = 0.05  # of the distance to the cutoff: a closer answer would decide nothing more
LARGEST_MULTIPLIER = 1e3  # times the best column's income; it keeps an infeasible problem bounded
STIFFEST = 1e-9  # an equality is this soft, so that the system can be solved
EDGE = 1e-13  # a share stays this far from 0 and 1
BLOCK = 1 << 15  # pairs of a column and a point that stay in the cache
TOUCHING_STEPS = 4
WEIGHTY = 0.02  # a column with a smaller fraction hardly bends a share's equation
JUST_BEYOND = 1e-6  # of the way to 1


class Program(NamedTuple):
    ratios: Array  # b: (columns, points)
    stakes: Array  # V
    costs: Array
    groups: Index  # of each column, from 0; the first rows are theirs
    rows: Array
    limits: Array
    is_equality: Mask


class Solution(NamedTuple):
    shares: Array
    multipliers: Array
    fractions: Array
    value: float  # roughly


class _Sums(NamedTuple):
    """k = min(b·(1 − p), p) is −½ of the slope of h by p."""

    gains: Array  # Σ V·h for each column
    slopes: Array  # k
    won: Array  # Σ x·k, which is p at the best p
    curvature: Array  # the slope of p − Σ x·k by p, where that is positive
    headroom: Array  # how far p may rise until that slope changes much


def touching(ratios: Array, fractions: Array) -> Array:
    """Nearly the best shares for these fractions: t = Σ x·min(b, t), and p = f(t)."""
    total = fractions @ ratios
    for _ in range(TOUCHING_STEPS):  # of Newton's method, which comes down from above
        is_large = ratios > total
        small, rest = fractions @ np.where(is_large, 0, ratios), 1 - fractions @ is_large
        total = np.minimum(total, np.divide(small, rest, out=total.copy(), where=rest > EDGE))
    return total / (1 + total)


def solved(program: Program, start: Array, cutoff: float, accuracy: float, halt: Halt) -> Solution:
    """The iterate with the lowest bound."""
    with np.errstate(all="ignore"):
        path = _Path(program, start)
        best, lowest = path.solution(-np.inf), np.inf
        for _ in range(MOST_ITERATIONS):
            bound, value = path.bounds()
            if bound < lowest:
                best, lowest = path.solution(value), bound
            if not bound - value > max(accuracy, ENOUGH * abs(bound - cutoff)) or halt():
                break
            try:
                path.step(bound - value)
            except np.linalg.LinAlgError:
                break
    return best


class _Boxed:
    """Variables between two ends, with a multiplier (a push) for each end."""

    def __init__(self, values: Array, low: Array | float, high: Array | float, barrier: float):
        self.values, self.above, self.below = values, values - low, high - values
        self.up, self.down = barrier / self.above, barrier / self.below

    @property
    def stiffness(self) -> Array:
        return self.up / self.above + self.down / self.below

    def force(self, barrier: float) -> Array:
        return barrier / self.above - barrier / self.below

    def push_steps(self, step: Array, barrier: float) -> tuple[Array, Array]:
        return (
            (barrier - self.up * step) / self.above - self.up,
            (barrier + self.down * step) / self.below - self.down,
        )

    def move(self, step: Array, up: Array, down: Array) -> None:
        """Each variable stops short of its ends by itself, and holds no other back."""
        step = np.clip(step, -TO_BOUNDARY * self.above, TO_BOUNDARY * self.below)
        self.values, self.above, self.below = (
            self.values + step,
            self.above + step,
            self.below - step,
        )
        self.up = self.up + np.maximum(up, -TO_BOUNDARY * self.up)
        self.down = self.down + np.maximum(down, -TO_BOUNDARY * self.down)


class _Path:
    """An iterate, in units of what a typical column brings in."""

    def __init__(self, program: Program, fractions: Array) -> None:
        self.program, self.fractions, self.length = program, fractions, 0.0
        self.singles = program.ratios / (1 + program.ratios)
        self.slopes = np.empty_like(program.ratios)
        shares = np.clip(touching(program.ratios, fractions), EDGE, 1 - EDGE)
        self.stakes = program.stakes
        sizes = self._sums(shares, 1 - shares).gains + np.abs(program.costs)
        self.unit = float(sizes @ fractions / fractions.sum()) or 1.0
        self.stakes, self.costs = program.stakes / self.unit, program.costs / self.unit
        # All points together weigh as much in the barrier as the columns that are taken.
        self.weight = fractions.sum() / max(4 * self.stakes.sum(), EDGE)
        margin = min(FIRST_BARRIER * self.weight, 0.1)
        shares = np.clip(np.hypot(shares, margin**0.5), margin, 1 - margin)
        self.shares = _Boxed(shares, 0, 1, FIRST_BARRIER * self.weight)
        self.sums = self._sums(shares, 1 - shares)
        self._start_multipliers(LARGEST_MULTIPLIER * max(sizes.max() / self.unit, 1))

    def _start_multipliers(self, largest: float) -> None:
        """Each group's multiplier takes up its best column's gain, so that no column is short."""
        program, net = self.program, self.sums.gains - self.costs
        values = np.where(program.is_equality, 0, FIRST_BARRIER)
        values[: program.groups.max() + 1] = (
            np.maximum(values, self._best(net, len(values)))[: program.groups.max() + 1]
            + FIRST_BARRIER
        )
        self.multipliers = _Boxed(
            values, np.where(program.is_equality, -largest, 0.0), largest, FIRST_BARRIER
        )
        slack = np.where(program.is_equality, 0, program.limits - program.rows @ self.fractions)
        self.multipliers.up = np.maximum(self.multipliers.up, slack)
        self.shortfalls = np.maximum(values @ program.rows - net, FIRST_BARRIER / self.fractions)

    def _best(self, net: Array, size: int) -> Array:
        best = np.zeros(size)
        np.maximum.at(best, self.program.groups, net)
        return best

    def solution(self, value: float) -> Solution:
        shares = np.clip(self.shares.values, 0, 1)
        return Solution(shares, self.multipliers.values * self.unit, self.fractions, value)

    def bounds(self) -> tuple[float, float]:
        """The bound over these columns, and roughly the value of these fractions."""
        program, shares, multipliers = self.program, self.shares.values, self.multipliers.values
        common, net = self.stakes @ shares**2, self.sums.gains - self.costs
        reduced = self._best(net - multipliers @ program.rows, len(multipliers))
        bound = common + multipliers @ program.limits + reduced.sum()
        excess = program.rows @ self.fractions - program.limits
        excess = np.where(program.is_equality, np.abs(excess), np.maximum(excess, 0))
        residual = shares - self.sums.won
        room = np.where(residual > 0, self.shares.above, self.shares.below)
        fall = np.minimum(residual**2 / (self.sums.curvature + EDGE), 2 * np.abs(residual) * room)
        value = (
            common + net @ self.fractions - self.stakes @ fall - (1 + np.abs(multipliers)) @ excess
        )
        return bound * self.unit, value * self.unit

    def step(self, gap: float) -> None:
        program, sums, x, z = self.program, self.sums, self.fractions, self.shortfalls
        shares, multipliers, rows = self.shares, self.multipliers, program.rows
        barrier = self._barrier(gap / self.unit)
        share_residual = shares.values - sums.won - shares.force(barrier * self.weight)
        share_stiffness = sums.curvature + shares.stiffness
        row_residual = program.limits - rows @ x - multipliers.force(barrier)
        row_stiffness = multipliers.stiffness + STIFFEST
        softness = 2 * self.stakes / share_stiffness
        matrix = self._gram(np.sqrt(softness)) + (rows.T / row_stiffness) @ rows + np.diag(z / x)
        pull = sums.gains - self.costs - multipliers.values @ rows + barrier / x
        pull += sums.slopes @ (softness * share_residual) + (row_residual / row_stiffness) @ rows

        dx = np.linalg.solve(matrix, pull)
        dz = (barrier - z * dx) / x - z
        dp = (dx @ sums.slopes - share_residual) / share_stiffness
        dy = (rows @ dx - row_residual) / row_stiffness
        pushes = multipliers.push_steps(dy, barrier)
        values = [x, z, multipliers.above, multipliers.below, multipliers.up, multipliers.down]
        fastest = (-np.concatenate([dx, dz, dy, -dy, *pushes]) / np.concatenate(values)).max()
        self.length = length = TO_BOUNDARY / max(fastest, TO_BOUNDARY)

        self.fractions, self.shortfalls = x + length * dx, z + length * dz
        multipliers.move(length * dy, *(length * push for push in pushes))
        share_pushes = shares.push_steps(dp, barrier * self.weight)
        # Beyond the share of a single store the equation is steep, and a step would overshoot.
        rise = np.minimum(length * dp, sums.headroom + JUST_BEYOND * shares.below)
        shares.move(rise, *(length * push for push in share_pushes))
        self.sums = self._sums(shares.above, shares.below)

    def _barrier(self, gap: float) -> float:
        ends = self.multipliers
        products = float(self.fractions @ self.shortfalls)
        products += float(ends.up @ ends.above + ends.down @ ends.below)
        shrinking = max(LEAST_SHRINKING * (1 - self.length), MOST_SHRINKING)
        # It must not run ahead of the shares, which may lag: they need it to stay smooth.
        products = max(products, min(LAG * gap, products / shrinking))
        return shrinking * products / (len(self.fractions) + 2 * len(ends.values))

    def _blocks(self) -> list[slice]:
        columns, points = self.slopes.shape
        width = max(BLOCK // columns, 1)
        return [slice(first, first + width) for first in range(0, points, width)]

    def _sums(self, shares: Array, rests: Array) -> _Sums:
        x, gains = self.fractions, np.zeros(len(self.fractions))
        won, large, headroom = np.empty((3, len(shares)))
        weighty = np.flatnonzero(x > WEIGHTY)
        for points in self._blocks():
            share, rest, stakes = shares[points], rests[points], self.stakes[points]
            slopes = np.minimum(self.program.ratios[:, points] * rest, share)
            beyond = np.maximum(self.singles[:, points] - share, 0)
            gains += slopes @ (stakes * rest) + beyond @ stakes
            self.slopes[:, points], won[points], large[points] = (
                slopes,
                x @ slopes,
                x @ (beyond > 0),
            )
            ahead = beyond[weighty]
            headroom[points] = np.where(ahead > 0, ahead, 1).min(axis=0, initial=1)
        small = np.maximum(won - shares * large, 0) / rests
        return _Sums(gains, self.slopes, won, np.maximum(1 - large, 0) + small, headroom)

    def _gram(self, weights: Array) -> Array:
        total = np.zeros((len(self.fractions),) * 2)
        for points in self._blocks():
            weighted = self.slopes[:, points] * weights[points]
            total += weighted @ weighted.T
        return total
