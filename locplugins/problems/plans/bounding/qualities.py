"""Straight lines above the strength and below the cost of quality, on each cell of a range."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula import term
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.intervals import majorant
from locplugins.problems.intervals.arithmetic import BASIC
from locplugins.problems.intervals.rules import constants
from locplugins.problems.intervals.trace import enclosing
from locplugins.problems.plans.options import Options

CELLS = 32  # the lines miss by the square of a cell's width, and ranges shrink as they are trimmed


class Cells(NamedTuple):
    """Each array is (options, cells, the two ends of a cell)."""

    levels: Array
    strengths: Array  # at least
    spending: Array  # at most


def cells_of(options: Options, rows: Index, low: Array, high: Array, count: int = CELLS) -> Cells:
    edges = np.clip(np.linspace(low, high, count + 1, axis=1), low[:, None], high[:, None])
    levels = np.stack([edges[:, :-1], edges[:, 1:]], axis=2)
    strengths, savings = (above for above, _ in _lines(options, levels))
    spending = np.where(options.is_plot[rows, None, None], -savings, 0)
    opening = options.opening_cost[rows, None, None]
    return Cells(
        levels, strengths, spending + opening - BASIC * (np.abs(spending) + np.abs(opening))
    )


def most_outlay(options: Options, levels: Array) -> Array:
    """At least what these qualities cost."""
    _, (above, rounding) = _lines(options, np.stack([levels, levels], axis=-1))
    return 4 * rounding - above[..., 0]


def _lines(options: Options, ends: Array) -> list[tuple[Array, Array]]:
    """For the strength and the negated cost: a line above, at the cells' ends, and its rounding."""
    kernel, middle = options.takings.kernel, ends.mean(axis=-1)
    half = np.abs(ends - middle[..., None]).max(axis=-1) * (1 + BASIC)
    form = options.takings.form._replace(
        quality_cost=kernel.form.quality_cost, quality_exponent=kernel.form.quality_exponent
    )
    data = constants(kernel.cost_parameters)
    with own_settings(), np.errstate(all="ignore"):
        function = _enclosed(form, tuple(kernel.cost_parameters))
        found = []
        for line in majorant.of_quality(function, majorant.Box(0, 0, middle, 0, 0, half), data):
            level = line.level + line.position_slack + line.quality_slack + line.rounding
            above = level[..., None] + line.quality[..., None] * (ends - middle[..., None])
            found.append((np.where(np.isnan(above), np.inf, above), line.rounding))
    return found


@lru_cache(maxsize=64)
def _enclosed(form: term.Form, names: tuple[str, ...]) -> majorant.Enclosing:
    def strength_and_saving(_: Any, quality: Any, *values: Any) -> list[Any]:
        # A quality is positive here, so the strength needs no case for a store that is absent.
        strength = quality if form.quality_exponent == 1 else quality**form.quality_exponent
        parameters = dict(zip(names, values, strict=True))
        return [strength, -term.outlay(form, "profit", quality, parameters)]

    return enclosing(strength_and_saving, 2 + len(names))
