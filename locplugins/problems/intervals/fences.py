"""The constraints that cut a box, and the highest value of a majorant within them.

For any λ ≥ 0, adding λ·c(x) with c ≥ 0 on the feasible set keeps a bound valid. The λ that cancels
the slope across the fence makes the bound converge quadratically there too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Mask, dot
from locplugins.geometry.area import Area
from locplugins.problems.intervals.arithmetic import BASIC


class Quadratic(NamedTuple):
    """level + slope·δ + bend·(b1·δx² + b2·δy²) in the offset δ from a box's centre.

    `size` bounds the magnitudes that went into it, for the rounding allowance.
    """

    level: Array
    slope: Array
    bend: Array
    size: Array


def fences(area: Area, weights: Array, centres: Array, halves: Array) -> tuple[Quadratic, Mask]:
    """The two tightest constraints of each box, and which boxes hold no feasible position."""
    index = area.discs.near(centres * area.stretch, 3)[0]
    offsets, limit = centres[:, None] - area.centres[index], area.discs.radii[index] ** 2
    farthest = (weights * (np.abs(offsets) + halves[:, None]) ** 2).sum(axis=2)
    empty = (farthest * (1 + 8 * BASIC) < limit).any(axis=1)
    parts = [
        (weights * offsets**2).sum(axis=2) - limit,
        2 * weights * offsets,
        np.ones_like(limit),
        farthest + limit,
    ]
    if area.land is not None:
        low, high = (
            (centres - halves) * area.stretch - area.margin,
            (centres + halves) * area.stretch + area.margin,
        )
        empty |= ~area.land.touches(low, high)
        start, normal = area.land.sole_edge(low, high)
        level = dot(centres * area.stretch - start, normal) + 4 * area.margin
        edge = (
            level,
            normal * area.stretch,
            np.zeros(len(level)),
            np.abs(level)
            + dot(np.abs(centres * area.stretch - start) + high - low, np.abs(normal)),
        )
        parts = [
            np.concatenate([part, extra[:, None]], axis=1)
            for part, extra in zip(parts, edge, strict=True)
        ]
    reach = dot(np.abs(parts[1]), halves[:, None])
    depth = np.divide(parts[0], reach, out=np.full(reach.shape, np.inf), where=reach > 0)
    chosen = (
        np.arange(len(centres))[:, None],
        np.argsort(depth, axis=1)[:, [0, min(1, depth.shape[1] - 1)]],
    )
    return Quadratic(*(part[chosen] for part in parts)), empty


def highest(
    goal: Quadratic, fence: Quadratic, weights: Array, halves: Array
) -> tuple[Array, Array]:
    """An upper bound on the goal over each box's feasible part, and the offset that sets it."""
    multipliers = _multipliers(goal.slope, fence.slope)
    slope = goal.slope[:, None] + multipliers @ fence.slope
    level, bend, size = (
        ours[:, None] + dot(multipliers, theirs[:, None])
        for ours, theirs in (
            (goal.level, fence.level),
            (goal.bend, fence.bend),
            (goal.size, fence.size),
        )
    )
    curve, half = bend[..., None] * weights, halves[:, None]
    inside = np.abs(slope) < -2 * curve * half
    step = np.where(inside, slope / np.where(inside, -2 * curve, 1), np.copysign(half, slope))
    bounds = level + (slope * step + curve * step**2).sum(axis=2) + 32 * BASIC * size
    best = np.arange(len(bounds)), np.where(np.isnan(bounds), np.inf, bounds).argmin(axis=1)
    return bounds[best], step[best]


def _multipliers(slope: Array, normals: Array) -> Array:
    """Pairs worth trying: none, each fence against the whole slope or one axis of it, and both."""
    first, second = normals[:, 0], normals[:, 1]
    zero = np.zeros(len(slope))

    def cross(a: Array, b: Array) -> Array:
        return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]

    pairs = [
        (zero, zero),
        (cross(second, slope) / cross(first, second), cross(slope, first) / cross(first, second)),
    ]
    for normal, place in ((first, lambda v: (v, zero)), (second, lambda v: (zero, v))):
        pairs += [
            place(v) for v in (-dot(slope, normal) / dot(normal, normal), *(-slope / normal).T)
        ]
    multipliers = np.array(pairs).transpose(2, 0, 1)
    return np.where(np.isfinite(multipliers) & (multipliers > 0), multipliers, 0)
