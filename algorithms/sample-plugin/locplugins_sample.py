"""A third-party package with one plugin of each kind. docs/plugins.md explains them."""

from dataclasses import dataclass, replace

import numpy as np
from jax import Array

from locplugins.plugin import Algorithm, Evaluator, Objective, Solutions, Space, Species, State


@dataclass(frozen=True, kw_only=True)
class Best(State):
    point: np.ndarray
    fitness: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Shrinking(Algorithm[Best]):
    """Random search in a window that shrinks around the best point."""

    samples: int = 300
    levels: int = 25

    state_type = Best

    def start(self, evaluator: Evaluator, rng: np.random.Generator, known: Solutions) -> Best:
        objective = evaluator.objective
        points = objective.sample(rng, self.samples)
        nothing = Best(point=points[:1], fitness=np.full((1, objective.width), np.inf))
        state = self.absorb(nothing, objective, known)
        return self.absorb(state, objective, Solutions(points, evaluator.values(points)))

    def step(self, state: Best, evaluator: Evaluator, rng: np.random.Generator) -> Best:
        objective = evaluator.objective
        window = (objective.upper - objective.lower) * 0.7**state.level
        points = objective.repair(rng.normal(state.point, window, (self.samples, len(window))))
        state = self.absorb(state, objective, Solutions(points, evaluator.values(points)))
        over = state.level + 1 == self.levels
        return replace(state, level=state.level + 1, stopped="levels" if over else "")

    def absorb(self, state: Best, objective: Objective, migrants: Solutions) -> Best:
        points = np.vstack([state.point, migrants.points])
        fitness = np.vstack([state.fitness, migrants.fitness])
        best = [objective.score(fitness).argmin()]
        return replace(state, point=points[best], fitness=fitness[best])

    def solutions(self, state: Best, objective: Objective) -> Solutions:
        known = np.isfinite(state.fitness).all(axis=1)
        return Solutions(state.point[known], state.fitness[known])


def compass(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space
) -> Species:
    """Steps along each axis in turn, with a stride that halves."""
    objective, points, fitness = evaluator.objective, species.centres.copy(), species.fitness.copy()
    for halvings in range(1, 20):
        for step in np.vstack([np.diag(space.unit), -np.diag(space.unit)]):
            trial = objective.repair(points + species.radii[:, None] / 2**halvings * step)
            found = evaluator.values(trial)
            better = objective.score(found) < objective.score(fitness)
            points[better], fitness[better] = trial[better], found[better]
    return species.moved(points, fitness, settled=True)


def cauchy(distance: Array, *, reach: float = 1.0) -> Array:
    """1 + (d / reach)²: flat near the store, and like d² far from it."""
    return 1 + (distance / reach) ** 2


def saturating(utility: Array, *, half: Array) -> Array:
    """U / (U + half)."""
    return 1 - half / (utility + half)


def quadratic(quality: Array, *, per_square: float) -> Array:
    """per_square·quality²."""
    return per_square * quality**2
