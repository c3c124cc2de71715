"""The default local search: Newton's method along the active constraints.

It uses the objective's Hessians if it has them. Otherwise BFGS estimates them, from the
objective's gradients or from finite differences.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from locplugins.algorithms.local.newton import sliding_step
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array, Index, Mask, dot, length
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Evaluator

TOLERANCE = 1e-12  # on the promised decrease, relative to the value
SHORTEST = 1e-12  # step, as a fraction of the box
DIFFERENCE = 2e-8
PATIENCE = 8  # failed steps in a row

# Given every row's value so far, the value that each must promise to reach.
Bar = Callable[[Array], Array | float]


class Descent(NamedTuple):
    points: Array
    values: Array
    settled: Mask  # stationary
    stuck: Mask  # still promising, but no step helps: on a kink, or in noise


def polish(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space
) -> Species:
    """Newton or quasi-Newton steps that slide along active constraints."""
    return polish_species(evaluator, species, space, species.radii)[0]


def polish_species(
    evaluator: Evaluator,
    species: Species,
    space: Space,
    reach: Array,
    bar: Bar | None = None,
    grace: int = 10,
) -> tuple[Species, Mask]:
    """The species after a descent with no step longer than `reach`, and which of them are stuck."""
    objective = evaluator.objective
    if objective.n_constraints:
        raise InputError(
            "The local search 'polish' cannot see this problem's constraints. Use 'slsqp'."
        )
    longest_side = max(space.coordinates(objective.upper - objective.lower).max(), 1e-300)
    found = descend(evaluator, species.centres, reach / longest_side, bar, grace)
    # The budget may have run out before a start was evaluated again.
    reached = np.isfinite(found.values)[:, None]
    centres, fitness = (
        np.where(reached, found.points, species.centres),
        np.where(reached, found.values[:, None], species.fitness),
    )
    return species.moved(centres, fitness, found.settled), found.stuck


def descend(
    evaluator: Evaluator,
    starts: Array,
    reach: Array | float,
    bar: Bar | None = None,
    grace: int = 10,
    tolerance: float = TOLERANCE,
    iterations: int | None = None,
    last_step: bool = False,
) -> Descent:
    """Walk downhill from every start.

    No step is longer than `reach`, a fraction of the box. Row i is member i of a family of
    objectives, if the objective is one. After `grace` iterations, a point with no prospect of
    reaching the `bar` is left where it is. With `last_step`, a point that has arrived takes one
    more step unseen, which squares its error for free; its value is then an estimate.
    """
    objective = evaluator.objective
    count, size = starts.shape
    widths = objective.upper - objective.lower
    per_width = np.divide(1, widths, out=np.zeros(size), where=widths > 0)
    exact = objective.order == 2
    tolerance = tolerance if objective.order else max(tolerance, 1e-11)

    points, live = starts.copy(), np.arange(count)
    values, gradient, hessian = _probe(evaluator, points, live, np.full(count, np.inf))
    reach = np.full(count, reach)
    longest = reach.copy() if exact else np.minimum(reach, 0.1) / 4
    if not exact:
        with np.errstate(all="ignore"):
            hessian = (length(gradient * widths) / longest)[:, None, None] * np.diag(per_width**2)
    blocked, failures = np.zeros_like(points), np.zeros(count, int)
    updated, parting = np.zeros(count, bool), np.zeros_like(points)
    live, first_values = live[np.isfinite(values)], values.copy()
    promises, dropped = np.full(count, np.inf), ~np.isfinite(values)

    for iteration in range(iterations or (30 if exact else 60 + 20 * size)):
        live = live[
            np.isfinite(gradient[live]).all(axis=1) & np.isfinite(hessian[live]).all(axis=(1, 2))
        ]
        if not len(live) or evaluator.exhausted:
            break
        step, promise = sliding_step(
            objective, points[live], gradient[live], hessian[live], blocked[live], longest[live]
        )
        stride = length(step * per_width)
        promises[live] = promise
        if bar is not None and iteration >= grace:
            dropped[live] = values[live] - 20 * promise > np.broadcast_to(bar(values), count)[live]
        done = dropped[live] | (promise <= tolerance * np.abs(values[live]))
        done |= stride < (SHORTEST if objective.order else DIFFERENCE)
        if last_step:
            arrived = promise <= tolerance * np.abs(values[live])
            parting[live[arrived]] = step[arrived]
            values[live[arrived]] -= promise[arrived] / 2
        live, step, stride = live[~done], step[~done], stride[~done]
        if not len(live):
            break

        trial = objective.repair(points[live] + step)
        new_values, new_gradient, new_hessian = _probe(evaluator, trial, live, values[live])
        better = new_values < values[live]
        won, lost = live[better], live[~better]
        if exact:
            hessian[won] = new_hessian[better]
        else:
            moved, change = trial[better] - points[won], new_gradient[better] - gradient[won]
            hessian[won] = _bfgs(hessian[won], moved, change, ~updated[won], widths, per_width)
            updated[won] = True
        points[won], values[won], gradient[won] = (
            trial[better],
            new_values[better],
            new_gradient[better],
        )
        longest[won] = np.minimum(np.maximum(longest[won], 3 * stride[better]), reach[won])
        blocked[won], failures[won] = 0, 0
        blocked[lost] = step[~better] * (failures[lost] % 3 < 2)[:, None]
        longest[lost] = np.minimum(longest[lost], stride[~better]) / 4
        failures[lost] += 1
        live = live[failures[live] < PATIENCE]

    with np.errstate(invalid="ignore"):
        # Rounding can stop a search just short of the tolerance.
        settled = promises <= max(tolerance, 1e-9) * (np.abs(values) + first_values - values)
        if bar is not None:
            dropped |= values - 20 * promises > bar(values)
    if last_step:
        moving = parting.any(axis=1)
        points[moving] = objective.repair(points[moving] + parting[moving])
    return Descent(points, values, settled, ~settled & ~dropped)


def _probe(
    evaluator: Evaluator, points: Array, rows: Index, to_beat: Array
) -> tuple[Array, Array, Array]:
    """Values, gradients and Hessians. Differences are spent only on points that beat `to_beat`."""
    objective, (count, size) = evaluator.objective, points.shape
    found = evaluator.derivatives(points, objective.order, rows)
    values = objective.score(found[0])
    hessian = found[2][:, 0] if objective.order == 2 else np.empty((count, 0, 0))
    if objective.order:
        return values, found[1][:, 0], hessian
    gradient, wanted = np.zeros((count, size)), values < to_beat
    widths = objective.upper - objective.lower
    free = np.flatnonzero(widths > 0)
    base = points[wanted]
    nudge = np.maximum(DIFFERENCE * widths, 4 * np.spacing(np.abs(base)))
    nudge = np.where(base + nudge > objective.upper, -nudge, nudge)
    beside = (base[:, None] + nudge[:, None] * np.eye(size)[free]).reshape(-1, size)
    nudged = evaluator.values(objective.repair(beside), np.repeat(rows[wanted], len(free)))[
        :, 0
    ].reshape(len(base), len(free))
    # Beside a wall of penalties there is no slope to speak of.
    rise = nudged - values[wanted, None]
    gradient[np.ix_(wanted, free)] = np.where(np.abs(rise) < 1e100, rise, np.inf) / nudge[:, free]
    return values, gradient, hessian


def _bfgs(
    hessian: Array, moved: Array, change: Array, first: Mask, widths: Array, per_width: Array
) -> Array:
    """The BFGS update with Powell's damping. The first one also sets the scale."""
    with np.errstate(all="ignore"):
        curvature = dot(moved, change)
        rescaled = (dot(change * widths, change * widths) / curvature)[:, None, None] * np.diag(
            per_width**2
        )
        hessian = np.where((first & (curvature > 0))[:, None, None], rescaled, hessian)
        expected = dot(hessian, moved[:, None])
        stiffness = dot(moved, expected)
        trust = np.where(curvature < 0.2 * stiffness, 0.8 * stiffness / (stiffness - curvature), 1)
        change = trust[:, None] * change + (1 - trust[:, None]) * expected
        gained = change[:, :, None] * change[:, None] / dot(moved, change)[:, None, None]
        updated = (
            hessian + gained - expected[:, :, None] * expected[:, None] / stiffness[:, None, None]
        )
    return np.where(np.isfinite(updated).all(axis=(1, 2), keepdims=True), updated, hessian)
