"""The best qualities for the stores of a plan, within its budget."""

from __future__ import annotations

import warnings

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.plans.options import Options

TOLERANCE = 1e-12  # of what a typical store earns: the qualities are then right to six digits
ITERATIONS, ITERATIONS_PER_STORE = 20, 3  # enough unless the cost has a jump, where none are
TIGHT = 1e-7  # a budget, or an end of a range, counts as reached within this share


class Tuning:
    """The `free` options beside the attraction `others`. `room` is what they may spend on quality.

    Its variables run from 0 to 1 over each range of qualities.
    """

    def __init__(self, options: Options, free: Index, others: Array, room: float) -> None:
        self.options, self.others, self.room = options, others, room
        self.reach, self.low, self.high = (
            rows[free] for rows in (options.reach, options.lowest, options.highest)
        )
        self._last: tuple[bytes, tuple[float, Array, Array, Array]] | None = None

    def best(self, levels: Array) -> tuple[Array, float]:
        """The local optimum from these levels, and the price of the budget there."""
        from scipy.optimize import minimize

        start = (levels - self.low) / (self.high - self.low)
        first, gains, outlays, slopes = self._at(start)
        scale = float(np.abs(gains).mean() + np.abs(slopes).mean()) or 1.0
        unit = float(np.abs(slopes).mean() + np.abs(outlays).mean()) or 1.0

        def loss(shares: Array) -> tuple[float, Array]:
            profit, gains, _, slopes = self._at(shares)
            return (first - profit) / scale, (slopes - gains) / scale

        budget = {
            "type": "ineq",
            "fun": lambda shares: (self.room - self._at(shares)[2].sum()) / unit,
            "jac": lambda shares: -self._at(shares)[3] / unit,
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                loss,
                start,
                jac=True,
                method="SLSQP",
                bounds=[(0, 1)] * len(start),
                constraints=[budget] if np.isfinite(self.room) else [],
                options={
                    "ftol": TOLERANCE,
                    "maxiter": ITERATIONS + ITERATIONS_PER_STORE * len(start),
                },
            ).x
        if not np.isfinite(found).all():
            return levels, 0.0
        found = np.where(found < TOLERANCE, 0, np.where(found > 1 - TOLERANCE, 1, found))
        return self._levels(found), self._price(found, unit)

    def _price(self, shares: Array, unit: float) -> float:
        """The most that a store which can still grow would make of more money."""
        _, gains, outlays, slopes = self._at(shares)
        growing = (shares < 1 - TIGHT) & (slopes > 0)
        if self.room - outlays.sum() > TIGHT * unit:
            return 0.0
        return float((gains[growing] / slopes[growing] - 1).max(initial=0))

    def _levels(self, shares: Array) -> Array:
        return np.clip((1 - shares) * self.low + shares * self.high, self.low, self.high)

    def _at(self, shares: Array) -> tuple[float, Array, Array, Array]:
        """Income less the outlays, the income's slopes, and the outlays with their slopes."""
        if self._last is None or self._last[0] != shares.tobytes():
            options, levels, width = self.options, self._levels(shares), self.high - self.low
            strengths, exponent = (
                options.strength(levels),
                options.takings.kernel.form.quality_exponent,
            )
            captured, rates = options.takings.by_point(self.others + strengths @ self.reach)
            gains = options.income * (self.reach @ rates) * exponent * strengths / levels
            outlays, slopes = options.takings.outlays(levels)
            profit = options.income * captured.sum() - outlays.sum()
            self._last = shares.tobytes(), (profit, gains * width, outlays, slopes * width)
        return self._last[1]
