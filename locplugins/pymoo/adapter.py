"""Drives any of our algorithms as a pymoo algorithm. One generation is one level."""

import dataclasses
import math
import time
from collections.abc import Iterator
from typing import Any

from pymoo.core.algorithm import Algorithm as BaseAlgorithm
from pymoo.core.termination import NoTermination, TerminateIfAny
from pymoo.termination.collection import TerminationCollection
from pymoo.termination.default import DefaultTermination
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.single import SingleObjectiveOutput

from locplugins.algorithms.base import Algorithm, Run, warn_if_infeasible
from locplugins.core.errors import SolveError
from locplugins.core.evaluator import Counts
from locplugins.core.objective import Objective
from locplugins.pymoo.problem import PymooObjective, PymooProblem, population_of, split_fitness

PYMOO_OPTIONS = (
    *("termination", "output", "display", "callback", "return_least_infeasible"),
    *("save_history", "verbose", "seed", "evaluator", "repair"),
)


class Adapter(BaseAlgorithm):
    """Without a termination the algorithm stops by its own rule, and it may stop before one.

    An `n_eval` termination is a hard limit, like `max_evals`.
    """

    is_initialized: bool

    def __init__(self, kind: type[Algorithm[Any]], **options: Any) -> None:
        theirs = {name: options.pop(name) for name in PYMOO_OPTIONS if name in options}
        self.settings = kind.create(**options)
        self.repair = theirs.pop("repair", None)
        theirs.setdefault(
            "output", MultiObjectiveOutput() if kind.multi_objective else SingleObjectiveOutput()
        )
        super().__init__(**theirs)

    def setup(
        self, problem: Any, verbose: bool | None = None, progress: bool = False, **options: Any
    ) -> Any:
        if options.get("termination", self.termination) is None:
            options["termination"] = NoTermination()
        return super().setup(
            problem, self.verbose if verbose is None else verbose, progress, **options
        )

    def _setup(self, problem: Any, **options: Any) -> None:
        criteria = list(_criteria(self.termination))
        limits = [getattr(criterion, "n_max_evals", None) for criterion in criteria]
        limit = min(n or math.inf for n in [*limits, self.settings.max_evals])
        self._seconds = min(getattr(criterion, "max_time", math.inf) for criterion in criteria)
        settings = dataclasses.replace(
            self.settings, max_evals=None if math.isinf(limit) else int(limit)
        )

        self._foreign = PymooObjective(problem, self.repair)
        # A subclass, a repair or a callback of the user's must see every evaluation.
        ours = type(problem) is PymooProblem and self.repair is None and problem.callback is None
        self._formulation = problem.formulation if ours else None
        self._objective: Objective = settings.prepare(
            problem.formulation.objective if ours else self._foreign
        )
        settings.check(self._objective)
        self._run = Run(settings, self.random_state)

    @property
    def counts(self) -> Counts:
        """The values and gradients evaluated so far."""
        return self._run.counts

    def next(self) -> None:
        before = self.counts.objective
        if not self.is_initialized:
            self._initialize()
            self.is_initialized = True
            self._detect_gradients()
        self._run.step(self._objective, halt=self._out_of_time)
        self.evaluator.n_eval += self.counts.objective - before

        points, fitness = self._run.solutions(self._objective)
        if not len(points):
            if not self._run.stopped:
                return
            raise SolveError("The problem gave no finite value at any point that was tried.")
        if self._run.stopped:
            warn_if_infeasible(self._objective, fitness)
        if self._formulation:
            fitness = self._formulation.outward(points, fitness)
        self.pop = population_of(points, split_fitness(self._foreign, fitness))
        if self._run.stopped:
            self.termination.terminate()
        self._post_advance()
        if self.termination.has_terminated():
            self.finalize()

    def infill(self, *args: Any, **options: Any) -> Any:
        raise NotImplementedError(
            f"{type(self).__name__} has no ask and tell: within one level, its local searches "
            f"choose each point from the last value and gradient. Call setup(problem), then next() "
            f"for each level."
        )

    advance = infill

    def _detect_gradients(self) -> None:
        if self._formulation is None and self._run.algorithm.budget(self._objective) > 1:
            self._foreign.detect_gradients(self.random_state)
            self.counts.add(Counts(1, self._foreign.order))

    def _out_of_time(self) -> str:
        started = self.pop is not None and (len(self.pop) or self.counts.objective > 1)
        return "time_limit" if started and time.time() - self.start_time > self._seconds else ""


def _criteria(termination: Any) -> Iterator[Any]:
    """The termination, and every criterion inside it that suffices on its own."""
    yield termination
    if isinstance(termination, TerminateIfAny | DefaultTermination | TerminationCollection):
        for inner in getattr(termination, "criteria", None) or termination.terminations:
            yield from _criteria(inner)
