"""WLMv, the thesis's Weiszfeld-like search (algorithm 4), and UEGOf's variant (section 2.5)."""

from typing import cast

import numpy as np

from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array, Index, length
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective
from locplugins.core.planar import Planar

TOLERANCE = 1e-2
ITERATIONS = 400


def wlmv(evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space) -> Species:
    """The thesis's Weiszfeld-like iteration."""
    return _search(evaluator, species, space, stop_when_worse=False)


def wlmvf(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space
) -> Species:
    """WLMv, stopped at the first worse iterate."""
    return _search(evaluator, species, space, stop_when_worse=True)


def _search(evaluator: Evaluator, species: Species, space: Space, stop_when_worse: bool) -> Species:
    if not isinstance(evaluator.objective, Planar):
        raise InputError(
            "WLMv works only on location problems. Use the local search 'sass' or 'polish'."
        )
    points, values = iterate(
        evaluator, species.centres, space, species.radii, TOLERANCE, stop_when_worse
    )
    better = values < evaluator.objective.score(species.fitness)
    return species[~better] + species.moved(points, values[:, None])[better]


def iterate(
    evaluator: Evaluator,
    starts: Array,
    space: Space,
    radii: Array,
    tolerance: float,
    stop_when_worse: bool,
    iterations: int = ITERATIONS,
) -> tuple[Array, Array]:
    """The best iterate from each start, and its value."""
    objective, live = evaluator.objective, np.arange(len(starts))
    points = starts.copy()
    values, target, _ = _probe(evaluator, points, live)
    best, lowest = points.copy(), values.copy()
    for _ in range(iterations):
        if not len(live) or evaluator.exhausted:
            break
        here = points[live]
        aim = np.column_stack([target, here[:, 2]])
        aim = _last_feasible(objective, here, here + space.shorten(aim - here, radii[live]))
        aim[:, 2] = _stationary_quality(evaluator, aim, live)
        trial = _last_feasible(objective, here, here + space.shorten(aim - here, radii[live]))
        found, target, _ = _probe(evaluator, trial, live)
        record = found < lowest[live]
        best[live[record]], lowest[live[record]] = trial[record], found[record]
        step = trial - here
        going = (
            (length(step[:, :2]) >= tolerance) | (np.abs(step[:, 2]) >= tolerance)
        ) & np.isfinite(found)
        if stop_when_worse:
            going &= found <= values[live]
        points[live], values[live] = trial, found
        live, target = live[going], target[going]
    return best, lowest


def _probe(evaluator: Evaluator, points: Array, rows: Index) -> tuple[Array, Array, Array]:
    values, target, slope = (
        np.full(len(points), np.inf),
        points[:, :2].copy(),
        np.zeros(len(points)),
    )
    count = evaluator.afford(len(points), gradient=True)
    if count:
        objective = cast(Planar, evaluator.objective.focus(rows[:count]))
        values[:count], target[:count], slope[:count] = objective.weiszfeld(points[:count])
    broken = ~np.isfinite(values + slope + target.sum(axis=1))
    values[broken], target[broken], slope[broken] = np.inf, points[broken, :2], 0
    return values, target, slope


def _stationary_quality(evaluator: Evaluator, points: Array, rows: Index) -> Array:
    """One secant step towards ∂Π/∂α = 0. The outer iteration supplies the others."""
    low, high = evaluator.objective.lower[2], evaluator.objective.upper[2]
    if low == high:
        return points[:, 2]
    nudge = 1e-4 * (high - low)
    both = np.vstack([points, points + np.array([0, 0, nudge])])
    slope, beside = _probe(evaluator, both, np.tile(rows, 2))[2].reshape(2, -1)
    curvature = np.maximum((beside - slope) / nudge, np.abs(slope) / (high - low) + 1e-300)
    return np.clip(points[:, 2] - slope / curvature, low, high)


def _last_feasible(objective: Objective, start: Array, end: Array) -> Array:
    """`end`, or where it is infeasible, a point of the segment at the boundary."""
    end = np.column_stack([end[:, :2], np.clip(end[:, 2], objective.lower[2], objective.upper[2])])
    stray = ~objective.allows(end)
    if stray.any():
        inside, outside = start[stray], end[stray]
        for _ in range(20):
            middle = (inside + outside) / 2
            allowed = objective.allows(middle)[:, None]
            inside, outside = np.where(allowed, middle, inside), np.where(allowed, outside, middle)
        end[stray] = inside
    return end
