"""What a proof needs to know of a cell of demand points, to bound them all at once.

A new facility of strength q reaches a point with v = q/g(d). Interval arithmetic on the term gives
each point's revenue without it (`base`), the most that it can add (`most`), and its slope by v at
zero. With fixed demand, it adds exactly slope·v/(1 + t·v), where t = γ/U. With any other, it adds
at most (slope + surplus)·v while v is within a trusted range; wider ranges have larger surpluses.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.formula.expenditure import fixed
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import LOCATION, Term, attraction, gain, shares
from locplugins.problems.intervals.arithmetic import ONE, ZERO, Interval
from locplugins.problems.intervals.near import NearField, contender_data, point_data
from locplugins.problems.intervals.rules import Enclosed
from locplugins.problems.intervals.trace import enclosing
from locplugins.problems.kernel.stores import deterrence
from locplugins.problems.kernel.tree import in_cells

# Covers the rounding of sums over 2²² points, and of all the arithmetic on cells, several times.
ROUNDING = 2.0**-28
MOST_POINTS = 1 << 22
TRUSTED = 3.0 ** np.arange(-7, 2)  # the ends of the ranges of v, as shares of a point's utility
CHUNK = 8192  # points whose interim results fit the cache


class Responses(NamedTuple):
    """How each demand point's revenue answers a new facility. The points are the last axis."""

    base: Array
    most: Array
    slope: Array
    saturation: Array  # t, or zero
    trusted: Array  # by range: its end
    surplus: Array  # by range: by how much the slope can be larger there
    doubt: Array  # by range: how wide the slope's enclosure is


class Masses(NamedTuple):
    """Weights on the points of each cell. Σ weight·d² = total·(d² from the centre + variance)."""

    total: Array
    x: Array
    y: Array
    variance: Array
    radius: Array  # no point is farther from the centre
    blur: Array  # the true centre is no farther from this rounded one


class Cells(NamedTuple):
    """The cells of one size, which are the last axis."""

    slopes: Masses
    nearest: Array  # the least min_distance
    base: Array
    most: Array
    least_saturation: Array
    mean_saturation: Array
    trusted: Array
    surplus: Array
    doubt: Array
    costs: Masses | None  # the crowding cost's weights
    phi1: Array  # their mean of φ1
    phi1_variance: Array


def responses(near: NearField, goal: str, top_strength: float) -> Responses:
    kernel, names = near.kernel, tuple(near.kernel.columns)
    form, is_fixed = kernel.form._replace(symbolic=True), kernel.form.expenditure is fixed

    def revenue(reach: Any, income: Any, *rest: Any) -> list[Any]:
        point, contender = dict(zip(names, rest, strict=False)), rest[len(names) :]
        contest = attraction(form, point, *contender) if contender else None
        parts = Term(*shares(form, point, point["gamma"] * reach, contest), cost=0.0)
        utility = point["own"] + point["rival"] + (0.0 if contest is None else contest)
        return [gain(goal, parts, income), point["gamma"] / utility]

    def of_chunk(rows: slice) -> Responses:
        point = {name: column[rows] for name, column in kernel.columns.items()}
        data = point_data(point, near.signs, np.float64(kernel.income))
        if near.contender is not None:
            data += contender_data(point, kernel.weights, near.contender)

        def over(low: Array, high: Array) -> list[Enclosed]:
            """v is the strength of a facility at a distance where g = 1."""
            return enclose([Enclosed(Interval(low, high, 1), {"quality": ONE}), *data])

        nothing = np.zeros_like(point["x"])
        without, saturation = over(nothing, nothing)
        base, slope = without.value.high, np.maximum(without.slopes.get("quality", ZERO).high, 0)
        most = np.maximum(over(nothing, closest[rows])[0].value.high - base, 0)
        if is_fixed:
            ranges = np.empty((3, 0, len(base)))
            return Responses(base, most, slope, saturation.value.low, *ranges)
        ends = np.vstack([nothing, TRUSTED[:, None] / saturation.value.high])
        slopes = [over(*pair)[0].slopes["quality"] for pair in pairwise(ends)]
        highest = np.maximum.accumulate([piece.high for piece in slopes])
        lowest = np.minimum.accumulate([piece.low for piece in slopes])
        surplus = np.maximum(highest - slope, 0)
        return Responses(base, most, slope, nothing, ends[1:], surplus, highest - lowest)

    closest = top_strength / deterrence(kernel.form, kernel.columns["radius"]) * (1 + ROUNDING)
    with own_settings(), np.errstate(all="ignore"):
        enclose = enclosing(revenue, 2 + len(names) + 2 * (near.contender is not None))
        chunks = [of_chunk(slice(at, at + CHUNK)) for at in range(0, len(kernel), CHUNK)]
    return Responses(*(np.concatenate(part, axis=-1) for part in zip(*chunks, strict=True)))


def cells_of(near: NearField, points: Responses, size: int, with_costs: bool) -> Cells:
    columns, weights = near.kernel.columns, near.kernel.weights
    x, y = in_cells(columns["x"], size), in_cells(columns["y"], size)

    def total(column: Array) -> Array:
        return np.add.reduceat(column, np.arange(0, column.shape[-1], size), axis=-1)

    def least(column: Array) -> Array:
        return np.minimum.reduceat(column, np.arange(0, column.shape[-1], size), axis=-1)

    slopes = _masses(in_cells(points.slope, size, fill=0), x, y, weights)
    costs, phi1, phi1_variance = None, np.zeros(len(x)), np.zeros(len(x))
    if with_costs:
        weight, phi = columns[LOCATION + "weight"], columns[LOCATION + "phi1"]
        costs = _masses(in_cells(weight, size, fill=0), x, y, weights)
        phi1, square = (_share(total(weight * phi**k), costs.total) for k in (1, 2))
        phi1_variance = np.maximum(square - phi1**2, 0)
    return Cells(
        slopes=slopes,
        nearest=least(columns["radius"]),
        base=total(points.base),
        most=total(points.most),
        least_saturation=least(points.saturation),
        mean_saturation=_share(total(points.slope * points.saturation), slopes.total),
        trusted=least(points.trusted),
        surplus=total(points.surplus),
        doubt=total(points.doubt),
        costs=costs,
        phi1=phi1,
        phi1_variance=phi1_variance,
    )


def _masses(mass: Array, x: Array, y: Array, weights: tuple[float, float]) -> Masses:
    total = mass.sum(axis=1)
    share = np.where(total[:, None] > 0, mass / total[:, None], 1 / mass.shape[1])
    centre_x, centre_y = (share * x).sum(axis=1), (share * y).sum(axis=1)
    dx, dy = (
        (x - centre_x[:, None]) * weights[0] ** 0.5,
        (y - centre_y[:, None]) * weights[1] ** 0.5,
    )
    squared = dx * dx + dy * dy
    radius = np.sqrt(squared.max(axis=1)) * (1 + ROUNDING)
    blur = np.hypot((share * dx).sum(axis=1), (share * dy).sum(axis=1)) + ROUNDING * radius
    return Masses(total, centre_x, centre_y, (share * squared).sum(axis=1), radius, blur)


def _share(part: Array, total: Array) -> Array:
    return np.where(total > 0, part / total, 0)
