"""The estimates under one decay, and what the data could not tell."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri, stdtrit

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.text import counted, figure, listing
from locplugins.fitting import estimation
from locplugins.fitting.evidence import Observations
from locplugins.fitting.record import Estimate
from locplugins.fitting.variables import OF_CHAIN, is_refused, members_of

CONFIDENCE = 0.95
# Standard errors in a parameter's unit. At the first, its interval spans a factor of 7 in
# attraction. The second is reached only where the likelihood rises for ever, or is flat.
WEAK, BOUNDLESS = 0.5, 100.0
CORRELATED = 0.9
# Beyond so many pairs, a fit has one start, and ends a hundredth of a standard error from the peak.
LARGE_PAIRS, LARGE_TOLERANCE = 5_000_000, 1e-4
NEARLY_LINEAR = 0.25  # in units: with smaller errors, the folds of a large market use its tangent


class Estimates:
    """`free` are the parameters that were estimated. The others keep their given values."""

    def __init__(self, data: Observations, seed: int) -> None:
        self.data, self.variables, self._seed = data, data.variables, seed
        self.free, self._held = self.variables.free.copy(), list[str]()
        self._hold_unchosen_chains()
        self._hold_confounded()
        if not self.free.any():
            raise InputError(f"The data can tell none of the parameters. {' '.join(self._held)}")
        self.best = self._maximum()
        self.doubts = data.doubts(self.best, self.free)
        in_units = np.zeros((len(self.free),) * 2)
        in_units[np.ix_(self.free, self.free)] = estimation.inverse(self.best.likelihood, self.free)
        self._spread = np.sqrt(self.doubts.scale * in_units.diagonal())
        self.boundless = self._spread > BOUNDLESS
        units = self.variables.units
        self.values = self.best.values * units
        self.covariance = self.doubts.scale * in_units * np.outer(units, units)

    @cached_property
    def cross_validated_error(self) -> float | None:
        if self.data.size < 2:
            return None
        is_near = self._is_large and self._spread.max() < NEARLY_LINEAR
        data = self.data.near(self.best.values) if is_near else self.data
        return estimation.cross_validated_error(data, self.best.values, self.free, self._seed)

    @property
    def _is_large(self) -> bool:
        distances = self.data.shares.distances
        return distances.points * distances.stores > LARGE_PAIRS

    def parameters(self) -> dict[str, Estimate]:
        """Those that were asked for. One that the data cannot tell has no error."""
        found = {}
        for at in np.flatnonzero(self.variables.free).tolist():
            name, value = self.variables.names[at], self._shown(at, self.values[at])
            # An appeal's parameter is its logarithm, whose error is a relative one.
            error = np.sqrt(self.covariance[at, at]) * (value if name.startswith(OF_CHAIN) else 1)
            found[name] = Estimate(value, float(error) if self._is_told(at) else None)
        return found

    def intervals(self) -> dict[str, tuple[float, float]]:
        freedom, level = self.doubts.degrees_of_freedom, (1 + CONFIDENCE) / 2
        factor = ndtri(level) if freedom is None else stdtrit(freedom, level)
        half = factor * np.sqrt(self.covariance.diagonal())
        return {
            name: (self._shown(at, value - half[at]), self._shown(at, value + half[at]))
            for at, (name, value) in enumerate(zip(self.variables.names, self.values, strict=True))
            if self._is_told(at)
        }

    def faults(self) -> Iterator[str]:
        """Why these values make no problem to solve."""
        names = self.variables.names
        if self.boundless.any():
            yield (
                f"The data sets no bound on {listing(np.array(names)[self.boundless])}: the "
                "likelihood is flat there, or rises for ever, as when everybody goes to the "
                "nearest or the largest store. Fit fewer parameters, or get more data."
            )
        elif not self.best.converged:
            yield "The fit did not converge. Fit fewer parameters."
        for at in np.flatnonzero(self.free & ~self.boundless):
            if is_refused(names[at], self.values[at], self.variables.decay):
                liked = "worse" if at == self.variables.paired - 1 else "farther"
                yield (
                    f"The fitted {names[at]} is {figure(self.values[at], 3)}, which solve cannot "
                    f"take: it would make {liked} stores no less attractive. Check the data, or "
                    "leave it out of the fit."
                )

    def notes(self) -> Iterator[str]:
        yield from self._held
        yield from self.data.remarks(self.best)
        intervals = self.intervals()
        for at in np.flatnonzero((self._spread > WEAK) & ~self.boundless).tolist():
            name = self.variables.names[at]
            low, high = (figure(end, 3) for end in intervals[name])
            partners = self._partners(at)
            cause = f" It is nearly collinear with {listing(partners)}." if partners else ""
            yield f"The data can hardly tell {name}: it may be from {low} to {high}.{cause}"
        if self.doubts.dispersion > 1 and not self.boundless.any():
            yield (
                "The origins differ from the model by more than chance, as when one person makes "
                "many trips or a cause is missing. Take the errors to be about "
                f"{figure(np.sqrt(self.doubts.dispersion), 2)} times as large; the sensitivity "
                "study does."
            )

    def _is_told(self, at: int) -> bool:
        return bool(self.free[at] and not self.boundless[at])

    def _shown(self, at: int, value: float) -> float:
        is_logarithm = self.variables.names[at].startswith(OF_CHAIN)
        return float(np.exp(min(value, 700)) if is_logarithm else value)

    def _partners(self, at: int) -> list[str]:
        errors = np.sqrt(self.covariance.diagonal())
        close = np.abs(self.covariance[at]) > CORRELATED * errors[at] * errors
        return [self.variables.names[it] for it in np.flatnonzero(close) if it != at]

    def _start(self) -> Array:
        return np.where(self.free, self.variables.neutral, self.variables.given)

    def _maximum(self) -> estimation.Maximum:
        data = self.data
        if self._is_large:
            return estimation.maximise(data, self._start(), self.free, tolerance=LARGE_TOLERANCE)
        starts, given = [self._start()], self.variables.given
        # The likelihood of trips has one peak under the built-in decays. That of sales need not.
        if data.kind == "sales" and estimation.is_usable(data.likelihood(given, data.everything)):
            starts.append(given)
        found = [estimation.maximise(data, start, self.free) for start in starts]
        return max(found, key=lambda maximum: maximum.likelihood.value)

    def _hold(self, at: int, reason: str) -> None:
        self.free[at] = False
        given = self._shown(at, self.variables.given[at] * self.variables.units[at])
        self._held.append(
            f"The data cannot tell {self.variables.names[at]}, {reason}. It stays {figure(given)}."
        )

    def _hold_unchosen_chains(self) -> None:
        """Their likeliest appeal is 0, at which they take no part in the choice."""
        if self.data.kind != "trips":
            return
        market = self.data.shares.distances.market
        for at, name in enumerate(self.variables.names):
            if name.startswith(OF_CHAIN):
                members = members_of(market, name.removeprefix(OF_CHAIN))
                if not self.data.chosen[members].any():
                    self._hold(at, "since that chain is never chosen")
                    self.data.leave_out(members)

    def _hold_confounded(self) -> None:
        here = self.data.likelihood(self._start(), self.data.everything)
        if not estimation.is_usable(here):
            raise InputError(
                f"Under the {self.variables.name} decay, some observed customers are impossible. "
                "Check its parameters, and the unit of distance."
            )
        for at, others in estimation.confounded(here, np.flatnonzero(self.free).tolist()).items():
            names = listing(self.variables.names[other] for other in others)
            self._hold(
                at,
                f"which is collinear with {names}"
                if others
                else "since it makes no difference between the stores",
            )


def require_enough(data: Observations) -> None:
    """Sales need a store for each parameter, one for the scale, and one to measure the noise."""
    needed = int(data.variables.free.sum()) + 2
    if data.kind == "sales" and data.size < needed:
        raise InputError(
            f"The sales of {counted(data.size, 'store')} are known, and fitting "
            f"{counted(needed - 2, 'parameter')} needs those of {needed} at least."
        )
