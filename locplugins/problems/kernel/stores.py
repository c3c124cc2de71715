"""Sums over pairs of a store and a demand point: by point for utilities, by store for customers."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.errors import InputError
from locplugins.core.progress import steps
from locplugins.problems.formula import decay
from locplugins.problems.formula.parts import name_of
from locplugins.problems.formula.powers import at_least
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import Form, applied, discounted, loosened, with_numbers
from locplugins.problems.kernel.compiling import compiled

POINTS, STORES = 1024, 32  # in a call: the pairs fit the cache, and one compilation serves all


@dataclass(frozen=True, eq=False)
class Stores:
    """Facilities as the demand points see them.

    `sites` are rows (x, y, strength). `perceived` has a strength for each demand point (rows) and
    store, in place of those. `points` are rows (x, y, the least d² that counts). `distances`
    has a row for each store, in place of straight lines; one that is inf is out of reach.
    """

    form: Form
    weights: tuple[float, float]
    points: Array
    sites: Array
    perceived: Array | None = None
    distances: Array | None = None

    def attraction(self, groups: Array) -> Array:
        """At each demand point, the summed attraction of each of two groups (rows) of stores."""
        return self._sums(groups, np.zeros((2, len(self.points))))[0]

    def customers(self, rates: Array) -> Array:
        """Each store's demand, at two rates (rows) of spending for each unit of attraction."""
        return self._sums(np.zeros((2, len(self.sites))), rates)[1]

    def each(self, stores: Any) -> Array:
        """The attraction of each of these stores (rows) at each demand point."""
        chosen = dataclasses.replace(
            self,
            sites=self.sites[stores],
            perceived=None if self.perceived is None else self.perceived[:, stores],
            distances=None if self.distances is None else self.distances[stores],
        )
        found = np.zeros((len(chosen.sites), len(self.points)))
        for rows, run, pulls in chosen._tiles(_compiled_pulls, found.T[:0], found[:0]):
            height, width = found[run, rows].shape
            found[run, rows] = pulls[:height, :width]
        return found

    def strongest(self, among: Mask) -> tuple[Index, Array]:
        """At each demand point, which of these stores attracts most, and how much, or else 0."""
        best, most = np.zeros(len(self.points), np.intp), np.zeros(len(self.points))
        tiles = self._tiles(_compiled_strongest, among[None], np.zeros((0, len(self.points))))
        for rows, run, found in tiles:
            store, pull = found[:, : len(most[rows])]
            best[rows] = np.where(pull > most[rows], run.start + store, best[rows])
            most[rows] = np.maximum(pull, most[rows])
        return best, most

    def _sums(self, groups: Array, rates: Array) -> tuple[Array, Array]:
        by_point, by_store = np.zeros(rates.shape), np.zeros(groups.shape)
        for rows, run, sums in self._tiles(_compiled_sums, groups, rates):
            by_point[:, rows] += sums[:, : by_point[:, rows].shape[1]]
            by_store[:, run] += sums[:, POINTS:][:, : by_store[:, run].shape[1]]
        return by_point, by_store

    def _tiles(
        self, reduce: Any, of_stores: np.ndarray, of_points: Array
    ) -> Iterator[tuple[slice, slice, Array]]:
        """What `reduce` makes of each block of points and run of stores, given their factors."""
        if not len(self.sites):
            return
        form = self.form._replace(expenditure=None, location_cost=None, quality_cost=None)  # type: ignore[arg-type]
        form, numbers = loosened(form._replace(quality_exponent=1.0))
        runs = [slice(at, at + STORES) for at in range(0, len(self.sites), STORES)]
        distances = None if self.distances is None else self.distances.T
        with own_settings():
            tables = [
                jax.device_put(_padded(self.sites[r].T, of_stores[:, r], STORES)) for r in runs
            ]
            scalars = jax.device_put((np.array(self.weights), jax.tree.map(np.float64, numbers)))
        for first in steps("summing the stores", range(0, len(self.points), POINTS)):
            rows = slice(first, first + POINTS)
            with own_settings():
                points = jax.device_put(_padded(self.points[rows].T, of_points[:, rows], POINTS))
                found = [
                    reduce(
                        form,
                        scalars,
                        points,
                        table,
                        _tile(self.perceived, rows, run, 0.0),
                        _tile(distances, rows, run, np.inf),
                    )
                    for run, table in zip(runs, tables, strict=True)
                ]
            for run, answer in zip(runs, found, strict=True):
                yield rows, run, np.asarray(answer)


def _tile(by_point: Array | None, rows: slice, run: slice, padding: float) -> Array | None:
    if by_point is None:
        return None
    tile, known = np.full((STORES, POINTS), padding), by_point[rows, run].T
    tile[: known.shape[0], : known.shape[1]] = known
    return tile


def deterrence(form: Form, distances: Array) -> Array:
    """g(d), checked."""
    parameters = dict(form.decay_parameters)
    with own_settings(), np.errstate(over="ignore"):
        # The power decay takes NumPy's arrays as they are, which spares a compilation.
        found = np.asarray(
            decay.power(cast(Any, distances), **parameters)
            if form.decay is decay.power
            else applied(form.decay, distances, parameters)
        )
    if not (np.isfinite(found) & (found > 0)).all():
        raise unusable_decay(form, f"from {distances.min():g} to {distances.max():g}")
    return found


def unusable_decay(form: Form, reach: str) -> InputError:
    return InputError(
        f"The {name_of(form.decay)} decay must be positive and finite at every distance {reach}. "
        "Check its parameters."
    )


def _padded(places: Array, factors: Array, length: int) -> Array:
    """Filled up with copies of the last column, which do not count."""
    table = np.zeros((len(places) + len(factors), length))
    table[: len(places)] = places[:, -1:]
    table[:, : places.shape[1]] = np.vstack([places, factors])
    return table


def _pulls(
    form: Form, scalars: Any, points: jax.Array, stores: jax.Array, perceived: Any, distances: Any
) -> jax.Array:
    weights, form = scalars[0], with_numbers(form, scalars[1])
    x, y, least = points[:3]
    store_x, store_y, quality = stores[:3, :, None]
    if distances is None:
        squared = weights[0] * (x - store_x) ** 2 + weights[1] * (y - store_y) ** 2
    else:
        squared = jnp.where(distances < jnp.inf, distances**2, 1.0)
    pull = discounted(form, quality if perceived is None else perceived, at_least(squared, least))
    if distances is not None:
        pull = jnp.where(distances < jnp.inf, pull, 0.0)
    # A decay that is negative anywhere must not hide in a sum.
    return jnp.broadcast_to(jnp.where(pull >= 0, pull, jnp.nan), (STORES, POINTS))


_compiled_pulls = compiled(_pulls, static=1)


@partial(compiled, static=1)
def _compiled_sums(
    form: Form, scalars: Any, points: jax.Array, stores: jax.Array, perceived: Any, distances: Any
) -> jax.Array:
    pull = _pulls(form, scalars, points, stores, perceived, distances)
    return jnp.hstack([stores[3:] @ pull, points[3:] @ pull.T])


@partial(compiled, static=1)
def _compiled_strongest(
    form: Form, scalars: Any, points: jax.Array, stores: jax.Array, perceived: Any, distances: Any
) -> jax.Array:
    pull = stores[3, :, None] * _pulls(form, scalars, points, stores, perceived, distances)
    return jnp.stack([pull.argmax(axis=0), pull.max(axis=0)])
