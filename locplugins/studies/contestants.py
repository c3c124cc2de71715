"""Runs one algorithm of ours, of pygmo's or of pymoo's under a budget. One evaluator counts all."""

from __future__ import annotations

import copy
import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from locplugins.algorithms.base import Algorithm, Run
from locplugins.core.arrays import Array
from locplugins.core.dominance import nondominated
from locplugins.core.errors import InputError, SolveError
from locplugins.core.evaluator import Counts, Evaluator, Halt
from locplugins.core.objective import Objective
from locplugins.core.selection import Selection
from locplugins.pymoo.peers import ObjectiveProblem, ObjectiveRepair, quietly
from locplugins.studies.named_algorithms import resolve

SNAPSHOTS = 25
_WORTHLESS = 1e100  # finite, since the peers' arithmetic fails on infinity
# A peer's call that has asked for this much beyond the budget is not going to end by itself.
OVERRUN_FACTOR, OVERRUN_EVALUATIONS = 20, 10_000
MOST_IDLE_GENERATIONS = 5  # in a row without an evaluation; then the algorithm has converged
UNLIMITED_EVALUATIONS = 10**12  # in place of an algorithm's default budget, under a time limit


class Rules(NamedTuple):
    max_evals: float
    seconds: float
    pop_size: int
    gradient_price: float


class Snapshot(NamedTuple):
    cost: float  # evaluations, with gradients at their price
    seconds: float
    front: Array  # feasible and non-dominated; one row with one objective


class Outcome(NamedTuple):
    history: list[Snapshot]
    counts: Counts
    error: str


def compete(choice: Any, objective: Objective, seed: int, rules: Rules, halt: Halt) -> Outcome:
    """One run. A failure is an outcome like any other."""
    objective = copy.copy(objective)
    objective.gradient_price = rules.gradient_price
    meter = _Meter(objective, rules, halt)
    try:
        algorithm = resolve(choice, objective, rules.pop_size)
        with quietly():
            meter.follow(_driver(algorithm)(algorithm, meter, seed))
        if not meter.history or not len(meter.history[-1].front):
            raise SolveError("no feasible point was found within the budget")
    except Exception as error:
        text = " ".join(str(error).split())
        return Outcome([], meter.evaluator.counts, f"{type(error).__name__}: {text[-300:]}")
    return Outcome(meter.history, meter.evaluator.counts, "")


class _Spent(Exception):
    """The budget is gone."""


# After each generation, a driver yields a function that gives the fitness of its current answer.
_Answers = Iterator[Callable[[], Array]]


class _Meter:
    def __init__(self, objective: Objective, rules: Rules, halt: Halt) -> None:
        self.objective, self.rules = objective, rules
        self.history: list[Snapshot] = []
        self.started, self.refused = time.perf_counter(), 0
        self.record = np.empty((0, objective.width))
        self.evaluator = Evaluator(
            objective,
            rules.max_evals,
            halt=lambda: halt() or ("time_limit" if self.seconds > rules.seconds else ""),
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> _Meter:
        return self  # pygmo copies its problems, and every copy must count here

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def values(self, points: Array) -> Array:
        """The fitness of the repaired points. Beyond the budget, a value that no search keeps."""
        before = self.evaluator.counts.objective
        fitness = self.evaluator.values(self.objective.repair(points))
        self.refused += len(points) - (self.evaluator.counts.objective - before)
        single = self.objective.n_objectives == 1
        if single:
            self.record = np.vstack([self.record, fitness])
            self.record = self.record[[self.objective.score(self.record).argmin()]]
        # A population keeps its survivors through a last generation, but one call may never end.
        overrun = OVERRUN_FACTOR * self.evaluator.spent + OVERRUN_EVALUATIONS
        if self.refused > (0 if single else overrun):
            raise _Spent
        return np.where(np.isfinite(fitness), fitness, _WORTHLESS)

    def follow(self, answers: _Answers) -> None:
        answer, idle, last = None, 0, -1.0
        with suppress(_Spent):
            for answer in answers:
                done = max(
                    self.evaluator.spent / self.rules.max_evals, self.seconds / self.rules.seconds
                )
                if done * SNAPSHOTS >= len(self.history):
                    self._snapshot(answer)
                idle, last = (idle + 1 if self.evaluator.spent == last else 0), self.evaluator.spent
                if self.evaluator.exhausted or idle > MOST_IDLE_GENERATIONS:
                    break
        self._snapshot(answer)

    def _snapshot(self, answer: Callable[[], Array] | None) -> None:
        seconds = self.seconds
        fitness = self.record if len(self.record) or answer is None else answer()
        usable = (self.objective.violation(fitness) == 0) & (fitness[:, 0] < _WORTHLESS)
        values = fitness[usable, : self.objective.n_objectives]
        front = values[nondominated(values)] if values.shape[1] > 1 else np.sort(values, axis=0)[:1]
        self.history.append(Snapshot(self.evaluator.spent, seconds, front))
        self.started = time.perf_counter() - seconds  # taking notes is not the algorithm's time


def _driver(algorithm: Any) -> Callable[[Any, _Meter, int], _Answers]:
    if isinstance(getattr(algorithm, "settings", algorithm), Algorithm):
        return _drive_ours
    if hasattr(algorithm, "evolve") or type(algorithm).__module__.startswith("pygmo"):
        return _drive_pygmo
    if hasattr(algorithm, "has_next"):
        return _drive_pymoo
    raise InputError(f"{algorithm!r} is not an algorithm of locplugins, pygmo or pymoo.")


def _drive_ours(algorithm: Any, meter: _Meter, seed: int) -> _Answers:
    settings = getattr(algorithm, "settings", algorithm)
    limit = meter.rules.max_evals
    if math.isinf(limit):
        # Under a time limit, only an algorithm that would stop for want of evaluations gets more.
        limit = math.inf if math.isinf(settings.budget(meter.objective)) else UNLIMITED_EVALUATIONS
    settings = dataclasses.replace(settings, max_evals=None if math.isinf(limit) else int(limit))
    objective = settings.prepare(meter.objective)
    run = Run(settings, np.random.default_rng(seed), counts=meter.evaluator.counts)
    while not run.stopped:
        run.step(objective, halt=meter.evaluator.halt)
        yield lambda: run.solutions(objective).fitness


def _drive_pymoo(algorithm: Any, meter: _Meter, seed: int) -> _Answers:
    from pymoo.core.termination import NoTermination

    algorithm = copy.deepcopy(algorithm)
    for stage in ("initialization", "mating"):
        if hasattr(getattr(algorithm, stage, None), "repair"):
            getattr(algorithm, stage).repair = ObjectiveRepair()
    problem = ObjectiveProblem(meter.objective, meter.values)
    # PSO divides by each variable's range. The repair takes a fixed one back to its value.
    problem.xu = np.where(problem.xu > problem.xl, problem.xu, problem.xl + 1)
    algorithm.setup(problem, termination=NoTermination(), seed=seed)
    generation = None
    while algorithm.has_next():
        algorithm.next()
        if algorithm.n_iter != generation or meter.evaluator.exhausted:
            generation = algorithm.n_iter
            yield lambda: algorithm.pop.get("fitness")


def _drive_pygmo(algorithm: Any, meter: _Meter, seed: int) -> _Answers:
    import pygmo

    algorithm = (
        copy.deepcopy(algorithm)
        if isinstance(algorithm, pygmo.algorithm)
        else pygmo.algorithm(algorithm)
    )
    if algorithm.has_set_seed():
        algorithm.set_seed(seed)
    population = pygmo.population(_MeteredProblem(meter), meter.rules.pop_size, seed=seed)
    while True:
        yield population.get_f
        population = algorithm.evolve(population)


class _MeteredProblem:
    """For pygmo."""

    def __init__(self, meter: _Meter) -> None:
        self.meter = meter
        # Most of pygmo's algorithms refuse constraints, and a repaired plan keeps its rules.
        self.is_mended = isinstance(meter.objective, Selection)

    def fitness(self, point: Array) -> Array:
        return self.meter.values(point[None])[0, : 1 if self.is_mended else None]

    def has_gradient(self) -> bool:
        return self.meter.objective.order > 0

    def gradient(self, point: Array) -> Array:
        if not self.meter.evaluator.remaining >= 1 + self.meter.objective.gradient_price:
            raise _Spent
        return self.meter.evaluator.derivatives(self.meter.objective.repair(point[None]), 1)[
            1
        ].ravel()

    def get_bounds(self) -> tuple[Array, Array]:
        return self.meter.objective.lower, self.meter.objective.upper

    def get_nobj(self) -> int:
        return self.meter.objective.n_objectives

    def get_nec(self) -> int:
        return self.meter.objective.n_equalities

    def get_nic(self) -> int:
        return 0 if self.is_mended else self.meter.objective.n_inequalities
