"""Sums the majorants of single demand points, for pairs of a box and a block of points."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import Form, attraction, gain, outlay, term
from locplugins.problems.intervals import majorant
from locplugins.problems.intervals.arithmetic import BASIC, LIBRARY, widened
from locplugins.problems.intervals.majorant import ALLOWANCE, Box, Enclosing, Majorant
from locplugins.problems.intervals.rules import Enclosed, constant, constants, signs_of
from locplugins.problems.intervals.strength import Strength
from locplugins.problems.intervals.trace import enclosing
from locplugins.problems.kernel.pairs import all_pairs, by_owner, empty_table, on_device, pair_sums
from locplugins.problems.kernel.summands import BLOCK, CORE
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.kernel.tree import in_cells

PLAIN_PAIRS = 500  # of a box and a block, at once in NumPy: interim results then stay in the cache
FIELDS = len(Majorant._fields)


class _Layout(NamedTuple):
    """All that a compilation depends on. It is the `Summands` of `Majorant`, for each goal."""

    form: Form
    goals: tuple[str, ...]
    names: tuple[str, ...]
    signs: tuple[int, ...]
    contested: bool

    def __call__(self, columns: list[Any], sides: list[Any], scalars: Any) -> list[Any]:
        point, counted = dict(zip(self.names, columns, strict=False)), columns[-1]
        weights, (income, allowance) = scalars[:2], scalars[2:4]
        data = point_data(point, self.signs, income)
        if self.contested:
            data += contender_data(point, weights, scalars[4:])
        found = majorant.of_terms(_terms(self), Box(*sides), point, weights, data, allowance)
        return [counted * field for goal in found for field in goal]


class NearField:
    """A kernel's points in blocks. `compiles` says whether there will be work enough for XLA."""

    def __init__(self, kernel: Kernel, contender: Array | None, compiles: bool) -> None:
        self.kernel, self.contender, self.compiles = kernel, contender, compiles
        self.strength = Strength(kernel.form.quality_exponent)
        columns = [in_cells(column, BLOCK) for column in kernel.columns.values()]
        counted = in_cells(np.ones(len(kernel)), BLOCK, fill=0)
        self.table = np.stack([*columns, counted])
        self.blocks = len(counted)
        self.signs = signs_of(kernel.columns)
        allowance = ALLOWANCE + (self.blocks + BLOCK) * BASIC
        others = np.empty(0) if contender is None else contender
        self.scalars = np.array([*kernel.weights, kernel.income, allowance, *others])

    def whole(self, goals: tuple[str, ...], boxes: Array) -> Array:
        """Over all points, less the cost of quality: by box, goal and field of `Majorant`."""
        lifted, sums = self.strength.boxes(boxes), np.empty((len(boxes), len(goals), FIELDS))
        for rows, owners, blocks in all_pairs(len(boxes), self.blocks):
            sums[rows] = self.sums(goals, lifted[rows], owners, blocks)
        return self.strength.by_quality(sums, boxes) + self.outlays(goals, boxes)

    def sums(self, goals: tuple[str, ...], boxes: Array, owners: Index, blocks: Index) -> Array:
        """Each block is added to the row of `boxes` that is its owner. They are of strengths."""
        form, names = (
            self.kernel.form._replace(symbolic=True, quality_exponent=1.0),
            tuple(self.kernel.columns),
        )
        layout = _Layout(form, goals, names, self.signs, self.contender is not None)
        if self.compiles and len(owners):
            table, scalars = self._on_device
            found = pair_sums(layout, table, scalars, boxes[owners], blocks)
        else:
            found = np.empty((len(goals) * FIELDS, len(owners)))
            for first in range(0, len(owners), PLAIN_PAIRS):
                some = slice(first, first + PLAIN_PAIRS)
                columns = list(self.table.take(blocks[some], axis=1))
                with own_settings(), np.errstate(all="ignore"):
                    parts = layout(columns, list(boxes[owners[some]].T[..., None]), self.scalars)
                    found[:, some] = [part @ np.ones(BLOCK) for part in parts]
        return by_owner(found, owners, len(boxes)).T.reshape(len(boxes), len(goals), FIELDS)

    @cached_property
    def _on_device(self) -> Any:
        table = empty_table(self.blocks, len(self.table), BLOCK)
        table[: self.blocks] = self.table.transpose(1, 0, 2)
        return on_device(table, self.scalars)

    def outlays(self, goals: tuple[str, ...], boxes: Array) -> Array:
        parameters = self.kernel.cost_parameters
        with own_settings(), np.errstate(all="ignore"):
            costs = _costs(self.kernel.form, goals, tuple(parameters))
            found = majorant.of_quality(costs, Box(*boxes.T), constants(parameters))
        fields = [[np.broadcast_to(field, len(boxes)) for field in goal] for goal in found]
        return np.transpose(fields, (2, 0, 1))


def point_data(point: dict[str, Any], signs: tuple[int, ...], income: Any) -> list[Enclosed]:
    return [constant(income, 1), *map(constant, point.values(), signs)]


def contender_data(point: dict[str, Any], weights: Any, contender: Any) -> list[Enclosed]:
    """The squared distance and the strength of the other chain's new facility."""
    site = Box(contender[0], contender[1], contender[2], 0, 0, 0)
    apart = majorant.squared_range(site, point, weights, CORE * point["radius"] ** 2)
    return [Enclosed(apart, {}), Enclosed(widened(site.quality, site.quality, 1, LIBRARY), {})]


@lru_cache(maxsize=64)
def _terms(layout: _Layout) -> Enclosing:
    form, names = layout.form, layout.names

    def gains(squared: Any, quality: Any, income: Any, *rest: Any) -> list[jax.Array]:
        point, contender = dict(zip(names, rest, strict=False)), rest[len(names) :]
        contest = attraction(form, point, *contender) if contender else None
        parts = term(form, point, squared, quality, contest)
        return [gain(goal, parts, income) for goal in layout.goals]

    return enclosing(gains, 3 + len(names) + 2 * layout.contested)


@lru_cache(maxsize=64)
def _costs(form: Form, goals: tuple[str, ...], names: tuple[str, ...]) -> Enclosing:
    def costs(_: Any, quality: Any, *values: Any) -> list[jax.Array]:
        parameters = dict(zip(names, values, strict=True))
        return [-outlay(form, goal, quality, parameters) for goal in goals]

    return enclosing(costs, 2 + len(names))
