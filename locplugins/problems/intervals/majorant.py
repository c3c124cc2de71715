"""A simple function that lies above a goal at every feasible site of a box.

Each term is bounded by a plane in d² and quality, from the mean value theorem, or by a constant
where that is tighter. Since d² is quadratic in position, the planes add up to

    level + slack + 2·b1·x·dx + 2·b2·y·dy + bend·(b1·dx² + b2·dy²) + quality·dq

in the offsets from the box's centre.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from locplugins.problems.intervals.arithmetic import BASIC, ONE, TINY, ZERO, Interval
from locplugins.problems.intervals.library import at_least, xp
from locplugins.problems.intervals.rules import VARIABLES, Enclosed, constant

# Relative to the summed sizes of the terms. It covers the few roundings in each summand, and the
# last bits of the calibration; the roundings of the sum itself are added by its length.
ALLOWANCE = 2.0**-42
ONE_STRENGTH = 2.0**-36  # a range this narrow is the strength of one quality, with its rounding

# A function of d², quality and further data, evaluated over intervals.
Enclosing = Callable[[Sequence[Enclosed]], list[Enclosed]]


class Majorant(NamedTuple):
    """At a box of one feasible site, the goal is also at least level − 2·rounding."""

    level: Any
    x: Any
    y: Any
    bend: Any
    quality: Any
    position_slack: Any
    quality_slack: Any
    rounding: Any


class Box(NamedTuple):
    """Its centre, and half of each side."""

    x: Any
    y: Any
    quality: Any
    half_x: Any
    half_y: Any
    half_quality: Any


def squared_range(box: Box, point: Mapping[str, Any], weights: Any, floor: Any) -> Interval:
    """The range of d² over a box, cut off below at `floor`."""
    near = far = 0
    for weight, offset, half in (
        (weights[0], xp.abs(box.x - point["x"]), box.half_x),
        (weights[1], xp.abs(box.y - point["y"]), box.half_y),
    ):
        near += weight * at_least(offset * (1 - BASIC) - half, 0) ** 2
        far += weight * (offset + half) ** 2
    low = at_least(near, floor) * (1 - 4 * BASIC)
    return Interval(low, at_least(far * (1 + 4 * BASIC) + TINY, floor * (1 + BASIC)), 1)


def of_terms(
    terms: Enclosing,
    box: Box,
    point: Mapping[str, Any],
    weights: Any,
    data: list[Enclosed],
    allowance: Any,
) -> list[Majorant]:
    """For each goal, the majorant of one demand point's term."""
    dx, dy = box.x - point["x"], box.y - point["y"]
    squared = squared_range(box, point, weights, point["radius"] ** 2)
    is_site = (box.half_x + box.half_y == 0) & (box.half_quality <= ONE_STRENGTH * box.quality)
    found = []
    for plane in _planes(terms, squared, box, data):
        slope = plane.by_squared
        level = plane.level + slope * (weights[0] * dx * dx + weights[1] * dy * dy - plane.squared)
        size = plane.size + 4 * xp.abs(slope) * squared.high
        rounding = allowance * size + xp.where(is_site, plane.width, 0)
        found.append(Majorant(level, slope * dx, slope * dy, slope, *plane[3:6], rounding))
    return found


def of_quality(function: Enclosing, box: Box, data: list[Enclosed]) -> list[Majorant]:
    """For each goal, the majorant of what depends on the quality alone."""
    return [
        Majorant(
            level=plane.level,
            x=0,
            y=0,
            bend=0,
            quality=plane.by_quality,
            position_slack=plane.position_slack,
            quality_slack=plane.quality_slack,
            rounding=ALLOWANCE * plane.size + xp.where(box.half_quality == 0, plane.width, 0),
        )
        for plane in _planes(function, ONE, box, data)
    ]


class _Plane(NamedTuple):
    """term ≤ level + slacks + by_squared·(d² − squared) + by_quality·dq over the box."""

    squared: Any
    level: Any
    by_squared: Any
    by_quality: Any
    position_slack: Any
    quality_slack: Any
    size: Any  # of everything above, for the rounding allowance
    width: Any  # of the term's range


def _planes(function: Enclosing, squared: Interval, box: Box, data: list[Enclosed]) -> list[_Plane]:
    quality, half_quality = box.quality, box.half_quality
    middle = (squared.low + squared.high) / 2
    half_squared = (squared.high - squared.low) / 2 + BASIC * squared.high
    # One quality stays exact: a root that begins there would magnify any widening.
    room = xp.where(half_quality > 0, BASIC, 0)
    qualities = Interval(
        xp.maximum((quality - half_quality) * (1 - room), 0),
        (quality + half_quality) * (1 + room),
        1,
    )
    over_box = function(
        [Enclosed(squared, {"squared": ONE}), Enclosed(qualities, {"quality": ONE}), *data]
    )
    at_middle = function([constant(middle, 1), constant(quality, 1), *data])
    planes = []
    for whole, centre in zip(over_box, at_middle, strict=True):
        level, least, top = centre.value.high, whole.value.low, whole.value.high
        by_s, by_q = (whole.slopes.get(name, ZERO) for name in VARIABLES)
        slack_s = (by_s.high - by_s.low) / 2 * half_squared
        slack_q = (by_q.high - by_q.low) / 2 * half_quality
        sloped = slack_s + slack_q < top - level  # false where a slope is unknown
        # A constant is loose by the term's whole range, even if it is exact in the middle. That,
        # and how much of it to blame on quality, only guides the splitting.
        level = xp.where(sloped | ~xp.isfinite(least), level, least)
        rise = at_least(top - level, 0)
        blame = half_quality * middle / (half_quality * middle + half_squared * quality)
        slope_s, slope_q = (xp.where(sloped, (by.low + by.high) / 2, 0) for by in (by_s, by_q))
        slack_s = xp.where(sloped, slack_s, rise * (1 - blame))
        slack_q = xp.where(sloped, slack_q, rise * blame)
        size = xp.abs(level) + slack_s + slack_q + xp.abs(slope_q) * half_quality
        planes.append(_Plane(middle, level, slope_s, slope_q, slack_s, slack_q, size, top - least))
    return planes
