"""FEMOEA: chapter 4 of the thesis (algorithm 10)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from locplugins.algorithms.base import Algorithm, Solutions, State
from locplugins.algorithms.femoea import islands as between_islands
from locplugins.algorithms.femoea.generations import admit, breed
from locplugins.algorithms.femoea.ledger import Ledger, whole_batches
from locplugins.algorithms.femoea.levels import (
    Level,
    NewtonLevel,
    RecombiningLevel,
    ThesisLevel,
    TracingLevel,
)
from locplugins.algorithms.femoea.ranking import hausdorff
from locplugins.algorithms.femoea.recombination import OPERATORS
from locplugins.algorithms.femoea.seeding import seeds
from locplugins.algorithms.femoea.selection import Selection
from locplugins.algorithms.femoea.state import FEMOEAState
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective
from locplugins.core.options import positive_number, reject_unknown, switch

LEVELS = 30  # the thesis's
RADII_PER_DIAMETER = 300  # sets the default `min_radius`
CALM_LEVELS = 2  # the thesis's Hausdorff stop

# With Newton's method.
NEWTON_SPECIES = (50, 200)  # fewer miss pieces of the front, and more only repeat each other
NEWTON_LEVELS = 8
NEWTON_EVALS = 500  # for each species; with fewer, its levels could not finish their searches

# With recombination. Evaluations are for each species.
LEAST_SPECIES = 20
DEFAULT_EVALS = 250  # the 25,000 for 100 points that is usual in the literature
MOST_LEVEL_EVALS = 10  # short levels keep a run open to migrants, callbacks and checkpoints
CALM_EVALS = 50  # a population can stall on one point for long, and then break through
LEAST_QUOTA = 20  # evaluations in a level
# Islands learn from each other only between levels, so on a small budget theirs are shorter.
LEAST_ISLAND_QUOTA = 10


@dataclass(frozen=True, kw_only=True)
class FEMOEA(Algorithm[FEMOEAState]):
    """Approximates a Pareto front with species of shrinking radius and an external list.

    It minimises (f1(x), ..., fm(x)): it looks for the feasible x for which no feasible y has
    f(y) <= f(x) in every objective and f(y) < f(x) in one. A species is a point with a radius
    around it, and the external list holds the non-dominated points found so far.

    pop_size: the number of points in the front.
    max_species: the length of the population list. By default `pop_size`, but at most 200 where
        the problem has Hessians.
    levels: the number of steps. By default 8 with Hessians and an ample budget, and else as many
        as the budget pays for.
    min_radius: the radius of the last level's species. By default 1/300 of the box's diagonal.
    creation_evals: what each species spends on creation by segments in a level.
    tolerance: stop once the modified Hausdorff distance has stayed below this.
    selection: "hypervolume" keeps a large archive and returns its best subset; "crowding" is the
        thesis's.
    improvement: "mo-sass" is the thesis's. "auto" takes Newton steps and fills the gaps of the
        front where it has Hessians, no constraints and no batch size. Else it recombines species.
    seeding: start from the problem's own promising points, if it has any.
    scaled: measure radii as if the box were a cube, whatever the variables' units.

    >>> import locplugins as lp
    >>> from locplugins.algorithms.base import Run
    >>> objective = lp.load(model="franchise").objective
    >>> run = Run(FEMOEA(pop_size=10, max_evals=1000), np.random.default_rng(0))
    >>> run.finish(objective).fitness.shape
    (10, 2)
    """

    pop_size: int = 100
    max_species: int | None = None
    levels: int | None = None
    min_radius: float | None = None
    creation_evals: int = 10
    tolerance: float = 1e-7
    selection: str = "hypervolume"
    improvement: str = "auto"
    seeding: bool = True
    scaled: bool = True

    state_type: ClassVar = FEMOEAState
    single_objective: ClassVar = False
    multi_objective: ClassVar = True
    presets: ClassVar = {
        "thesis": {
            "levels": 30,
            "min_radius": 0.005,
            "creation_evals": 20,
            "selection": "crowding",
            "improvement": "mo-sass",
            "seeding": False,
            "scaled": False,
        }
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole(1, "pop_size", "max_species", "levels")
        self._whole(2, "creation_evals")
        positive_number("tolerance", self.tolerance, or_zero=True)
        if self.min_radius is not None:
            positive_number("min_radius", self.min_radius)
        reject_unknown([self.selection], ["hypervolume", "crowding"], "selection")
        reject_unknown([self.improvement], ["auto", "mo-sass"], "improvement")
        for name in ("seeding", "scaled"):
            switch(name, getattr(self, name))

    def budget(self, objective: Objective) -> float:
        if self.max_evals is None and self._recombines(objective):
            return DEFAULT_EVALS * max(self.pop_size, LEAST_SPECIES)
        return super().budget(objective)

    def start(
        self, evaluator: Evaluator, rng: np.random.Generator, known: Solutions
    ) -> FEMOEAState:
        nobody = Species.new(*Solutions.none(evaluator.objective), 0.0)
        state = FEMOEAState(
            level=1,
            stopped="levels" if self.levels == 1 else "",
            population=nobody,
            external=nobody,
            credit=np.ones(len(OPERATORS)),
        )
        return self._initialise(self.absorb(state, evaluator.objective, known), evaluator, rng)

    def step(
        self, state: FEMOEAState, evaluator: Evaluator, rng: np.random.Generator
    ) -> FEMOEAState:
        objective, before = evaluator.objective, state.external
        if self._starts_afresh(state, objective):
            return self._start_afresh(state, evaluator, rng)
        level = self._level(state, evaluator, rng)

        state = level.create_species(state)
        state = level.improve_population(state)
        state = level.improve_external_list(state)
        if isinstance(level.evaluator, Ledger):
            state = self.absorb(state, objective, level.evaluator.evaluated())
        return self._apply_stopping_rules(state, before, level)

    def solutions(self, state: FEMOEAState, objective: Objective) -> Solutions:
        """`pop_size` points. A smaller front is filled up with the best of the population."""
        answer = self._selection(objective).answer(state.external, state.population)
        return Solutions(answer.centres, answer.fitness)

    def progress(self, state: State, evaluator: Evaluator) -> float:
        origin = state.origin if isinstance(state, FEMOEAState) else 0
        by_levels = (state.level - origin) / self._last_level(evaluator.objective)
        return max(super().progress(state, evaluator), min(by_levels, 1.0))

    def absorb(self, state: FEMOEAState, objective: Objective, migrants: Solutions) -> FEMOEAState:
        radius = state.population.radii.min(initial=Space.of(objective, self.scaled).diameter)
        return self._admit(state, Species.new(*migrants, radius), objective)

    def share(self, islands: int, objective: Objective) -> Self:
        species = math.ceil(self._species(objective) / islands)
        return replace(super().share(islands, objective), max_species=species)

    def split(self, state: FEMOEAState, objective: Objective, islands: int) -> list[FEMOEAState]:
        if self._recombines(objective):
            return between_islands.deal_external_list(state, islands)
        return between_islands.deal_population(state, islands)

    def exchange(self, states: list[FEMOEAState], objective: Objective) -> list[FEMOEAState]:
        """FEMOEA-Paral (algorithm 13): select over all the islands, and deal the survivors out."""
        dealt = self.split(self.merge(states, objective), objective, len(states))
        if self._recombines(objective):
            return [
                replace(new, level=own.level, stopped=own.stopped)
                for own, new in zip(states, dealt, strict=True)
            ]
        return [
            replace(own, population=new.population, external=new.external)
            for own, new in zip(states, dealt, strict=True)
        ]

    def merge(self, states: list[FEMOEAState], objective: Objective) -> FEMOEAState:
        if self._recombines(objective):
            # As long a list as the islands keep. In a shorter one, any child would find a place.
            theirs = self.share(len(states), objective)._selection(objective, len(states))
            return between_islands.pool(states, theirs)
        return between_islands.merge_in_pairs(states, self._selection(objective))

    def _initialise(
        self, state: FEMOEAState, evaluator: Evaluator, rng: np.random.Generator
    ) -> FEMOEAState:
        """Random species up to the population's length, and the problem's own seeds."""
        objective, method = evaluator.objective, self._method(evaluator.objective)
        space, seeded = Space.of(objective, self.scaled), self.seeding and objective.has_starts
        count = self._species(objective) - len(state.population)
        if seeded and method is TracingLevel:
            count = 1  # the seeds cover the ground better
        points = objective.sample(rng, whole_batches(max(count, 1), objective))
        found = Species.new(points, evaluator.values(points), space.diameter)
        if seeded:
            ledger = Ledger(evaluator, partial(objective.sample, rng))
            level = method(
                ledger, rng, space, self._selection(objective), space.diameter, math.inf, 0
            )
            found += seeds(level, state.external + found)
        return self._admit(state, found, objective)

    def _starts_afresh(self, state: FEMOEAState, objective: Objective) -> bool:
        """Whether nothing usable is known yet, or a run goes on beyond its own plan of levels."""
        over = state.level - state.origin >= self._last_level(objective)
        return not len(state.population) or (over and self.levels is None)

    def _start_afresh(
        self, state: FEMOEAState, evaluator: Evaluator, rng: np.random.Generator
    ) -> FEMOEAState:
        origin = state.level if len(state.population) else state.origin
        last = state.level + 1 - origin >= self._last_level(evaluator.objective)
        state = replace(
            state, level=state.level + 1, origin=origin, stopped="levels" if last else ""
        )
        return self._initialise(state, evaluator, rng)

    def _level(self, state: FEMOEAState, evaluator: Evaluator, rng: np.random.Generator) -> Level:
        """The next level's method, radius and share of the budget."""
        objective, method = evaluator.objective, self._method(evaluator.objective)
        space, selection = Space.of(objective, self.scaled), self._selection(objective, state.parts)
        levels, taken = self._levels(objective), state.level - state.origin
        smallest = min(self.min_radius or space.diameter / RADII_PER_DIAMETER, space.diameter)
        radius = space.radii(smallest, levels)[min(taken, levels - 1)]
        quota = float(np.ceil(evaluator.remaining / max(levels - taken, 1)))
        if objective.batch_size > 1:
            evaluator = Ledger(evaluator, lambda count: breed(state, objective, rng, count)[0])
        if method is NewtonLevel:
            evaluator = evaluator.within(quota)
        elif self._recombines(objective) and self.levels is None:
            species = selection.species / state.parts
            quota = min(evaluator.limit / levels, MOST_LEVEL_EVALS * species)
            if method is TracingLevel:
                quota = max(2 * quota, species)  # its three phases each need a useful batch
            quota = max(quota, LEAST_QUOTA if state.parts == 1 else LEAST_ISLAND_QUOTA)
        return method(evaluator, rng, space, selection, radius, quota, self.creation_evals)

    def _apply_stopping_rules(
        self, state: FEMOEAState, before: Species, level: Level
    ) -> FEMOEAState:
        objective = level.evaluator.objective
        old, new = (
            front.fitness[:, : objective.n_objectives] for front in (before, state.external)
        )
        calm = state.calm + 1 if hausdorff(old, new) < self.tolerance else 0
        patience = CALM_LEVELS
        if isinstance(level, RecombiningLevel):
            all_islands = max(level.quota, objective.batch_size) * state.parts
            patience = max(math.ceil(CALM_EVALS * level.selection.species / all_islands), patience)
        state = replace(state, level=state.level + 1, calm=calm)
        if calm >= patience:
            return replace(state, stopped="hausdorff", calm=0)
        last = state.level - state.origin >= self._last_level(objective)
        return replace(state, stopped="levels" if last else "")

    def _admit(self, state: FEMOEAState, arrivals: Species, objective: Objective) -> FEMOEAState:
        selection = self._selection(objective, state.parts)
        state = replace(state, external=selection.external(state.external + arrivals))
        if self._recombines(objective):
            return admit(state, arrivals, selection)[0]
        return replace(state, population=selection.population(state.population + arrivals))

    def _method(self, objective: Objective) -> type[Level]:
        if self.improvement == "mo-sass":
            return ThesisLevel
        if not _suits_newton(objective):
            return RecombiningLevel
        # Islands divide the budget and the species alike, so they keep the whole run's method.
        ample = (self.max_evals or math.inf) >= NEWTON_EVALS * self._species(objective)
        return NewtonLevel if ample else TracingLevel

    def _recombines(self, objective: Objective) -> bool:
        return issubclass(self._method(objective), RecombiningLevel)

    def _selection(self, objective: Objective, islands: int = 1) -> Selection:
        species = self._species(objective)
        if self.max_species and self._recombines(objective):
            species *= islands  # each has its share in `max_species`, but breeds from all
        return Selection(objective, species, self.pop_size, self.selection == "crowding")

    def _species(self, objective: Objective) -> int:
        if self.max_species or self.improvement == "mo-sass":
            return self.max_species or self.pop_size
        if _suits_newton(objective):
            return int(np.clip(self.pop_size, *NEWTON_SPECIES))
        return max(self.pop_size, LEAST_SPECIES)

    def _levels(self, objective: Objective) -> int:
        """Over how many levels the radius shrinks and the budget is spread."""
        return self.levels or (NEWTON_LEVELS if self._method(objective) is NewtonLevel else LEVELS)

    def _last_level(self, objective: Objective) -> float:
        """The budget alone ends a recombining run, unless `levels` is given."""
        if self.levels is None and self._recombines(objective):
            return math.inf
        return self._levels(objective)


def _suits_newton(objective: Objective) -> bool:
    """Its searches see no constraint functions, and ask for a few points at a time."""
    return objective.order == 2 and not objective.n_constraints and objective.batch_size == 1
