"""Bounds a cell of demand points over a box of sites, by a chord and a tangent.

Both built-in decays make 1/g convex in d². It then lies below its chord over all the distances
between a box and a cell, and the chords of the cell's points add up to a quadratic in the site.
Revenue is at most a concave curve of that reach, and so lies below any of the curve's tangents.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from locplugins.problems.formula.decay import LARGEST_EXPONENT
from locplugins.problems.formula.powers import at_least
from locplugins.problems.formula.term import Form, discounted, with_numbers
from locplugins.problems.intervals.arithmetic import TINY
from locplugins.problems.intervals.cells import ROUNDING, Cells, Masses
from locplugins.problems.intervals.majorant import Box


class Bound(NamedTuple):
    """level + slope·Δd² + rate·dq over a box, apart from the product of both changes."""

    level: Any
    x: Any  # the revenue's slope times the offset, as in `Majorant`
    y: Any
    bend: Any
    rate: Any
    loose: Any  # an estimate of the level's excess, apart from `loose_quality`
    loose_quality: Any
    unavoidable: Any  # the part of `loose` that single points would have too
    rounding: Any
    cost_x: Any = 0.0
    cost_y: Any = 0.0
    cost_bend: Any = 0.0


class Chords(NamedTuple):
    """The `Summands` of `Bound`, for a table whose columns are the leaves of `Cells`."""

    form: Form
    structure: Any

    def __call__(self, columns: list[Any], sides: list[Any], data: Any) -> list[Any]:
        weights, form = data[0], with_numbers(self.form, data[1])
        cells, box = jax.tree.unflatten(self.structure, columns), Box(*sides)
        bound = _revenue(form, weights, cells, box)
        if cells.costs is None:
            return list(bound[:-3])
        return list(map(jnp.add, bound, _cost(weights, cells, cells.costs, box)))


def _revenue(form: Form, weights: Array, cells: Cells, box: Box) -> Bound:
    total, apart = cells.slopes.total, _Apart.of(cells.slopes, box, weights, cells.nearest)
    within = jnp.minimum(at_least(apart.mean, apart.low), apart.high)
    nearest, mean, farthest = (_falloff(form, s) for s in (apart.low, within, apart.high))
    chord = (farthest - nearest) / (apart.high - apart.low)
    highest = (box.quality + box.half_quality) * nearest * (1 + ROUNDING)
    surplus, doubt = _within_trust(cells, highest)

    # The curve is total·v/(1 + saturation·v), and its tangent touches at the box's centre.
    saturation, on_chord = cells.least_saturation, nearest + chord * (apart.mean - apart.low)
    reach = box.quality * at_least(on_chord, 0.0)
    damping = 1 / (1 + saturation * reach)
    steepness, on_curve = total * damping * damping, total * reach * damping
    plane = on_curve + surplus
    sloped = (plane < cells.most) & (on_chord >= 0) & (damping > TINY)
    steepness, top = jnp.where(sloped, steepness, 0), jnp.where(sloped, plane, cells.most)
    slope = steepness * box.quality * chord

    def curve(saturation: Array) -> Array:
        return jnp.fmin(total * box.quality * mean / (1 + saturation * box.quality * mean), top)

    likely, sag = curve(cells.mean_saturation), steepness * saturation * damping
    by_size = jnp.where(sloped, on_curve - curve(saturation), top - likely)
    at_the_end = sag * (box.quality * (nearest - on_chord)) ** 2
    size = jnp.abs(cells.base) + top + 8 * (steepness * highest + jnp.abs(slope) * apart.high)
    return Bound(
        level=cells.base + top,
        x=slope * apart.dx,
        y=slope * apart.dy,
        bend=slope,
        rate=steepness * on_chord,
        loose=top - likely + jnp.fmin(doubt, likely) + at_the_end * apart.by_box,
        loose_quality=sag * (box.half_quality * on_chord) ** 2,
        unavoidable=(by_size + at_the_end) * apart.by_box,
        rounding=ROUNDING * size + 2 * jnp.abs(slope) * apart.blur,
    )


def _cost(weights: Array, cells: Cells, costs: Masses, box: Box) -> Bound:
    """By Jensen's inequality, the cell's crowding cost is at least that of its means."""
    apart, phi1 = _Apart.of(costs, box, weights, cells.nearest), cells.phi1
    nearest, middle, farthest = (1 / (s + phi1) for s in (apart.low, apart.mean, apart.high))
    # The tangent is a bound everywhere, but a poor one across a large box.
    sloped = 4 * apart.half_squared < apart.mean + phi1
    slope = jnp.where(sloped, costs.total * middle * middle, 0)
    least = costs.total * jnp.where(sloped, middle, farthest)
    on_chord = costs.total * nearest * (1 - farthest * at_least(apart.mean - apart.low, 0.0))
    by_size = at_least(on_chord - least, 0.0)
    spread = jnp.where(sloped, middle, farthest) ** 3 * costs.total * cells.phi1_variance
    return Bound(
        *(-least, 0.0, 0.0, 0.0, 0.0),
        loose=by_size + spread,
        loose_quality=0.0,
        unavoidable=by_size * apart.by_box,
        rounding=ROUNDING * (4 * least + 8 * slope * apart.high) + slope * apart.blur,
        cost_x=slope * apart.dx,
        cost_y=slope * apart.dy,
        cost_bend=slope,
    )


class _Apart(NamedTuple):
    """The squared distances between the feasible sites of a box and the points of a cell."""

    dx: Array
    dy: Array
    half_squared: Array  # of half the box's diagonal
    low: Array
    mean: Array  # by the cell's masses, from the box's centre
    high: Array
    blur: Array  # of that mean, anywhere in the box
    by_box: Array  # the share of the range's square that the box causes

    @classmethod
    def of(cls, mass: Masses, box: Box, weights: Array, nearest: Array) -> _Apart:
        def squared(along_x: Array, along_y: Array) -> Array:
            return weights[0] * along_x * along_x + weights[1] * along_y * along_y

        dx, dy = box.x - mass.x, box.y - mass.y
        sides = (jnp.abs(dx), box.half_x), (jnp.abs(dy), box.half_y)
        far = jnp.sqrt(squared(*(offset + half for offset, half in sides))) + mass.radius
        near = jnp.sqrt(squared(*(at_least(offset - half, 0.0) for offset, half in sides)))
        low = at_least(near - mass.radius - ROUNDING * far, nearest * (1 - ROUNDING)) ** 2
        high = at_least(far * (1 + ROUNDING), nearest) ** 2
        half_squared = squared(box.half_x, box.half_y)
        half = jnp.sqrt(half_squared) + ROUNDING * nearest
        mean, by_box = squared(dx, dy) + mass.variance, (half / (half + mass.radius)) ** 2
        return cls(dx, dy, half_squared, low, mean, high, 2 * far * mass.blur, by_box)


def _falloff(form: Form, squared: Array) -> Array:
    """1/g(d). Against underflow it has a floor, which leaves it convex."""
    return at_least(discounted(form, 1.0, squared), math.exp(-LARGEST_EXPONENT))


def _within_trust(cells: Cells, reach: Array) -> tuple[Any, Any]:
    """The surplus and the doubt at this reach, by the narrowest range that holds it."""
    if not cells.ranges:
        return 0.0, 0.0
    surplus = doubt = jnp.full_like(reach, jnp.inf)
    for trusted in cells.ranges[::-1]:
        holds = reach <= trusted.end
        surplus = jnp.where(holds, trusted.surplus, surplus)
        doubt = jnp.where(holds, trusted.doubt, doubt)
    return surplus * reach, doubt * reach
