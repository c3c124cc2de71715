"""A plan in the plane as an objective to minimise."""

from __future__ import annotations

import copy
import math
from typing import Self

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.composite import Composite, Parts
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective
from locplugins.problems.plane_plans.limits import Limits
from locplugins.problems.plane_plans.moves import Moves, in_slots
from locplugins.problems.plane_plans.profits import Profits
from locplugins.problems.site_objective import SiteObjective

FULL_EFFORT = 1000  # demand points. A larger market gets fewer trials, with the root of its size,
LEAST_EFFORT = 0.25  # down to this share
TASK_TERMS = 2e7
MOST_SLOPES = 1 << 22  # of the inequalities, that are held while only their values are wanted


class PlanInPlane(Composite):
    """A point is (x, y, quality) for each store of the greatest count that has room and money.
    Then comes 0 or 1 for each store beyond the least count, to open it, and for each old one that
    may close, to keep it.

    The inequalities are each store's depth in a forbidden area, then the separation of each pair
    if there is one, and then the budget if there is one.
    """

    order = 1

    def __init__(self, profits: Profits, limits: Limits) -> None:
        self.profits, self.limits, self.sizes = profits, limits, limits.counts
        self.least, self.slots = limits.counts[0], limits.counts[-1]
        self.moves, size = Moves(profits, limits), len(profits.kernel)
        flags = self.slots - self.least + len(profits.closable.rows)
        self.lower, self.upper = (
            np.append(np.tile([*corner, quality], self.slots), np.full(flags, flag))
            for flag, (corner, quality) in enumerate(
                zip((limits.area.lower, limits.area.upper), limits.qualities, strict=True)
            )
        )
        self.integer = np.arange(self.dimension) >= 3 * self.slots
        self.n_inequalities = self._excess(self.lower[None]).shape[1]
        self.effort = float(np.clip(math.sqrt(FULL_EFFORT / size), LEAST_EFFORT, 1))
        self.task_rows = math.ceil(TASK_TERMS / size / max(self.slots, 1))

    def values(self, points: Array) -> Array:
        sites, opened, kept = self._decoded(points)
        profits = self.profits.evaluate(sites, opened, kept, 0)[0]
        return np.column_stack([-profits, *([self._excess(points)] if self.n_inequalities else [])])

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        if not order:
            return (self.values(points),)
        sites, opened, kept = self._decoded(points)
        found = _fitness_of(
            self.profits.evaluate(sites, opened, kept, order), *self._inequalities(sites, opened)
        )
        flags = (0, 0), (0, 0), (0, self.dimension - 3 * self.slots)
        jacobians = (np.pad(jacobian[:, : self.width], flags) for jacobian in found[1:])
        return found[0][:, : self.width], *jacobians

    def without_inequalities(self) -> Self:
        """For points that are repaired."""
        bare = copy.copy(self)
        bare.n_inequalities = 0
        return bare

    def repair(self, points: Array) -> Array:
        inside = np.clip(points, self.lower, self.upper)
        repaired = np.where(self.integer, np.rint(inside), inside)
        for row in np.flatnonzero(~self.allows(repaired)):
            sites, kept = self.split(repaired[row])
            repaired[row] = self.join(Parts(self.limits.repaired(sites), kept))
        return repaired

    def allows(self, points: Array) -> Mask:
        inside = ((points >= self.lower) & (points <= self.upper)).all(axis=1)
        return np.asarray(inside & (self._excess(points) <= 0).all(axis=1))

    def split(self, point: Array) -> Parts:
        sites, opened, kept = (part[0] for part in self._decoded(point[None]))
        return Parts(sites[opened], kept)

    def join(self, parts: Parts) -> Array:
        sites, opened = in_slots(parts.members, self.slots, self.limits)
        return np.concatenate([sites.ravel(), opened[self.least :], parts.switches])

    def beside(self, others: Parts) -> SiteObjective | None:
        top = self.limits.best_affordable(self.limits.left_by(others.members[:, 2]))
        area = self.limits.area_beside(others.members)
        return None if top is None or area is None else self.moves.beside(others, top, area)

    def together(self, parts: Parts) -> Objective:
        return _Together(self, parts)

    def draft(self, rng: np.random.Generator, count: int, parent: Parts | None) -> Parts:
        return self.moves.draft(rng, count, parent)

    def improved(self, evaluator: Evaluator, parts: Parts) -> Parts:
        return self.moves.improved(evaluator, parts)

    def _decoded(self, points: Array) -> tuple[Array, Mask, Mask]:
        sites, flags = points[:, : 3 * self.slots], points[:, 3 * self.slots :] > 0.5
        optional, kept = np.split(flags, [self.slots - self.least], axis=1)
        opened = np.hstack([np.ones((len(points), self.least), bool), optional])
        return sites.reshape(len(points), self.slots, 3), opened, kept

    def _excess(self, points: Array) -> Array:
        pieces = np.array_split(points, len(points) * self.slots**3 // MOST_SLOPES + 1)
        return np.vstack([self._inequalities(*self._decoded(some)[:2])[0] for some in pieces])

    def _inequalities(self, sites: Array, opened: Mask) -> tuple[Array, Array]:
        depth, inward = np.full(opened.shape, -1.0), np.zeros((*opened.shape, 2))
        if opened.any():
            depth[opened], inward[opened] = self.limits.area.intrusion(sites[opened, :2])
        return _joined(depth[..., None], inward[:, :, None], self.limits.plan_wide(sites, opened))


class _Together(Objective):
    """The sites of one plan. Each wall near a store is an inequality, which smooths corners."""

    order = 1
    _last: tuple[bytes, tuple[Array, ...]] = b"", ()

    def __init__(self, whole: PlanInPlane, parts: Parts) -> None:
        self.whole, self.kept, self.count = whole, parts.switches, len(parts.members)
        self.lower, self.upper = whole.lower[: 3 * self.count], whole.upper[: 3 * self.count]
        self.n_inequalities = self._inequalities(parts.members[None])[0].shape[1]

    def values(self, points: Array) -> Array:
        return self.derivatives(points, 1)[0]

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        """A search asks for the slopes where it has just asked for the values, so both are kept."""
        if self._last[0] != points.tobytes():
            self._last = points.tobytes(), self._evaluated(points)
        return self._last[1]

    def _evaluated(self, points: Array) -> tuple[Array, ...]:
        whole, sites = self.whole, points.reshape(len(points), self.count, 3)
        filled, opened = map(
            np.array, zip(*(in_slots(s, whole.slots, whole.limits) for s in sites), strict=True)
        )
        profit, gradient = whole.profits.evaluate(
            filled, opened, np.tile(self.kept, (len(sites), 1)), 1
        )
        return _fitness_of((profit, gradient[:, : self.count]), *self._inequalities(sites))

    def _inequalities(self, sites: Array) -> tuple[Array, Array]:
        limits, positions = self.whole.limits, sites[..., :2].reshape(-1, 2)
        slack, normal, _ = limits.area.walls(positions)
        if (land := limits.area.land) is not None:
            slack[~land.holds(positions * limits.area.stretch), -2] *= -1  # the nearest edge's
        is_wall, shape = np.isfinite(slack), (*sites.shape[:2], slack.shape[1])
        return _joined(
            np.where(is_wall, -slack, -1).reshape(shape),
            (-normal * is_wall[..., None]).reshape(*shape, 2),
            limits.plan_wide(sites, np.ones(shape[:2], bool)),
        )


def _fitness_of(profits: tuple[Array, ...], excess: Array, slopes: Array) -> tuple[Array, ...]:
    """The fitness and, if the profits come with gradients, its Jacobians."""
    fitness = np.column_stack([-profits[0], excess])
    jacobians = (np.hstack([-gradient[:, None], slopes]) for gradient in profits[1:])
    return fitness, *(part.reshape(*fitness.shape, 3 * slopes.shape[2]) for part in jacobians)


def _joined(depth: Array, inward: Array, plan_wide: tuple[Array, Array]) -> tuple[Array, Array]:
    """Each store's own inequalities, given by (plan, slot, wall), and then the whole plan's."""
    plans, slots, walls = depth.shape
    slopes = np.zeros((plans, slots, walls, slots, 3))
    for slot in range(slots):
        slopes[:, slot, :, slot, :2] = inward[:, slot]
    return (
        np.hstack([depth.reshape(plans, slots * walls), plan_wide[0]]),
        np.hstack([slopes.reshape(plans, slots * walls, slots, 3), plan_wide[1]]),
    )
