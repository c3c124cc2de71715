"""Many small CMA-ES runs in step: Hansen, "The CMA evolution strategy: a tutorial" (2016).

It compares values and never subtracts them, so kinks, jumps and noise do not mislead it.
"""

import numpy as np

from locplugins.algorithms.local.polish import Bar
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array, Index, dot, length
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective


class Strategies:
    """A search distribution for each row. Call `ask` and `tell` in turn with the same rows."""

    def __init__(
        self, objective: Objective, space: Space, means: Array, sigmas: Array, offspring: int
    ) -> None:
        self.objective, self.space, self.offspring = objective, space, offspring
        self.free = np.flatnonzero(space.unit > 0)
        count, size = len(means), max(len(self.free), 1)
        self.means, self.sigmas = means.copy(), sigmas.copy()
        self.covariance = np.tile(np.eye(size), (count, 1, 1))
        self.axes, self.spreads = self.covariance.copy(), np.ones((count, size))
        self.sigma_path, self.covariance_path = np.zeros((2, count, size))

        weights = np.log((offspring + 1) / 2) - np.log(np.arange(offspring // 2) + 1)
        self.weights = weights / weights.sum()
        self.mass = mass = 1 / float(self.weights @ self.weights)
        self.sigma_rate = (mass + 2) / (size + mass + 5)
        self.damping = 1 + self.sigma_rate + 2 * max(0, ((mass - 1) / (size + 1)) ** 0.5 - 1)
        self.path_rate = (4 + mass / size) / (size + 4 + 2 * mass / size)
        self.rank_one = 2 / ((size + 1.3) ** 2 + mass)
        self.rank_many = min(
            1 - self.rank_one, 2 * (mass - 1.75 + 1 / mass) / ((size + 2) ** 2 + mass)
        )
        self.usual_length = np.sqrt(size) * (1 - 1 / (4 * size) + 1 / (21 * size**2))

    def reach(self, rows: Index) -> Array:
        """The largest standard deviation of each distribution."""
        return self.sigmas[rows] * self.spreads[rows].max(axis=1)

    def ask(self, rng: np.random.Generator, rows: Index) -> Array:
        """Repaired samples, of shape (rows, offspring, n)."""
        noise = rng.standard_normal((len(rows), self.offspring, self.spreads.shape[1]))
        steps = (noise * self.spreads[rows, None]) @ self.axes[rows].transpose(0, 2, 1)
        points = np.repeat(self.means[rows, None], self.offspring, axis=1)
        points[..., self.free] += (
            self.sigmas[rows, None, None]
            * steps[..., : len(self.free)]
            * self.space.unit[self.free]
        )
        return self.objective.repair(points.reshape(-1, points.shape[2])).reshape(points.shape)

    def tell(self, rows: Index, points: Array, scores: Array) -> None:
        if not len(self.free):
            self.sigmas[rows] = 0
            return
        ranks = np.argsort(scores, axis=1, kind="stable")[:, : len(self.weights), None]
        moves = np.take_along_axis(points, ranks, axis=1) - self.means[rows, None]
        steps = self.space.coordinates(moves)[..., self.free] / self.sigmas[rows, None, None]
        white = steps @ self.axes[rows] / self.spreads[rows, None]
        # A repair can move a sample far outside the distribution; such steps are cut back.
        cut = np.minimum(1, (self.usual_length + 2) / np.maximum(length(white), 1e-300))[..., None]
        steps, white = steps * cut, white * cut
        self.means[rows] += self.weights @ moves

        drift = dot(self.axes[rows], (self.weights @ white)[:, None])
        self.sigma_path[rows] = self._fade(self.sigma_path[rows], drift, self.sigma_rate)
        path = self.covariance_path[rows] = self._fade(
            self.covariance_path[rows], self.weights @ steps, self.path_rate
        )
        self.covariance[rows] = (
            (1 - self.rank_one - self.rank_many) * self.covariance[rows]
            + self.rank_one * path[:, :, None] * path[:, None]
            + self.rank_many * (steps.transpose(0, 2, 1) * self.weights) @ steps
        )
        excess = length(self.sigma_path[rows]) / self.usual_length - 1
        self.sigmas[rows] *= np.exp(np.minimum(self.sigma_rate / self.damping * excess, 1))
        variances, self.axes[rows] = np.linalg.eigh(self.covariance[rows])
        self.spreads[rows] = np.sqrt(np.maximum(variances, 1e-14 * variances[:, -1:] + 1e-300))
        self.sigmas[rows] *= np.minimum(1, self.space.diameter / self.reach(rows))

    def _fade(self, path: Array, step: Array, rate: float) -> Array:
        return (1 - rate) * path + np.sqrt(rate * (2 - rate) * self.mass) * step


def cmaes(
    evaluator: Evaluator,
    species: Species,
    rng: np.random.Generator,
    space: Space,
    boost: float = 1,
    bar: Bar | None = None,
    members: Index | None = None,
    generations: int | None = None,
    tolerance: float = 1e-11,
) -> Species:
    """A small CMA-ES run from each species.

    `boost` multiplies the population. A run ends early once it clearly cannot reach the `bar`.

    `members` says to which member of a family of objectives each species belongs.
    """
    members = np.arange(len(species)) if members is None else members
    objective, size = evaluator.objective, evaluator.objective.dimension
    offspring = int(boost * (4 + 3 * np.log(size)) + 0.5)
    strategies = Strategies(
        objective, space, species.centres, species.radii / 2 / np.sqrt(size), offspring
    )
    points, fitness = species.centres.copy(), species.fitness.copy()
    best, live = objective.score(fitness), np.arange(len(species))
    settled, stale, recent = (
        np.zeros(len(species), bool),
        np.zeros(len(species), int),
        np.full(len(species), np.inf),
    )
    swing = np.zeros(len(species))
    for generation in range(generations or 100 + 150 * size):
        if not len(live) or evaluator.exhausted:
            break
        trials = strategies.ask(rng, live)
        found = evaluator.values(trials.reshape(-1, size), np.repeat(members[live], offspring))
        scores = objective.score(found).reshape(len(live), -1)
        pick = np.arange(len(live)) * offspring + scores.argmin(axis=1)
        lowest = scores.min(axis=1)
        better = lowest < best[live]
        won = live[better]
        points[won], fitness[won], best[won] = (
            trials.reshape(-1, size)[pick[better]],
            found[pick[better]],
            lowest[better],
        )
        if evaluator.exhausted:
            break
        strategies.tell(live, trials, scores)

        stale[live] = np.where(lowest < recent[live], 0, stale[live] + 1)
        recent[live] = np.minimum(recent[live], lowest)
        with np.errstate(invalid="ignore", over="ignore"):
            swing[live] = np.fmax(0.7 * swing[live], np.median(scores, axis=1) - lowest)
            flat = swing[live] <= tolerance * np.abs(lowest)
            hopeless = (
                bar is not None
                and best[live] - 20 * swing[live] > np.broadcast_to(bar(best), len(best))[live]
            )
        converged = (flat & (generation > 2)) | (strategies.reach(live) < 1e-13 * space.diameter)
        converged |= stale[live] > 40 + 30 * size / offspring
        settled[live[converged]] = True
        live = live[~(converged | (hopeless & (generation > 4)))]
    return species.moved(points, fitness, settled)


def rescue(
    evaluator: Evaluator,
    species: Species,
    rng: np.random.Generator,
    space: Space,
    bar: Bar,
    members: Index | None = None,
) -> Species:
    """Finish searches that derivatives could not: a wide run, then narrow ones while they gain."""
    objective, found = evaluator.objective, species
    for attempt, fraction in enumerate((1 / 30, 1 / 1000, 1 / 300, 1 / 3000)):
        before = objective.score(found.fitness)
        found = cmaes(
            evaluator,
            Species.new(found.centres, found.fitness, fraction * space.diameter),
            rng,
            space,
            2.5,
            bar,
            members,
        )
        after = objective.score(found.fitness)
        if attempt and not ((after < before - 1e-11 * np.abs(after)) & found.settled).any():
            break
    return species.moved(found.centres, found.fitness, found.settled)
