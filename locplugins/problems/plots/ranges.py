"""The term over intervals, summed for plots: what a goal can be over a range of qualities."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula import term
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.intervals.arithmetic import BASIC, ONE, ZERO, Interval, exactly, widened
from locplugins.problems.intervals.library import xp
from locplugins.problems.intervals.majorant import ALLOWANCE, Enclosing
from locplugins.problems.intervals.rules import Enclosed, constant, constants, signs_of
from locplugins.problems.intervals.trace import enclosing
from locplugins.problems.kernel.compiling import compiled, halved
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.plots.plots import Plots
from locplugins.problems.plots.sums import Streamed
from locplugins.problems.plots.tiles import padded, runs, strip_of, strips

SQUARED_ERROR = 8 * BASIC  # a straight line's length takes a few roundings, and its square one more
TILE = 1 << 13  # pairs: the many interim results then stay in the cache
COMPILE_FROM = 2e6  # pairs; NumPy is through fewer before XLA has compiled
FIELDS = 6  # for the value and for the slope: the low end, the high end, and the magnitude


class Range(NamedTuple):
    """A goal over some qualities, and its slope by the quality. A row for each choice."""

    value: Interval
    slope: Interval


class _Layout(NamedTuple):
    """All that a compilation depends on."""

    form: term.Form
    goals: tuple[str, ...]
    names: tuple[str, ...]
    signs: tuple[int, ...]


class Ranges:
    """Every end is rigorous, or else NaN."""

    def __init__(self, plots: Plots, goals: tuple[str, ...]) -> None:
        self.plots, self.kernel, self.goals = plots, plots.kernel, goals
        self._distances = Streamed(plots.distances, len(plots), len(self.kernel))
        form = self.kernel.form._replace(symbolic=True, quality_exponent=1.0, quality_cost=None)
        columns = self.kernel.columns
        self._layout = _Layout(form, goals, tuple(columns), signs_of(columns))
        self._pairs = 0

    def over(
        self, rows: Index, low: Array, high: Array, contest: Interval | None = None
    ) -> list[Range]:
        """For each goal. `contest` is the other chain's attraction, for all choices or for each."""
        self._pairs += len(rows) * len(self.kernel)
        with own_settings(), np.errstate(all="ignore"):
            strength, *costs = self._of_quality(low, high)
            sums = self._sums(rows, strength.value, contest)
            allowance, found = ALLOWANCE + len(self.kernel) * BASIC, []
            for goal, cost, fields in zip(self.goals, costs, sums, strict=True):
                value, slope = (
                    widened(least - allowance * size, most + allowance * size)
                    for least, most, size in (fields[:3], fields[3:])
                )
                if goal in ("profit", "franchisee"):
                    value -= exactly(self.plots.opening_cost[rows], 1)
                slope = slope * _slope(strength) - _slope(cost)
                found.append(Range(value - cost.value, slope))
        return found

    def attraction(self, rows: Index, qualities: Array) -> Interval:
        """u (rows, demand points) of stores of these qualities."""
        apart = np.hstack([table[places] for _, table, places in self._distances.blocks(rows)])
        with own_settings(), np.errstate(all="ignore"):
            strength = self._of_quality(qualities[:, None], qualities[:, None])[0].value
            gamma, within = self.kernel.columns["gamma"], apart < np.inf
            arguments = [_squared(apart), Enclosed(strength, {}), constant(gamma, 1)]
            pull = _attraction(self._layout.form)(arguments)[0].value
        return Interval(np.maximum(pull.low, 0), pull.high, 1).where(within, ZERO)

    def _of_quality(self, low: Array, high: Array) -> list[Enclosed]:
        strength, *costs = of_quality(self.kernel, self.goals, Interval(low, high, 1))
        least, most, _ = np.broadcast_arrays(strength.value.low, strength.value.high, low)
        return [strength._replace(value=Interval(np.maximum(least, 0), most, 1)), *costs]

    def _sums(self, rows: Index, strength: Interval, contest: Interval | None) -> Array:
        """By goal, field and choice. The slopes are by the strength."""
        shape, compiles = (len(rows), len(self.kernel)), self._pairs > COMPILE_FROM
        sums, contest = np.zeros((len(self.goals) * FIELDS, len(rows))), contest or ZERO
        theirs = [np.broadcast_to(end, shape) for end in (contest.low, contest.high)]
        work, income = _compiled_sums if compiles else _plain_sums, np.float64(self.kernel.income)
        for points, apart, places in self._distances.blocks(rows):
            columns = {name: column[points] for name, column in self.kernel.columns.items()}
            for strip, width in strips(apart.shape[1]):
                table, counted = strip_of(columns, strip, width)
                for run, filled in runs(len(rows), width, TILE):
                    some = filled if compiles else filled[: run.stop - run.start]
                    tiles = [padded(end[:, points][:, strip], width, some) for end in theirs]
                    tiles.append(padded(apart[:, strip], width, places[some]))
                    ends = strength.low[some, None], strength.high[some, None]
                    found = work(self._layout, table, counted, income, ends, tiles)
                    sums[:, run] += np.asarray(found)[:, : run.stop - run.start]
        return sums.reshape(len(self.goals), FIELDS, len(rows))


def of_quality(kernel: Kernel, goals: tuple[str, ...], qualities: Interval) -> list[Enclosed]:
    """The strength, and then what each goal pays for the quality. Call it in `own_settings`."""
    parameters = kernel.cost_parameters
    function = _by_quality(kernel.form, goals, tuple(parameters))
    return function([Enclosed(qualities, {"quality": ONE}), *constants(parameters)])


def _slope(enclosed: Enclosed) -> Interval:
    return enclosed.slopes.get("quality", ZERO)


def _squared(apart: Any) -> Enclosed:
    squared = xp.where(apart < np.inf, apart, 1) ** 2
    return Enclosed(widened(squared, squared, 1, SQUARED_ERROR), {})


def _summands(
    layout: _Layout, table: Any, counted: Any, income: Any, strength: Any, tiles: Any
) -> list[Any]:
    point, (*contest, apart) = dict(zip(layout.names, table, strict=True)), tiles
    within = apart < np.inf
    # As in the plain sums, a point that reaches no store stands for one that reaches only a rival.
    point["rival"] = xp.where(within | (point["own"] + point["rival"] > 0), point["rival"], 1)
    arguments = [
        _squared(apart),
        Enclosed(Interval(strength[0], strength[1], 1), {"quality": ONE}),
        Enclosed(Interval(contest[0], contest[1], 1), {}),
        constant(xp.where(within, 1.0, 0.0), 1),
        constant(income, 1),
        *map(constant, point.values(), layout.signs),
    ]
    fields = []
    for goal in _gains(layout)(arguments):
        for part in (goal.value, _slope(goal)):
            fields += [part.low, part.high, xp.maximum(-part.low, part.high)]
    return [xp.where(counted > 0, field + 0 * xp.where(within, 1, 0), 0) for field in fields]


def _plain_sums(layout: _Layout, *data: Any) -> Array:
    return np.array([field.sum(axis=1) for field in _summands(layout, *data)])


@partial(compiled, static=1)
def _compiled_sums(layout: _Layout, *data: Any) -> jax.Array:
    fields = _summands(layout, *data)
    return halved(fields, 1).sum(axis=2)


@lru_cache(maxsize=64)
def _gains(layout: _Layout) -> Enclosing:
    form = layout.form

    def gains(
        squared: Any, strength: Any, contest: Any, within: Any, income: Any, *columns: Any
    ) -> list[jax.Array]:
        point = dict(zip(layout.names, columns, strict=True))
        new = within * term.attraction(form, point, squared, strength)
        cost = within * term.location_cost(form, point, squared)
        parts = term.Term(*term.shares(form, point, new, contest), cost)
        return [term.gain(goal, parts, income) for goal in layout.goals]

    return enclosing(gains, 5 + len(layout.names))


@lru_cache(maxsize=64)
def _attraction(form: term.Form) -> Enclosing:
    def pull(squared: Any, strength: Any, gamma: Any) -> list[jax.Array]:
        return [term.attraction(form, {"gamma": gamma}, squared, strength)]

    return enclosing(pull, 3)


@lru_cache(maxsize=64)
def _by_quality(form: term.Form, goals: tuple[str, ...], names: tuple[str, ...]) -> Enclosing:
    def parts(quality: Any, *values: Any) -> list[jax.Array]:
        parameters = dict(zip(names, values, strict=True))
        costs = [term.outlay(form, goal, quality, parameters) for goal in goals]
        return [term.strength(form, quality), *costs]

    return enclosing(parts, 1 + len(names))
