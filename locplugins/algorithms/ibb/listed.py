"""Branch-and-bound over a list: each row begins as a box of its own."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from locplugins.algorithms.base import Solutions
from locplugins.algorithms.ibb.algorithm import IBB, IBBState
from locplugins.algorithms.ibb.boxes import Boxes, bound
from locplugins.algorithms.ibb.fronts import beaten
from locplugins.core.bounds import Incumbent
from locplugins.core.evaluator import Evaluator
from locplugins.core.listed import Listed, choices


@dataclass(frozen=True, kw_only=True)
class ListedIBB(IBB):
    """For a `Listed` objective, from known points. Only qualities are ever halved."""

    def start(self, evaluator: Evaluator, rng: np.random.Generator, known: Solutions) -> IBBState:
        objective = cast(Listed, evaluator.objective)
        state, rows = super().start(evaluator, rng, known), np.arange(len(objective.lowest))
        unbounded = Boxes(
            choices(objective.lowest, rows),
            choices(objective.highest, rows),
            np.full((len(rows), objective.n_objectives), -np.inf),
            np.where(objective.highest > objective.lowest, 0, -1),
        )
        incumbent = Incumbent(state.points[0], state.ceilings[0, 0])
        boxes, *met = bound(evaluator, unbounded, incumbent, np.ones(objective.n_objectives))
        # A box of one quality is never bounded again, so this is the time to take in its value.
        both = Solutions.join([known, Solutions(*met).usable(objective)]).distinct()
        state = super().start(evaluator, rng, both)
        return replace(
            state,
            stopped="undefined" if np.isnan(met[1]).any() else "",
            boxes=boxes[~beaten(boxes.floors, state.ceilings)],
        )
