"""New species: along segments as in the thesis, into the gaps of a front, and by recombination."""

import numpy as np
from scipy.spatial import KDTree

from locplugins.algorithms.fronts.improving import improves
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array, length
from locplugins.core.dominance import extent
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective


def by_segments(
    evaluator: Evaluator,
    rng: np.random.Generator,
    space: Space,
    parents: Species,
    external: Species,
    radius: float,
    evaluations: int,
) -> Species:
    """Random points around each parent, and a point between each and its nearest external one."""
    objective, count = evaluator.objective, evaluator.objective.n_objectives
    parents = parents[np.tile(np.arange(len(parents)), evaluations // 2)]
    points = space.around(objective, rng, parents.centres, parents.radii)
    trials = Species.new(points, evaluator.values(points), radius)
    trials = trials[np.isfinite(trials.fitness).all(axis=1)]
    if not len(external) or not len(trials):
        return trials
    span = extent(external.fitness[:, :count])[1]
    nearest = KDTree(external.fitness[:, :count] / span).query(trials.fitness[:, :count] / span)[1]
    points = objective.repair(
        trials.centres + rng.random((len(trials), 1)) * (external.centres[nearest] - trials.centres)
    )
    between = Species.new(points, evaluator.values(points), radius)
    return (
        trials[~improves(objective, between.fitness, trials.fitness)]
        + between[~improves(objective, trials.fitness, between.fitness)]
    )


def into_gaps(
    evaluator: Evaluator, rng: np.random.Generator, front: Species, radius: float, count: int
) -> Species:
    """Points between neighbours on a front of two objectives, most where the most area is missing.

    A chord of a round wall is repaired back onto it, so these points are as exact as their ends.
    Beside each gap, the pieces are also carried on beyond their ends.
    """
    objective = evaluator.objective
    if len(front) < 2:
        return front[:0]
    steps = np.abs(np.diff(front.fitness[:, :2] / extent(front.fitness[:, :2])[1], axis=0))
    # A jump between two pieces stays wide for ever, and must not take every point.
    need = np.sqrt(steps.prod(axis=1)) + 0.05 * length(steps)
    need = np.cumsum(np.minimum(need, max(4 / len(need), 0.02)))
    gap = np.searchsorted(need, (np.arange(count) + rng.random(count)) / count * need[-1])
    left, right = front.centres[gap], front.centres[gap + 1]
    points = left + rng.uniform(0.1, 0.9, (count, 1)) * (right - left)

    widths = np.maximum(objective.upper - objective.lower, 1e-300)
    moves = length(np.diff(front.centres, axis=0) / widths)
    jumps = np.argsort(-moves)[: max(count // 160, 1)]
    ends, inward = (
        np.concatenate([jumps, jumps + 1, [0, len(moves)]]),
        np.concatenate([-1 + 0 * jumps, 1 + 0 * jumps, [1, -1]]),
    )
    ends, inward = np.repeat(ends, 8), np.repeat(inward, 8)
    behind = np.clip(ends + inward * rng.integers(1, 6, len(ends)), 0, len(moves))
    beyond = front.centres[ends] + 10 ** rng.uniform(-1.5, 0.5, (len(ends), 1)) * (
        front.centres[ends] - front.centres[behind]
    )
    points = objective.repair(np.vstack([beyond, points]))
    return Species.new(points, evaluator.values(points), radius)


OPERATORS = ("crossover", "difference", "neighbours")


def recombine(
    objective: Objective, rng: np.random.Generator, parents: Species, operator: Array
) -> Array:
    """A child for each entry of `operator`, an index into `OPERATORS`, with polynomial mutation."""
    from pymoo.operators.crossover.sbx import cross_sbx
    from pymoo.operators.mutation.pm import mut_pm

    count, size = len(operator), objective.dimension
    lower, upper = objective.lower, objective.upper
    base, mate, other = rng.integers(len(parents), size=(3, count))
    values = parents.fitness[:, : objective.n_objectives]
    values = values / extent(values)[1]
    nearby = KDTree(values).query(values[base], list(range(1, min(10, len(parents)) + 1)))[1]
    near_mate, near_other = np.take_along_axis(
        nearby, rng.integers(nearby.shape[1], size=(count, 2)), axis=1
    ).T
    points, ones = parents.centres, np.ones((count, 1))

    crossed = cross_sbx(
        np.stack([points[base], points[mate]]),
        lower,
        upper,
        15 * ones,
        0.5 * ones,
        0.5 * ones,
        random_state=rng,
    )[0]
    touched = (rng.random((count, size)) < 0.2) | (
        np.arange(size) == rng.integers(size, size=(count, 1))
    )
    differed = np.where(
        touched,
        points[other]
        + rng.choice([0.5, 1.0], (count, 1)) * (points[mate] - points[rng.permutation(base)]),
        points[base],
    )
    shifted = points[base] + rng.uniform(0.2, 1, (count, 1)) * (
        points[near_mate] - points[near_other]
    )
    children = np.clip(np.choose(operator[:, None], [crossed, differed, shifted]), lower, upper)

    mutated = mut_pm(
        children,
        lower,
        upper,
        np.full(count, 20.0),
        np.full(count, min(0.5, 1 / size)),
        False,
        random_state=rng,
    )
    untouched = (children == points[base]).all(axis=1)
    mutate = untouched | (rng.random(count) < np.array([0.9, 0.3, 0.3])[operator])
    return objective.repair(np.where(mutate[:, None], mutated, children))
