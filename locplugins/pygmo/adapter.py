"""Drives any of our algorithms as a pygmo user-defined algorithm."""

import copy
import dataclasses
import secrets
from typing import Any

import numpy as np
import pygmo

from locplugins.algorithms.base import Algorithm, Run, Solutions, warn_if_infeasible
from locplugins.core.objective import Objective
from locplugins.core.options import whole_number
from locplugins.problems.formulation import Formulation
from locplugins.pygmo.problem import PygmoObjective, formulation_of

LogLine = tuple[int, int, int, float, int]


class Adapter:
    """Each `evolve` is a whole run that starts from the population, and `max_evals` limits each.

    With `levels_per_evolve`, a run is spread over several calls, and takes in the migrants that
    have arrived in the population since the last. A finished run is followed by a fresh one.
    """

    def __init__(
        self,
        settings: Algorithm[Any],
        seed: int | None = None,
        levels_per_evolve: int | None = None,
    ) -> None:
        self.settings = settings
        self.levels_per_evolve = (
            None
            if levels_per_evolve is None
            else whole_number("levels_per_evolve", levels_per_evolve, 1)
        )
        self._verbosity = 0
        self._log: list[LogLine] = []
        self._found = Solutions(np.empty((0, 0)), np.empty((0, 0)))
        self._written: set[bytes] = set()
        self.set_seed(secrets.randbits(32) if seed is None else seed)

    def set_seed(self, seed: int) -> None:
        self._seed = whole_number("seed", seed, 0)
        self._run = Run(self.settings, np.random.default_rng(self._seed))

    def get_seed(self) -> int:
        return self._seed

    def set_verbosity(self, level: int) -> None:
        """Print and log every `level`-th level."""
        self._verbosity = level

    def get_log(self) -> list[LogLine]:
        """The last call's (level, evaluations, gradients, best first objective, solutions)."""
        return list(self._log)

    def get_optima(self) -> Solutions:
        """The points and fitness of all that the last run found, however small the population."""
        return self._found

    def get_name(self) -> str:
        return f"{type(self.settings).__name__} (locplugins)"

    def get_extra_info(self) -> str:
        shown = vars(self.settings) | {"seed": self._seed, "verbosity": self._verbosity}
        return "\n".join(f"\t{name}: {value}" for name, value in shown.items())

    def evolve(self, population: Any) -> Any:
        population = copy.copy(population)  # pygmo hands over the caller's own
        formulation, foreign = (
            formulation_of(population.problem),
            PygmoObjective(population.problem),
        )
        foreign.require_continuous()
        if foreign.n_equalities:
            # With no tolerance, pygmo would crown whichever point happens to round to zero.
            population.problem.c_tol = foreign.constraint_tolerance
        settings = self._settings_for(len(population))
        objective = settings.prepare(formulation.objective if formulation else foreign)
        present = Solutions(
            population.get_x().reshape(-1, foreign.dimension),
            population.get_f().reshape(-1, foreign.width),
        )
        if self._run.stopped or self._run.state is None or not self._continues(present):
            self._run, self._written = Run(settings, self._run.rng), set()
        before = dataclasses.replace(self._run.counts)

        self._log = []
        self._advance(objective, self._arrivals(present, formulation, foreign))
        found = self._run.solutions(objective)
        if self._run.stopped:
            warn_if_infeasible(objective, found.fitness)
        if formulation:
            population.problem.increment_fevals(self._run.counts.objective - before.objective)
            found = Solutions(found.points, formulation.outward(*found))
        self._found = found
        for slot, point, fitness in zip(_slots(present, found, foreign), *found, strict=False):
            if slot < 0:
                population.push_back(point, fitness)
            else:
                population.set_xf(slot, point, fitness)
        population = _with_true_champion(population, foreign)
        self._written = {
            _key(*row) for row in zip(population.get_x(), population.get_f(), strict=True)
        }
        return population

    def _settings_for(self, population_size: int) -> Algorithm[Any]:
        return self.settings

    def _continues(self, present: Solutions) -> bool:
        """Whether this is the population that was last written, give or take some migrants."""
        return any(_key(*row) in self._written for row in zip(*present, strict=True))

    def _arrivals(
        self, present: Solutions, formulation: Formulation | None, foreign: Objective
    ) -> Solutions:
        new = np.array(
            [_key(*row) not in self._written for row in zip(*present, strict=True)], bool
        )
        new &= np.isfinite(present.fitness).all(axis=1) & foreign.allows(present.points)
        arrivals = present.points[new], present.fitness[new]
        return Solutions(*(formulation.inward(*arrivals) if formulation else arrivals))

    def _advance(self, objective: Objective, arrivals: Solutions | None) -> None:
        run, taken = self._run, 0
        while not run.stopped and taken != self.levels_per_evolve:
            run.step(objective, arrivals)
            arrivals, taken = None, taken + 1
            if self._verbosity and (taken - 1) % self._verbosity == 0:
                values = run.solutions(objective).fitness[:, 0]
                line = (
                    run.state.level,
                    run.counts.objective,
                    run.counts.gradient,
                    float(values.min(initial=np.inf)),
                    len(values),
                )
                if not self._log:
                    print(
                        f"{'Level:':>7}{'Fevals:':>12}{'Gevals:':>12}{'Best:':>18}{'Solutions:':>12}"
                    )
                print("{:7d}{:12d}{:12d}{:18.9g}{:12d}".format(*line))
                self._log.append(line)


def _key(point: Any, fitness: Any) -> bytes:
    return point.tobytes() + fitness.tobytes()


def _with_true_champion(population: Any, objective: Objective) -> Any:
    """Nothing compares better than NaN, so only a new population sheds such a champion."""
    if (
        objective.n_objectives > 1
        or not len(population)
        or population.problem.is_stochastic()
        or np.isfinite(population.champion_f).all()
    ):
        return population
    fresh = pygmo.population(population.problem, seed=population.get_seed())
    points, fitness = population.get_x(), population.get_f()
    for row in np.argsort(objective.score(fitness), kind="stable"):
        fresh.push_back(points[row], np.where(np.isfinite(fitness[row]), fitness[row], np.inf))
    return fresh


def _slots(present: Solutions, found: Solutions, objective: Objective) -> list[int]:
    """The slots to overwrite, worst first. An empty population grows instead."""
    if not len(present.points):
        return [-1] * len(found.points)
    if objective.n_objectives > 1:
        return list(range(len(present.points)))
    scores = objective.score(present.fitness)
    slots = np.argsort(-scores, kind="stable")
    if scores.min() < objective.score(found.fitness).min(initial=np.inf):
        slots = slots[:-1]
    return slots.tolist()
