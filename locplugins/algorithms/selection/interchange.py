"""Greedy choice and swaps (Teitz and Bart's vertex substitution), restarted from kicks."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar, cast

import numpy as np

from locplugins.algorithms.base import Algorithm, Solutions, State
from locplugins.algorithms.selection.moves import Moves, budgets, changed, is_better, selection_of
from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.evaluator import Evaluator, Task
from locplugins.core.objective import Objective
from locplugins.core.rules import BRIEF, UndecidedError
from locplugins.core.selection import Selection, Tuned

KICKS_PER_LEVEL = 4  # for the best count; enough for a few workers
PATIENCE, LEAST_PATIENCE = 24, 4  # kicks; a dear objective gets fewer, down to the second
KICKS_PER_DECISION = 3  # a small choice has few others to be kicked to
TASK_ROWS_PER_KICK = 20  # how cheap an evaluation must be for each kick of patience
OTHER_COUNTS = 3  # the counts that are not the best get this many times less patience
SWAPPED, KICKED = 24, 8  # counts nearest the best; a wide range's others stay as greed left them
MOST_REMOVED = 4  # by a kick; larger ones undo too much to be mended by swaps
HANDICAP = 0.3  # the most by which a kick misjudges what an option brings in


@dataclass(frozen=True, kw_only=True)
class InterchangeState(State):
    """A row for each count that has a choice, by rising count."""

    choices: Array
    worths: Array
    prices: Array
    failures: Index  # kicks in a row that gained nothing
    unsettled: Mask  # whether it is new, or a neighbouring count has improved since its swaps

    def row(self, row: int) -> Tuned:
        return Tuned(self.choices[row], self.worths[row], self.prices[row])


@dataclass(frozen=True, kw_only=True)
class Interchange(Algorithm[InterchangeState]):
    """Finds a good choice for each count in the range, and proves nothing.

    It adds the option with the largest rise, worth(S + j) − worth(S), until the count is reached,
    and then swaps one option for another while that gains. A *kick* removes a few options at
    random, refills the choice with misjudged rises, and swaps again. A better choice for one count
    is also tried, with an option more or less, for its neighbours.

    patience: stop after so many kicks in a row gain nothing. By default up to 24, and fewer for a
        small count or a large market.

    `max_evals` counts each option that is screened, and each choice whose levels are tuned.

    >>> import locplugins as lp
    >>> plots = [[x, y, 3] for x in (2, 5, 8) for y in (2, 5, 8)]
    >>> problem = lp.generate(20, model="multi").replace(candidates=plots, count=3)
    >>> len(lp.solve(problem, patience=8).plan.opened)
    3
    """

    patience: int | None = None

    state_type: ClassVar = InterchangeState

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole(0, "patience")

    def check(self, objective: Objective) -> None:
        selection_of(objective, "Interchange")

    def start(
        self, evaluator: Evaluator, rng: np.random.Generator, known: Solutions
    ) -> InterchangeState:
        objective = cast(Selection, evaluator.objective)
        evaluator.afford(1)
        first = objective.tuned(objective.fallback)
        state = InterchangeState(
            level=1,
            choices=first.choice[None],
            worths=np.array([first.worth]),
            prices=np.array([first.price]),
            failures=np.array([0]),
            unsettled=np.array([True]),
        )
        return self.absorb(_with(state, objective, _greedy(evaluator)), objective, known)

    def step(
        self, state: InterchangeState, evaluator: Evaluator, rng: np.random.Generator
    ) -> InterchangeState:
        objective = cast(Selection, evaluator.objective)
        rows = self._due(state, objective)
        if not len(rows):
            return replace(state, stopped="converged")
        tasks = [
            Task(*_trial(state, row, rng), budget)
            for row, budget in zip(rows, budgets(evaluator, len(rows)), strict=True)
        ]
        found = [one for one in evaluator.perform(tasks) if one is not None]
        trials = np.bincount(rows, minlength=len(state.worths))
        state = replace(
            state,
            level=state.level + 1,
            failures=state.failures + trials * ~state.unsettled,
            unsettled=state.unsettled & (trials == 0),
        )
        return _with(state, objective, found)

    def _due(self, state: InterchangeState, objective: Objective) -> Index:
        """The row of each trial of the next level, the best count's first."""
        best = int(state.worths.argmax())
        nearest = np.argsort(np.abs(np.arange(len(state.worths)) - best), kind="stable")[:SWAPPED]
        if state.unsettled[nearest].any():
            return nearest[state.unsettled[nearest]]
        patience, others = self._patience(state, objective), nearest[1:KICKED]
        kicks = np.clip(patience[best] - state.failures[best], 0, KICKS_PER_LEVEL)
        others = others[state.failures[others] < patience[others] // OTHER_COUNTS]
        return np.append([best] * kicks, others).astype(int)

    def _patience(self, state: InterchangeState, objective: Objective) -> Index:
        """For each count. A lone option needs none, since swaps alone find its best place."""
        if self.patience is not None:
            return np.full(len(state.worths), self.patience)
        counted = cast(Selection, objective).rules.counted
        decisions = np.count_nonzero(state.choices[:, counted], axis=1) + np.count_nonzero(~counted)
        most = np.clip(objective.task_rows // TASK_ROWS_PER_KICK, LEAST_PATIENCE, PATIENCE)
        return np.clip(KICKS_PER_DECISION * (decisions - 1), 0, most)

    def solutions(self, state: InterchangeState, objective: Objective) -> Solutions:
        """The best choice for each count, the best of all first."""
        order = np.argsort(-state.worths, kind="stable")
        return as_solutions(cast(Selection, objective), state.choices[order], state.worths[order])

    def absorb(
        self, state: InterchangeState, objective: Objective, migrants: Solutions
    ) -> InterchangeState:
        selection = cast(Selection, objective)
        points, fitness = migrants.rows(objective.violation(migrants.fitness) == 0)
        found = map(Tuned, map(selection.choice_of, points), -fitness[:, 0])
        return _with(state, selection, found)

    def progress(self, state: InterchangeState, evaluator: Evaluator) -> float:
        if not isinstance(state, InterchangeState):
            return 0.0
        patience = self._patience(state, evaluator.objective)
        return float(((state.failures + 1) / (patience + 2))[state.worths.argmax()])


def as_solutions(objective: Selection, choices: Array, worths: Array) -> Solutions:
    """For choices that keep the rules."""
    points = np.array([objective.point_of(choice) for choice in choices])
    return Solutions(points, np.column_stack([-worths, np.zeros(len(worths))]))


def _with(
    state: InterchangeState, objective: Selection, found: Iterable[Tuned]
) -> InterchangeState:
    """The state with whichever of these choices are the best for their counts."""
    counts = [objective.rules.count(choice > 0) for choice in state.choices]
    best = {count: state.row(row) for row, count in enumerate(counts)}
    failures = dict(zip(counts, state.failures, strict=True))
    unsettled = set(itertools.compress(counts, state.unsettled))
    for one in found:
        count = objective.rules.count(one.choice > 0)
        if count not in best or is_better(one.worth, best[count].worth):
            unsettled |= {count - 1, count + 1} if count in best else {count}
            best[count], failures[count] = one, 0
    counts = sorted(best)
    choices, worths, prices = map(np.array, zip(*map(best.get, counts), strict=True))
    return replace(
        state,
        choices=choices,
        worths=worths,
        prices=prices,
        failures=np.array([failures[count] for count in counts]),
        unsettled=np.isin(counts, list(unsettled)),
    )


def _greedy(evaluator: Evaluator) -> Iterator[Tuned]:
    """A choice for each count, each grown from the one before where the rules let it."""
    # The least count is reached whatever the time: its greedy choice is the first fair answer.
    moves = Moves(Evaluator(evaluator.objective, evaluator.limit, evaluator.counts))
    objective, rules = moves.objective, moves.rules
    empty = objective.fallback * ~rules.counted
    last = Tuned(empty, -np.inf)
    for count in range(rules.least, rules.most + 1):
        found = moves.tuned(moves.filled(last.choice, count, last.price))
        if found is None and not moves.evaluator.exhausted:
            with suppress(UndecidedError):
                if (taken := rules.any_choice(count, BRIEF)) is not None:
                    found = moves.tuned(empty + objective.cheapest_levels * taken)
        if found is None:
            return
        yield (last := found)
        moves = Moves(evaluator)


def _trial(
    state: InterchangeState, row: int, rng: np.random.Generator
) -> tuple[Any, tuple[Any, ...]]:
    """The swaps of an unsettled count, or a kick from its own choice or from a neighbour's."""
    last = len(state.worths) - 1
    if state.unsettled[row]:
        neighbours = [state.row(other) for other in (row - 1, row + 1) if 0 <= other <= last]
        return _swapped, (state.row(row), neighbours)
    source = int(np.clip(row + rng.choice([-1, 0, 0, 1]), 0, last))
    return _kicked, (state.row(source), state.choices[row], rng.integers(1 << 63))


def _swapped(evaluator: Evaluator, best: Tuned, neighbours: list[Tuned]) -> Tuned:
    moves = Moves(evaluator)
    count = moves.rules.count(best.choice > 0)
    for other in neighbours:
        choice = moves.filled(moves.trimmed(other.choice, count), count, other.price)
        if choice is not None and not np.array_equal(choice > 0, best.choice > 0):
            found = moves.tuned(choice)
            best = found if found is not None and is_better(found.worth, best.worth) else best
    return moves.descended(best)


def _kicked(evaluator: Evaluator, start: Tuned, best: Array, seed: int) -> Tuned | None:
    """`best` is the choice to beat, and gives the count."""
    moves, rng = Moves(evaluator), np.random.default_rng(seed)
    objective, rules, choice = moves.objective, moves.rules, start.choice.copy()
    taken, count = np.flatnonzero((choice > 0) & rules.counted), rules.count(best > 0)
    removed = rng.permutation(taken)[: rng.integers(MOST_REMOVED) + 1 + max(len(taken) - count, 0)]
    choice[removed] = 0
    for option in rng.permutation(np.flatnonzero(~rules.counted))[: rng.integers(MOST_REMOVED)]:
        choice = changed(choice, option, 0 if choice[option] else objective.ladder[option, 0])
    handicaps = rng.uniform(0, HANDICAP, len(choice))
    handicaps[removed] = rng.random(len(removed))  # so that they seldom come straight back
    found = moves.tuned(moves.filled(choice, count, _price(moves, start, rng), handicaps))
    return None if found is None else moves.descended(found, best)


def _price(moves: Moves, start: Tuned, rng: np.random.Generator) -> float:
    """A random price on the budget, so that several cheap options may replace a dear one."""
    budget, taken = moves.rules.budget, start.choice * moves.rules.counted
    if not 0 < budget < np.inf or not moves.evaluator.afford(1):
        return 0.0
    average = (start.worth - moves.objective.worth(start.choice - taken)) / budget
    return float(rng.uniform(0, max(average, 2 * start.price)))
