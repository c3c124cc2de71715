"""The goals of one new facility, with their derivatives, for many sites at once."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula.expenditure import fixed
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import Form, demand, loosened, strength
from locplugins.problems.kernel.compiling import compiled
from locplugins.problems.kernel.pairs import all_pairs, by_owner, pair_sums
from locplugins.problems.kernel.stores import POINTS, Stores
from locplugins.problems.kernel.summands import (
    BLOCK,
    CORE,
    GROUPS,
    LANES,
    LEVELS,
    SUMS,
    Data,
    Layout,
    compiled_finish,
    compiled_sums,
)
from locplugins.problems.kernel.tree import in_cells, tree_order

SMALL_CAPACITIES = (256, 1024)  # points; markets that fit one of these share its compilations
# Demand points from which Hessians go site by site: Newton's last steps would leave lanes empty.
SITE_BY_SITE = 8000
WITH_SKETCH = 1.6  # a market's points and their stand-ins, for each point


class Visits(NamedTuple):
    """Each group of `LANES` sites sums the blocks of points from its first span to its second."""

    blocks: Index
    spans: Index


@dataclass(frozen=True, eq=False)
class Kernel:
    """The goals of one new facility. Sites are rows (x, y, quality) in the plane.

    `columns` has a value per demand point for x, y, radius, gamma, own, rival, floor, increase,
    and the parameters of the expenditure and of the location cost. `counts` says how often each
    point counts, if not once.
    """

    form: Form
    columns: dict[str, Array]
    weights: tuple[float, float]
    income: float
    cost_parameters: dict[str, float]
    counts: Array | None = None
    least_capacity: int = 0
    contender_appeal: float = 1.0  # of the other chain's new facility, relative to ours

    def __len__(self) -> int:
        return len(self.columns["x"])

    def __getstate__(self) -> dict[str, Any]:
        # What is derived stays behind. An unpickled JAX array would fall back to float32.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def subset(self, rows: Index) -> Kernel:
        return replace(self, columns={name: column[rows] for name, column in self.columns.items()})

    @cached_property
    def in_tree_order(self) -> Kernel:
        positions = np.column_stack([self.columns["x"], self.columns["y"]])
        return self.subset(tree_order(positions * np.sqrt(self.weights)))

    def evaluate(
        self,
        goals: tuple[str, ...],
        sites: Array,
        order: int = 0,
        contenders: Array | None = None,
        pairs: tuple[Index, Index] | None = None,
    ) -> tuple[Array, ...]:
        """Values (m, goals) and, up to `order`, Jacobians and Hessians by the site.

        `contenders` holds, for each site, the new facility of the other chain. If `pairs` of a
        site's row and a block are given, only those are summed.
        """
        if pairs is not None or (order == 2 and len(self) >= SITE_BY_SITE):
            sums = self._site_by_site(goals, sites, order, contenders, pairs)
        else:
            sums = self._sums(goals, sites, order, contenders)
        found = [sums[..., 0]]
        if order >= 1:
            stretch = np.array([2 * self.weights[0], 2 * self.weights[1], 1.0])
            found.append(sums[..., 1:4] * stretch)
        if order == 2:
            hessian = sums[..., [[5, 6, 8], [6, 7, 9], [8, 9, 10]]] * np.outer(stretch, stretch)
            hessian[..., [0, 1], [0, 1]] += sums[..., 4:5] * stretch[:2]
            found.append(hessian)
        return tuple(found)

    def at_levels(
        self,
        goals: tuple[str, ...],
        positions: Array,
        qualities: Array,
        contenders: Array | None,
        visits: Visits | None = None,
    ) -> Array:
        """Values (m, qualities, goals) for positions (m, 2) and qualities (m, qualities).

        The qualities share the costly part, the distances. Each group of `LANES` positions has one
        contender, and sums only the blocks that it `visits`: at most `capacity` in all.
        """
        count, found = qualities.shape[1], []
        filled = np.pad(qualities, ((0, 0), (0, -count % LEVELS)), mode="edge")
        for some in np.hsplit(filled, filled.shape[1] // LEVELS):
            sums = self._sums(goals, np.hstack([positions, some]), 0, contenders, visits)
            found.append(sums.reshape(len(positions), LEVELS, len(goals)))
        return np.hstack(found)[:, :count]

    def weiszfeld(
        self, goal: str, sites: Array, contenders: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """The goal, the mean of the demand points weighted by H_i/d_i, and the slope in quality."""
        sums = self._sums((goal,), sites, 1, contenders)[:, 0]
        # Where the cost of location outweighs the attraction, that mean lies downhill: mirror it.
        pull = -np.abs(sums[:, 4:5])
        shift = np.divide(
            sums[:, 1:3], pull, out=np.zeros((len(sites), 2)), where=np.abs(pull) > 1e-200
        )
        return sums[:, 0], sites[:, :2] - shift, sums[:, 3]

    def as_pulls(self, sites: Array, contenders: Array | None = None) -> Array:
        """Our sites and then the other chain's, each with its strength in place of its quality."""
        pulls = np.concatenate([sites] if contenders is None else [sites, contenders], dtype=float)
        pulls[:, 2] = strength(self.form, pulls[:, 2])
        pulls[len(sites) :, 2] *= self.contender_appeal
        return pulls

    def utility(self, new_sites: Array) -> Array:
        """U at each demand point, once these new facilities, given `as_pulls`, have opened."""
        pull = self.as_stores(new_sites).attraction(np.ones((2, len(new_sites))))[0]
        return self.columns["own"] + self.columns["rival"] + self.columns["gamma"] * pull

    def as_stores(self, new_sites: Array) -> Stores:
        """New facilities, but for the factor γ."""
        x, y, radius = (self.columns[name] for name in ("x", "y", "radius"))
        return Stores(self.form, self.weights, np.column_stack([x, y, CORE * radius**2]), new_sites)

    def spending_rate(self, new_sites: Array) -> Array:
        """w(U)/U: what each demand point spends on a unit of attraction, once these have opened."""
        utility, spending = self.utility(new_sites), self.columns["floor"]
        if self.form.expenditure is not fixed:
            # In runs of one length, so that one compilation serves all.
            names, runs = [*self.columns], [in_cells(c, POINTS) for c in self.columns.values()]
            with own_settings():
                found = [
                    _compiled_demand(self._loose[0], dict(zip(names, columns, strict=True)), some)
                    for some, *columns in zip(in_cells(utility, POINTS), *runs, strict=True)
                ]
                spending = np.concatenate(found)[: len(self)]
        return np.divide(spending, utility, out=np.zeros_like(utility), where=utility > 0)

    @property
    def capacity(self) -> int:
        """The blocks in the table. A large one has room for a sketch, to share its compilation."""
        if len(self) <= self.least_capacity * BLOCK:
            return self.least_capacity
        fitting = [capacity for capacity in SMALL_CAPACITIES if capacity >= len(self)]
        return (fitting[0] if fitting else 1 << int(WITH_SKETCH * len(self)).bit_length()) // BLOCK

    def _sums(
        self,
        goals: tuple[str, ...],
        sites: Array,
        order: int,
        contenders: Array | None,
        visits: Visits | None = None,
    ) -> Array:
        layout = Layout(self._loose[0], tuple(self.columns), goals, order, sites.shape[1] - 2)
        rows, size = self._facing(sites, contenders), LANES // 2 if order else LANES
        sums = np.empty((len(rows), layout.levels * len(goals) * SUMS[order]))
        spans = np.full((GROUPS + 1, 2), (0, -(-len(self) // BLOCK)), np.int32)
        with own_settings():
            data, blocks = self._on_device
            if visits is not None:
                listed = np.zeros(self.capacity, np.int32)
                listed[: len(visits.blocks)] = visits.blocks
                blocks = jax.device_put(listed)
            for first in range(0, len(rows), GROUPS * size):
                part = rows[first : first + GROUPS * size]
                spans[-1, 1] = groups = -(-len(part) // size)
                if visits is not None:
                    spans[:groups] = visits.spans[first // size :][:groups]
                filled, lanes = (
                    np.ones((groups * size, rows.shape[1])),
                    np.ones((GROUPS, rows.shape[1], size)),
                )
                filled[: len(part)] = part
                lanes[:groups] = filled.reshape(groups, size, -1).transpose(0, 2, 1)
                done = np.asarray(compiled_sums(layout, data, blocks, spans, lanes))[:groups]
                by_site = done.transpose(0, 2, 1).reshape(groups * size, -1)
                sums[first : first + len(part)] = by_site[: len(part)]
        return sums.reshape(len(rows), layout.levels * len(goals), SUMS[order])

    def _site_by_site(
        self,
        goals: tuple[str, ...],
        sites: Array,
        order: int,
        contenders: Array | None,
        pairs: tuple[Index, Index] | None,
    ) -> Array:
        layout = Layout(self._loose[0], tuple(self.columns), goals, order)
        rows = self._facing(self.as_pulls(sites), contenders)
        sums = np.zeros((len(rows) + -len(rows) % LANES, len(goals) * SUMS[order]))
        runs = (
            [(slice(len(rows)), *pairs)] if pairs else all_pairs(len(rows), -(-len(self) // BLOCK))
        )
        with own_settings():
            data = self._on_device[0]
            for run, owners, blocks in runs:
                fields = pair_sums(layout, data.table, data, rows[run][owners], blocks)
                sums[: len(rows)][run] = by_owner(fields, owners, len(rows[run])).T
            qualities = np.resize(sites[:, 2], (len(sums) // LANES, 1, 1, LANES))
            for group, quality in zip(
                sums.reshape(-1, LANES, sums.shape[1]), qualities, strict=True
            ):
                group[:] = np.asarray(compiled_finish(layout, data, group.T[None], quality))[0].T
        return sums[: len(rows)].reshape(len(rows), len(goals), SUMS[order])

    def _facing(self, rows: Array, contenders: Array | None) -> Array:
        """Each row, followed by its contender's position and strength."""
        if contenders is None:
            return rows
        return np.hstack([rows, self.as_pulls(contenders[:0], contenders)])

    @cached_property
    def _loose(self) -> tuple[Form, dict[str, float]]:
        return loosened(self.form)

    @cached_property
    def _on_device(self) -> tuple[Data, jax.Array]:
        """The data, with the columns in blocks, and the list of all blocks.

        The last block is filled with copies that do not count.
        """
        counts = np.ones(len(self)) if self.counts is None else self.counts
        used = [*(in_cells(c, BLOCK) for c in self.columns.values()), in_cells(counts, BLOCK, 0)]
        table = np.zeros((self.capacity, len(used), BLOCK))
        np.stack(used, axis=1, out=table[: len(used[0])])
        numbers = self.weights, self.income, self.cost_parameters, self._loose[1]
        scalars = jax.tree.map(np.float64, numbers)
        return jax.device_put((Data(table, *scalars), np.arange(self.capacity, dtype=np.int32)))


_compiled_demand = compiled(demand, static=1)
