"""Sums over pairs of a store and a demand point: by point for utilities, by store for customers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import jax
import jax.numpy as jnp
import numpy as np

from locplugins.core.arrays import Array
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
    store, in place of those. `points` are rows (x, y, the least d² that counts).
    """

    form: Form
    weights: tuple[float, float]
    points: Array
    sites: Array
    perceived: Array | None = None

    def attraction(self, groups: Array) -> Array:
        """At each demand point, the summed attraction of each of two groups (rows) of stores."""
        return self._sums(groups, np.zeros((2, len(self.points))))[0]

    def customers(self, rates: Array) -> Array:
        """Each store's demand, at two rates (rows) of spending for each unit of attraction."""
        return self._sums(np.zeros((2, len(self.sites))), rates)[1]

    def _sums(self, groups: Array, rates: Array) -> tuple[Array, Array]:
        by_point, by_store = np.zeros(rates.shape), np.zeros(groups.shape)
        if not len(self.sites):
            return by_point, by_store
        form = self.form._replace(expenditure=None, location_cost=None, quality_cost=None)  # type: ignore[arg-type]
        form, numbers = loosened(form._replace(quality_exponent=1.0))
        with own_settings():
            runs = [slice(at, at + STORES) for at in range(0, len(self.sites), STORES)]
            tables = [jax.device_put(_padded(self.sites[r].T, groups[:, r], STORES)) for r in runs]
            scalars = jax.device_put((np.array(self.weights), jax.tree.map(np.float64, numbers)))
            for first in steps("summing the stores", range(0, len(self.points), POINTS)):
                rows = slice(first, first + POINTS)
                points = jax.device_put(_padded(self.points[rows].T, rates[:, rows], POINTS))
                found = [
                    _compiled_pairs(form, scalars, points, table, self._perceived(rows, run))
                    for run, table in zip(runs, tables, strict=True)
                ]
                for run, sums in zip(runs, map(np.asarray, found), strict=True):
                    by_point[:, rows] += sums[:, : by_point[:, rows].shape[1]]
                    by_store[:, run] += sums[:, POINTS:][:, : by_store[:, run].shape[1]]
        return by_point, by_store

    def _perceived(self, rows: slice, run: slice) -> Array | None:
        if self.perceived is None:
            return None
        tile, known = np.zeros((STORES, POINTS)), self.perceived[rows, run].T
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


@partial(compiled, static=1)
def _compiled_pairs(
    form: Form, scalars: Any, points: jax.Array, stores: jax.Array, perceived: Any
) -> jax.Array:
    weights, form = scalars[0], with_numbers(form, scalars[1])
    x, y, least = points[:3]
    store_x, store_y, quality = stores[:3, :, None]
    squared = at_least(weights[0] * (x - store_x) ** 2 + weights[1] * (y - store_y) ** 2, least)
    pull = discounted(form, quality if perceived is None else perceived, squared)
    # A decay that is negative anywhere must not hide in a sum.
    pull = jnp.broadcast_to(jnp.where(pull >= 0, pull, jnp.nan), (STORES, POINTS))
    return jnp.hstack([stores[3:] @ pull, points[3:] @ pull.T])
