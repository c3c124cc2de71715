"""A Newton step that slides along the walls it is pressed against."""

import numpy as np

from locplugins.core.arrays import Array, Mask, dot, length
from locplugins.core.objective import Objective, Walls

TOUCHING = 1e-9  # of the box's size
AT_ONCE = 0.05  # of a step: a wall that it meets so soon binds whatever the gradient says
LARGEST_TURN = 0.7  # radians around a round wall in one step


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
    count, size = points.shape
    rows, widths = np.arange(count), objective.upper - objective.lower
    slack, normal, radius = all_walls(objective, points)
    # From here on, every variable runs over a unit interval.
    scaled_normal, slope = normal * widths, gradient * widths
    steepness = np.maximum(length(scaled_normal), 1e-300)
    ahead = dot(normal, blocked[:, None])
    near = (slack <= TOUCHING * steepness) | (slack + ahead < 0)
    # The Hessian can turn a step into a wall from which the gradient points away.
    least_push = np.where(slack + AT_ONCE * ahead < 0, 1e-300, 0)
    loose = np.ones(slack.shape, bool)

    projector = np.tile(np.diag(1.0 * (widths > 0)), (count, 1, 1))
    approach, into, inward = np.zeros((3, count, size))
    bend, tightest = np.zeros(count), np.full(count, np.inf)
    farthest = 1.5 * length(blocked / np.maximum(widths, 1e-300)) + 1e3 * TOUCHING
    for _ in range(size):
        push = dot(scaled_normal, dot(projector, slope[:, None])[:, None]) / steepness
        push = np.where(near, np.maximum(push, least_push), 0)
        wall = push.argmax(axis=1)
        row = np.flatnonzero(push[rows, wall] > 0)
        if not len(row):
            break
        wall = wall[row]
        near[row, wall] = loose[row, wall] = False
        across = dot(projector[row], scaled_normal[row, wall][:, None])
        squared = dot(across, across)
        gap = slack[row, wall] + dot(scaled_normal[row, wall], approach[row])
        # Two walls that are nearly parallel meet too far away to matter.
        useful = squared > np.maximum(1e-14 * steepness[row, wall] ** 2, (gap / farthest[row]) ** 2)
        row, wall, across, squared, gap = (
            part[useful] for part in (row, wall, across, squared, gap)
        )
        projector[row] -= across[:, :, None] * (across / squared[:, None])[:, None]
        approach[row] -= across * (gap / squared)[:, None]
        bend[row] += dot(slope[row], across) / squared / radius[row, wall]
        inward[row] -= normal[row, wall] / objective.metric / radius[row, wall][:, None]
        into[row] -= scaled_normal[row, wall] / steepness[row, wall][:, None]
        tightest[row] = np.minimum(tightest[row], radius[row, wall])

    round_part = objective.metric * (normal[:, size:] != 0).any(axis=(0, 1)) * widths**2
    lagrangian = hessian * np.outer(widths, widths) - bend[:, None, None] * np.diag(round_part)
    reduced_slope = dot(projector, slope[:, None])
    slide = _solve_downhill(projector, lagrangian, reduced_slope)
    promise = -dot(slope, approach) - dot(reduced_slope, slide)

    arc = np.sqrt(dot(slide * slide, round_part))
    with np.errstate(divide="ignore", over="ignore"):
        cut = np.minimum(1, np.minimum(longest / length(slide), LARGEST_TURN * tightest / arc))
    # Aim a little into the walls, bending with the round ones: the repair then lands on them.
    step = approach + cut[:, None] * slide
    squared_arc = np.minimum(dot(step * step, round_part), tightest**2)
    sag = squared_arc / 2 * (1.02 + squared_arc / tightest**2)
    step = (step + 0.05 * length(approach)[:, None] * into) * widths + sag[:, None] * inward

    doomed = (loose & (slack + AT_ONCE * dot(normal, step[:, None]) < 0)).any(axis=1)
    if (again := np.flatnonzero(doomed & ~blocked.any(axis=1))).size:
        step[again], promise[again] = sliding_step(
            objective, *(part[again] for part in (points, gradient, hessian, step, longest))
        )
    return step, promise


def all_walls(objective: Objective, points: Array) -> Walls:
    """The nearer bound of each variable, then the objective's own walls."""
    below, above = points - objective.lower, objective.upper - points
    normal = np.where(below <= above, 1.0, -1.0)[:, :, None] * np.eye(points.shape[1])
    box = Walls(np.minimum(below, above), normal, np.full(points.shape, np.inf))
    own = objective.walls(points)
    if own is None:
        return box
    return Walls(*(np.concatenate(pair, axis=1) for pair in zip(box, own, strict=True)))


def _solve_downhill(projector: Array, hessian: Array, slope: Array) -> Array:
    """−|H|⁻¹g within the projector's range: negative curvature counts as positive, and as mild."""
    reduced = projector @ hessian @ projector
    scale = np.abs(reduced).max(axis=(1, 2), keepdims=True) + length(slope)[:, None, None] + 1e-300
    matrices, targets = reduced / scale + np.eye(slope.shape[1]) - projector, slope / scale[:, 0]
    steps, definite = _solve_definite(matrices, targets)
    if not definite.all():
        curvature, axes = np.linalg.eigh(matrices[~definite])
        along = np.einsum("mij,mi->mj", axes, targets[~definite])
        steps[~definite] = dot(
            axes, (along / np.maximum(np.maximum(curvature, -curvature / 2), 1e-12))[:, None]
        )
    return -dot(projector, steps[:, None])


def _solve_definite(matrices: Array, targets: Array) -> tuple[Array, Mask]:
    """Gauss-Jordan on all rows at once, and which matrices proved positive definite.

    For small matrices this is many times faster than a call to LAPACK for each.
    """
    system = np.concatenate([matrices, targets[..., None]], axis=2).transpose(1, 2, 0).copy()
    definite = np.ones(len(targets), bool)
    for k in range(len(system)):
        definite &= system[k, k] > 1e-12
        pivot_row = system[k] / np.where(definite, system[k, k], np.inf)
        system -= system[:, k, None] * pivot_row
        system[k] = pivot_row
    return system[:, -1].T.copy(), definite
