"""Bounds on one facility's objective over boxes of sites."""

from __future__ import annotations

import numpy as np

from locplugins.core.arrays import Array, dot, length
from locplugins.core.bounds import Bounds, Incumbent
from locplugins.problems.facility import Facility
from locplugins.problems.formula import expenditure
from locplugins.problems.intervals import kinks
from locplugins.problems.intervals.arithmetic import BASIC
from locplugins.problems.intervals.fences import Quadratic, fences, highest
from locplugins.problems.intervals.majorant import Majorant
from locplugins.problems.intervals.near import NearField
from locplugins.problems.intervals.sums import Sums
from locplugins.problems.kernel.sums import Kernel

SPECK = 1e-9  # of the whole box: the slopes over so small a one are the gradient
ASTRAY = 1e-3  # of a box: a repair that moves its highest point further has met an unseen wall
TASK_BOXES = 256  # with cells, a box costs about the same in every large market


class Enclosure:
    def __init__(self, objective: Facility) -> None:
        self.objective, kernel = objective, objective.kernel
        self.weights = np.array(kernel.weights)
        self.sums = Sums(objective)
        self.task_boxes = max(objective.task_rows // 8, TASK_BOXES if self.sums.by_cells else 64)
        self.kinked = (
            kernel.form.expenditure is expenditure.bounded_linear and objective.n_objectives == 1
        )
        # In the form of its relaxations, the model shares their compilation.
        self.model = (
            self.sums.variant(kinks.relaxed(self.sums.kernel, np.empty(0, int), np.empty(0)))
            if self.kinked
            else self.sums.model
        )
        self._relaxations: tuple[bytes, list[NearField]] = b"", []

    def ceilings(self, points: Array) -> Array:
        found = Majorant(*self.sums.at(self.model, points).transpose(2, 0, 1))
        with np.errstate(invalid="ignore"):
            ceilings = 2 * found.rounding - found.level
        return np.where(np.isfinite(ceilings), ceilings, np.inf)

    def bounds(self, lower: Array, upper: Array, incumbent: Incumbent) -> Bounds:
        centres = (lower + upper) / 2
        halves = np.maximum(upper - centres, centres - lower) * (1 + BASIC)
        shape = (len(centres), self.objective.n_objectives)
        found = Bounds(
            floors=np.full(shape, np.inf),
            lowest=np.repeat(centres[:, None], shape[1], axis=1),
            slack=np.zeros((*shape, 3)),
            spans=np.zeros((*shape, 3)),
            rises=np.zeros((*shape, 3)),
            worth_trying=np.ones(len(centres), bool),
        )
        with np.errstate(all="ignore"):
            fence, empty = fences(self.objective.area, self.weights, centres[:, :2], halves[:, :2])
            live = np.flatnonzero(~empty)
            fence, boxes = Quadratic(*(part[live] for part in fence)), np.hstack([centres, halves])
            variants = [self.model, *self._relaxed_at(incumbent.point)]
            options = [
                [
                    self._of_goal(Majorant(*goal), fence, boxes[live])
                    for goal in sums.transpose(1, 2, 0)
                ]
                for sums in self.sums.over(variants, boxes[live], incumbent.gap)
            ]
            tightest = np.argmax([goals[0][0] for goals in options], axis=0), np.arange(len(live))
            for field, whole in enumerate(found[:5]):
                parts = [np.stack([goal[field] for goal in goals], axis=1) for goals in options]
                whole[live] = np.array(parts)[tightest]
            # A relaxation does not know what it gives away, and the model itself does.
            found.slack[live, 0] = np.maximum(found.slack[live, 0], options[0][0][2])
            if self.sums.by_cells and shape[1] == 1:
                # A value takes every point, so it is taken only where it all but surely improves.
                sure = found.floors[:, 0] + 2 * found.slack[:, 0].sum(axis=1)
                found.worth_trying[:] = sure < incumbent.ceiling
        return found

    def _of_goal(self, goal: Majorant, fence: Quadratic, boxes: Array) -> tuple[Array, ...]:
        """The first five fields of `Bounds`."""
        centres, halves, half_quality = boxes[:, :3], boxes[:, 3:5], boxes[:, 5]
        slope = 2 * self.weights * np.column_stack([goal.x, goal.y])
        climb = np.abs(goal.quality) * half_quality
        top = goal.level + goal.position_slack + goal.quality_slack + climb + goal.rounding
        spans = np.column_stack([np.abs(slope) * halves, climb])
        size = np.abs(top) + spans.sum(axis=1) + np.abs(goal.bend) * (halves**2 @ self.weights)
        bound, step = highest(Quadratic(top, slope, goal.bend, size), fence, self.weights, halves)

        aim = centres[:, :2] + np.nan_to_num(step)
        offset = self.objective.area.nearest(aim) - centres[:, :2]
        where = centres + np.column_stack([offset, np.copysign(half_quality, goal.quality)])
        # Where the fences miss a wall, the bound is loose until the box shrinks across it.
        reached = top + dot(slope, offset) + goal.bend * (offset**2 @ self.weights)
        astray = length(centres[:, :2] + offset - aim) > ASTRAY * length(halves)
        position_slack = goal.position_slack + astray * np.maximum(bound - reached, 0)
        sides = halves * self.weights**0.5
        shares = sides / np.maximum(sides.sum(axis=1, keepdims=True), 1e-300)
        return (
            np.where(np.isfinite(bound), -bound, -np.inf),
            np.where(np.isnan(where), centres, where),
            np.column_stack([position_slack[:, None] * shares, goal.quality_slack]),
            spans,
            np.column_stack([np.zeros_like(halves), -goal.quality]),
        )

    def _relaxed_at(self, site: Array) -> list[NearField]:
        """The relaxation of the kinks that this site lies on, if any."""
        objective = self.objective
        if self.kinked and self._relaxations[0] != site.tobytes():
            speck = SPECK * (objective.upper - objective.lower + 1e-3)

            def gradient(kernel: Kernel) -> Array:
                at = Majorant(*self.sums.at(self.sums.variant(kernel), site[None], speck)[0, 0])
                return np.array([at.x, at.y, at.quality]) * [*2 * self.weights, 1]

            pulls = objective.kernel.as_pulls(site[None], objective.contenders)
            kernel = kinks.relaxation_at(objective, self.sums.kernel, site, pulls, gradient)
            self._relaxations = (
                site.tobytes(),
                [] if kernel is None else [self.sums.variant(kernel)],
            )
        return self._relaxations[1]
