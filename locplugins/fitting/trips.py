"""Trips as evidence. Given their origin, they are multinomial: Σ trips·log(share) is maximised."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtri, xlogy

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.options import reject_unknown
from locplugins.core.text import counted, figure, listing
from locplugins.fitting.estimation import Likelihood, Maximum, inverse
from locplugins.fitting.evidence import Doubts, Observations
from locplugins.fitting.shares import Counts, Distances, Moments, Shares
from locplugins.fitting.variables import chains_of, members_of
from locplugins.problems.market import Market
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.frames import INDEX, as_table, is_frame
from locplugins.problems.tables.guesses import amounts
from locplugins.problems.tables.names import rows_named
from locplugins.problems.tables.origin import Origin
from locplugins.problems.tables.pairs import pair_columns
from locplugins.readers.sources import Source
from locplugins.readers.tables import read_table

DRAWN_PAIRS = 20_000
TELLING_NAMES = 20  # of the market's, by which the code page of a file is told
# A store that should have had so many trips has none by chance once in 20,000 surveys.
MISSED_TRIPS = 10
# Variances count as too small from this factor on, unless chance gives it in one survey of 100.
OVERDISPERSED, BY_CHANCE = 1.5, 0.01


def trips_table(
    market: Market, given: Any, columns: Mapping[str, str], options: Mapping[str, Any]
) -> Columns:
    """From a file or a DataFrame. Without a count, each row is one trip."""
    wanted = pair_columns("trips")
    reject_unknown(columns, wanted.names, "name in columns:")
    wanted = replace(wanted, chosen=dict(columns))
    if isinstance(given, str | Path):
        accented = [name for name in (*market.facility_names, *market.names) if not name.isascii()]
        table = read_table(Source(Path(given), **options), wanted, accented[:TELLING_NAMES])
    elif options:
        raise InputError(f"{', '.join(options)} applies only to a file of trips.")
    elif is_frame(given):
        table = as_table(Origin("the trips table"), given, wanted)
    else:
        raise InputError("flows must be a file or a DataFrame of origin, destination and trips.")
    may_have_counts = set(amounts(table.unused)) - {INDEX}
    table.require("origin", "destination", *(["trips"] if may_have_counts else []))
    if "trips" not in table:
        table.origin.note(f"{table.origin.name} has no column trips, so each row is one trip.")
    return table


class Trips(Observations):
    """An observation is an origin with all its trips."""

    kind = "trips"

    def __init__(self, distances: Distances, table: Columns) -> None:
        self.notes, self._name = [], table.origin.name
        market = distances.market
        points = rows_named(table, "origin", market.demand_places)
        stores = rows_named(table, "destination", market.facility_places)
        self._named = np.bincount(stores, minlength=distances.stores) > 0
        self._counts = counts = self._within_reach(distances, _added_up(table, points, stores))
        if not len(counts.trips):
            raise InputError(f"{table.origin.source} has no trips to stores within reach.")
        self._totals = np.bincount(counts.points, counts.trips, distances.points).astype(float)
        self._origins = np.flatnonzero(self._totals)
        self.size, self.count = len(self._origins), float(counts.trips.sum())
        self.shares = Shares(distances, self._surveyed(distances))
        made = np.bincount(counts.stores, counts.trips, distances.stores)
        self.chosen, self.by_store = made > 0, np.where(self.shares.offered, made, np.nan)
        if np.abs(counts.trips - counts.trips.round()).max() > 1e-6:
            self.notes.append(
                f"Some trips in {self._name} are not whole numbers. The errors take them for "
                "counted trips, and are wrong for shares, money or weighted counts."
            )

    def likelihood(self, values: Array, used: Mask) -> Likelihood:
        weights = self._totals.copy()
        weights[self._origins[~used]] = 0
        moments, units = self._moments(values, weights), self.variables.units
        each = moments.log_likelihoods[self._origins]
        score = moments.scores[self._origins[used]].sum(axis=0) * units
        information = moments.information * np.outer(units, units)
        return Likelihood(each[used].sum(), score, information, weights.sum(), -each)

    def error(self, losses: Array) -> float:
        """The mean over all trips of −log(the share of the store that it went to)."""
        return float(losses.sum() / self.count)

    def doubts(self, best: Maximum, free: Mask) -> Doubts:
        """The dispersion compares the origins' scores with what independent trips would give."""
        freedom = self.size - free.sum()
        if freedom < 1:
            return Doubts(1.0, None, 1.0)
        scores = self._moments(best.values, self._totals).scores * self.variables.units
        spread = scores[:, free].T @ scores[:, free] * self.size / freedom
        ratio = float(np.trace(inverse(best.likelihood, free) @ spread) / free.sum())
        limit = max(OVERDISPERSED, chdtri(freedom, BY_CHANCE) / freedom)
        return Doubts(1.0, None, ratio if ratio > limit else 1.0)

    def explained(self, best: Maximum) -> float | None:
        counts, distances = self._counts, self.shares.distances
        perfect = xlogy(counts.trips, counts.trips / self._totals[counts.points]).sum()
        choices = np.concatenate(
            [
                np.isfinite(distances.block(at)) @ (1.0 * self.shares.offered)
                for at in distances.starts
            ]
        )
        equal = -xlogy(self._totals, choices[: distances.points]).sum()
        room = perfect - equal
        return float((best.likelihood.value - equal) / room) if room > 1e-9 * self.count else None

    def predicted(self, values: Array) -> Array:
        return np.where(self.shares.offered, self._moments(values, self._totals).customers, np.nan)

    def scatter(self, values: Array) -> tuple[Array, Array]:
        """For each pair of an origin and a store; of a large survey, for some origins."""
        counts, offered = self._counts, self.shares.offered
        points = self._origins[:: -(-self.size * len(offered) // DRAWN_PAIRS)]
        shares = self.shares.of_points(self.variables.rule(values), points)
        observed, listed = np.zeros(shares.shape), np.isin(counts.points, points)
        rows = np.searchsorted(points, counts.points[listed])
        observed[rows, counts.stores[listed]] = counts.trips[listed]
        return observed[:, offered].ravel(), (self._totals[points, None] * shares)[
            :, offered
        ].ravel()

    def remarks(self, best: Maximum) -> Iterator[str]:
        missed = ~self._named & (self.predicted(best.values) > MISSED_TRIPS)
        if missed.any():
            names = np.array(self.shares.distances.market.facility_names)[missed]
            yield (
                f"{self._name} never names {listing(names, 10)}, where the fit expects many trips. "
                "That counted as no trips, which biases the fit if the survey left them out."
            )

    def _moments(self, values: Array, weights: Array) -> Moments:
        return self.shares.moments(self.variables.rule(values), weights, self._counts)

    def _within_reach(self, distances: Distances, counts: Counts) -> Counts:
        reached = np.isfinite(distances.between(counts.points, counts.stores))
        if not reached.all():
            market, first = distances.market, int(reached.argmin())
            self.notes.append(
                f"Left out {figure(counts.trips[~reached].sum())} trips of "
                f"{counted(int((~reached).sum()), 'pair')} that the model takes to be out of "
                f"reach, such as {market.names[counts.points[first]]} to "
                f"{market.facility_names[counts.stores[first]]}."
            )
        return counts.take(reached)

    def _surveyed(self, distances: Distances) -> Mask:
        """Loyalty cards know one chain alone. Shares among its stores follow the same rule."""
        market, offered, absent = distances.market, np.ones(distances.stores, bool), []
        for chain in chains_of(market):
            if not self._named[members := members_of(market, chain)].any():
                offered &= ~members
                absent.append(chain)
        if absent:
            self.notes.append(
                f"{self._name} names no store of {listing(absent, 10)}, so the fit is of the "
                "choice among the other stores. If nobody chose them, add a row with 0 trips."
            )
        return offered


def _added_up(table: Columns, points: np.ndarray, stores: np.ndarray) -> Counts:
    """One count for each pair that has trips."""
    trips = table.numbers("trips", 1.0)
    if (trips < 0).any():
        cell = table.origin.locate(int(trips.argmin()), "trips")
        raise InputError(f"{cell}: is {trips.min():g}, and must be zero or more.")
    width = stores.max() + 1
    pairs, which = np.unique(points * width + stores, return_inverse=True)
    if "trips" in table and (repeats := len(trips) - len(pairs)):
        table.origin.note(
            f"In {table.origin.name}, added up {counted(repeats, 'row')} whose origin and "
            "destination came before."
        )
    totals = np.bincount(which, trips).astype(float)
    return Counts(pairs // width, pairs % width, totals).take(totals > 0)
