"""Bounds distant demand points by whole cells, so that a box need not visit every point.

Both built-in decays make 1/g convex in d². It then lies below its chord over all the distances
between a box and a cell, and the chords of the cell's points add up to a quadratic in the site. A
cell is opened until its bound is about as tight as the box's size allows anyway. The bounds hold
wherever that stops.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula import decay
from locplugins.problems.formula.term import Form, square_crowding_cost
from locplugins.problems.intervals.cells import (
    MOST_POINTS,
    ROUNDING,
    Cells,
    Masses,
    cells_of,
    responses,
)
from locplugins.problems.intervals.majorant import Box, Majorant
from locplugins.problems.intervals.near import FIELDS, NearField
from locplugins.problems.kernel.summands import BLOCK
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.kernel.tree import cell_sizes, children

BOXES = 32  # that descend the tree together; their cells then fit the cache
# A cell may add the box's own slack, divided by this many and by twice the cells met so far.
FEWEST_SHARES = 16
# A proof may spend this share of its gap on cells. It is withdrawn from boxes whose own slack is a
# thousand times smaller, so that the bounds always converge.
OF_THE_GAP, WITHDRAWN = 1 / 8, 1000


def has_far_field(kernel: Kernel) -> bool:
    form = kernel.form
    convex = form.decay in (decay.power, decay.exponential)
    return (
        convex and form.location_cost in (None, square_crowding_cost) and len(kernel) < MOST_POINTS
    )


class _Bound(NamedTuple):
    """Of a cell over a box: level + slope·Δd² + rate·dq, and what `_crossed` adds to that."""

    level: Any
    x: Any  # the slope times the offset, as in `Majorant`
    y: Any
    bend: Any
    rate: Any
    loose: Any  # an estimate of the level's excess, apart from `loose_quality`
    loose_quality: Any
    rounding: Any
    unavoidable: Any  # the part of `loose` that single points would have too


class FarField:
    """For one goal. The kernel's points must be in `tree_order`."""

    def __init__(self, near: NearField, goal: str, top_strength: float) -> None:
        self.form, self.weights = near.kernel.form, near.kernel.weights
        with_costs = self.form.location_cost is not None and goal in ("profit", "franchisee")
        points = responses(near, goal, top_strength)
        with np.errstate(all="ignore"):
            self.levels = [
                cells_of(near, points, size, with_costs)
                for size in cell_sizes(len(near.kernel), BLOCK)
            ]

    def divide(self, boxes: Array, gap: float) -> tuple[Array, Index, Index]:
        """The majorant of each box's far points, and the blocks that are near, with their boxes."""
        sums, owners, blocks = np.empty((len(boxes), FIELDS)), [], []
        for first in range(0, len(boxes), BOXES):
            with np.errstate(all="ignore"):
                sums[first : first + BOXES], *near = self._descend(
                    boxes[first : first + BOXES], gap
                )
            owners.append(first + near[0])
            blocks.append(near[1])
        return sums, np.concatenate(owners), np.concatenate(blocks)

    def _descend(self, boxes: Array, gap: float) -> tuple[Array, Index, Index]:
        count = len(boxes)
        owners, cells = np.arange(count), np.zeros(count, int)
        revenue, cost = np.zeros((2, len(_Bound._fields), count))
        taken = np.zeros(count)
        for depth, level in enumerate(self.levels):
            if depth:
                owners, cells = children(owners, cells, len(level.base))
            box = Box(*boxes.T[:, owners])
            parts = [self._revenue(level, cells, box)]
            if level.costs is not None:
                parts.append(self._cost(level, level.costs, cells, box))
            unavoidable = np.nan_to_num(sum(part.unavoidable for part in parts), posinf=0)
            avoidable = sum(part.loose + part.rounding for part in parts) - unavoidable
            own_slack = np.bincount(owners, unavoidable, count) + revenue[-1] + cost[-1]
            budget = own_slack + np.minimum(OF_THE_GAP * gap, WITHDRAWN * own_slack)
            shares = FEWEST_SHARES + 2 * (taken + np.bincount(owners, minlength=count))
            far = avoidable <= (budget / shares)[owners]  # false for NaN
            for totals, part in zip((revenue, cost), parts, strict=False):
                totals += [np.bincount(owners[far], field[far], count) for field in part]
            taken += np.bincount(owners[far], minlength=count)
            owners, cells = owners[~far], cells[~far]
        return self._majorant(_Bound(*revenue), _Bound(*cost), Box(*boxes.T)), owners, cells

    def _majorant(self, revenue: _Bound, cost: _Bound, box: Box) -> Array:
        """The revenue's change with position grows with the quality, which a plane cannot show."""
        (b1, b2), both = self.weights, _Bound(*np.add(revenue, cost))
        change = 2 * (b1 * np.abs(revenue.x) * box.half_x + b2 * np.abs(revenue.y) * box.half_y)
        change += np.abs(revenue.bend) * (b1 * box.half_x**2 + b2 * box.half_y**2)
        crossed = change * box.half_quality / box.quality * (1 + ROUNDING)
        return np.transpose(
            Majorant(
                level=both.level - both.loose - both.loose_quality,
                x=both.x,
                y=both.y,
                bend=both.bend,
                quality=both.rate,
                position_slack=both.loose + crossed / 2,
                quality_slack=both.loose_quality + crossed / 2,
                rounding=both.rounding,
            )
        )

    def _revenue(self, level: Cells, cells: Index, box: Box) -> _Bound:
        mass = Masses(*(column[cells] for column in level.slopes))
        apart = _Apart.of(mass, box, self.weights, level.nearest[cells])
        nearest, mean, farthest = _falloff(self.form, np.array([apart.low, apart.mean, apart.high]))
        chord = (farthest - nearest) / (apart.high - apart.low)
        best_quality = box.quality + box.half_quality
        highest = best_quality * nearest * (1 + ROUNDING)
        surplus, doubt = _within_trust(level, cells, highest)

        def curve(reach: Array, saturation: Array) -> Array:
            return mass.total * reach / (1 + saturation * reach)

        # The curve is concave, so it lies below its tangent at any reach.
        saturation, reach = level.least_saturation[cells], box.quality * mean
        steepness = mass.total / (1 + saturation * reach) ** 2
        on_chord = nearest + chord * (apart.mean - apart.low)
        plane = curve(reach, saturation) + steepness * (box.quality * on_chord - reach) + surplus
        flat = np.fmin(level.most[cells], curve(highest, saturation) + surplus)
        sloped = plane < flat
        steepness, top = np.where(sloped, steepness, 0), np.where(sloped, plane, flat)
        slope, rate = steepness * box.quality * chord, steepness * on_chord

        likely = np.fmin(curve(reach, level.mean_saturation[cells]), top)
        by_size = np.where(sloped, plane - curve(reach, saturation) - surplus, flat - likely)
        least = curve((box.quality - box.half_quality) * mean, saturation)
        by_quality = curve(reach, saturation) - least - rate * box.half_quality
        base = level.base[cells]
        size = np.abs(base) + top + 8 * steepness * highest + np.abs(slope) * 8 * apart.high
        return _Bound(
            level=base + top,
            x=slope * apart.dx,
            y=slope * apart.dy,
            bend=slope,
            rate=rate,
            loose=top - likely + np.fmin(doubt, likely),
            loose_quality=np.where(sloped, np.fmax(by_quality, 0), 0),
            rounding=ROUNDING * size + np.abs(slope) * best_quality / box.quality * apart.blur,
            unavoidable=by_size * apart.by_box,
        )

    def _cost(self, level: Cells, costs: Masses, cells: Index, box: Box) -> _Bound:
        """By Jensen's inequality, the cell's crowding cost is at least that of its means."""
        mass = Masses(*(column[cells] for column in costs))
        apart, phi1 = _Apart.of(mass, box, self.weights, level.nearest[cells]), level.phi1[cells]
        nearest, mean, farthest = mass.total / (
            np.array([apart.low, apart.mean, apart.high]) + phi1
        )
        # The tangent is a bound everywhere, but a poor one across a large box.
        sloped = 4 * apart.half**2 < apart.mean + phi1
        slope, least = (
            np.where(sloped, mean / (apart.mean + phi1), 0),
            np.where(sloped, mean, farthest),
        )
        on_chord = nearest + (farthest - nearest) * (apart.mean - apart.low) / (
            apart.high - apart.low
        )
        by_size, nothing = np.maximum(on_chord - least, 0), np.zeros(len(cells))
        return _Bound(
            level=-least,
            x=slope * apart.dx,
            y=slope * apart.dy,
            bend=slope,
            rate=nothing,
            loose=by_size + mean * level.phi1_variance[cells] / (apart.mean + phi1) ** 2,
            loose_quality=nothing,
            rounding=ROUNDING * (4 * least + 8 * slope * apart.high) + slope * apart.blur,
            unavoidable=np.minimum(by_size, mean) * apart.by_box,
        )


class _Apart(NamedTuple):
    """The squared distances between the feasible sites of a box and the points of a cell."""

    dx: Array
    dy: Array
    half: Array  # of the box's diagonal
    low: Array
    mean: Array  # by the cell's masses, from the box's centre
    high: Array
    blur: Array  # of that mean, anywhere in the box
    by_box: Array  # the share of the range's square that the box causes

    @classmethod
    def of(cls, mass: Masses, box: Box, weights: tuple[float, float], nearest: Array) -> _Apart:
        (b1, b2), dx, dy = weights, box.x - mass.x, box.y - mass.y
        squared = b1 * dx * dx + b2 * dy * dy
        distance, half = np.sqrt(squared), np.sqrt(b1 * box.half_x**2 + b2 * box.half_y**2)
        reach = (mass.radius + half) * (1 + ROUNDING) + ROUNDING * distance
        low = np.maximum(distance - reach, nearest * (1 - ROUNDING)) ** 2
        high = np.maximum(distance + reach, nearest) ** 2
        blur, by_box = 2 * (distance + reach) * mass.blur, (half / reach) ** 2
        return cls(dx, dy, half, low, squared + mass.variance, high, blur, by_box)


def _falloff(form: Form, squared: Array) -> Array:
    """1/g(d). Against underflow it has a floor, which leaves it convex."""
    parameters = dict(form.decay_parameters)
    if form.decay is decay.power:
        return np.maximum(squared ** (-parameters["exponent"] / 2), np.exp(-decay.LARGEST_EXPONENT))
    return np.exp(-np.minimum(parameters["rate"] * np.sqrt(squared), decay.LARGEST_EXPONENT))


def _within_trust(level: Cells, cells: Index, reach: Array) -> tuple[Any, Any]:
    """The surplus and the doubt at this reach, by the narrowest range that holds it."""
    ranges = len(level.trusted)
    if not ranges:
        return 0.0, 0.0
    chosen = (~(reach <= level.trusted[:, cells])).sum(axis=0)
    rows, reach = np.minimum(chosen, ranges - 1), np.where(chosen < ranges, reach, np.inf)
    return level.surplus[rows, cells] * reach, level.doubt[rows, cells] * reach
