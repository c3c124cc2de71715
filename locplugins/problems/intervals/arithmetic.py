"""Interval arithmetic on JAX arrays.

XLA has no directed rounding, so every result is widened by more than its rounding error. An end
that is NaN means "unknown": it spreads, and the caller treats it as no bound at all.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp

BASIC = 2.0**-51  # + − × ÷ and sqrt err by 2⁻⁵³, and so does the widening itself
LIBRARY = 2.0**-42  # assumed of exp, expm1, log, log1p, pow and tanh; XLA's log1p errs by 2⁻⁴⁵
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
            low = jnp.where(other.low < 0, self.high, self.low) * other.low
            return widened(low, jnp.where(other.high > 0, self.high, self.low) * other.high)
        products = jnp.stack(
            jnp.broadcast_arrays(
                *(a * b for a in (self.low, self.high) for b in (other.low, other.high))
            )
        )
        return widened(
            jnp.minimum(
                jnp.minimum(products[0], products[1]), jnp.minimum(products[2], products[3])
            ),
            jnp.maximum(
                jnp.maximum(products[0], products[1]), jnp.maximum(products[2], products[3])
            ),
        )

    def reciprocal(self) -> Interval:
        if self.sign < 0:
            return -(-self).reciprocal()
        if self.sign:
            return widened(1 / self.high, 1 / jnp.abs(self.low), 1)
        apart = (self.low > 0) | (self.high < 0)
        return widened(
            jnp.where(apart, 1 / self.high, jnp.nan), jnp.where(apart, 1 / self.low, jnp.nan)
        )

    def magnitude(self) -> Interval:
        if self.sign:
            return self if self.sign > 0 else -self
        return Interval(
            jnp.maximum(jnp.maximum(self.low, -self.high), 0), jnp.maximum(-self.low, self.high), 1
        )

    def power(self, exponent: int) -> Interval:
        if exponent < 0:
            return self.power(-exponent).reciprocal()
        if exponent < 2:
            return self if exponent else ONE
        half = self.magnitude().power(exponent // 2)
        return half * half * self if exponent % 2 else half * half

    def rising(self, function: Callable[[Any], Any], sign: int = 0) -> Interval:
        """The range of an increasing library function, which gives NaN outside its domain."""
        low = function(self.low)
        return widened(low, jnp.where(jnp.isnan(low), low, function(self.high)), sign, LIBRARY)

    def hull(self, other: Interval) -> Interval:
        return Interval(
            jnp.minimum(self.low, other.low),
            jnp.maximum(self.high, other.high),
            self.sign * (self.sign == other.sign),
        )

    def where(self, condition: Any, other: Interval) -> Interval:
        return Interval(
            jnp.where(condition, self.low, other.low),
            jnp.where(condition, self.high, other.high),
            self.sign * (self.sign == other.sign),
        )


def exactly(value: Any, sign: int = 0) -> Interval:
    return Interval(value, value, sign)


def widened(low: Any, high: Any, sign: int = 0, error: float = BASIC) -> Interval:
    if sign < 0:
        return -widened(-high, -low, 1, error)
    if sign > 0:
        return Interval(jnp.maximum(low * (1 - error) - TINY, 0), high * (1 + error) + TINY, 1)
    return Interval(low - (jnp.abs(low) * error + TINY), high + (jnp.abs(high) * error + TINY))


ONE, ZERO, UNKNOWN = exactly(1.0, 1), exactly(0.0, 1), exactly(jnp.nan)
