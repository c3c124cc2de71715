"""Interval arithmetic on NumPy's or JAX's arrays.

Neither has directed rounding, so every result is widened by more than its rounding error. An end
that is NaN means "unknown": it spreads, and the caller treats it as no bound at all.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from locplugins.problems.intervals.library import at_least, xp

BASIC = 2.0**-51  # + − × ÷ and sqrt err by 2⁻⁵³, and so does the widening itself
LIBRARY = 2.0**-42  # assumed of exp, expm1, log, log1p and tanh; XLA's log1p errs by 2⁻⁴⁵
POWER = 2.0**-40  # `powers.power` errs by less than 2⁻⁴² + |exponent|·2⁻⁵⁰
TINY = 2.0**-1000  # covers underflow, and subnormals that are flushed to zero


@dataclass(frozen=True)
class Interval:
    """`sign` is +1 or −1 if that is known while tracing, which saves most of the work; else 0."""

    low: Any
    high: Any
    sign: int = 0

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low, -self.sign)

    def __add__(self, other: Interval) -> Interval:
        return widened(
            self.low + other.low, self.high + other.high, self.sign * (self.sign == other.sign)
        )

    def __sub__(self, other: Interval) -> Interval:
        return self + -other

    def __mul__(self, other: Interval) -> Interval:
        if self is ONE or other is ONE:
            return other if self is ONE else self
        if self.sign < 0:
            return -(-self * other)
        if other.sign < 0 or (other.sign and not self.sign):
            return other * self
        if other.sign:
            return widened(self.low * other.low, self.high * other.high, 1)
        if self.sign:
            low = xp.where(other.low < 0, self.high, self.low) * other.low
            return widened(low, xp.where(other.high > 0, self.high, self.low) * other.high)
        products = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return widened(reduce(xp.minimum, products), reduce(xp.maximum, products))

    def reciprocal(self) -> Interval:
        if self.sign < 0:
            return -(-self).reciprocal()
        if self.sign:
            return widened(1 / self.high, 1 / xp.abs(self.low), 1)
        apart = (self.low > 0) | (self.high < 0)
        return widened(
            xp.where(apart, 1 / self.high, np.nan), xp.where(apart, 1 / self.low, np.nan)
        )

    def magnitude(self) -> Interval:
        if self.sign:
            return self if self.sign > 0 else -self
        return Interval(
            xp.maximum(xp.maximum(self.low, -self.high), 0), xp.maximum(-self.low, self.high), 1
        )

    def power(self, exponent: int) -> Interval:
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        if exponent < 2:
            return self if exponent else ONE
        half = self.magnitude().power(exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def raised(self, exponent: Interval) -> Interval:
        """For a base of zero or more. The extremes are at the corners."""
        same = exponent.low is exponent.high
        exponents = [exponent.low] if same else [exponent.low, exponent.high]
        bases = [-at_least(-at_least(end, TINY), -1 / TINY) for end in (self.low, self.high)]
        corners = [xp.power(base, by) for base in bases for by in exponents]
        if same and exponent.sign:
            low, high = corners[:: exponent.sign]
        else:
            low, high = reduce(xp.minimum, corners), reduce(xp.maximum, corners)
        small, large = self.low < TINY, self.high > 1 / TINY
        rises, falls = exponent.high > 0, exponent.low < 0
        low = xp.where((small & rises) | (large & falls), 0, low)
        high = xp.where((small & falls) | (large & rises) | (high > 1 / TINY), np.inf, high)
        error = POWER * (1 + exponent.magnitude().high / 256)
        # The bits of NaN would pass for a number.
        known = (self.low <= self.high) & (exponent.low <= exponent.high)
        return widened(xp.where(known, low, np.nan), xp.where(known, high, np.nan), 1, error)

    def rising(self, function: Callable[[Any], Any], sign: int = 0) -> Interval:
        """The range of an increasing library function, which gives NaN outside its domain."""
        low = function(self.low)
        return widened(low, xp.where(xp.isnan(low), low, function(self.high)), sign, LIBRARY)

    def hull(self, other: Interval) -> Interval:
        return Interval(
            xp.minimum(self.low, other.low),
            xp.maximum(self.high, other.high),
            self.sign * (self.sign == other.sign),
        )

    def where(self, condition: Any, other: Interval) -> Interval:
        return Interval(
            xp.where(condition, self.low, other.low),
            xp.where(condition, self.high, other.high),
            self.sign * (self.sign == other.sign),
        )


def exactly(value: Any, sign: int = 0) -> Interval:
    return Interval(value, value, sign)


def widened(low: Any, high: Any, sign: int = 0, error: Any = BASIC) -> Interval:
    if sign < 0:
        return -widened(-high, -low, 1, error)
    if sign > 0:
        return Interval(at_least(low * (1 - error) - TINY, 0), high * (1 + error) + TINY, 1)
    return Interval(low - (xp.abs(low) * error + TINY), high + (xp.abs(high) * error + TINY))


ONE, ZERO, UNKNOWN = (
    exactly(np.float64(1), 1),
    exactly(np.float64(0), 1),
    exactly(np.float64(np.nan)),
)
