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
from locplugins.problems.kernel.pairs import on_device

POINTS, STORES = 1024, 32  # at once: the pairs fit the cache, and one compilation serves all
RUNS, MANY_POINTS = 8, 8192  # of stores in one call, if there are so many points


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
        found = np.zeros((len(groups), len(self.points)))
        for rows, _, sums in self._tiles(_by_point, groups, found[:0]):
            found[:, rows] += sums[:, : found[:, rows].shape[1]]
        return found

    def customers(self, rates: Array) -> Array:
        """Each store's demand, at two rates (rows) of spending for each unit of attraction."""
        found = np.zeros((len(rates), len(self.sites)))
        for _, run, sums in self._tiles(_by_store, found[:0], rates):
            found[:, run] += sums[:, : found[:, run].shape[1]]
        return found

    def each(self, stores: Any) -> Array:
        """The attraction of each of these stores (rows) at each demand point."""
        chosen = dataclasses.replace(
            self,
            sites=self.sites[stores],
            perceived=None if self.perceived is None else self.perceived[:, stores],
            distances=None if self.distances is None else self.distances[stores],
        )
        found = np.zeros((len(chosen.sites), len(self.points)))
        for rows, run, pulls in chosen._tiles(_as_they_are, found.T[:0], found[:0]):
            height, width = found[run, rows].shape
            found[run, rows] = pulls[:height, :width]
        return found

    def strongest(self, among: Mask) -> tuple[Index, Array]:
        """At each demand point, which of these stores attracts most, and how much, or else 0."""
        best, most = np.zeros(len(self.points), np.intp), np.zeros(len(self.points))
        tiles = self._tiles(_strongest, among[None], np.zeros((0, len(self.points))))
        for rows, run, found in tiles:
            store, pull = found[:, : len(most[rows])]
            best[rows] = np.where(pull > most[rows], run.start + store, best[rows])
            most[rows] = np.maximum(pull, most[rows])
        return best, most

    def _tiles(
        self, reduce: Any, of_stores: np.ndarray, of_points: Array
    ) -> Iterator[tuple[slice, slice, Array]]:
        """What `reduce` makes of each block of points and run of stores, given their factors."""
        if not len(self.sites):
            return
        form = self.form._replace(expenditure=None, location_cost=None, quality_cost=None)  # type: ignore[arg-type]
        form, numbers = loosened(form._replace(quality_exponent=1.0))
        runs = [slice(at, at + STORES) for at in range(0, len(self.sites), STORES)]
        each = RUNS if len(self.points) >= MANY_POINTS and len(runs) >= RUNS // 2 else 1
        # The last call is filled up with runs that are not read.
        calls = [(runs[at:] + runs[:1] * each)[:each] for at in range(0, len(runs), each)]
        given = self.perceived, None if self.distances is None else self.distances.T
        scalars, *tables = on_device(
            (self.weights, numbers),
            *(
                np.stack([_padded(self.sites[r].T, of_stores[:, r], STORES) for r in c])
                for c in calls
            ),
        )
        for first in steps("summing the stores", range(0, len(self.points), POINTS)):
            rows, found = slice(first, first + POINTS), []
            with own_settings():
                points = jax.device_put(_padded(self.points[rows].T, of_points[:, rows], POINTS))
                for call, table in zip(calls, tables, strict=True):
                    tiles = _tiled(given[0], rows, call, 0.0), _tiled(given[1], rows, call, np.inf)
                    found.append(_compiled_runs(reduce, form, scalars, points, (table, *tiles)))
            for run, answer in zip(runs, np.concatenate(found), strict=False):
                yield rows, run, answer


def _tiled(by_point: Array | None, rows: slice, runs: list[slice], padding: float) -> Array | None:
    if by_point is None:
        return None
    tiles = np.full((len(runs), STORES, POINTS), padding)
    for tile, run in zip(tiles, runs, strict=True):
        known = by_point[rows, run].T
        tile[: known.shape[0], : known.shape[1]] = known
    return tiles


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


@partial(compiled, static=2)
def _compiled_runs(reduce: Any, form: Form, scalars: Any, points: jax.Array, runs: Any) -> Any:
    def reduced(run: Any) -> Any:
        return reduce(_pulls(form, scalars, points, *run), run[0][3:], points[3:])

    return jax.lax.map(reduced, runs)


def _as_they_are(pulls: Any, of_stores: Any, of_points: Any) -> Any:
    return pulls


def _by_point(pulls: Any, of_stores: Any, of_points: Any) -> Any:
    return of_stores @ pulls


def _by_store(pulls: Any, of_stores: Any, of_points: Any) -> Any:
    return (pulls @ of_points.T).T


def _strongest(pulls: Any, of_stores: Any, of_points: Any) -> Any:
    chosen = of_stores[0, :, None] * pulls
    return jnp.stack([chosen.argmax(axis=0), chosen.max(axis=0)])
