"""The local search that suits what an objective offers."""

import numpy as np

from locplugins.algorithms.local.cmaes import cmaes, rescue
from locplugins.algorithms.local.polish import polish_species
from locplugins.algorithms.local.slsqp import slsqp
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array
from locplugins.core.evaluator import Evaluator

MOST_RESCUED = 16
LARGEST_WAVE = 4_000_000  # entries of the Hessians held at once


def automatic(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space, record: float
) -> Species:
    """Descend by derivatives, and let CMA-ES take over where they fail.

    The species come best first, and are taken in waves that the budget can finish. Those that
    cannot approach the `record` are left unfinished.
    """
    objective, size = evaluator.objective, evaluator.objective.dimension
    cost = (20 + 4 * size) * (1 if objective.order else size + 1)
    done = [species[:0]]
    while len(species) and not evaluator.exhausted:
        wave = int(max(min(evaluator.remaining / cost / 2, LARGEST_WAVE / size**2), 1))
        done.append(_descend(evaluator, species[:wave], rng, space, record))
        species, record = species[wave:], min(record, objective.score(done[-1].fitness).min())
    return Species.join([*done, species])


def _descend(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space, record: float
) -> Species:
    objective = evaluator.objective

    def bar(values: Array) -> float:
        return min(record, values.min())

    if objective.n_constraints:
        searched = slsqp(evaluator, species, rng, space)
        stuck = ~searched.settled
    else:
        reach, grace = 4 * species.radii, 6 + 2 * objective.dimension
        if objective.order == 2:
            # The first searches also supply the runners-up. Later ones only have to beat them.
            reach = np.maximum(species.radii, space.diameter / 10)
            grace = 10 if np.isinf(record) else 3
        searched, stuck = polish_species(evaluator, species, space, reach, bar, grace)
    if not stuck.any():
        return searched
    record = bar(objective.score(searched.fitness))
    affordable = int(min(MOST_RESCUED, evaluator.remaining / 1000 / objective.dimension + 1))
    waiting = searched[stuck].fuse(objective, space, space.diameter / 300)[:affordable]
    return searched[~stuck] + rescue(evaluator, waiting, rng, space, bar)


def survey(evaluator: Evaluator, rng: np.random.Generator, space: Space, cycle: int) -> Species:
    """One CMA-ES run over the whole box, with a population that doubles at each restart.

    It sees a trend beneath many small hills, on which every descent would stop.
    """
    objective = evaluator.objective
    start = objective.sample(rng, 1)
    root = Species.new(start, evaluator.values(start), space.diameter / 2)
    found = cmaes(
        evaluator.within(evaluator.remaining / 2), root, rng, space, 2 ** min(cycle + 1, 7)
    )
    return Species.new(found.centres, found.fitness, space.diameter / 100)
