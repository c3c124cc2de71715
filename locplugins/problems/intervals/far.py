"""Bounds distant demand points by whole cells, so that a box need not visit every point.

Cells come in blocks. A block is opened, into blocks of smaller cells, until its bound is about as
tight as the box's size allows anyway. The bounds hold wherever that stops.
"""

from __future__ import annotations

import jax
import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula import decay
from locplugins.problems.formula.expenditure import fixed
from locplugins.problems.formula.term import Form, loosened, square_crowding_cost
from locplugins.problems.intervals.arithmetic import BASIC
from locplugins.problems.intervals.cells import MOST_POINTS, ROUNDING, cells_of, responses
from locplugins.problems.intervals.chords import Bound, Chords
from locplugins.problems.intervals.majorant import Box, Majorant
from locplugins.problems.intervals.near import NearField
from locplugins.problems.kernel.pairs import by_owner, empty_table, on_device, pair_sums
from locplugins.problems.kernel.summands import BLOCK
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.kernel.tree import children

WAYS = 4  # blocks into which one opens
# A block may add the box's own slack, divided by this many and by the blocks met so far.
FEWEST_SHARES = 2
# A proof may spend this share of its gap on cells. It is withdrawn from boxes whose own slack is a
# thousand times smaller, so that the bounds always converge.
OF_THE_GAP, WITHDRAWN = 1 / 8, 1000
STEEPEST = 100  # exponent up to which `ROUNDING` covers the error of a power


def has_far_field(kernel: Kernel) -> bool:
    form = kernel.form
    return (
        form.decay in (decay.power, decay.exponential)
        and dict(form.decay_parameters).get("exponent", 1) <= STEEPEST
        and form.location_cost in (None, square_crowding_cost)
        and len(kernel) < MOST_POINTS
    )


class FarField:
    """For one goal. The kernel's points must be in `tree_order`."""

    def __init__(self, near: NearField, goal: str, top_strength: float) -> None:
        form, self.weights, self.near_blocks = near.kernel.form, near.kernel.weights, near.blocks
        with_costs = form.location_cost is not None and goal in ("profit", "franchisee")
        points = responses(near, goal, top_strength)
        # With fixed demand the curve is exact, so a single point is best bounded as a cell too.
        self.reaches_points = form.expenditure is fixed
        sizes = [1 if self.reaches_points else WAYS]
        while sizes[0] * BLOCK * WAYS < len(near.kernel):
            sizes.insert(0, sizes[0] * WAYS)
        self.counts = [-(-len(near.kernel) // (size * BLOCK)) for size in sizes]
        self.firsts, table = np.cumsum([0, *self.counts]), None
        for size, first, count in zip(sizes, self.firsts, self.counts, strict=False):
            with np.errstate(all="ignore"):
                cells = cells_of(near, points, size, with_costs)
            leaves, structure = jax.tree.flatten(cells)
            if table is None:
                table = empty_table(int(self.firsts[-1]), len(leaves), BLOCK)
            for at, leaf in enumerate(leaves):
                table[first : first + count, at] = leaf.reshape(count, BLOCK)
        decay_alone, numbers = loosened(Form(form.decay, form.decay_parameters, fixed, None, None))
        self.chords = Chords(decay_alone, structure)
        self.table, self.data = on_device(table, (self.weights, numbers))

    def divide(self, boxes: Array, gap: float) -> tuple[Array, Index, Index]:
        """The majorant of each box's far points, and the near blocks of points with their boxes."""
        with np.errstate(all="ignore"):
            bound, owners, blocks = self._descend(boxes, gap)
            sums = self._majorant(bound, Box(*boxes.T))
        if not self.reaches_points:
            owners, blocks = children(owners, blocks, self.near_blocks, WAYS)
        # Cells round more coarsely than points, and a very small gap can feel that.
        blunt = bound.rounding > bound.unavoidable + bound.loose_quality + gap / 2
        if blunt.any():
            sums[blunt], kept = 0, ~blunt[owners]
            owners = np.append(owners[kept], np.repeat(np.flatnonzero(blunt), self.near_blocks))
            blocks = np.append(blocks[kept], np.tile(np.arange(self.near_blocks), blunt.sum()))
        return sums, owners, blocks

    def _descend(self, boxes: Array, gap: float) -> tuple[Bound, Index, Index]:
        count = len(boxes)
        owners, blocks = np.arange(count), np.zeros(count, int)
        totals, taken = np.zeros((len(Bound._fields), count)), np.zeros(count)
        for first, present in zip(self.firsts, self.counts, strict=False):
            owners, blocks = children(owners, blocks, present, WAYS)
            if not len(owners):
                break
            fields = pair_sums(self.chords, self.table, self.data, boxes[owners], first + blocks)
            part = Bound(*fields)
            usable = np.isfinite(fields.sum(axis=0))
            own_slack = np.bincount(owners, np.where(usable, part.unavoidable, 0), count)
            own_slack += Bound(*totals).unavoidable
            budget = own_slack + np.minimum(OF_THE_GAP * gap, WITHDRAWN * own_slack)
            shares = FEWEST_SHARES + taken + np.bincount(owners, minlength=count)
            avoidable = part.loose - part.unavoidable - part.rounding
            far = usable & (avoidable <= (budget / shares)[owners])
            theirs = owners[far]
            totals[: len(fields)] += by_owner(fields[:, far], theirs, count)
            taken += np.bincount(theirs, minlength=count)
            owners, blocks = owners[~far], blocks[~far]
        bound = Bound(*totals)
        # Each block's rounding is at least `ROUNDING` times its size, and these sums add theirs.
        rounding = bound.rounding * (1 + taken * BASIC / ROUNDING)
        return bound._replace(rounding=rounding), owners, blocks

    def _majorant(self, bound: Bound, box: Box) -> Array:
        """The revenue's change with position grows with the quality, which a plane cannot show."""
        b1, b2 = self.weights
        change = 2 * (b1 * np.abs(bound.x) * box.half_x + b2 * np.abs(bound.y) * box.half_y)
        change += np.abs(bound.bend) * (b1 * box.half_x**2 + b2 * box.half_y**2)
        crossed = change * box.half_quality / box.quality * (1 + ROUNDING)
        estimates = np.abs(bound.loose) + bound.loose_quality
        return np.transpose(
            Majorant(
                level=bound.level - bound.loose - bound.loose_quality,
                x=bound.x + bound.cost_x,
                y=bound.y + bound.cost_y,
                bend=bound.bend + bound.cost_bend,
                quality=bound.rate,
                position_slack=bound.loose + crossed / 2,
                quality_slack=bound.loose_quality + crossed / 2,
                rounding=bound.rounding + 8 * BASIC * estimates,
            )
        )
