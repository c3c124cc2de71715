"""Lifted tangents: at each demand point, a bound on its income that is a sum over the options.

Let T be the attraction of all stores that are sure to be open, and V the income that goes to rivals
at T. Options that add b₁·T, b₂·T, … win V·f(Σb), with f(b) = b/(1 + b). For any p from 0 to 1,

    f(Σb) ≤ p² + Σ h(b),    h(b) = b·(1 − r)² + r² − p²,    r = max(p, f(b)).

For p² + h is the tangent to f at the share p up to where it touches, and f itself beyond. So h is
concave with h(0) = 0, and h(Σb) ≤ Σ h(b). At p = 0 this is the sum of the marginal gains. If p is
the share that a plan wins, it is exact for that plan.
"""

from __future__ import annotations

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.intervals.arithmetic import LIBRARY
from locplugins.problems.plans.options import Options

OVERWHELMING = 2.0**100  # a larger b changes no bit of a share
CANCELLED = 2.0**-48  # of a point's income: more than the roundings in 1 − r, or in a share
BLOCK = 1 << 14  # pairs of an option and a point that stay in the cache


def relative_error(options: Options) -> float:
    """Of a sum over all points or options, in any order, with each term's own roundings."""
    return sum(options.reach.shape) * 2.0**-51 + 16 * LIBRARY


class Tangents:
    """The market once the chain's attraction is sure to be `added` beyond what it always has."""

    def __init__(self, options: Options, added: Array) -> None:
        columns, self.error = options.takings.columns, relative_error(options)
        total, incomes = (
            columns["own"] + columns["rival"] + added,
            options.income * columns["floor"],
        )
        self.reach, self.total = (
            options.reach,
            np.maximum(total, np.finfo(float).smallest_subnormal),
        )
        self.stakes = incomes * np.where(total > 0, columns["rival"] / self.total, 1)
        self.cancelled = CANCELLED * incomes.sum()
        self.income = options.income * options.takings.captured(added)

    def ratios(self, options: Index, strengths: Array, points: slice = slice(None)) -> Array:
        """b, for each option (row) at its strength."""
        found = self.reach[options, points]
        with np.errstate(over="ignore"):
            found *= strengths[:, None]
            found /= self.total[points]
        return np.minimum(found, OVERWHELMING, out=found)

    def constant(self, shares: Array) -> float:
        """At least the sure income plus Σ V·p²."""
        return (self.income + self.stakes @ shares**2) * (1 + self.error) + 2 * self.cancelled

    def lines(self, shares: Array, options: Index, strengths: Array) -> tuple[Array, Array]:
        """For each option, Σ V·h ≤ level + slope·s at every strength s. It touches at the given."""
        rests, rising, flat = 1 - shares, np.zeros(len(options)), np.zeros(len(options))
        height = max(BLOCK // len(shares), 1)
        for points in (slice(at, at + BLOCK) for at in range(0, len(shares), BLOCK)):
            for rows in (slice(at, at + height) for at in range(0, len(options), height)):
                ratios = self.ratios(options[rows], strengths[rows], points)
                rest = np.minimum(1 / (1 + ratios), rests[points])
                ratios *= rest * rest
                rising[rows] += ratios @ self.stakes[points]
                flat[rows] += (1 - rest) ** 2 @ self.stakes[points]
        common = self.stakes @ shares**2
        level = flat - common + self.error * (flat + common + rising) + self.cancelled
        return level, rising * (1 + self.error) / strengths
