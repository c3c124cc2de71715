"""Generations of recombination and selection, in which operators and lists earn their turns."""

from dataclasses import replace

import moocore
import numpy as np

from locplugins.algorithms.femoea.constraints import behind_a_sole_best, border_rows, relaxed_rows
from locplugins.algorithms.femoea.ranking import crowding
from locplugins.algorithms.femoea.recombination import OPERATORS, Parents, recombine
from locplugins.algorithms.femoea.selection import Selection
from locplugins.algorithms.femoea.state import FEMOEAState
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.objective import Objective

EVEN_SHARE = 0.3  # of the turns are dealt evenly, so that what failed lately is still tried
MEMORY = 0.9  # of the credit outlasts a generation
LEAST_SUCCESS = 0.01  # keeps every credit above zero
TOURNAMENT = 2  # entrants for each parent
POPULATION, RELAXED, BORDER = range(3)
# What a child earns if it enters only its parents' list, against 1 if it enters the population.
# A relaxed list that moves is on its way somewhere, but the border list churns for ever.
OWN_LIST_REWARD = np.array([1.0, 0.5, 0.0])


def lists_of(state: FEMOEAState) -> list[Species]:
    """The population, the relaxed list and the border list. The last two may be empty."""
    none = state.population[:0]
    return [state.population, state.relaxed or none, state.border or none]


def breed(
    state: FEMOEAState, objective: Objective, rng: np.random.Generator, count: int
) -> tuple[Array, Index, Index]:
    """`count` children, and for each its operator and the list of its parents."""
    lists = lists_of(state)
    lengths = np.array([len(species) for species in lists])
    operator = _turns(
        rng, _credit(state.credit, len(OPERATORS)), np.ones(len(OPERATORS), bool), count
    )
    source = _turns(rng, _credit(state.list_credit, len(lists)), lengths > 0, count)
    first, length = (np.cumsum(lengths) - lengths)[source], lengths[source]
    standing = np.concatenate(
        [_standing(species, objective, at) for at, species in enumerate(lists)]
    )
    base, mate = _tournament(first + rng.integers(length, size=(TOURNAMENT, 2, count)), standing)
    if state.parts > 1:
        stretch = _stretch(state)
        entrants = stretch[rng.integers(len(stretch), size=(TOURNAMENT, count))]
        base = np.where(source == POPULATION, _tournament(entrants, standing), base)
    parents = Parents(base, mate, first + rng.integers(length, size=(2, count)))
    return recombine(objective, rng, Species.join(lists), parents, operator), operator, source


def admit(state: FEMOEAState, arrivals: Species, selection: Selection) -> tuple[FEMOEAState, Mask]:
    """The lists after selection, and for each list which of the arrivals entered it."""
    population, relaxed, border = (species + arrivals for species in lists_of(state))
    entered = np.zeros((len(OWN_LIST_REWARD), len(arrivals)), bool)

    def keep(at: int, species: Species, rows: Index) -> Species:
        elders = len(species) - len(arrivals)
        entered[at, rows[rows >= elders] - elders] = True
        return species[rows]

    population = keep(POPULATION, population, selection.surviving(population.fitness))
    if not selection.objective.n_inequalities:
        return replace(state, population=population), entered
    relaxed = keep(RELAXED, relaxed, relaxed_rows(relaxed.fitness, selection))
    elders = lists_of(state)[RELAXED].fitness
    entered[RELAXED] &= ~behind_a_sole_best(arrivals.fitness, elders, selection.objective)
    border = keep(BORDER, border, border_rows(border.fitness, population.fitness, selection))
    return replace(state, population=population, relaxed=relaxed, border=border), entered


def reward(state: FEMOEAState, operator: Index, source: Index, entered: Mask) -> FEMOEAState:
    """Credit for the operators and the lists whose children survived."""
    success = np.maximum(
        entered[POPULATION], OWN_LIST_REWARD[source] * entered[source, np.arange(len(source))]
    )
    return replace(
        state,
        credit=_updated(_credit(state.credit, len(OPERATORS)), operator, success),
        list_credit=_updated(_credit(state.list_credit, len(entered)), source, success),
    )


def _stretch(state: FEMOEAState) -> Index:
    """The rows of the population that this island improves, so that islands do not compete."""
    order = np.argsort(state.population.fitness[:, 0], kind="stable")
    stretches = np.array_split(order, min(state.parts, len(order)))
    return stretches[state.part % len(stretches)]


def _credit(stored: Array | None, count: int) -> Array:
    """A checkpoint may hold no credit, or that of fewer operators."""
    return stored if stored is not None and len(stored) == count else np.ones(count)


def _turns(rng: np.random.Generator, credit: Array, able: Mask, count: int) -> Index:
    earned = credit * able
    odds = EVEN_SHARE * able / able.sum() + (1 - EVEN_SHARE) * earned / earned.sum()
    return rng.choice(len(credit), count, p=odds)


def _updated(credit: Array, turns: Index, success: Array) -> Array:
    won = np.bincount(turns, success, len(credit)) + LEAST_SUCCESS
    return MEMORY * credit + (1 - MEMORY) * won / (np.bincount(turns, minlength=len(credit)) + 1)


def _standing(species: Species, objective: Objective, at: int) -> Array:
    """Lower is better: by layer of non-domination, then by room. Infeasible ones come last."""
    if at == BORDER or not len(species):
        return np.zeros(len(species))
    violation = objective.violation(species.fitness) * (at == POPULATION)
    values = species.fitness[violation == 0, : objective.n_objectives]
    standing = len(species) + np.argsort(np.argsort(violation)).astype(float)
    if len(values):
        layers = moocore.pareto_rank(values).astype(float)
        best = layers == layers.min()
        layers[best] -= np.minimum(crowding(values[best]), 1)
        standing[violation == 0] = layers
    return standing


def _tournament(entrants: Index, standing: Array) -> Index:
    """The winners along the first axis."""
    return np.take_along_axis(entrants, standing[entrants].argmin(axis=0)[None], axis=0)[0]
