"""A Newton step that slides along the walls it is pressed against.

Inside, the points run along the last axis, since NumPy is slow along an axis of three, and every
variable runs over a unit interval.
"""

from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.objective import Objective, Walls

TOUCHING = 1e-9  # of the box's size
AT_ONCE = 0.05  # of a step: a wall that it meets so soon binds whatever the gradient says
LARGEST_TURN = 0.7  # radians around a round wall in one step


class _Ground(NamedTuple):
    """The objective and the walls around each point."""

    slope: Array
    hessian: Array
    longest: Array
    slack: Array  # by wall
    normal: Array  # by wall and variable, of length one
    radius: Array  # by wall, in the objective's metric
    steepness: Array  # by wall: the objective's own slack for each unit of this one


class _Contact(NamedTuple):
    """What the walls that bind leave of a step."""

    loose: Mask  # the walls that were not pressed against
    binding: Mask
    projector: Array  # onto the directions along all binding walls
    approach: Array  # the step that reaches them
    bend: Array  # their curvature, weighted by their multipliers


def sliding_step(
    objective: Objective,
    points: Array,
    gradient: Array,
    hessian: Array,
    blocked: Array,
    longest: Array,
) -> tuple[Array, Array]:
    """The step from each point, and the decrease that the uncut step promises.

    A wall binds if the point touches it, or if the `blocked` step would have crossed it, and the
    gradient presses against it. `longest` limits the length, as a fraction of the box.
    """
    size, widths = points.shape[1], (objective.upper - objective.lower).reshape(-1, 1)
    slack, normal, radius = (_points_last(part) for part in all_walls(objective, points))
    roundness = np.reshape(objective.metric * normal[size:].any(axis=(0, 2)), (-1, 1)) * widths**2
    normal *= widths
    steepness = np.maximum(np.sqrt(np.einsum("wim,wim->wm", normal, normal)), 1e-100)
    ground = _Ground(
        _points_last(gradient) * widths,
        _points_last(hessian) * (widths * widths.T)[..., None],
        longest,
        slack / steepness,
        normal / steepness[:, None],
        radius,
        steepness,
    )
    free, barred = widths[:, 0] > 0, _points_last(blocked) / np.maximum(widths, 1e-300)
    step, promise, doomed = _step(ground, barred, free, roundness)
    if (again := np.flatnonzero(doomed & ~barred.any(axis=0))).size:
        some = _Ground(*(part.take(again, axis=-1) for part in ground))
        step[:, again], promise[again], _ = _step(some, step[:, again], free, roundness)
    return (step * widths).T, promise


def all_walls(objective: Objective, points: Array) -> Walls:
    """The nearer bound of each variable, then the objective's own walls."""
    below, above = points - objective.lower, objective.upper - points
    normal = np.where(below <= above, 1.0, -1.0)[:, :, None] * np.eye(points.shape[1])
    box = Walls(np.minimum(below, above), normal, np.full(points.shape, np.inf))
    own = objective.walls(points)
    if own is None:
        return box
    return Walls(*(np.concatenate(pair, axis=1) for pair in zip(box, own, strict=True)))


def _step(
    ground: _Ground, blocked: Array, free: Mask, roundness: Array
) -> tuple[Array, Array, Mask]:
    """The steps, their promises, and which of them would at once cross a wall that they ignore."""
    loose, binding, projector, approach, bend = _contact(ground, blocked, free)
    lagrangian = ground.hessian - np.diag(roundness[:, 0])[..., None] * bend
    reduced_slope = _apply(projector, ground.slope)
    slide = _solve_downhill(projector, lagrangian, reduced_slope)
    promise = -_dot(ground.slope, approach) - _dot(reduced_slope, slide)

    tightest = np.where(binding, ground.radius, np.inf).min(axis=0)
    arc = np.sqrt(_dot(slide, slide * roundness))
    with np.errstate(divide="ignore", over="ignore"):
        cut = np.minimum(ground.longest / _length(slide), LARGEST_TURN * tightest / arc)
    step = approach + np.minimum(cut, 1) * slide
    # Aim a little into the walls, bending with the round ones: the repair then lands on them.
    squared_arc = np.minimum(_dot(step, step * roundness), tightest**2)
    sag = squared_arc / 2 * (1.02 + squared_arc / tightest**2)
    into = np.einsum("wm,wim->im", binding * _length(approach), ground.normal)
    inward = np.einsum("wm,wim->im", binding * ground.steepness / ground.radius, ground.normal)
    step -= 0.05 * into + sag * inward / np.maximum(roundness, 1e-300)
    doomed = loose & (ground.slack + AT_ONCE * _apply(ground.normal, step) < 0)
    return step, promise, np.any(doomed, axis=0)


def _contact(ground: _Ground, blocked: Array, free: Mask) -> _Contact:
    """Takes up the walls one at a time, the one that the slope presses on hardest first."""
    slope, slack, normal = ground.slope, ground.slack, ground.normal
    ahead, columns = _apply(normal, blocked), np.arange(slope.shape[1])
    near = (slack <= TOUCHING) | (slack + ahead < 0)
    # The Hessian can turn a step into a wall from which the gradient points away.
    least_push = (slack + AT_ONCE * ahead < 0) * 1e-300
    curvature = 1 / (ground.steepness * ground.radius)
    farthest = 1.5 * _length(blocked) + 1e3 * TOUCHING
    loose, binding = np.ones(slack.shape, bool), np.zeros(slack.shape, bool)
    projector = np.diag(free)[..., None] * np.ones(len(columns))
    approach, bend = np.zeros(slope.shape), np.zeros(len(columns))
    for _ in free:
        push = np.maximum(_apply(normal, _apply(projector, slope)), least_push) * (near & loose)
        pressed = push.any(axis=0)
        if not pressed.any():
            break
        wall = push.argmax(axis=0)
        facing = normal[wall, :, columns].T
        across = _apply(projector, facing)
        squared = _dot(across, across)
        gap = np.where(pressed, slack[wall, columns], 0) + _dot(facing, approach)
        # Two walls that are nearly parallel meet too far away to matter.
        binds = pressed & (squared > np.maximum(1e-14, (gap / farthest) ** 2))
        dual = across * (binds / np.maximum(squared, 1e-14))
        projector -= across[:, None] * dual
        approach -= dual * gap
        bend += _dot(slope, dual) * curvature[wall, columns]
        loose[wall, columns] &= ~pressed
        binding[wall, columns] |= binds
    return _Contact(loose, binding, projector, approach, bend)


def _solve_downhill(projector: Array, hessian: Array, slope: Array) -> Array:
    """−|H|⁻¹g within the projector's range: negative curvature counts as positive, and as mild."""
    reduced = _product(projector, _product(hessian, projector))
    scale = np.abs(reduced).max(axis=(0, 1)) + _length(slope) + 1e-300
    matrices, targets = reduced / scale + np.eye(len(slope))[..., None] - projector, slope / scale
    steps, definite = _solve_definite(matrices, targets)
    if not definite.all():
        curvature, axes = np.linalg.eigh(matrices.transpose(2, 0, 1)[~definite])
        along = np.einsum("mij,im->mj", axes, targets[:, ~definite])
        along /= np.maximum(np.maximum(curvature, -curvature / 2), 1e-12)
        steps[:, ~definite] = np.einsum("mij,mj->im", axes, along)
    return -_apply(projector, steps)


def _solve_definite(matrices: Array, targets: Array) -> tuple[Array, Mask]:
    """Gauss-Jordan on all systems at once, and which matrices proved positive definite.

    For small matrices this is many times faster than a call to LAPACK for each.
    """
    system = np.concatenate([matrices, targets[:, None]], axis=1)
    definite = np.ones(targets.shape[1], bool)
    for k in range(len(system)):
        definite &= system[k, k] > 1e-12
        pivot_row = system[k] / np.where(definite, system[k, k], np.inf)
        system -= system[:, k, None] * pivot_row
        system[k] = pivot_row
    return system[:, -1], definite


def _points_last(rows: Array) -> Array:
    return rows.transpose(*range(1, rows.ndim), 0).copy()


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("im,im->m", left, right)


def _length(vectors: Array) -> Array:
    return np.sqrt(_dot(vectors, vectors))


def _apply(matrices: Array, vectors: Array) -> Array:
    return np.einsum("ijm,jm->im", matrices, vectors)


def _product(left: Array, right: Array) -> Array:
    return np.einsum("ijm,jkm->ikm", left, right, optimize=len(left) > 20)
