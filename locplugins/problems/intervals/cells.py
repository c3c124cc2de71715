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
from locplugins.problems.kernel.summands import BLOCK
from locplugins.problems.kernel.tree import in_cells

# Several times the error of a sum over a cell (2⁻⁴¹), of a power (2⁻⁴⁰), and of the arithmetic.
ROUNDING = 2.0**-36
RUN = 2048  # points that are summed at once; a larger cell sums such runs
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

    total: Any
    x: Any
    y: Any
    variance: Any
    radius: Any  # no point is farther from the centre
    blur: Any  # the true centre is no farther from this rounded one


class Range(NamedTuple):
    """As in `Responses`, for a whole cell."""

    end: Any
    surplus: Any
    doubt: Any


class Cells(NamedTuple):
    """Each field has a value for each cell."""

    slopes: Masses
    nearest: Any  # the least min_distance
    base: Any
    most: Any
    least_saturation: Any
    mean_saturation: Any
    ranges: tuple[Range, ...]
    costs: Masses | None  # the crowding cost's weights
    phi1: Any  # their mean of φ1
    phi1_variance: Any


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
    """The cells of `size` points, with empty ones that fill up the last block."""
    columns, weights = near.kernel.columns, near.kernel.weights

    def rows(column: Array, fill: float | None = None) -> Array:
        return in_cells(column, size * BLOCK, fill).reshape(-1, size)

    def total(column: Array) -> Array:
        return _sums(rows(column, 0))

    def least(column: Array) -> Array:
        return np.minimum.reduceat(rows(column).ravel(), np.arange(0, x.size, size))

    x, y = rows(columns["x"]), rows(columns["y"])
    slopes = _masses(rows(points.slope, 0), x, y, weights)
    costs = phi1 = phi1_variance = None
    if with_costs:
        weight, phi = columns[LOCATION + "weight"], columns[LOCATION + "phi1"]
        costs = _masses(rows(weight, 0), x, y, weights)
        phi1, square = (_share(total(weight * phi**k), costs.total, 1.0) for k in (1, 2))
        phi1_variance = np.maximum(square - phi1**2, 0)
    ranges = zip(points.trusted, points.surplus, points.doubt, strict=True)
    return Cells(
        slopes=slopes,
        nearest=least(columns["radius"]),
        base=total(points.base),
        most=total(points.most),
        least_saturation=least(points.saturation),
        mean_saturation=_share(total(points.slope * points.saturation), slopes.total, 0.0),
        ranges=tuple(Range(least(end), total(more), total(doubt)) for end, more, doubt in ranges),
        costs=costs,
        phi1=phi1,
        phi1_variance=phi1_variance,
    )


def _masses(mass: Array, x: Array, y: Array, weights: tuple[float, float]) -> Masses:
    total = _sums(mass)
    if mass.shape[1] == 1:
        return Masses(total, x[:, 0], y[:, 0], *np.zeros((3, len(total))))
    share = _share(mass, total[:, None], 1 / mass.shape[1])
    centre_x, centre_y = _sums(share * x), _sums(share * y)
    dx, dy = (
        (x - centre_x[:, None]) * weights[0] ** 0.5,
        (y - centre_y[:, None]) * weights[1] ** 0.5,
    )
    squared = dx * dx + dy * dy
    farthest = np.maximum.reduceat(squared.ravel(), np.arange(0, squared.size, mass.shape[1]))
    radius = np.sqrt(farthest) * (1 + ROUNDING)
    blur = np.hypot(_sums(share * dx), _sums(share * dy)) + ROUNDING * radius
    return Masses(total, centre_x, centre_y, _sums(share * squared), radius, blur)


def _sums(rows: Array) -> Array:
    run = min(rows.shape[1], RUN)
    return (rows.reshape(-1, run) @ np.ones(run)).reshape(len(rows), -1).sum(axis=1)


def _share(part: Array, total: Array, otherwise: float) -> Array:
    return np.where(total > 0, part / total, otherwise)
