"""Interval branch-and-bound: algorithm 2 and sections 2.3.4 and 4.2.6 of the thesis, in batches."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self, cast

import moocore
import numpy as np

from locplugins.algorithms.base import Algorithm, Run, Solutions, State
from locplugins.algorithms.femoea import FEMOEA
from locplugins.algorithms.femoea.hypervolume import REFERENCE, best_subset
from locplugins.algorithms.ibb.boxes import Boxes, bound
from locplugins.algorithms.ibb.fronts import beaten, lead_over_front
from locplugins.algorithms.local.automatic import automatic
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.algorithms.tluego import followers
from locplugins.algorithms.uego import UEGO
from locplugins.core.arrays import Array, Mask
from locplugins.core.bilevel import Bilevel, Replies
from locplugins.core.bounds import Bounded, Incumbent
from locplugins.core.dominance import extent, nondominated
from locplugins.core.errors import InputError, SolveError
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective
from locplugins.core.options import positive_number

PROVEN = "gap"
GAP, FRONT_GAP = 1e-6, 1e-3
ROUNDS_PER_LEVEL = 12  # of splitting, between two checkpoints
TASKS_PER_ROUND, MOST_SPLIT = 32, 16_384  # enough boxes for the workers, and still the best first
# A round has a fixed cost, that of one such part of a task, which fewer boxes do not repay.
ROUND_COST, MOST_CUT = 1 / 128, 128
WIDEST_SHARE = 1 / 3  # of a front's widest gap: the boxes that lead by more are split together
END_SLACK = 0.02  # of a front's range: no site is proven to reach further beyond either end
NEIGHBOURS = 32  # points whose value is proven beside the best, if that proves less than it has
JUMP = 1e-9  # by this share of its value
NOISE = 1e-12  # a relative improvement that is only rounding
POLISH_RADIUS = 0.01  # of the diagonal


@dataclass(frozen=True, kw_only=True)
class IBBState(State):
    boxes: Boxes  # they hold every optimum, or every efficient point
    points: Array  # the best first, or the front
    fitness: Array
    ceilings: Array  # proven values of the best point, or of the front
    reference: Array  # of the hypervolume


@dataclass(frozen=True, kw_only=True)
class IBB(Algorithm[IBBState]):
    """Proves bounds on the optimum, or on the hypervolume of a front of two objectives.

    A box is dropped once its bound shows that a known point beats all of it, and halved otherwise.
    It starts from the points it is given, or else from the default heuristic's answer.

    gap: stop once upper − lower ≤ gap·max(1, |value|), by default 1e-6. For a hypervolume, once
        upper − lower ≤ gap·lower, by default 1e-3.
    max_boxes: the memory limit. A box takes about 250 bytes at the peak.
    pop_size: the size of the front that is returned.

    `max_evals` counts each box and each point once.

    >>> import locplugins as lp
    >>> lp.solve(lp.generate(10), algorithm="ibb", gap=1e-4).certificate.certified
    True
    """

    gap: float | None = None
    max_boxes: int = 4_000_000
    pop_size: int = 200

    state_type: ClassVar = IBBState
    multi_objective: ClassVar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole(1, "max_boxes", "pop_size")
        if self.gap is not None:
            positive_number("gap", self.gap)

    def check(self, objective: Objective) -> None:
        if not isinstance(objective, Bounded):
            raise InputError(
                "Interval branch-and-bound needs a single-facility, follower's or franchise "
                "problem."
            )
        super().check(objective)
        # A function without an interval rule is refused now, not after the heuristic has run.
        objective.enclosure().ceilings(objective.repair(objective.lower[None]))

    def share(self, islands: int, objective: Objective) -> Self:
        raise InputError(
            "Branch-and-bound has one list of boxes and no islands. Use workers instead."
        )

    def start(self, evaluator: Evaluator, rng: np.random.Generator, known: Solutions) -> IBBState:
        objective = evaluator.objective
        if not len(known.points):
            budget = None if np.isinf(evaluator.limit) else int(evaluator.limit // 2 + 1)
            heuristic = (
                UEGO(max_evals=budget)
                if objective.n_objectives == 1
                else FEMOEA(max_evals=budget, pop_size=max(self.pop_size, 200))
            )
            known = Run(heuristic, rng, counts=evaluator.counts).finish(
                objective, halt=evaluator.halt
            )
        width, enclosure = objective.n_objectives, cast(Bounded, objective).enclosure()
        if not len(known.points):
            nothing = Boxes(
                objective.lower[None],
                objective.upper[None],
                np.full((1, width), -np.inf),
                np.zeros(1, int),
            )
            return IBBState(
                stopped="no finite value",
                boxes=nothing,
                points=known.points,
                fitness=known.fitness,
                ceilings=known.fitness,
                reference=np.zeros(width),
            )
        rows = (
            np.argsort(known.fitness[:, 0], kind="stable")
            if width == 1
            else nondominated(known.fitness)
        )
        points, fitness = known.points[rows], known.fitness[rows]
        # The whole box is bounded whatever the limits, so that there is always something to report.
        ceilings = enclosure.ceilings(points[:1] if width == 1 else points)
        incumbent = Incumbent(points[0], ceilings[0, 0])
        floors = enclosure.bounds(objective.lower[None], objective.upper[None], incumbent).floors
        root = Boxes(
            objective.lower[None],
            objective.upper[None],
            floors,
            np.array([(objective.upper - objective.lower).argmax()]),
        )
        return IBBState(
            level=1,
            boxes=root,
            points=points,
            fitness=fitness,
            ceilings=ceilings,
            reference=_reference(fitness),
        )

    def step(self, state: IBBState, evaluator: Evaluator, rng: np.random.Generator) -> IBBState:
        objective = evaluator.objective
        for _ in range(ROUNDS_PER_LEVEL):
            need = self._need(state, objective)
            if need is None:
                return replace(state, stopped=PROVEN)
            wanted = (need > 0) & (state.boxes.axes >= 0)
            most = self._batch_size(state, evaluator)
            if most < 1 or not wanted.any():
                return replace(state, stopped="max_boxes" if wanted.any() else "precision")
            chosen = _largest(np.where(wanted, need, 0), min(most, int(wanted.sum())))
            few = min(ROUND_COST * cast(Bounded, objective).enclosure().task_boxes, MOST_CUT)
            parts = state.boxes[chosen].cut_into(min(most, int(few)), objective)
            incumbent = self._incumbent(state, objective)
            parts, points, values = bound(evaluator, parts, incumbent, _scale(state))
            state = _improved(state, evaluator, rng, points, values)
            boxes = Boxes.join([state.boxes[~chosen], parts])
            state = replace(state, boxes=boxes[~beaten(boxes.floors, state.ceilings)])
            if np.isnan(values).any():
                return replace(state, stopped="undefined")
            if evaluator.exhausted:
                break
        return replace(state, level=state.level + 1)

    def is_closed(self, lower: float, upper: float, objective: Objective) -> bool:
        """Whether these bounds on the optimum, or on the hypervolume, are within the gap."""
        if not (math.isfinite(lower) and math.isfinite(upper)):
            return False
        return 0 <= upper - lower <= self._tolerance(lower, upper, objective)

    def _tolerance(self, lower: float, upper: float, objective: Objective) -> float:
        if objective.n_objectives > 1:
            return self.relative_gap(objective) * lower
        size = min(abs(lower), abs(upper))
        return self.relative_gap(objective) * (max(1, size) if math.isfinite(size) else 1)

    def _need(self, state: IBBState, objective: Objective) -> Array | None:
        """How much each box needs splitting: not at all at zero or less. None once all is done."""
        lower, upper = self.interval(state)
        closed, floors = self.is_closed(lower, upper, objective), state.boxes.floors
        if objective.n_objectives == 1:
            excess = state.ceilings[0, 0] - floors[:, 0]
            return None if closed else excess - self._tolerance(lower, upper, objective)
        scale = _scale(state)
        # A piece of the front beyond the reference point would add no volume, and go unseen.
        beyond_ends = ((state.ceilings.min(axis=0) - floors) / scale).max(axis=1) - END_SLACK
        if closed:
            return beyond_ends if (beyond_ends > 0).any() else None
        lead = lead_over_front(floors, state.ceilings, state.reference, scale)
        return np.maximum(lead - lead.max() * WIDEST_SHARE, beyond_ends)

    def _incumbent(self, state: IBBState, objective: Objective) -> Incumbent:
        gap = (
            self._tolerance(*self.interval(state), objective) if objective.n_objectives == 1 else 0
        )
        return Incumbent(state.points[0], state.ceilings[0, 0], gap)

    def _batch_size(self, state: IBBState, evaluator: Evaluator) -> int:
        """How many boxes to halve at once. Each costs four evaluations."""
        room = self.max_boxes - len(state.boxes)
        task_boxes = cast(Bounded, evaluator.objective).enclosure().task_boxes
        worthwhile = min(TASKS_PER_ROUND * task_boxes, MOST_SPLIT)
        return int(min(worthwhile, room, evaluator.remaining / 4 + 1))

    def solutions(self, state: IBBState, objective: Objective) -> Solutions:
        rows = (
            np.arange(len(state.points))
            if objective.n_objectives == 1
            else np.sort(best_subset(state.fitness, self.pop_size))
        )
        return Solutions(state.points[rows], state.fitness[rows])

    def progress(self, state: IBBState, evaluator: Evaluator) -> float:
        lower, upper = self.interval(state) if isinstance(state, IBBState) else (0, math.inf)
        if not math.isfinite(upper - lower):
            return 0.0
        reached = np.clip((upper - lower) / max(abs(lower), 1e-300), 1e-300, 1)
        return float(
            min(np.log(reached) / np.log(min(self.relative_gap(evaluator.objective), 0.5)), 1)
        )

    def relative_gap(self, objective: Objective) -> float:
        return self.gap or (GAP if objective.n_objectives == 1 else FRONT_GAP)

    def interval(self, state: IBBState) -> tuple[float, float]:
        """Proven bounds on the negated optimum, or on the hypervolume."""
        if not len(state.boxes):
            raise SolveError(
                "The bounds contradict a value of the model. Are its functions deterministic?"
            )
        if state.ceilings.shape[1] == 1:
            return -float(state.ceilings.min(initial=np.inf)), -float(state.boxes.floors.min())
        floors = state.boxes.floors
        outer = (
            moocore.hypervolume(floors, state.reference) if np.isfinite(floors).all() else np.inf
        )
        # Each volume is a sum of as many products as there are points.
        allowance = (len(floors) + len(state.ceilings) + 8) * 2.0**-52
        proven = state.ceilings[np.isfinite(state.ceilings).all(axis=1)]
        inner = moocore.hypervolume(proven, state.reference) if len(proven) else 0.0
        return inner * (1 - allowance), outer * (1 + allowance)


def follower_solver(objective: Bilevel, leaders: Array) -> Replies:
    """Each follower's answer, proven to the default gap. It makes TLUEGO_BB and MSH_BB."""
    replies = followers.batch(objective, leaders)
    proven = []
    for leader, points, values in zip(leaders, *replies, strict=True):
        run = Run(IBB(), np.random.default_rng(0))
        proven.append(
            run.finish(objective.facing(leader), Solutions(points, values[:, None])).points[:1]
        )
        if run.stopped != PROVEN:
            raise SolveError(
                f"The follower of the leader at {leader} could not be proven: {run.stopped}."
            )
    return followers.merge(
        objective.follower, replies, followers.refine(objective, leaders, np.array(proven), grace=0)
    )


def _scale(state: IBBState) -> Array:
    return np.maximum(state.reference - state.fitness.min(axis=0), 1e-300)


def _reference(front: Array) -> Array:
    low, span = extent(front)
    return low + REFERENCE * span


def _largest(need: Array, count: int) -> Mask:
    chosen = np.zeros(len(need), bool)
    chosen[np.argpartition(-need, count - 1)[:count]] = True
    return chosen


def _improved(
    state: IBBState, evaluator: Evaluator, rng: np.random.Generator, points: Array, values: Array
) -> IBBState:
    """The state with whichever of these points improve on it."""
    finite = np.isfinite(values).all(axis=1)
    if not finite.any():
        return state
    if evaluator.objective.n_objectives == 1:
        return _better_point(state, evaluator, rng, points[finite], values[finite])
    return _better_front(state, evaluator.objective, points[finite], values[finite])


def _better_point(
    state: IBBState, evaluator: Evaluator, rng: np.random.Generator, points: Array, values: Array
) -> IBBState:
    objective = evaluator.objective
    enclosure = cast(Bounded, objective).enclosure()
    order, best = np.argsort(values[:, 0], kind="stable"), state.fitness[0, 0]
    if values[order[0], 0] < state.ceilings[0, 0]:
        # On the very edge of a jump, the best point proves less than its neighbours do.
        proven = enclosure.ceilings(points[order[:1]]).min()
        if not proven <= values[order[0], 0] + JUMP * abs(values[order[0], 0]):
            proven = enclosure.ceilings(points[order[:NEIGHBOURS]]).min()
        state = replace(state, ceilings=np.minimum(proven, state.ceilings))
    if not values[order[0], 0] < best - NOISE * abs(best):
        return state
    space = Space.of(objective, scaled=True)
    start = Species.new(points[order[:1]], values[order[:1]], POLISH_RADIUS * space.diameter)
    found = (automatic(evaluator, start, rng, space, best) + start).best_first(objective)[:1]
    return replace(
        state,
        points=np.vstack([found.centres, state.points]),
        fitness=np.vstack([found.fitness, state.fitness]),
        ceilings=np.minimum(enclosure.ceilings(found.centres), state.ceilings),
    )


def _better_front(state: IBBState, objective: Objective, points: Array, values: Array) -> IBBState:
    rows = nondominated(np.vstack([state.fitness, values]))
    new = rows[rows >= len(state.points)] - len(state.points)
    ceilings = np.zeros_like(values)
    ceilings[new] = cast(Bounded, objective).enclosure().ceilings(points[new])
    fitness = np.vstack([state.fitness, values])[rows]
    return replace(
        state,
        points=np.vstack([state.points, points])[rows],
        fitness=fitness,
        ceilings=np.vstack([state.ceilings, ceilings])[rows],
        # It only moves outwards, or it would chase a front that shrinks to one point.
        reference=np.maximum(state.reference, _reference(fitness)),
    )
