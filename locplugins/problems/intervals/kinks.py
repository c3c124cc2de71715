"""Bounded-linear demand has a kink at saturation, and its optima tend to lie on one.

Bounds converge slowly across a kink. But min(a, 1) ≤ θ·a + (1 − θ) for any θ in [0, 1], and every
goal rises with expenditure. The θ that makes the best site stationary gives a smooth relaxation
which is exact there.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import jax.numpy as jnp
import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.objective import Objective, Walls
from locplugins.problems.formula.term import CURVE, prefixed
from locplugins.problems.kernel.sums import Kernel


def blended(utility: Any, *, saturation: Any, theta: Any, ceiling: Any) -> Any:
    return jnp.minimum(theta * (utility / saturation) + (1 - theta), ceiling)


def relaxed(kernel: Kernel, rows: Index, thetas: Array) -> Kernel:
    """The kernel with these demand points' kinks relaxed. With no rows, the same model."""
    theta, ceiling = np.ones((2, len(kernel)))
    theta[rows], ceiling[rows] = thetas, 1e100
    return replace(
        kernel,
        form=kernel.form._replace(expenditure=blended),
        columns=kernel.columns | prefixed(CURVE, {"theta": theta, "ceiling": ceiling}),
    )


def relaxation_at(
    objective: Objective,
    kernel: Kernel,
    site: Array,
    pulls: Array,
    gradient: Callable[[Kernel], Array],
) -> Kernel | None:
    """The relaxation that is stationary at our site, or None if that is on no kink.

    `pulls` are ours and, if there is one, the other chain's.
    """
    from scipy.optimize import lsq_linear

    distance = np.abs(kernel.utility(pulls) / kernel.columns[CURVE + "saturation"] - 1)
    rows = np.argsort(distance)[:4]
    rows = rows[distance[rows] < 1e-4]
    if not len(rows):
        return None
    base, *tilted = (
        gradient(relaxed(kernel, rows, thetas))
        for thetas in np.vstack([0 * rows, np.eye(len(rows))])
    )
    widths = objective.upper - objective.lower
    walls = cast(Walls, objective.walls(site[None]))
    normals = [
        *walls.normal[0, walls.slack[0] < 1e-6 * widths[:2].max()],
        *np.eye(3)[site - objective.lower <= 1e-6 * widths],
        *-np.eye(3)[objective.upper - site <= 1e-6 * widths],
    ]
    forces = np.array([*(slope - base for slope in tilted), *normals]).T * widths[:, None]
    if not np.isfinite(forces).all():
        return None
    most = np.append(np.ones(len(rows)), np.full(len(normals), np.inf))
    thetas = lsq_linear(forces, -base * widths, (0, most), method="bvls").x[: len(rows)]
    return relaxed(kernel, rows, np.clip(thetas, 0, 1))
