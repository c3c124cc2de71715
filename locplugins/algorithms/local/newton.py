"""A Newton step that slides along the walls it is pressed against."""

import numpy as np

from locplugins.core.arrays import Array, Mask, dot, length
from locplugins.core.objective import Objective, Walls

TOUCHING = 1e-9  # of the box's size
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
    near = (slack <= TOUCHING * steepness) | (slack + dot(normal, blocked[:, None]) < 0)

    projector = np.tile(np.diag(1.0 * (widths > 0)), (count, 1, 1))
    approach, inward = np.zeros_like(points), np.zeros_like(points)
    bend, tightest = np.zeros(count), np.full(count, np.inf)
    for _ in range(size):
        push = dot(scaled_normal, dot(projector, slope[:, None])[:, None]) / steepness
        wall = np.where(near, push, 0).argmax(axis=1)
        row = np.flatnonzero(near[rows, wall] & (push[rows, wall] > 0))
        if not len(row):
            break
        wall = wall[row]
        near[row, wall] = False
        across = dot(projector[row], scaled_normal[row, wall][:, None])
        squared = dot(across, across)
        new = squared > 1e-14 * steepness[row, wall] ** 2
        row, wall, across, squared = row[new], wall[new], across[new], squared[new]
        projector[row] -= across[:, :, None] * (across / squared[:, None])[:, None]
        gap = slack[row, wall] + dot(scaled_normal[row, wall], approach[row])
        approach[row] -= across * (gap / squared)[:, None]
        bend[row] += dot(slope[row], across) / squared / radius[row, wall]
        inward[row] -= normal[row, wall] / objective.metric / radius[row, wall][:, None]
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
    sag = (cut * arc) ** 2 / 2 * (1.02 + (cut * arc / tightest) ** 2)
    return (1.02 * approach + cut[:, None] * slide) * widths + sag[:, None] * inward, promise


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
