"""Greedy additions and swaps of options."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective
from locplugins.core.selection import Selection, Tuned

NOISE = 1e-12  # a relative improvement that is only rounding
MOST_REPLACED = 32  # uncounted options; with more, a swap beside each flip is left to the kicks
MOST_VERIFIED = 3  # of the swaps for one option that the screening cannot tell from the best


def selection_of(objective: Objective, algorithm: str) -> Selection:
    if not isinstance(objective, Selection):
        raise InputError(f"{algorithm} needs the model multi, with candidates.")
    return objective


def is_better(worth: float, than: float) -> bool:
    """Any finite worth is better than one that is not."""
    return worth > than + NOISE * abs(than) if np.isfinite(than) else bool(np.isfinite(worth))


def changed(choice: Array, option: int, level: float) -> Array:
    other = choice.copy()
    other[option] = level
    return other


def budgets(evaluator: Evaluator, tasks: int) -> list[float]:
    """Whole shares of the evaluations that remain, so that the tasks can spend them all."""
    if np.isinf(remaining := evaluator.remaining):
        return [np.inf] * tasks
    return [len(range(task, int(remaining), tasks)) for task in range(tasks)]


class Moves:
    """Screening an option counts as one evaluation, and so does tuning a choice."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.objective = cast(Selection, evaluator.objective)
        self.rules = self.objective.rules

    def tuned(self, choice: Array | None) -> Tuned | None:
        """None if it breaks the rules, or if the evaluations have run out."""
        if choice is None or not self.evaluator.afford(1):
            return None
        found = self.objective.tuned(choice)
        return None if self.objective.breach(found.choice) or np.isnan(found.worth) else found

    def screened(self, choice: Array, price: float) -> tuple[Array, Array, Array] | None:
        """For each option on its best rung: the net rise, the level, and what it brings in."""
        objective = self.objective
        if self.evaluator.afford(len(choice)) < len(choice):
            return None
        gains, costs = objective.rises(choice)
        net = np.nan_to_num(gains - costs - price * objective.ladder_spending, nan=-1e300)
        best = np.arange(len(choice)), net.argmax(axis=1)
        return net[best], objective.ladder[best], gains[best]

    def filled(
        self, choice: Array, count: int, price: float = 0.0, handicaps: Array | float = 0.0
    ) -> Array | None:
        """Greedy additions up to `count`, or None at a dead end.

        Each option is judged without this share, its handicap, of what it brings in.
        """
        while (options := self.rules.next_options(choice > 0, count)).any():
            if (found := self.screened(choice, price)) is None:
                return None
            net, levels, gains = found
            best = int(np.where(options, net - handicaps * gains, -np.inf).argmax())
            choice = changed(choice, best, levels[best])
        return choice if self.rules.count(choice > 0) == count else None

    def trimmed(self, choice: Array, count: int) -> Array:
        """Without the counted options that are missed least, down to `count` if they may go."""
        while self.rules.count(choice > 0) > count:
            options = np.flatnonzero(choice * (self.rules.counted & ~self.rules.required))
            if not 0 < len(options) == self.evaluator.afford(len(options)):
                break
            choice = max(
                (changed(choice, option, 0) for option in options.tolist()),
                key=self.objective.worth,
            )
        return choice

    def descended(self, best: Tuned, known: Array | None = None) -> Tuned:
        """Swaps until no single one gains, or until it has the options of a `known` optimum."""
        movable = (best.choice > 0) | ~self.rules.counted
        option, settled = -1, np.zeros(len(movable), bool)
        while (waiting := np.flatnonzero(movable & ~settled)).size and not self.evaluator.exhausted:
            if known is not None and np.array_equal(best.choice > 0, known > 0):
                break
            option = int(waiting[np.searchsorted(waiting, option, "right") % len(waiting)])
            settled[option] = True
            for neighbour in self._neighbours(best, option):
                found = self.tuned(neighbour)
                if found is not None and is_better(found.worth, best.worth):
                    best, movable = found, (found.choice > 0) | ~self.rules.counted
                    settled[:] = False
                    break
        return best

    def _neighbours(self, best: Tuned, option: int) -> Iterator[Array]:
        """The promising changes of this option, best first."""
        choice, rules, count = best.choice, self.rules, self.rules.count(best.choice > 0)
        if rules.counted[option]:
            others = rules.next_options(changed(choice, option, 0) > 0, count)
            yield from self._swaps(best, option, others)
            return
        flipped = changed(choice, option, 0 if choice[option] else self.objective.ladder[option, 0])
        if self._beats(flipped, best):
            yield flipped
        # A counted option may take the place of an uncounted one, or make way for it.
        if count and np.count_nonzero(~rules.counted) <= MOST_REPLACED:
            replaced = self.filled(self.trimmed(flipped, count - 1), count, best.price)
            if replaced is not None and self._beats(self.objective.within_budget(replaced), best):
                yield replaced

    def _beats(self, choice: Array, best: Tuned) -> bool:
        return bool(self.evaluator.afford(1)) and is_better(
            self.objective.worth(choice), best.worth
        )

    def _swaps(self, best: Tuned, option: int, others: Mask) -> Iterator[Array]:
        objective, rest = self.objective, changed(best.choice, option, 0)
        if (found := self.screened(rest, best.price)) is None:
            return
        net, levels, gains = found
        present = best.worth - objective.worth(rest) if objective.screening_error else net[option]
        if best.price and objective.screening_error:
            present -= best.price * objective.spending(np.array([option]), best.choice[[option]])[0]
        doubt = objective.screening_error * gains
        # The option itself comes back only if another level is clearly better.
        doubt[option] *= -1
        promising = others & (net + doubt > present + NOISE * abs(best.worth))
        most = MOST_VERIFIED if self.rules.count(rest > 0) else None  # a lone option gets no kicks
        for other in np.flatnonzero(promising)[np.argsort(-net[promising])[:most]]:
            yield changed(rest, other, levels[other])
