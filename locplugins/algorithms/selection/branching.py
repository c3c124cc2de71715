"""Branch-and-bound over options and their levels, best bound first."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self, cast

import numpy as np

from locplugins.algorithms.base import Algorithm, Run, Solutions, State
from locplugins.algorithms.ibb.algorithm import GAP, PROVEN
from locplugins.algorithms.selection.interchange import Interchange, as_solutions
from locplugins.algorithms.selection.moves import Moves, budgets, changed, is_better, selection_of
from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Evaluator, Task
from locplugins.core.objective import Objective
from locplugins.core.options import positive_number
from locplugins.core.selection import Branch, Relaxation, Selection, Tuned, Verdict

NO_BOUND = "no bound"
ROUNDS_PER_LEVEL, BRANCHES_PER_ROUND = 8, 8  # between two checkpoints; enough for a few workers
MOST_ENTRIES = 10_000_000  # branches times options: under a gigabyte while they are copied
GAP_USED = 0.9  # the rest allows for the rounding of the best choice's own worth
WHOLE = 1e-3  # a fraction this near to 0 or 1 is not worth a branch of its own
LEANING = 3  # splits go to fractions near 3/4, which takes about half the branches that 1/2 does
NARROWEST = 1e-12  # of a level: a range that is not split further
LEAST_PART = 0.1  # of a range of levels, on either side of a split


@dataclass(frozen=True, kw_only=True)
class BranchingState(State):
    branches: Array  # (branches, the fields of `Branch`, options); they hold every better choice
    bounds: Array
    root: Array | None  # the first branch, once it is narrowed
    settled: float  # a bound on all that was dropped
    choices: Array  # the best first
    worths: Array
    assured: float  # the best choice is proven to be worth so much


class _Outcome(NamedTuple):
    branch: Branch
    parts: list[Branch]
    bound: float
    settled: float
    found: Tuned | None


@dataclass(frozen=True, kw_only=True)
class Branching(Algorithm[BranchingState]):
    """Proves bounds on the best choice: lower ≤ max worth ≤ upper.

    A branch is dropped once the objective's relaxation shows that it holds nothing better than the
    best known choice, to within the gap. Otherwise it is split: an option is taken or left, or its
    range of levels is cut. It starts from the points it is given, or else from `Interchange`.

    gap: stop once upper − lower ≤ gap·max(1, |worth|), by default 1e-6.
    max_branches: the memory limit. By default, what fits in a gigabyte.

    `max_evals` counts each branch once, and the heuristic's work as `Interchange` does.

    >>> import locplugins as lp
    >>> plots = [[x, y, 3] for x in (2, 5, 8) for y in (2, 5, 8)]
    >>> problem = lp.generate(20, model="multi").replace(candidates=plots, count=3)
    >>> lp.solve(problem, algorithm="branching").certificate.certified
    True
    """

    gap: float | None = None
    max_branches: int | None = None

    state_type: ClassVar = BranchingState

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole(1, "max_branches")
        if self.gap is not None:
            positive_number("gap", self.gap)

    @property
    def relative_gap(self) -> float:
        return self.gap or GAP

    def check(self, objective: Objective) -> None:
        # A function without an interval rule is refused now, not after the heuristic has run.
        selection_of(objective, "Branching").relaxation()

    def share(self, islands: int, objective: Objective) -> Self:
        raise InputError("Branch-and-bound has one list and no islands. Use workers instead.")

    def start(
        self, evaluator: Evaluator, rng: np.random.Generator, known: Solutions
    ) -> BranchingState:
        objective = cast(Selection, evaluator.objective)
        known = known.rows(objective.violation(known.fitness) == 0)
        if not len(known.points):
            budget = None if np.isinf(evaluator.limit) else int(evaluator.limit // 2 + 1)
            heuristic = Run(Interchange(max_evals=budget), rng, counts=evaluator.counts)
            known = heuristic.finish(objective, halt=evaluator.halt)
        known = known.rows(np.argsort(known.fitness[:, 0], kind="stable"))
        choices = np.array([objective.choice_of(point) for point in known.points])
        best, low, high = choices[0], objective.ladder[:, 0], objective.ladder[:, -1]
        levels = np.where(best > 0, best, (low + high) / 2)
        root = Branch(np.zeros(len(best), bool), low, high, 1.0 * (best > 0), levels)
        relaxation = objective.relaxation()
        state = BranchingState(
            branches=np.array([root], float),
            bounds=np.array([np.inf]),
            root=None,
            settled=-np.inf,
            choices=choices,
            worths=-known.fitness[:, 0],
            assured=-known.fitness[0, 0] if relaxation is None else relaxation.assured(best),
        )
        if relaxation is None:
            return replace(state, stopped=NO_BOUND)
        # The root is bounded whatever the limits, so that there is always something to report.
        return self._level(state, evaluator, rounds=1)

    def step(
        self, state: BranchingState, evaluator: Evaluator, rng: np.random.Generator
    ) -> BranchingState:
        return self._level(state, evaluator, ROUNDS_PER_LEVEL)

    def _level(self, state: BranchingState, evaluator: Evaluator, rounds: int) -> BranchingState:
        objective = cast(Selection, evaluator.objective)
        waiting = list(zip(state.bounds.tolist(), state.branches, strict=True))
        for _ in range(rounds):
            waiting.sort(key=lambda entry: entry[0])
            due, waiting = waiting[-BRANCHES_PER_ROUND:], waiting[:-BRANCHES_PER_ROUND]
            shared = (state.worths[0], self._tolerance(state), state.root)
            tasks = [
                Task(_explored, (*entry, *shared), budget)
                for entry, budget in zip(due, budgets(evaluator, len(due)), strict=True)
            ]
            for outcome in evaluator.perform(tasks):
                waiting += [(outcome.bound, np.array(part, float)) for part in outcome.parts]
                state = _improved(state, objective, outcome)
            cutoff = state.worths[0] + self._tolerance(state)
            dropped = [bound for bound, _ in waiting if bound <= cutoff]
            state = replace(state, settled=max([state.settled, *dropped]))
            waiting = [entry for entry in waiting if entry[0] > cutoff]
            if not waiting or evaluator.exhausted:
                break
        branches = np.reshape([rows for _, rows in waiting], (-1, *state.branches.shape[1:]))
        bounds = np.array([bound for bound, _ in waiting])
        state = replace(state, level=state.level + 1, branches=branches, bounds=bounds)
        return replace(state, stopped=self._reason_to_stop(state))

    def _tolerance(self, state: BranchingState) -> float:
        """By how much a branch may exceed the best choice, and still be dropped."""
        gap = self.relative_gap
        return GAP_USED * gap * max(1, abs(state.worths[0]) / (1 + gap))

    def _reason_to_stop(self, state: BranchingState) -> str:
        if len(state.bounds):
            most = self.max_branches or MOST_ENTRIES // state.choices.shape[1]
            return "max_branches" if len(state.bounds) > most else ""
        lower, upper = self.interval(state)
        if not math.isfinite(upper - lower):
            return "undefined"
        is_closed = upper - lower <= self.relative_gap * max(1, min(abs(lower), abs(upper)))
        return PROVEN if is_closed else "precision"

    def verdict(self, state: BranchingState) -> str:
        """Why the proof ended. A limit that came just as it was done takes nothing from it."""
        if state.level == 0:
            return NO_BOUND
        return state.stopped if len(state.bounds) else self._reason_to_stop(state)

    def interval(self, state: BranchingState) -> tuple[float, float]:
        """Proven bounds on the best worth."""
        return state.assured, float(state.bounds.max(initial=state.settled))

    def solutions(self, state: BranchingState, objective: Objective) -> Solutions:
        """The best choice, and then the best known for other counts."""
        return as_solutions(cast(Selection, objective), state.choices, state.worths)

    def progress(self, state: BranchingState, evaluator: Evaluator) -> float:
        lower, upper = self.interval(state) if isinstance(state, BranchingState) else (0, math.inf)
        if not math.isfinite(upper - lower):
            return 0.0
        reached = np.clip((upper - lower) / max(abs(lower), 1), 1e-300, 1)
        return float(min(np.log(reached) / np.log(min(self.relative_gap, 0.5)), 1))


def _improved(state: BranchingState, objective: Selection, outcome: _Outcome) -> BranchingState:
    root = np.array(outcome.branch, float) if state.root is None else state.root
    state = replace(state, settled=max(state.settled, outcome.settled), root=root)
    found = outcome.found
    if found is None or not is_better(found.worth, state.worths[0]):
        return state
    count = objective.rules.count
    others = [count(choice > 0) != count(found.choice > 0) for choice in state.choices]
    return replace(
        state,
        choices=np.vstack([found.choice, state.choices[others]]),
        worths=np.append(found.worth, state.worths[others]),
        assured=cast(Relaxation, objective.relaxation()).assured(found.choice),
    )


def _explored(
    evaluator: Evaluator,
    bound: float,
    rows: Array,
    best: float,
    tolerance: float,
    root: Array | None,
) -> _Outcome:
    """Bound a branch, try the choice that its relaxation suggests, and split it."""
    objective, branch = cast(Selection, evaluator.objective), Branch.of(rows)
    if not evaluator.afford(1) and root is not None:
        return _Outcome(branch, [branch], bound, -np.inf, None)
    relaxation = cast(Relaxation, objective.relaxation(None if root is None else Branch.of(root)))
    verdict = relaxation.judge(branch, best + tolerance, tolerance, evaluator.halt)
    branch, bound = verdict.branch, min(bound, verdict.bound)
    if not best + tolerance < bound < np.inf:
        return _Outcome(branch, [], bound, max(bound, verdict.trimmed), None)
    found = _suggestion(Moves(evaluator), branch, best, np.inf if root is None else bound - best)
    parts = [branch] if evaluator.halt() else _split(verdict)
    settled = verdict.trimmed if parts else max(bound, verdict.trimmed)
    return _Outcome(branch, parts, bound, settled, found)


def _suggestion(moves: Moves, branch: Branch, best: float, lead: float) -> Tuned | None:
    """The relaxation's choice, rounded. It is tuned if it trails the best by less than `lead`."""
    choice = moves.objective.rounded(branch.fractions, branch.levels)
    if choice is None:
        return None
    is_whole = (np.minimum(branch.fractions, 1 - branch.fractions) <= WHOLE).all()
    if not is_whole and moves.objective.worth(choice) < best - lead:
        return None
    found = moves.tuned(choice)
    is_promising = found is not None and (np.isinf(lead) or is_better(found.worth, best))
    return moves.descended(cast(Tuned, found)) if is_promising else found


def _split(verdict: Verdict) -> list[Branch]:
    """Two branches that hold all its choices, or none if it is down to one."""
    branch, stakes = verdict.branch, verdict.stakes + np.finfo(float).tiny
    undecided = (branch.high > 0) & ~branch.forced
    doubts = np.minimum(branch.fractions, 1 - branch.fractions)
    if (fractional := undecided & (doubts > WHOLE)).any():
        merits = stakes * branch.fractions**LEANING * (1 - branch.fractions)
        return _taken_or_left(branch, int(np.where(fractional, merits, -1).argmax()))
    if (taken := undecided & (branch.fractions > 0.5)).any():
        return _taken_or_left(branch, int(np.where(taken, stakes, -1).argmax()))
    if undecided.any():
        return _taken_or_left(branch, int(np.where(undecided, branch.fractions, -1).argmax()))
    widths = branch.high - branch.low
    if not (wide := branch.forced & (widths > NARROWEST * branch.high)).any():
        return []
    looseness = stakes * (verdict.spreads + LEAST_PART * widths) / branch.levels
    option = int(np.where(wide, looseness, -1).argmax())
    margin = LEAST_PART * widths[option]
    cut = np.clip(branch.levels[option], branch.low[option] + margin, branch.high[option] - margin)
    return [
        branch._replace(high=changed(branch.high, option, cut)),
        branch._replace(low=changed(branch.low, option, cut)),
    ]


def _taken_or_left(branch: Branch, option: int) -> list[Branch]:
    forced = branch.forced.copy()
    forced[option] = True
    return [branch._replace(high=changed(branch.high, option, 0)), branch._replace(forced=forced)]
