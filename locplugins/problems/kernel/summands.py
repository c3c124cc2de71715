"""The compiled sum of the term, with its derivatives.

The loop runs over blocks of demand points with the sites as the vector. Trip counts are run-time
values, so one compilation serves every batch size, every market of about the same size, and every
choice of blocks to visit.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from locplugins.problems.formula.powers import at_least
from locplugins.problems.formula.quotient import Quotient
from locplugins.problems.formula.term import (
    Form,
    Term,
    attraction,
    gain,
    is_rational,
    location_cost,
    outlay,
    shares,
    strength,
    term,
    with_numbers,
)
from locplugins.problems.kernel.compiling import compiled, halved

BLOCK = 16  # demand points in a step
LANES = 32  # sites in a step; half as many with derivatives, whose batches are often short
GROUPS = 32  # of lanes, in a call
LEVELS = 5  # qualities that share a position's distances, where there are several
SUMS = (1, 5, 11)  # running sums per goal, by order of derivative

# The formula is singular on top of a demand point, deep inside its forbidden disc.
CORE = 1e-12


class Data(NamedTuple):
    table: Any  # (blocks, columns + 1, BLOCK); the last column says how often a point counts
    weights: tuple[Array, Array]
    income: Array
    cost_parameters: dict[str, Array]
    numbers: dict[str, Array]  # of the form; see `loosened`


class Layout(NamedTuple):
    """All that a compilation depends on, beside the shapes. It is the term's `Summands`."""

    form: Form
    names: tuple[str, ...]  # of the table's columns
    goals: tuple[str, ...]
    order: int
    levels: int = 1  # qualities at each position

    def __call__(self, columns: list[Any], sides: Any, data: Data) -> list[Any]:
        point, counted = dict(zip(self.names, columns, strict=False)), columns[-1]
        layout = self._replace(form=with_numbers(self.form, data.numbers))
        parts = (_summands if self.levels == 1 else _at_levels)(layout, data, point, sides)
        return [counted * part for part in parts]


@partial(compiled, static=1)
def compiled_sums(layout: Layout, data: Data, blocks: Array, spans: Array, sites: Array) -> Array:
    """Sums of shape (GROUPS, levels · goals · SUMS[order], LANES), for `Kernel` to put together.

    `sites` is (GROUPS, rows, LANES), with the rows x, y, each quality, and perhaps the other
    chain's site. With several qualities, that one is the same throughout a group. Group k visits
    `blocks[spans[k, 0]:spans[k, 1]]`, and the last row of `spans` is the range of the groups.
    """
    width, form = len(layout.goals) * SUMS[layout.order], with_numbers(layout.form, data.numbers)
    qualities, levelled = sites[:, 2 : 2 + layout.levels], slice(2, 2 + layout.levels)
    if "quality_exponent" in data.numbers:
        sites = sites.at[:, levelled].set(strength(form, qualities))
    lanes = sites.shape[2]
    levels = () if layout.levels == 1 else (layout.levels,)
    running = jnp.zeros((width, *levels, BLOCK if width == 1 else BLOCK // 2, lanes))

    def sum_group(group: Array, found: Array) -> Array:
        def add_block(at: Array, sums: Array) -> Array:
            columns = list(_row(data.table, _row(blocks, at))[..., None])
            parts = layout(columns, _row(sites, group), data)
            if width == 1:
                return sums + parts[0]
            whole = [jnp.broadcast_to(part, (*levels, BLOCK, lanes)) for part in parts]
            return sums + halved(whole, len(levels))

        first, last = _row(spans, group)
        sums = lax.fori_loop(first, last, add_block, running).sum(axis=-2)
        totals = sums.swapaxes(0, -2).reshape(1, -1, lanes)
        return lax.dynamic_update_slice_in_dim(
            found, totals, group, 0, allow_negative_indices=False
        )

    nothing = jnp.zeros((GROUPS, layout.levels * width, lanes))
    return _finished(layout, data, lax.fori_loop(0, spans[-1, 1], sum_group, nothing), qualities)


def _finished(layout: Layout, data: Data, found: Array, qualities: Array) -> Array:
    """Sums over the points, as sums by quality and less its cost."""
    layout = layout._replace(form=with_numbers(layout.form, data.numbers))
    if "quality_exponent" in data.numbers and layout.order:
        found = _by_quality(layout, found, qualities)
    if layout.form.quality_cost is None:
        return found
    spent = [_outlays(layout, data, qualities[:, level]) for level in range(layout.levels)]
    return found - jnp.stack([part for level in spent for part in level], axis=1)


compiled_finish = compiled(_finished, static=1)


def _summands(layout: Layout, data: Data, point: dict[str, Array], lanes: Any) -> list[Any]:
    form, (x, y, quality, *contender) = layout.form, lanes
    squared, contest = _squared(point, data.weights, x, y), _contest(form, data, point, contender)
    if layout.order == 0:
        parts = term(
            form, point, Quotient(squared) if is_rational(form) else squared, quality, contest
        )
        return [Quotient.of(gain(goal, parts, data.income)).value() for goal in layout.goals]

    # The term sees d² through u = quality·reach and through the cost, so three functions of one
    # variable give all its derivatives. Those by u are taken in steps of `reach`, and those of
    # `reach` are relative: either alone can overflow where attractions are tiny.
    order, one = layout.order, jnp.ones_like(squared)
    reach, *changes = _along(lambda s: attraction(form, point, s, 1.0), squared, one, order)
    per_reach = jnp.where(reach > 0, 1 / reach, 0)
    steps = [change * per_reach for change in changes]
    won = _along(lambda new: shares(form, point, new, contest), quality * reach, reach, order)
    costs = _along(lambda s: location_cost(form, point, s) * one, squared, one, order)
    dx, dy, moments = x - point["x"], y - point["y"], []
    for goal in layout.goals:
        value = gain(goal, Term(won[0][0], won[0][1], costs[0]), data.income)
        by_q, *by_qq = (gain(goal, Term(part[0], part[1], 0.0), data.income) for part in won[1:])
        by_cost = [gain(goal, Term(0.0, 0.0, cost), 0.0) for cost in costs[1:]]
        by_s = quality * by_q * steps[0] + by_cost[0]
        moments += [value, by_s * dx, by_s * dy, by_q, by_s]
        if order == 2:
            bent = quality * by_qq[0] * steps[0]
            by_ss = quality * (bent * steps[0] + by_q * steps[1]) + by_cost[1]
            by_sq = bent + by_q * steps[0]
            moments += [by_ss * dx * dx, by_ss * dx * dy, by_ss * dy * dy, by_sq * dx, by_sq * dy]
            moments += by_qq
    return moments


def _at_levels(layout: Layout, data: Data, point: dict[str, Array], lanes: Array) -> list[Any]:
    form, strengths = layout.form, lanes[2 : 2 + layout.levels, None]
    squared = _squared(point, data.weights, lanes[0], lanes[1])
    contest = _contest(form, data, point, list(lanes[2 + layout.levels :, :1]))
    reach, cost = attraction(form, point, squared, 1.0), location_cost(form, point, squared)
    parts = Term(*shares(form, point, strengths * reach, contest), cost)
    return [gain(goal, parts, data.income) for goal in layout.goals]


def _contest(form: Form, data: Data, point: dict[str, Array], site: list[Array]) -> Array | None:
    if not site:
        return None
    return attraction(form, point, _squared(point, data.weights, site[0], site[1]), site[2])


def _by_quality(layout: Layout, found: Array, quality: Array) -> Array:
    """The chain rule, from derivatives by the strength to those by the quality."""
    sums = found.reshape(len(found), len(layout.goals), -1, found.shape[2])
    _, slope, bend = _along(partial(strength, layout.form), quality, jnp.ones_like(quality), 2)
    turned = sums.at[:, :, 3].multiply(slope)
    if layout.order == 2:
        turned = turned.at[:, :, 8:10].multiply(slope[:, None])
        turned = turned.at[:, :, 10].set(sums[:, :, 10] * slope**2 + sums[:, :, 3] * bend)
    return turned.reshape(found.shape)


def _outlays(layout: Layout, data: Data, quality: Array) -> list[Array]:
    """The cost of quality, in the places of the sums."""
    zero, found = jnp.zeros_like(quality), []
    for goal in layout.goals:
        cost = partial(outlay, layout.form, goal, parameters=data.cost_parameters)
        value, by_q, by_qq = [*_along(cost, quality, zero + 1, layout.order), zero, zero][:3]
        found += [value, zero, zero, by_q, *[zero] * 6, by_qq][: SUMS[layout.order]]
    return found


def _along(function: Callable[[Array], Any], at: Array, step: Array, order: int) -> list[Any]:
    """The function and its derivatives up to `order`, each in units of `step`."""
    if order == 0:
        return [function(at)]
    lower, higher = jax.jvp(lambda x: _along(function, x, step, order - 1), (at,), (step,))
    return [*lower, higher[-1]]


def _squared(point: dict[str, Array], weights: tuple[Array, Array], x: Array, y: Array) -> Array:
    squared = weights[0] * (x - point["x"]) ** 2 + weights[1] * (y - point["y"]) ** 2
    return at_least(squared, CORE * point["radius"] ** 2)


def _row(array: Array, at: Array) -> Array:
    return lax.dynamic_index_in_dim(array, at, keepdims=False, allow_negative_indices=False)
