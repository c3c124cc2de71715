"""Sales as evidence: log sales = log scale + log(the demand that a store captures) + noise.

The scale and the variance of the noise are unknown, and are at their best for any parameters.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from typing import Self

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.text import listing
from locplugins.fitting.estimation import Likelihood, Maximum
from locplugins.fitting.evidence import Doubts, Observations
from locplugins.fitting.shares import Distances, Moments, Shares
from locplugins.problems.features import figures, header_in
from locplugins.problems.formula import expenditure

LEAST_VARIANCE = 1e-14  # of the noise: sales made by the model itself have only rounding errors
# Real stores of one chain differ by a fifth or more in sales for each m².
MIRROR_SPREAD = 0.03
MIRROR_EXPLAINED = 0.9  # of the variance of log sales, by quality and chain alone
CHANCE_GAIN = 6.6  # χ² of one degree at 1%: what a useless decay may take off the squares
FEWEST_TO_COMPARE = 2  # stores beyond the first of each chain


class Sales(Observations):
    """An observation is a store whose sales are known."""

    kind = "sales"
    _tangent: Array | None = None

    def __init__(self, distances: Distances, column: str) -> None:
        market, self.notes = distances.market, []
        self.header = header_in(market.facilities, column)
        self.by_store = sales = figures(market.facilities, self.header, may_lack=True)
        if (sales < 0).any():
            cell = market.facilities.origin.locate(int(np.nanargmin(sales)), self.header)
            raise InputError(f"{cell}: is negative. Leave it blank if the sales are unknown.")
        self.shares = Shares(distances, np.ones(distances.stores, bool))
        self._forget(sales == 0, "their sales are 0, which was taken to mean unknown")
        self._forget((sales > 0) & ~_reached(distances), "no customer can reach them")
        self.chosen = sales > 0
        self._logarithms = np.log(sales[self.chosen])
        self.size = self.count = len(self._logarithms)
        self._passes: dict[tuple[object, bytes], Moments] = {}
        if market.expenditure is not expenditure.fixed:
            self.notes.append(
                "The fit takes each demand point to spend its weight today. Solving lets demand "
                "vary with attraction, so its totals differ, though its shares are the same."
            )

    def likelihood(self, values: Array, used: Mask) -> Likelihood:
        moments, size = self._moments(values), int(used.sum())
        customers = moments.customers[self.chosen]
        with np.errstate(all="ignore"):  # a store may have no customers at a poor trial value
            residuals = self._logarithms - np.log(customers)
            residuals -= residuals[used].mean()
            slopes = (moments.slopes[self.chosen] * self.variables.units / customers[:, None])[used]
            slopes -= slopes.mean(axis=0)
            variance = np.mean(residuals[used] ** 2) + LEAST_VARIANCE
            return Likelihood(
                -size / 2 * (np.log(2 * np.pi * variance) + 1),
                slopes.T @ residuals[used] / variance,
                slopes.T @ slopes / variance,
                size / variance,
                residuals**2,
            )

    def near(self, values: Array) -> Self:
        """Takes the logarithm of each store's customers to be linear in the parameters."""
        other = copy.copy(self)
        other._tangent = values
        return other

    def error(self, losses: Array) -> float:
        """The root mean square of log(observed / predicted)."""
        return float(np.sqrt(losses.mean()))

    def doubts(self, best: Maximum, free: Mask) -> Doubts:
        freedom = self.size - int(free.sum()) - 1
        return Doubts(self.size / freedom, freedom, 1.0)

    def explained(self, best: Maximum) -> float | None:
        if not np.ptp(self._logarithms):
            return None
        return float(1 - best.likelihood.losses.mean() / self._logarithms.var())

    def predicted(self, values: Array) -> Array:
        customers = self._moments(values).customers
        with np.errstate(all="ignore"):
            return customers * np.exp(np.mean(self._logarithms - np.log(customers[self.chosen])))

    def scatter(self, values: Array) -> tuple[Array, Array]:
        return self.by_store[self.chosen], self.predicted(values)[self.chosen]

    def remarks(self, best: Maximum) -> Iterator[str]:
        if self._mirror_quality(best):
            market = self.shares.distances.market
            quality = market.facilities.origin.headers.get("quality")
            yield (
                f"The sales in {self.header} merely mirror "
                f"{f'the floor area or quality ({quality}) and ' if quality else ''}the chain, as "
                "figures do that are estimated from a chain's average. They say nothing about "
                "distance, so do not trust this fit. Use trips, or sales from the tills."
            )

    def _mirror_quality(self, best: Maximum) -> bool:
        """Whether quality and chain give the sales: in proportion, or as well as the model."""
        market = self.shares.distances.market
        chains = np.array([name.casefold() for name in market.facility_chains])[self.chosen]
        _, chain, sizes = np.unique(chains, return_inverse=True, return_counts=True)
        freedom = self.size - len(sizes)
        if freedom < FEWEST_TO_COMPARE:
            return False
        sales, quality = (
            values - (np.bincount(chain, values) / sizes)[chain]
            for values in (self._logarithms, np.log(market.facility_quality[self.chosen]))
        )
        fitted = best.likelihood.losses.sum() / max(self.size - self.variables.free.sum() - 1, 1)
        if ((sales - quality) ** 2).sum() / freedom < MIRROR_SPREAD**2:
            return True
        rest = sales - quality * (quality @ sales) / (quality @ quality or 1)
        variance = rest @ rest / (freedom - 1)
        is_as_good = variance < fitted * (1 + CHANCE_GAIN / freedom)
        return bool(is_as_good and variance < (1 - MIRROR_EXPLAINED) * self._logarithms.var())

    def _moments(self, values: Array) -> Moments:
        """Every fold starts from the same values, and a pass over a large market takes a second."""
        at = values if self._tangent is None else self._tangent
        key = self.variables, at.tobytes()
        if key not in self._passes:
            weights = self.shares.distances.market.weight
            self._passes[key] = self.shares.moments(self.variables.rule(at), weights)
        found = self._passes[key]
        if at is values:
            return found
        change = found.slopes @ ((values - at) * self.variables.units)
        growth = np.exp(change / np.where(found.customers > 0, found.customers, 1))
        return found._replace(
            customers=found.customers * growth, slopes=found.slopes * growth[:, None]
        )

    def _forget(self, stores: Mask, reason: str) -> None:
        if stores.any():
            names = np.array(self.shares.distances.market.facility_names)[stores]
            self.notes.append(f"Left out the sales of {listing(names, 10)}: {reason}.")
            self.by_store[stores] = np.nan


def _reached(distances: Distances) -> Mask:
    reached = np.zeros(distances.stores, bool)
    for first in distances.starts:
        spends = distances.padded(distances.market.weight[first : first + distances.length], 0.0)
        reached |= np.isfinite(distances.block(first)[spends > 0]).any(axis=0)
        if reached.all():
            break
    return reached
