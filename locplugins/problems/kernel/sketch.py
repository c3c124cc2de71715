"""Approximate values for a large market, in which one stand-in replaces a distant cell of points.

A stand-in is a demand point like any other, so the one kernel sums it. It has the means of its
cell, weighted by what each point spends on a weak new facility, and counts so often that it spends
as much as the whole cell. Sketched values only choose where to look: none is ever reported.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula.term import (
    LOCATION,
    Term,
    crowding_cost,
    gain,
    square_crowding_cost,
)
from locplugins.problems.kernel.summands import BLOCK
from locplugins.problems.kernel.sums import Kernel, Visits
from locplugins.problems.kernel.tree import cell_sizes, children, in_cells

FEWEST = 4  # points that a stand-in replaces
# How many times its reach away a stand-in must be: to sift all positions, and to rank the best.
COARSE, FINE = 1.5, 8.0


class _Nodes(NamedTuple):
    """Cells of one size. Each has a block of the table: its own points, or 16 stand-ins."""

    lower: Array
    upper: Array
    grain: Array  # the reach of its widest stand-in; inf if it has none
    first_block: int


class Sketch:
    def __init__(self, kernel: Kernel) -> None:
        points, self.stretch = kernel.in_tree_order, np.sqrt(kernel.weights)
        self.levels: list[_Nodes] = []
        positions = [points.columns[axis] * s for axis, s in zip("xy", self.stretch, strict=True)]
        mass, held = _spending(points)
        tables, counts = [points.columns], [np.ones(len(points))]
        offsets = [np.zeros(-(-len(points) // BLOCK))]
        for size in cell_sizes(len(points), BLOCK):
            cells = [in_cells(axis, size) for axis in positions]
            lower, upper = (np.array([f(c, axis=1) for c in cells]) for f in (np.min, np.max))
            grain, first_block = np.full(lower.shape[1], 0.0 if size == BLOCK else np.inf), 0
            if size >= FEWEST * BLOCK:
                first_block, share = sum(map(len, offsets)), size // BLOCK
                stand_ins, count = _stand_ins(points, mass, share)
                missed = in_cells(held, share, 0).sum(axis=1) - count * _spending(stand_ins)[1]
                reach = np.hypot(*(np.ptp(in_cells(axis, share), axis=1) for axis in positions)) / 2
                grain = in_cells(reach, BLOCK).max(axis=1)
                tables.append(stand_ins.columns)
                counts.append(count)
                offsets.append(in_cells(missed, BLOCK, 0).sum(axis=1))
            self.levels.append(_Nodes(lower, upper, grain, first_block))
        # By block: the chain's demand today, as far as its stand-ins leave it out.
        self.offsets = np.concatenate(offsets)
        self.kernel = replace(
            points,
            columns={
                name: np.concatenate([in_cells(table[name], BLOCK).ravel() for table in tables])
                for name in points.columns
            },
            counts=np.concatenate([in_cells(count, BLOCK, 0).ravel() for count in counts]),
            least_capacity=kernel.capacity,
        )

    def blocks_for(self, tiles: Array, opening: float) -> tuple[Index, Index]:
        """The blocks that each tile of positions visits, tile after tile, and how many each has.

        A stand-in is used from `opening` times its reach.
        """
        lower, upper = ((f(tiles, axis=1) * self.stretch).T for f in (np.min, np.max))
        owners, cells, found = np.arange(len(tiles)), np.zeros(len(tiles), int), []
        for depth, nodes in enumerate(self.levels):
            if depth:
                owners, cells = children(owners, cells, len(nodes.grain))
            before = nodes.lower[:, cells] - upper[:, owners]
            gap = np.maximum(np.maximum(before, lower[:, owners] - nodes.upper[:, cells]), 0)
            taken = np.hypot(*gap) >= opening * nodes.grain[cells]
            found.append([owners[taken], nodes.first_block + cells[taken]])
            owners, cells = owners[~taken], cells[~taken]
        owners, blocks = np.concatenate(found, axis=1)
        return blocks[np.argsort(owners, kind="stable")], np.bincount(owners, minlength=len(tiles))

    def values(
        self,
        goals: tuple[str, ...],
        tiles: Array,
        contender: Array | None,
        blocks: Index,
        lengths: Index,
    ) -> Array:
        """By tile, position, quality and goal. A tile is `LANES` rows of x, y and qualities."""
        ends, found, first = np.cumsum(lengths), [], 0
        spans = np.column_stack([ends - lengths, ends])
        while first < len(tiles):
            start = spans[first, 0]
            last = int(np.searchsorted(ends, start + self.kernel.capacity, "right"))
            rows = np.concatenate(tiles[first:last])
            visits = Visits(blocks[start : ends[last - 1]], spans[first:last] - start)
            others = None if contender is None else np.broadcast_to(contender, (len(rows), 3))
            found.append(self.kernel.at_levels(goals, rows[:, :2], rows[:, 2:], others, visits))
            first = last
        missed = self.missed(goals, blocks, lengths)[:, None, None]
        return np.concatenate(found).reshape(*tiles.shape[:2], -1, len(goals)) + missed

    def missed(self, goals: tuple[str, ...], blocks: Index, lengths: Index) -> Array:
        """By tile and goal, what its stand-ins leave out of the chain's demand today."""
        demand = np.add.reduceat(self.offsets[blocks], np.cumsum(lengths) - lengths)
        parts = Term(demand, 0 * lengths, 0.0)
        return np.transpose([gain(goal, parts, self.kernel.income) for goal in goals])


_sketches: WeakKeyDictionary[Kernel, Sketch] = WeakKeyDictionary()


def sketch_of(kernel: Kernel) -> Sketch:
    """Made once in each process."""
    if kernel not in _sketches:
        _sketches[kernel] = Sketch(kernel)
    return _sketches[kernel]


def _spending(kernel: Kernel) -> tuple[Array, Array]:
    """What each point spends on a weak new facility, per unit of quality/g, and on the chain."""
    rate = kernel.spending_rate(np.empty((0, 3)))
    return rate * kernel.columns["gamma"], rate * kernel.columns["own"]


def _stand_ins(points: Kernel, mass: Array, size: int) -> tuple[Kernel, Array]:
    """One for each cell of `size` points, and how often each counts."""
    masses = in_cells(mass, size, 0)
    total = masses.sum(axis=1, keepdims=True)
    shares = np.divide(masses, total, out=np.full(masses.shape, 1 / size), where=total > 0)
    columns = {
        name: np.einsum("ij,ij->i", shares, in_cells(column, size))
        for name, column in points.columns.items()
    }
    # The chain's share is averaged as a share, which keeps both goals right to first order.
    utility = points.columns["own"] + points.columns["rival"]
    ours = np.divide(points.columns["own"], utility, out=np.zeros(len(points)), where=utility > 0)
    ours, utility = (shares * in_cells(ours, size)).sum(axis=1), columns["own"] + columns["rival"]
    columns |= {"own": ours * utility, "rival": (1 - ours) * utility}
    stand_ins = replace(points, columns=columns)
    spent = _spending(stand_ins)[0]
    usable = (spent > 0) & (total[:, 0] > 0)
    counts = np.divide(total[:, 0], spent, out=np.full(len(spent), float(size)), where=usable)
    if points.form.location_cost in (crowding_cost, square_crowding_cost):
        weights = in_cells(points.columns[LOCATION + "weight"], size, 0)
        columns[LOCATION + "weight"] = weights.sum(axis=1) / counts
    return stand_ins, counts
