"""Each demand point's shares of the existing stores, and their derivatives by the parameters.

The solver's kernels are compiled for given parameters, and have no derivative by them. So
attraction is written here in logarithms, and a test holds these shares to the solver's.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.errors import InputError
from locplugins.core.progress import steps
from locplugins.problems.formula import decay as decays
from locplugins.problems.formula import powers
from locplugins.problems.formula.parts import Part, parameters_of
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.kernel.compiling import compiled
from locplugins.problems.market import Market

BLOCK_PAIRS = 1 << 17  # in a call: fewer make calls dear, and more overflow the cache
KEPT_PAIRS = 1 << 26  # distances that are kept between passes: 512 MiB. The rest are made anew.
DESIGN_COLUMNS = 8  # with η, filled up to a multiple of this, so that fits share a compilation
SAMPLED_POINTS = 2000  # to see what a typical distance is


class Attraction(NamedTuple):
    """log attraction = η·log quality − log g(d) + `by_store`.

    `by_pair` holds the decay's parameters and then η. `design` (stores, k) is the derivative of
    `by_store` by k further parameters. Derivatives come in that order.
    """

    decay: Part
    by_pair: Array
    by_store: Array
    design: Array


class Counts(NamedTuple):
    """Trips, in the order of their origins."""

    points: Index
    stores: Index
    trips: Array

    def take(self, rows: Mask | slice) -> Counts:
        return Counts(self.points[rows], self.stores[rows], self.trips[rows])


class Moments(NamedTuple):
    """Sums over the demand points, each with a weight n. The last three need trips."""

    customers: Array  # Σ n·share, for each store
    slopes: Array  # their Jacobian
    information: Array  # Σ n·(the covariance of the gradient of log attraction, by the shares)
    log_likelihoods: Array  # of each point's trips, whatever its weight
    scores: Array  # their gradients


class Distances:
    """From the demand points to the existing stores, as the solver takes them, in blocks."""

    def __init__(self, market: Market, floor: Array) -> None:
        self.market, self._floor = market, floor
        self.points, self.stores = len(market.weight), len(market.owned)
        self.length = min(max(BLOCK_PAIRS // self.stores, 1), self.points)
        self.starts = range(0, self.points, self.length)
        self._kept: dict[int, Array] = {}
        # A matrix or a search of the roads gives all points at once.
        self._travelled = (
            None if market.travel is None else market.distances_to(market.facility_places)
        )

    def block(self, first: int) -> Array:
        """Rows for `length` points. A store that is out of reach is infinitely far."""
        if first in self._kept:
            return self._kept[first]
        rows = slice(first, first + self.length)
        if self._travelled is None:
            apart = self.market.distances_to(self.market.facility_places, rows).T
        else:
            apart = self._travelled[:, rows].T
        apart = np.maximum(apart, self._floor[rows, None], order="C")
        if self.market.perceived_quality is not None:
            apart[self.market.perceived_quality[rows] == 0] = np.inf
        found = self.padded(apart, np.inf)
        if first * self.stores < KEPT_PAIRS:
            self._kept[first] = found
        return found

    def padded(self, rows: Array, filler: float) -> Array:
        missing = np.full((self.length - len(rows), *rows.shape[1:]), filler)
        return np.concatenate([rows, missing]) if len(missing) else rows

    def between(self, points: Index, stores: Index) -> Array:
        """Of some pairs, whose points are in order."""
        return np.concatenate(
            [
                self.block(first)[points[run] - first, stores[run]]
                for first, run in self.runs(points)
            ]
        )

    def runs(self, points: Index) -> Iterator[tuple[int, slice]]:
        """The first point of each block, and which of these ordered points are in it."""
        ends = np.searchsorted(points, [*self.starts, self.points])
        return zip(self.starts, map(slice, ends[:-1], ends[1:]), strict=True)

    def typical(self) -> float:
        """The median distance to the second nearest store: the scale on which people choose."""
        stride = max(self.points // max(SAMPLED_POINTS, self.length), 1)
        second = min(1, self.stores - 1)
        found = np.concatenate(
            [np.partition(self.block(first), second)[:, second] for first in self.starts[::stride]]
        )
        usable = found[np.isfinite(found) & (found > 0)]
        return float(np.median(usable)) if len(usable) else 1.0

    def first_zero(self) -> tuple[int, int] | None:
        """A point and a store with no distance between them, if there are any."""
        for first in () if self._floor.all() else self.starts:
            if len(zeros := np.argwhere(self.block(first) == 0)):
                return first + int(zeros[0, 0]), int(zeros[0, 1])
        return None


class Shares:
    """The choice among the stores that are `offered`."""

    def __init__(self, distances: Distances, offered: Mask) -> None:
        self.distances, self.offered = distances, offered
        if offered.sum() < 2:
            raise InputError("A fit needs at least two stores that customers choose between.")

    def moments(self, rule: Attraction, weights: Array, counts: Counts | None = None) -> Moments:
        distances, wanted = self.distances, len(rule.by_pair) + rule.design.shape[1]
        spare = -(rule.design.shape[1] + 1) % DESIGN_COLUMNS
        rule, size = rule._replace(design=np.pad(rule.design, ((0, 0), (0, spare)))), wanted + spare
        by_store = np.zeros((1 + size, distances.stores))
        information = np.zeros((size, size))
        by_point = np.zeros((1 + size, 0 if counts is None else distances.points))
        runs = dict(distances.runs(np.zeros(0, np.intp) if counts is None else counts.points))
        with own_settings():
            arguments = self._arguments(rule)
            for first in steps("fitting", distances.starts):
                rows = slice(first, first + distances.length)
                if counts is None:
                    trips = None
                elif runs[first].start == runs[first].stop:
                    continue
                else:
                    trips = np.zeros((distances.length, distances.stores))
                    points, stores, made = counts.take(runs[first])
                    trips[points - first, stores] = made
                some = distances.padded(weights[rows], 0.0)
                found = _moments(*arguments, *self._block(first), some, trips)
                by_store += np.asarray(found[0])
                if counts is not None:
                    information += np.asarray(found[1])
                    by_point[:, rows] = np.asarray(found[2])[:, : len(weights[rows])]
        by_store, by_point = by_store[: 1 + wanted], by_point[: 1 + wanted]
        information = information[:wanted, :wanted]
        information = np.tril(information) + np.tril(information, -1).T  # the upper part is partial
        return Moments(by_store[0], by_store[1:].T, information, by_point[0], by_point[1:].T)

    def of_points(self, rule: Attraction, points: Index) -> Array:
        """The shares (points, stores) of these ordered points."""
        with own_settings():
            arguments = self._arguments(rule)[:-1]
            return np.concatenate(
                [
                    np.asarray(_shares(*arguments, *self._block(first)))[points[run] - first]
                    for first, run in self.distances.runs(points)
                    if run.stop > run.start
                ]
            )

    def _arguments(self, rule: Attraction) -> tuple[Any, ...]:
        by_store = np.where(self.offered, rule.by_store, -np.inf)
        return rule.decay, *jax.device_put((rule.by_pair, by_store, rule.design))

    def _block(self, first: int) -> tuple[Array, Array]:
        market, distances = self.distances.market, self.distances
        if market.perceived_quality is None:
            return distances.block(first), np.log(market.facility_quality)
        quality = distances.padded(market.perceived_quality[first : first + distances.length], 1.0)
        return distances.block(first), np.log(np.where(quality > 0, quality, 1))


def _log_decay(decay: Part, distance: jax.Array, parameters: jax.Array) -> jax.Array:
    """log g(d). The built-in decays skip g itself, which is slower and may overflow."""
    if decay is decays.power:
        return parameters[0] * (powers.log2(distance) * np.log(2))
    if decay is decays.exponential:
        return jnp.minimum(parameters[0] * distance, decays.LARGEST_EXPONENT)
    return jnp.log(decay(distance, **dict(zip(parameters_of(decay), parameters, strict=True))))


def _log_attraction(
    decay: Part, by_pair: jax.Array, distance: jax.Array, log_quality: jax.Array
) -> jax.Array:
    finite = jnp.where(distance < np.inf, distance, 1.0)
    return by_pair[-1] * log_quality - _log_decay(decay, finite, by_pair[:-1])


def _relative(logarithm: jax.Array, distance: jax.Array) -> jax.Array:
    """Less that of each point's favourite store, so that attraction cannot overflow."""
    logarithm = jnp.where(distance < np.inf, logarithm, -np.inf)
    top = logarithm.max(axis=1, keepdims=True)
    return logarithm - jnp.where(top > -np.inf, top, 0.0)


@partial(compiled, static=1)
def _shares(decay: Part, by_pair: Any, by_store: Any, distance: Any, log_quality: Any) -> jax.Array:
    logarithm = _log_attraction(decay, by_pair, distance, log_quality) + by_store
    pull = jnp.exp(_relative(logarithm, distance))
    return pull / jnp.maximum(pull.sum(axis=1, keepdims=True), 1.0)


@partial(compiled, static=1)
def _moments(
    decay: Part,
    by_pair: Any,
    by_store: Any,
    design: Any,
    distance: Any,
    log_quality: Any,
    weights: Any,
    trips: Any,
) -> tuple[Any, ...]:
    """A block's part of `Moments`.

    With f the gradient of log attraction, that of a log share is f less its mean under the point's
    shares. Where f depends on the store alone, such sums are products of matrices.
    """
    logarithm, derivative = jax.linearize(
        lambda values: _log_attraction(decay, values, distance, log_quality), by_pair
    )
    paired = [derivative(unit) for unit in np.eye(len(by_pair))]
    if log_quality.ndim == 1:  # then η is one of the stores' parameters
        paired, design = paired[:-1], jnp.column_stack([log_quality, design])
    relative, ones = _relative(logarithm + by_store, distance), jnp.ones(len(design))
    pull = jnp.exp(relative)
    moved = [pull * gradient for gradient in paired]
    total = jnp.maximum(pull @ ones, 1.0)  # a point that reaches no store has no shares
    means = jnp.vstack([*(change @ ones for change in moved), design.T @ pull.T]) / total
    rates = weights / total
    customers = rates @ pull
    own = jnp.vstack([*(rates @ change for change in moved), customers * design.T])
    by_stores = jnp.vstack([customers, own - (rates * means) @ pull])
    if trips is None:
        return (by_stores,)
    squares = jnp.array([[rates @ (it * other) @ ones for other in paired] for it in moved])
    information = -(weights * means) @ means.T
    size = len(paired)
    information = information.at[:size, :size].add(squares.reshape(size, size))
    information = information.at[size:].add(design.T @ own.T)
    made = trips @ ones
    log_likelihood = jnp.where(trips > 0, trips * relative, 0.0) @ ones - made * jnp.log(total)
    chosen = jnp.vstack([*((trips * gradient) @ ones for gradient in paired), design.T @ trips.T])
    return by_stores, information, jnp.vstack([log_likelihood, chosen - made * means])
