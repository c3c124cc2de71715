"""The three phases of a level, as each of FEMOEA's improving methods carries them out."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from locplugins.algorithms.femoea import breeding
from locplugins.algorithms.femoea.descent import settle
from locplugins.algorithms.femoea.equalities import onto_equalities
from locplugins.algorithms.femoea.generations import admit, breed, reward
from locplugins.algorithms.femoea.improving import improve, slide
from locplugins.algorithms.femoea.ledger import whole_batches
from locplugins.algorithms.femoea.selection import LEAST_FRONT, Selection, front_of
from locplugins.algorithms.femoea.state import FEMOEAState
from locplugins.algorithms.femoea.tracing import trace, tracing_cost
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.dominance import extent
from locplugins.core.evaluator import Evaluator

SEARCH_COST = 120  # evaluations of one local search, roughly: it sizes the workers' tasks

# Newton's level. Each share is of what the phases before it have left.
CREATION_SHARE = 0.25
SETTLING_SHARE = 0.4
GAP_SHARE = 0.7
GUESS_SHARE = 0.2
GAP_POINTS = 6  # for each point of the answer
SPECIES_PER_GUESS = 3

# The recombining level.
GENERATION = 0.5  # children for each species: a child can soon be a parent
# Fewer would not pay for a selection's time, and each island selects from the whole population.
# Its level still has two generations, or a small budget would leave too few in all.
LEAST_GENERATION, LEAST_ISLAND_GENERATION = 10, 30
SLIDING_SHARE = 0.2  # of the level's evaluations
SPECIES_PER_SLIDE = 8

# The tracing level's shares. The rest goes to recombination.
TRACING_SHARE = 0.3
FILLING_SHARE = 0.4


@dataclass(frozen=True)
class Level(ABC):
    """One level's means. `quota` is what it should spend, and `radius` is that of new species."""

    evaluator: Evaluator
    rng: np.random.Generator
    space: Space
    selection: Selection
    radius: float
    quota: float
    creation_evals: int

    @abstractmethod
    def create_species(self, state: FEMOEAState) -> FEMOEAState:
        """New species, and the selection of the population among old and new."""

    @abstractmethod
    def improve_population(self, state: FEMOEAState) -> FEMOEAState:
        """Local searches from the population, whose finds update the external list."""

    def improve_external_list(self, state: FEMOEAState) -> FEMOEAState:
        return state

    def part(self, share: float) -> Evaluator:
        """An evaluator for this share of what is left."""
        return self.evaluator.within(share * self.evaluator.remaining)

    def fill_gaps(self, front: Species, count: float) -> Species:
        return breeding.into_gaps(self.evaluator, self.rng, front, self.radius, math.ceil(count))

    def _search(
        self, method: Callable[..., tuple[Species, Species]], evaluator: Evaluator, species: Species
    ) -> tuple[Species, Species]:
        """The improved species, and the non-dominated points met on the way."""
        moving = species[~species.settled]
        if not len(moving):
            return species, species[:0]
        cost = SEARCH_COST if evaluator.objective.batch_size == 1 else None
        done = evaluator.spread(method, moving, self.rng, self.space, cost=cost)
        improved, met = zip(*done, strict=True)
        return Species.join([species[species.settled], *improved]), Species.join(met)

    def _by_segments(self, evaluator: Evaluator, state: FEMOEAState) -> Species:
        return breeding.by_segments(
            evaluator,
            self.rng,
            self.space,
            state.population,
            state.external,
            self.radius,
            self.creation_evals,
        )


class ThesisLevel(Level):
    """Creation by segments, and MO_SASS on both lists."""

    def create_species(self, state: FEMOEAState) -> FEMOEAState:
        offspring = self._by_segments(self.evaluator, state)
        return replace(state, population=self.selection.population(state.population + offspring))

    def improve_population(self, state: FEMOEAState) -> FEMOEAState:
        population, met = self._search(improve, self.evaluator, state.population)
        external = self.selection.external(state.external + population + met)
        return replace(state, population=population, external=external)

    def improve_external_list(self, state: FEMOEAState) -> FEMOEAState:
        ours = np.arange(len(state.external)) % state.parts == state.part
        improved = self._search(improve, self.evaluator, state.external[ours])[0]
        external = front_of(improved + state.external[~ours], self.evaluator.objective)
        return replace(state, external=external)


class NewtonLevel(Level):
    """Creation by segments, Newton's method onto the front, and points in the front's gaps."""

    def create_species(self, state: FEMOEAState) -> FEMOEAState:
        offspring = self._by_segments(self.part(CREATION_SHARE), state)
        return replace(state, population=self.selection.population(state.population + offspring))

    def improve_population(self, state: FEMOEAState) -> FEMOEAState:
        population, met = self.settle(self.part(SETTLING_SHARE), state.population, state.external)
        external = self.selection.external(state.external + population + met)
        return replace(state, population=population, external=external)

    def improve_external_list(self, state: FEMOEAState) -> FEMOEAState:
        wanted = GAP_POINTS * max(self.selection.pop_size, LEAST_FRONT) / state.parts
        filling = self.fill_gaps(state.external, min(wanted, GAP_SHARE * self.evaluator.remaining))
        external = self.selection.external(state.external + filling)
        if not len(external):
            return state
        count = len(state.population) // SPECIES_PER_GUESS + 1
        guesses = breeding.guesses(self.part(GUESS_SHARE), self.rng, external, self.radius, count)
        settled = self.settle(self.evaluator, guesses, external)
        return replace(state, external=self.selection.external(Species.join([external, *settled])))

    def settle(
        self, evaluator: Evaluator, species: Species, front: Species
    ) -> tuple[Species, Species]:
        """The species after Newton's method, and the ends of the front."""
        if not len(front):
            return species, species[:0]
        return self._search(partial(settle, span=extent(front.fitness)[1]), evaluator, species)


class RecombiningLevel(Level):
    """Generations of recombination, and common descent where there are gradients."""

    def create_species(self, state: FEMOEAState) -> FEMOEAState:
        evaluator, objective = self.evaluator, self.evaluator.objective
        quota = max(self.quota * self._breeding_share, 1)
        least = LEAST_GENERATION if state.parts == 1 else min(LEAST_ISLAND_GENERATION, quota / 2)
        usual = max(self.selection.species * GENERATION / state.parts, least)
        generations, end = max(round(quota / usual), 1), evaluator.spent + quota
        born = [state.external]
        for _ in range(generations):
            count = int(min(whole_batches(quota / generations, objective), evaluator.remaining))
            if not count or evaluator.spent >= end:
                break
            points, operator, source = breed(state, objective, self.rng, count)
            born.append(Species.new(*onto_equalities(evaluator, points), self.radius))
            state, entered = admit(state, born[-1], self.selection)
            state = reward(state, operator, source, entered)
        return replace(state, external=self.selection.external(Species.join(born)))

    def improve_population(self, state: FEMOEAState) -> FEMOEAState:
        if not self._slides:
            return state
        size = len(state.population)
        chosen = state.population[self.rng.permutation(size)[: size // SPECIES_PER_SLIDE + 1]]
        slid = self._search(slide, self.evaluator.within(SLIDING_SHARE * self.quota), chosen)[0]
        return self._with(state, slid)

    def _with(self, state: FEMOEAState, arrivals: Species) -> FEMOEAState:
        state = admit(state, arrivals, self.selection)[0]
        return replace(state, external=self.selection.external(state.external + arrivals))

    @property
    def _breeding_share(self) -> float:
        return 1 - SLIDING_SHARE if self._slides else 1

    @property
    def _slides(self) -> bool:
        """Line searches ask for a few points at a time, which would leave a batch idle."""
        return self.evaluator.objective.order > 0 and self.evaluator.objective.batch_size == 1


class TracingLevel(RecombiningLevel):
    """For Hessians on a budget that cannot take every species to the front.

    Recombination explores, a few quadratic models place points exactly, and the gaps between those
    are filled.
    """

    def improve_population(self, state: FEMOEAState) -> FEMOEAState:
        if not len(state.external):
            return state
        count = math.ceil(TRACING_SHARE * self.quota / tracing_cost(self.evaluator.objective))
        chosen = breeding.by_room(self.rng, state.external, count)
        return self._with(state, trace(self.evaluator, self.rng, chosen, state.external)[0])

    def improve_external_list(self, state: FEMOEAState) -> FEMOEAState:
        return self._with(state, self.fill_gaps(state.external, FILLING_SHARE * self.quota))

    @property
    def _breeding_share(self) -> float:
        return 1 - TRACING_SHARE - FILLING_SHARE
