"""UEGO: Jelásity, Ortigosa and García, J. Heuristics 7(3), 2001, and chapter 2 of the thesis."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self, cast

import numpy as np

from locplugins.algorithms.base import MIGRANTS, Algorithm, Solutions, State
from locplugins.algorithms.local.automatic import automatic
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.algorithms.uego.archive import Archive
from locplugins.algorithms.uego.batches import FullBatches
from locplugins.algorithms.uego.creation import create
from locplugins.algorithms.uego.exploration import Exploration, Memory
from locplugins.algorithms.uego.relocation import best_few, relocated
from locplugins.algorithms.uego.sampling import (
    SEED_SHARE,
    even_sample,
    hilltops,
    seed_sample_size,
    survey,
)
from locplugins.core import registry
from locplugins.core.arrays import Array
from locplugins.core.bilevel import Bilevel
from locplugins.core.composite import Composite
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective
from locplugins.core.options import positive_number, switch
from locplugins.core.planar import Planar
from locplugins.core.seeded import Seeded

LocalSearch = Callable[[Evaluator, Species, np.random.Generator, Space], Species]
THESIS: dict[str, Any] = {
    "max_evals": 1_000_000,
    "max_species": 350,
    "levels": 30,
    "min_radius": 0.05,
    "local_search": "thesis",
    "seeding": False,
    "restarts": False,
    "scaled": False,
    "paced": True,
}

EVALUATIONS_A_VARIABLE, MOST_EVALUATIONS = 10_000, 200_000  # where no level is the last
RADII_A_DIAGONAL = 2000  # the default `min_radius` is one such part of the diagonal
SEEDS_A_DIAGONAL = 10  # and the radius of a problem's own seed is one such part
TRIALS_A_SPECIES = 3  # the thesis's budget for creation at each level, times `max_species`
KNOWN_PART = 8  # points that are known beforehand fill at most one such part of the list
KNOWN_NARROWING = 4  # and have the second level's radius over this, to stay on their own hills
LATER_LEVEL = 0.02  # of the budget, for each level after the seeds', where restarts follow
MARKET_SEARCH_COST = 80  # a Newton search takes as long as so many plain evaluations


@dataclass(frozen=True, kw_only=True)
class UEGOState(State):
    species: Species  # in an exploration: the best point, then what other islands have sent
    optima: Species  # everything that a local search has settled, best first
    memory: Memory | None = None  # of an exploration


@dataclass(frozen=True, kw_only=True)
class UEGO(Algorithm[UEGOState]):
    """Finds the global optimum, and the local ones on the way, with species of shrinking radius.

    A species is a centre and a radius. At level t of L the radius is D (r / D)^(t / (L − 1)), for
    a box of diagonal D and r = `min_radius`. Each level creates species, fuses those that are
    close, shortens their list and optimises each one locally.

    A black box is a problem that suggests no starting points. With the default `local_search`,
    `seeding`, `restarts` and `paced`, UEGO explores it until `max_evals` is spent: descents from
    the hills of growing samples, recombined optima and CMA-ES runs take turns.

    For a plan of several stores, each level makes `max_species` / 10 trials of whole plans. In the
    best, each store in turn moves to its globally best site, and all are polished together.

    max_species: the length of the species list. An exploration runs at most so many CMA-ES
        searches at once, and keeps five times as many points to start them from.
    levels: how many times the radius shrinks, counting the first. An exploration tries so many
        radii around a point before it enlarges the population there.
    min_radius: the last radius. Optima closer than this are one. By default 1/2000 of the diagonal.
    local_search: a registered name or a function. "auto" picks by what the problem offers, and
        "thesis" is WLMv on location problems and SASS on others.
    seeding: start from the problem's own promising points, or from the hills of a large sample.
    restarts: begin again, keeping the optima, until `max_evals` is spent. By default only on
        a black box.
    scaled: measure distances as if the box were a cube, so that units do not matter.
    paced: share the budget among the levels in proportion to 1/radius.

    Example:
        >>> from locplugins.algorithms.base import Run
        >>> class Wells(Objective):
        ...     lower, upper = np.array([-2.0]), np.array([2.0])
        ...     def values(self, points):
        ...         return (points**2 - 1) ** 2
        >>> found = Run(UEGO(max_evals=500), np.random.default_rng(0)).finish(Wells())
        >>> sorted(found.points[:, 0].round(4).tolist())
        [-1.0, 1.0]
    """

    max_species: int = 100
    levels: int = 3
    min_radius: float | None = None
    local_search: str | LocalSearch = "auto"
    seeding: bool = True
    restarts: bool | None = None
    scaled: bool = True
    paced: bool = False

    state_type: ClassVar = UEGOState
    presets: ClassVar[dict[str, dict[str, Any]]] = {
        "thesis": THESIS,
        "uegof": THESIS | {"local_search": "wlmvf"},
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        self._whole(1, "max_species", "levels")
        if self.min_radius is not None:
            positive_number("min_radius", self.min_radius)
        for name in ("seeding", "scaled", "paced"):
            switch(name, getattr(self, name))
        if self.restarts is not None:
            switch("restarts", self.restarts)
        if self.local_search not in ("auto", "thesis") and not callable(self.local_search):
            registry.load("local_searches", self.local_search)

    def budget(self, objective: Objective) -> float:
        if self.max_evals is None and (self._restarts(objective) or self.paced):
            return min(EVALUATIONS_A_VARIABLE * objective.dimension, MOST_EVALUATIONS)
        return super().budget(objective)

    def share(self, islands: int, objective: Objective) -> Self:
        return replace(
            super().share(islands, objective), max_species=math.ceil(self.max_species / islands)
        )

    def start(self, evaluator: Evaluator, rng: np.random.Generator, known: Solutions) -> UEGOState:
        nothing = Species.new(*Solutions.none(evaluator.objective), 0.0)
        if isinstance(evaluator.objective, Composite):
            given = Species.new(*known, 0.0)
            return self._relocate(UEGOState(species=given, optima=nothing), evaluator, rng)
        begin = self._explore if self._explores(evaluator.objective) else self._first_level
        return begin(UEGOState(species=nothing, optima=nothing), evaluator, rng, known)

    def step(self, state: UEGOState, evaluator: Evaluator, rng: np.random.Generator) -> UEGOState:
        objective, level = evaluator.objective, state.level % self.levels
        if isinstance(objective, Composite):
            return self._relocate(state, evaluator, rng)
        if self._explores(objective):
            return self._explore(state, evaluator, rng, Solutions.none(objective))
        if level == 0:
            return self._first_level(state, evaluator, rng, Solutions.none(objective))
        space = Space.of(objective, self.scaled)
        evaluator, radius = _in_full_batches(evaluator, rng, space), self._radii(space)[level]

        species = self._create(evaluator, rng, space, state.species, radius)
        species = species.fuse(objective, space, self._fuse_distance(radius))
        species = species.shorten(self.max_species)
        allowance = self._allowance(evaluator, space, level)
        species = self._optimise(allowance, rng, space, species, state)
        return self._close(state, evaluator, space, species, self._fuse_distance(radius))

    def absorb(self, state: UEGOState, objective: Objective, migrants: Solutions) -> UEGOState:
        space = Space.of(objective, self.scaled)
        radius = self._radii(space)[(state.level - 1) % self.levels]
        merged = state.species + Species.new(*migrants, radius)
        if self._explores(objective):
            return replace(state, species=merged)
        return replace(state, species=merged.fuse(objective, space, self._smallest(space)))

    def split(self, state: UEGOState, objective: Objective, islands: int) -> list[UEGOState]:
        """Islands that explore deal out the work that waits."""
        if state.memory is None:
            return super().split(state, objective, islands)
        return [replace(state, memory=state.memory.part(at, islands)) for at in range(islands)]

    def exchange(self, states: list[UEGOState], objective: Objective) -> list[UEGOState]:
        """The ring of section 3.4.3: in the first half of the levels, neighbours fuse and split.

        Senders and collectors change roles at each round. Islands that explore pool their optima
        instead, so that none looks for what another has found.
        """
        if self._explores(objective):
            joint = self.merge(states, objective)
            return [replace(state, species=joint.species, optima=joint.optima) for state in states]
        states, done = list(states), max(state.level for state in states)
        level, space = (done - 1) % self.levels, Space.of(objective, self.scaled)
        if 2 * level > self.levels:
            return states
        for first in range(done, done + len(states) - 1, 2):
            pair = first % len(states), (first + 1) % len(states)
            joint = self.merge([states[at] for at in pair], objective)
            species = joint.species.fuse(
                objective, space, self._fuse_distance(self._radii(space)[level])
            )
            for at, half in zip(pair, (species[0::2], species[1::2]), strict=True):
                states[at] = replace(
                    states[at], species=half if len(half) else species, optima=joint.optima
                )
        return states

    def merge(self, states: list[UEGOState], objective: Objective) -> UEGOState:
        space = Space.of(objective, self.scaled)
        optima = Species.join(state.optima for state in states).fuse(
            objective, space, self._smallest(space)
        )
        species = Species.join(state.species for state in states)
        memories = [state.memory for state in states if state.memory is not None]
        if not memories:
            return replace(states[0], species=species, optima=optima)
        ends = [memory.funnels.most_promising(MIGRANTS) for memory in memories]
        species = Species.join([species, optima[: self.max_species], *ends])
        species = species.fuse(objective, space, self._smallest(space))
        return replace(states[0], species=species, optima=optima, memory=Memory.join(memories))

    def solutions(self, state: UEGOState, objective: Objective) -> Solutions:
        if isinstance(objective, Composite):
            plans = best_few(objective, state.optima + state.species)
            return Solutions(plans.centres, plans.fitness)
        space, species = Space.of(objective, self.scaled), state.species.best_first(objective)
        # Where a search can tell an optimum, a species still on its way is not reported as one.
        found = state.optima + (species[:1] if len(state.optima) or state.memory else species)
        found = found.fuse(objective, space, self._smallest(space))
        violation = objective.violation(found.fitness)
        found = (
            found[violation == 0] if (violation == 0).any() else found[np.isfinite(violation)][:1]
        )
        return Solutions(found.centres, found.fitness)

    def progress(self, state: UEGOState, evaluator: Evaluator) -> float:
        spent = super().progress(state, evaluator)
        return (
            spent if self._restarts(evaluator.objective) else max(spent, state.level / self.levels)
        )

    def _relocate(
        self, state: UEGOState, evaluator: Evaluator, rng: np.random.Generator
    ) -> UEGOState:
        solver = UEGO(local_search=self.local_search)
        known = state.optima + state.species
        found = relocated(evaluator, rng, known, self.max_species, solver)
        over = state.level + 1 >= self.levels and not self._restarts(evaluator.objective)
        return UEGOState(
            level=state.level + 1,
            stopped="levels" if over else "",
            species=found,
            optima=found[found.settled],
        )

    def _explore(
        self, state: UEGOState, evaluator: Evaluator, rng: np.random.Generator, known: Solutions
    ) -> UEGOState:
        space = Space.of(evaluator.objective, self.scaled)
        memory, given = state.memory or Memory.blank(state.optima[:0]), Species.new(*known, 0.0)
        archive = Archive(
            objective=evaluator.objective,
            space=space,
            min_radius=self._smallest(space),
            max_species=self.max_species,
            optima=state.optima,
            funnels=memory.funnels,
        )
        exploration = Exploration(
            evaluator, rng, archive, state.species + given, memory, rungs=self.levels
        )
        if state.level == 0:
            exploration.first_level(given)
        else:
            has_company = len(state.species) > 1  # a lone species is this island's own best point
            exploration.level(arrivals=state.species if has_company else state.species[:0])
        return UEGOState(
            level=state.level + 1,
            species=exploration.best,
            optima=archive.optima,
            memory=exploration.memory(),
        )

    def _first_level(
        self, state: UEGOState, evaluator: Evaluator, rng: np.random.Generator, known: Solutions
    ) -> UEGOState:
        objective, space = evaluator.objective, Space.of(evaluator.objective, self.scaled)
        evaluator = _in_full_batches(evaluator, rng, space)
        root = objective.sample(rng, 1)
        species = Species.new(root, evaluator.values(root), space.diameter) + state.species[:1]
        given = Species.new(*known, self._radii(space)[min(1, self.levels - 1)] / KNOWN_NARROWING)
        species = species + given.best_first(objective)[: self.max_species // KNOWN_PART + 1]
        if self.seeding:
            species = species + self._seeds(evaluator, rng, space, state)
        species = self._optimise(self._allowance(evaluator, space, 0), rng, space, species, state)
        if self.seeding and not species.settled.any() and self.local_search != "auto":
            # This search cannot tell an optimum, and the fuse below would lose the seeds.
            state = replace(state, optima=state.optima + species)
        # The first radius covers the whole box, so one species is left: the best, as the root.
        return self._close(state, evaluator, space, species, 2 * space.diameter)

    def _seeds(
        self, evaluator: Evaluator, rng: np.random.Generator, space: Space, state: UEGOState
    ) -> Species:
        objective, cycle = evaluator.objective, state.level // self.levels
        if objective.has_starts:
            points = cast(Seeded, objective).starts(
                evaluator.within(SEED_SHARE * evaluator.remaining), rng, self.max_species
            )
            return Species.new(points, evaluator.values(points), space.diameter / SEEDS_A_DIAGONAL)
        size = seed_sample_size(evaluator, cycle)
        seeds = hilltops(evaluator, space, state.optima, even_sample(evaluator, rng, space, size))
        if self.local_search != "auto":
            return seeds
        return seeds + survey(evaluator, rng, space, cycle)

    def _create(
        self,
        evaluator: Evaluator,
        rng: np.random.Generator,
        space: Space,
        parents: Species,
        radius: float,
    ) -> Species:
        return create(evaluator, rng, space, parents, radius, TRIALS_A_SPECIES * self.max_species)

    def _optimise(
        self,
        evaluator: Evaluator,
        rng: np.random.Generator,
        space: Space,
        species: Species,
        state: UEGOState,
    ) -> Species:
        objective, moving = evaluator.objective, species[~species.settled]
        if not len(moving):
            return species
        moving = moving.best_first(objective)
        search = self._search(objective, state.optima)
        searched = evaluator.spread(search, moving, rng, space, cost=self._search_cost(objective))
        return Species.join([species[species.settled], *searched])

    def _close(
        self,
        state: UEGOState,
        evaluator: Evaluator,
        space: Space,
        species: Species,
        distance: float,
    ) -> UEGOState:
        objective = evaluator.objective
        if isinstance(evaluator, FullBatches):
            # A finite difference, or a point that only filled a batch, may be the best of all.
            kept = objective.score((species + state.optima).fitness).min(initial=np.inf)
            if evaluator.background.best_score < kept:
                best = evaluator.background.best
                species = species + Species.new(best.centres, best.fitness, distance)
        optima = (state.optima + species[species.settled]).fuse(
            objective, space, self._smallest(space)
        )
        over = state.level + 1 >= self.levels and not self._restarts(objective)
        species = species.fuse(objective, space, distance)
        return UEGOState(
            level=state.level + 1, stopped="levels" if over else "", species=species, optima=optima
        )

    def _allowance(self, evaluator: Evaluator, space: Space, level: int) -> Evaluator:
        if not self.paced:
            is_brief = level > 0 and self._restarts(evaluator.objective)
            return evaluator.within(LATER_LEVEL * evaluator.limit) if is_brief else evaluator
        shares = 1 / self._radii(space)[level:]
        for_creation = min(
            TRIALS_A_SPECIES * self.max_species * (len(shares) - 1), evaluator.remaining / 2
        )
        return evaluator.within((evaluator.remaining - for_creation) * shares[0] / shares.sum())

    def _search(self, objective: Objective, optima: Species) -> LocalSearch:
        if callable(self.local_search):
            return self.local_search
        if self.local_search == "auto":
            return partial(automatic, record=objective.score(optima.fitness).min(initial=np.inf))
        classic = "wlmv" if isinstance(objective, Planar) else "sass"
        return registry.load(
            "local_searches", classic if self.local_search == "thesis" else self.local_search
        )

    def _search_cost(self, objective: Objective) -> float | None:
        """Roughly what one local search takes, in plain evaluations. See `Evaluator.spread`."""
        return MARKET_SEARCH_COST if objective.has_starts else 1

    def _explores(self, objective: Objective) -> bool:
        is_black_box = not objective.has_starts and not isinstance(objective, Bilevel)
        usual = self.local_search == "auto" and self.seeding and not self.paced
        return is_black_box and usual and self._restarts(objective)

    def _restarts(self, objective: Objective) -> bool:
        return not objective.has_starts if self.restarts is None else self.restarts

    def _fuse_distance(self, radius: float) -> float:
        return radius

    def _smallest(self, space: Space) -> float:
        return min(self.min_radius or space.diameter / RADII_A_DIAGONAL, space.diameter)

    def _radii(self, space: Space) -> Array:
        return space.radii(self._smallest(space), self.levels)


@dataclass(frozen=True, kw_only=True)
class UEGOf(UEGO):
    """The thesis's faster UEGO: WLMv stops at the first worse iterate (section 2.5).

    `UEGOf()` has the settings of `UEGO.create("uegof")`.
    """

    max_evals: int | None = THESIS["max_evals"]
    max_species: int = THESIS["max_species"]
    levels: int = THESIS["levels"]
    min_radius: float | None = THESIS["min_radius"]
    local_search: str | LocalSearch = "wlmvf"
    seeding: bool = False
    restarts: bool | None = False
    scaled: bool = False
    paced: bool = True

    presets: ClassVar = {"thesis": {}}


def _in_full_batches(evaluator: Evaluator, rng: np.random.Generator, space: Space) -> Evaluator:
    """A leader's searches evaluate by other routes, and a market's need no help without batches."""
    objective = evaluator.objective
    if isinstance(objective, Bilevel) or (objective.has_starts and objective.batch_size == 1):
        return evaluator
    return FullBatches(evaluator, rng, space, Species.new(*Solutions.none(objective), 0.0))
