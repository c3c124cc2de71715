"""One side's plots as the demand points see them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.formula import term
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.kernel.compiling import compiled
from locplugins.problems.kernel.stores import unusable_decay
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.market import Market
from locplugins.problems.outlays import quality_costs
from locplugins.problems.plots.listing import Listing
from locplugins.problems.plots.tiles import padded, runs, strip_of, strips

ALL = slice(None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Plots(Listing):
    """A listing in its market. `rows` are indices, a mask or a slice, and `points` is a slice.

    A store of quality α on a plot attracts with u = α^η·reach, where reach = γ/g(d). The distance
    d is at least `min_distance`, and reach is 0 where a demand point cannot get to the plot.
    """

    market: Market
    kernel: Kernel

    @classmethod
    def of(cls, listing: Listing, market: Market, kernel: Kernel) -> Plots:
        columns = {field.name: getattr(listing, field.name) for field in fields(Listing)}
        return cls(**columns, market=market, kernel=kernel)

    def distances(self, rows: Any = ALL, points: slice = ALL) -> Array:
        """(rows, points), floored at `min_distance`, and inf where out of reach."""
        return np.maximum(self._apart(rows, points), self.kernel.columns["radius"][points])

    def reach(self, rows: Any = ALL, points: slice = ALL) -> Array:
        return self.reach_and_cost(rows, points)[0]

    def location_cost(self, rows: Any = ALL) -> Array:
        return self.reach_and_cost(rows)[1]

    def reach_and_cost(self, rows: Any = ALL, points: slice = ALL) -> tuple[Array, Array]:
        """The reach (rows, points), and each row's cost of being near those points."""
        apart = self._apart(rows, points)
        reach, cost = np.empty(apart.shape), np.zeros(len(apart))
        form, numbers = term.loosened(self.kernel.form._replace(quality_cost=None))
        columns = {name: column[points] for name, column in self.kernel.columns.items()}
        with own_settings():
            for strip, width in strips(apart.shape[1]):
                data = jax.device_put((numbers, *strip_of(columns, strip, width)))
                for run, filled in runs(len(apart), width):
                    tile = padded(apart[:, strip], width, filled)
                    pulls, costs = map(np.asarray, _reach(form, tuple(columns), *data, tile))
                    height, length = reach[run, strip].shape
                    reach[run, strip] = pulls[:height, :length]
                    cost[run] += costs[:height]
        if reach.size and not 0 <= reach.min() <= reach.max() < np.inf:
            raise unusable_decay(self.kernel.form, "from a demand point to a candidate")
        return reach, cost

    def attraction(self, rows: Any, qualities: Array) -> Array:
        """u (rows, points) of a store on each of these rows."""
        return self.strength(qualities)[:, None] * self.reach(rows)

    def strength(self, qualities: Array) -> Array:
        return np.asarray(term.strength(self.kernel.form, np.asarray(qualities, float)))

    def outlay(self, qualities: Array) -> Array:
        """What each quality costs."""
        return quality_costs(self.kernel, qualities)

    def row_of(self, site: Any) -> int:
        """The row on which a result's site stands: a format that fits, required or cheap."""
        rows = np.array(self.rows_by_name[site.name])
        misfit = np.abs(np.clip(site.quality, self.lowest[rows], self.highest[rows]) - site.quality)
        away = np.zeros(len(rows))
        if self.positions is not None and site.x is not None:
            given = np.array([[site.x, site.y]])
            position = given if self.market.crs is None else self.market.to_plane(given)
            away = self.market.distances(self.positions[rows], position)
        return int(
            rows[np.lexsort([self.opening_cost[rows], ~self.required[rows], away, misfit])[0]]
        )

    def _apart(self, rows: Any, points: slice) -> Array:
        is_all = isinstance(rows, slice) and rows == ALL
        return self.market.distances_to(self.places if is_all else self.places.take(rows), points)


@partial(compiled, static=2)
def _reach(
    form: term.Form, names: tuple[str, ...], numbers: Any, table: Any, counted: Any, apart: Any
) -> tuple[jax.Array, jax.Array]:
    form, point = term.with_numbers(form, numbers), dict(zip(names, table, strict=True))
    within = apart < jnp.inf
    squared = jnp.where(within, jnp.maximum(apart, point["radius"]), 1) ** 2
    cost = jnp.where(within & (counted > 0), term.location_cost(form, point, squared), 0)
    return jnp.where(within, term.attraction(form, point, squared, 1.0), 0), cost @ counted
