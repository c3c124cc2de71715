"""Tries every row of a list, and searches each one's whole range of qualities."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Self, cast

import numpy as np

from locplugins.algorithms.base import Algorithm, Solutions, State
from locplugins.algorithms.enumeration.curves import (
    Samples,
    first_qualities,
    improvement_on,
    sampled,
)
from locplugins.algorithms.femoea.hypervolume import best_subset
from locplugins.algorithms.ibb.fronts import lead_over_front
from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.dominance import extent, nondominated
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Evaluator
from locplugins.core.listed import Listed, choices, rows_of
from locplugins.core.objective import Objective

FINISHED = "enumerated"
USUAL_LEVELS = 25  # of halving, until rounding hides what is left
DENSER = 10  # a front is traced so many times as closely as its `pop_size` points will lie


@dataclass(frozen=True, kw_only=True)
class EnumerationState(State):
    open: Samples  # of the rows whose qualities are still being searched
    settled: Samples  # the best of each other row, or their front


@dataclass(frozen=True, kw_only=True)
class Enumeration(Algorithm[EnumerationState]):
    """The best rows of a list, or its front. It is exact where every quality is fixed.

    The first level samples each row's range of qualities. Every later one halves the stretches
    that may hold something better: with slopes between a and b, a stretch of width h between the
    values f₀ and f₁ stays above max(f₀ + min(a, 0)·h, f₁ − max(b, 0)·h). It draws no random number.

    pop_size: the size of the front that is returned.

    >>> import locplugins as lp
    >>> market = lp.Market([[0, 0, 10]], [[2, 0, 4]], min_distance=0.5)
    >>> plots = {"name": ["far", "near"], "x": [3, 1], "y": [0, 0]}
    >>> result = lp.solve(lp.SingleFacility(market, candidates=plots, quality=3))
    >>> result.algorithm, result.best.name, result.best.profit
    ('enumeration', 'near', 7.5)
    """

    pop_size: int = 200

    state_type: ClassVar = EnumerationState
    multi_objective: ClassVar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole(1, "pop_size")

    def check(self, objective: Objective) -> None:
        if not isinstance(objective, Listed):
            raise InputError("Enumeration needs a problem of one new store on candidates.")

    def share(self, islands: int, objective: Objective) -> Self:
        raise InputError("Candidates are tried one by one, not by islands. Use workers instead.")

    def start(
        self, evaluator: Evaluator, rng: np.random.Generator, known: Solutions
    ) -> EnumerationState:
        objective = cast(Listed, evaluator.objective)
        order = objective.by_promise()
        lowest, highest = objective.lowest[order], objective.highest[order]
        at, qualities = first_qualities(lowest, highest, objective.terms * (highest > lowest).sum())
        return EnumerationState(
            level=1,
            open=_evaluated(evaluator, order[at], qualities),
            settled=sampled(rows_of(known.points), known.points[:, 0], known.fitness),
        )

    def step(
        self, state: EnumerationState, evaluator: Evaluator, rng: np.random.Generator
    ) -> EnumerationState:
        objective, samples = cast(Listed, evaluator.objective), state.open
        leading = _leading(samples + state.settled, objective)
        if not len(leading):
            cells = np.zeros(len(samples), bool)
        elif objective.n_objectives == 1:
            is_full = len(leading) == objective.ranked
            cells = samples.promising(
                leading.fitness[-1, 0] if is_full else np.inf, objective.precision
            )
        else:
            cells = self._beyond(samples.floors(), leading.fitness, objective.precision)
        going_on = samples.on_curves_of(cells)
        return EnumerationState(
            level=state.level + 1,
            stopped="" if cells.any() else FINISHED,
            open=samples[going_on] + _evaluated(evaluator, *samples.middles(cells)),
            settled=_leading(state.settled + samples[~going_on], objective),
        )

    def solutions(self, state: EnumerationState, objective: Objective) -> Solutions:
        found = _leading(state.open + state.settled, cast(Listed, objective))
        if objective.n_objectives > 1 and len(found):
            found = found[np.sort(best_subset(found.fitness, self.pop_size))]
        return Solutions(choices(found.qualities, found.curves), found.fitness)

    def progress(self, state: EnumerationState, evaluator: Evaluator) -> float:
        """The first level is half of the work, and at least one value for each row."""
        if state.level:
            return (1 + min(state.level / USUAL_LEVELS, 1)) / 2
        rows = len(cast(Listed, evaluator.objective).lowest)
        return evaluator.spent / (evaluator.spent + rows) / 2

    def _beyond(self, floors: Array, front: Array, precision: float) -> Mask:
        """The cells that may reach noticeably beyond the front, or at all beyond either end."""
        low, span = extent(front)
        lead = lead_over_front(floors, front, low + 2 * span, span)
        at_an_end = (floors < improvement_on(low, precision)).any(axis=1)
        return (lead > 1 / (DENSER * self.pop_size)) | at_an_end


def _evaluated(evaluator: Evaluator, rows: Index, qualities: Array) -> Samples:
    return sampled(rows, qualities, evaluator.values(choices(qualities, rows)))


def _leading(samples: Samples, objective: Listed) -> Samples:
    """The best rows at their best qualities, best first; or the front."""
    if objective.n_objectives > 1:
        return samples[nondominated(samples.fitness)]
    best = samples[np.isfinite(samples.fitness[:, 0])].best()
    return best[np.argsort(best.fitness[:, 0], kind="stable")[: objective.ranked]]
