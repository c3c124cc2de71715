"""The local search that suits what an objective offers."""

import math

import numpy as np

from locplugins.algorithms.local.cmaes import rescue
from locplugins.algorithms.local.polish import Bar, descend, polish_species
from locplugins.algorithms.local.slsqp import slsqp
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species, cluster_heads
from locplugins.core.arrays import Array, Mask
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective

MOST_RESCUED = 16
RESCUE_COST = 1000  # evaluations a variable, roughly
SAME_KINK = 1 / 300  # of the diagonal: searches stuck this close need only one rescue
LARGEST_WAVE = 4_000_000  # entries of the Hessians held at once
RADII_A_STEP = 4  # a longer step would often leave the species' own hill
NEWTON_REACH = 10  # with exact Hessians, a step may cross one such part of the diagonal
# Iterations before a Newton search may be dropped. The first searches also supply the
# runners-up, and later ones only have to beat them.
FIRST_GRACE, LATER_GRACE = 10, 3
# Of the searches on a sketch, these shares go on with exact values, and at least so many.
FIRST_KEPT, LATER_KEPT, FEWEST_KEPT = 1 / 3, 1 / 16, 2
SKETCHED_STEPS, SAME_TOP = 10, 1e-5  # two that end within this part of the diagonal are one


def automatic(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space, record: float
) -> Species:
    """Descend by derivatives, and let CMA-ES take over where they fail.

    The species come best first, and are taken in waves that the budget can finish. Those that
    cannot approach the `record` are left unfinished.
    """
    objective, done = evaluator.objective, [species[:0]]
    while len(species) and not evaluator.exhausted:
        wave = wave_size(objective, evaluator.remaining / 2)
        searched, stuck = descents(evaluator, species[:wave], rng, space, record)
        done.append(_rescued(evaluator, searched, stuck, rng, space, record))
        species, record = species[wave:], min(record, objective.score(done[-1].fitness).min())
    return Species.join([*done, species])


def wave_size(objective: Objective, budget: float) -> int:
    """How many descents the budget can finish side by side, and at least a batch of them."""
    size = objective.dimension
    iterations, each = 20 + 4 * size, 1 if objective.order else size + 1
    least = 1
    if objective.n_constraints:
        # SLSQP runs alone, and takes a batch for each step.
        each = max(each, objective.batch_size)
    elif objective.batch_size > 1:
        least = math.ceil(objective.batch_size / each)
    return int(max(min(budget / (iterations * each), LARGEST_WAVE / size**2), least))


def descents(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space, record: float
) -> tuple[Species, Mask]:
    """The species after a search by derivatives or differences, and which of them are stuck."""
    objective = evaluator.objective
    if objective.n_constraints:
        searched = slsqp(evaluator, species, rng, space)
        return searched, ~searched.settled
    if objective.order == 2:
        reach = np.maximum(species.radii, space.diameter / NEWTON_REACH)
        grace = FIRST_GRACE if np.isinf(record) else LATER_GRACE
        has_choice = len(species) > FEWEST_KEPT and objective.batch_size == 1
        if has_choice and (sketch := objective.sketch()):
            return _after_a_sketch(evaluator, *sketch, species, space, reach, record)
    else:
        # BFGS takes about 2n steps to learn what a search can still gain.
        reach, grace = RADII_A_STEP * species.radii, 6 + 2 * objective.dimension
    return polish_species(evaluator, species, space, reach, _bar(record), grace)


def _after_a_sketch(
    evaluator: Evaluator,
    sketch: Objective,
    price: float,
    species: Species,
    space: Space,
    reach: Array,
    record: float,
) -> tuple[Species, Mask]:
    """All descend on the sketch, and those that end best on the objective. The rest stay put."""
    objective = evaluator.objective
    rough = Evaluator(sketch, evaluator.remaining / price / 2, halt=evaluator.halt)
    longest_side = space.coordinates(objective.upper - objective.lower).max()
    points, values, *_ = descend(
        rough, species.centres, reach / max(longest_side, 1e-300), iterations=SKETCHED_STEPS
    )
    evaluator.afford(math.ceil(rough.spent * price), gradient=True)
    ranked = np.argsort(values, kind="stable")
    heads = cluster_heads(space.coordinates(points[ranked]), SAME_TOP * space.diameter)
    share = FIRST_KEPT if np.isinf(record) else LATER_KEPT
    rows = ranked[heads == np.arange(len(heads))][: max(int(share * len(ranked)), FEWEST_KEPT)]
    starts = species[rows].moved(points[rows], np.full((len(rows), 1), np.inf))
    found, stuck = polish_species(evaluator, starts, space, reach[rows], _bar(record), LATER_GRACE)
    # A sketch can lead a search downhill.
    rest = np.ones(len(species), bool)
    rest[rows] = ~(found.fitness[:, 0] <= species.fitness[rows, 0])
    moved = ~rest[rows]
    return found[moved] + species[rest], np.append(stuck[moved], np.zeros(rest.sum(), bool))


def _rescued(
    evaluator: Evaluator,
    searched: Species,
    stuck: Mask,
    rng: np.random.Generator,
    space: Space,
    record: float,
) -> Species:
    if not stuck.any():
        return searched
    objective = evaluator.objective
    bar = _bar(min(record, objective.score(searched.fitness).min()))
    affordable = int(min(MOST_RESCUED, evaluator.remaining / RESCUE_COST / objective.dimension + 1))
    waiting = searched[stuck].fuse(objective, space, SAME_KINK * space.diameter)[:affordable]
    return searched[~stuck] + rescue(evaluator, waiting, rng, space, bar)


def _bar(record: float) -> Bar:
    def bar(values: Array) -> float:
        return min(record, values.min())

    return bar
