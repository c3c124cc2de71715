"""Finds promising sites by scoring the places where optima tend to be."""

from collections.abc import Callable
from typing import cast

import numpy as np
from scipy.spatial import KDTree, cKDTree

from locplugins.core.arrays import Array, Index
from locplugins.core.dominance import lag
from locplugins.core.evaluator import Evaluator
from locplugins.core.planar import Lattice, at_qualities, hills_first
from locplugins.geometry.area import Area
from locplugins.problems.facility import Facility
from locplugins.problems.formula.term import CURVE
from locplugins.problems.kernel.sketch import COARSE
from locplugins.problems.kernel.stores import deterrence
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.seeding.scoring import is_large, values_at

LEVELS, FRONT_LEVELS, LATTICE_LEVELS = 4, 7, 5  # qualities at which every position is scored
ALONG_THE_FRONT = 40  # qualities at which the best positions of a front are scored
RIM_POINTS, PER_RIM = 2400, (4, 16)  # about so many in all, with the fewest and most for each rim
GRID_POINTS, FRONT_GRID_POINTS = (400, 20_000), (1000, 20_000)  # one for each demand point
MOST_SIFTED, HEAVIEST = 20_000, 2000  # positions at a time; demand points that are never skipped
SHORTLIST = 1500  # positions of a large market that are ranked closely
AROUND_THE_BEST = 8  # positions on each rim beside the shortlist
SIFTING_PRICE = 1000  # demand points: about what a coarsely sketched value costs
SATURATING_TERMS = 1e7  # sets the grid on which saturating qualities are tried
MOST_SATURATING = 200_000  # sites


def quality_levels(low: float, high: float, count: int) -> Array:
    """Half-way between even and geometric spacing: returns to quality diminish."""
    return np.unique(
        np.clip((np.linspace(low, high, count) + np.geomspace(low, high, count)) / 2, low, high)
    )


def neighbours(positions: Array, count: int = 4) -> Index:
    return KDTree(positions).query(positions, list(range(1, min(count + 1, len(positions)) + 1)))[1]


def promising_sites(
    evaluator: Evaluator, rng: np.random.Generator, count: int, area: Area
) -> Array:
    """The best sites on the rims, corners and a grid, with separate hills preferred."""
    objective, size = evaluator.objective, len(area.discs.radii)
    several = objective.n_objectives > 1
    levels = quality_levels(*_qualities(evaluator), FRONT_LEVELS if several else LEVELS)
    grid = int(np.clip(size, *(FRONT_GRID_POINTS if several else GRID_POINTS)))
    if is_large(evaluator):
        positions = _shortlist(evaluator.within(evaluator.remaining / 2), rng, area, levels, grid)
    else:
        positions = area.landmarks(int(np.clip(RIM_POINTS // size, *PER_RIM)), grid, rng.random())
    positions = _some(rng, positions, evaluator.remaining * 0.65 / len(levels))

    scores = _scores(values_at(evaluator, positions, levels))
    wanted = int(min(500, evaluator.remaining / ALONG_THE_FRONT + 1)) if several else 4 * count
    keep = _pick(scores.min(axis=1), positions * area.stretch, wanted)
    if several:
        return _along_the_front(evaluator, positions[keep], area, count)
    sites, best = _at_best_quality(evaluator, positions[keep], levels, scores[keep])
    return sites[_pick(best, sites[:, :2] * area.stretch, count)]


def _shortlist(
    evaluator: Evaluator, rng: np.random.Generator, area: Area, levels: Array, grid: int
) -> Array:
    """Sifts one position on each rim, with the corners and a grid, and then all round the best."""

    def sifted(positions: Array) -> Array:
        return _scores(values_at(evaluator, positions, levels, COARSE)).min(axis=1)

    def best_of(positions: Array) -> Array:
        price = len(levels) * SIFTING_PRICE / len(area.discs.radii)
        positions = _some(rng, positions, evaluator.remaining * 0.65 / price)
        return positions[_pick(sifted(positions), positions * area.stretch, SHORTLIST)]

    positions = area.landmarks(1, grid, rng.random())
    if len(positions) > MOST_SIFTED:
        # A heavy point makes a peak of its own, which its neighbours do not show.
        columns = cast(Facility, evaluator.objective).kernel.columns
        stakes = columns["floor"] + columns["increase"]
        heavy = area.on_rims_beside(area.centres[np.argsort(-stakes)[:HEAVIEST]], 2)
        positions = np.vstack([_best_districts(positions, area, rng, sifted), heavy])
    best = best_of(positions)
    return best_of(np.vstack([best, area.on_rims_beside(best, AROUND_THE_BEST)]))


def _best_districts(
    positions: Array, area: Area, rng: np.random.Generator, score: Callable[[Array], Array]
) -> Array:
    """Judges runs of neighbours by one of them, and keeps the best quarter, until few are left."""
    positions = positions[cKDTree(positions * area.stretch, 2, balanced_tree=False).indices]
    while len(positions) > MOST_SIFTED:
        size = 1 << (len(positions) // MOST_SIFTED).bit_length()
        firsts = np.arange(0, len(positions), size)
        samples = np.minimum(firsts + rng.integers(size, size=len(firsts)), len(positions) - 1)
        scores = score(positions[samples])
        kept = np.zeros(len(firsts), bool)
        kept[np.argsort(scores, kind="stable")[: max(len(firsts) // 4, MOST_SIFTED // size)]] = True
        positions = positions[np.repeat(kept, size)[: len(positions)]]
    return positions


def saturating_sites(
    evaluator: Evaluator, rng: np.random.Generator, count: int, area: Area, kernel: Kernel
) -> Array:
    """For bounded-linear demand: the best sites whose quality just saturates a nearby point.

    Profit has sharp ridges there, which even steps of quality pass over.
    """
    columns, (low, high) = kernel.columns, _qualities(evaluator)
    grid = int(np.clip(SATURATING_TERMS / len(kernel), 400, 40_000))
    per_rim = int(np.clip(MOST_SATURATING // len(kernel), 1, 8))
    positions = area.landmarks(per_rim, grid, rng.random())
    index, _, apart = area.discs.near(positions * area.stretch, 3)
    index = np.minimum(index, len(kernel) - 1)  # any quality will do beside a further disc
    wanted = (columns[CURVE + "saturation"] - columns["own"] - columns["rival"]) / columns["gamma"]
    strengths = np.maximum(wanted[index] * deterrence(kernel.form, apart), 0)
    with np.errstate(all="ignore"):
        sites = at_qualities(positions, strengths ** np.divide(1, kernel.form.quality_exponent))
    sites = sites[(sites[:, 2] >= low) & (sites[:, 2] <= high)]
    if not len(sites) or not count or evaluator.exhausted:
        return sites[:0]
    sites = _some(rng, sites, min(evaluator.remaining, MOST_SATURATING))
    scores = _scores(values_at(evaluator, sites[:, :2], sites[:, 2:], COARSE))[:, 0]
    return sites[_pick(scores, sites[:, :2] * area.stretch, count)]


def ranked_lattice(evaluator: Evaluator, area: Area) -> Lattice:
    """Fixed positions, with the tops of hills and the best of the rest first."""
    size, levels = len(area.discs.radii), quality_levels(*_qualities(evaluator), LATTICE_LEVELS)
    positions = area.landmarks(int(np.clip(400 // size, 6, 12)), int(np.clip(size, 300, 20_000)))
    scores = _scores(values_at(evaluator, positions, levels, COARSE)).min(axis=1)
    positions = positions[hills_first(scores, neighbours(positions * area.stretch), 500, 5000)]
    return Lattice(positions, levels, neighbours(positions * area.stretch))


def _qualities(evaluator: Evaluator) -> tuple[float, float]:
    return evaluator.objective.lower[2], evaluator.objective.upper[2]


def _some(rng: np.random.Generator, rows: Array, most: float) -> Array:
    """The rows in a random order, as many as the budget pays for and one at least."""
    return rows[rng.permutation(len(rows))[: max(int(min(most, len(rows))), 1)]]


def _at_best_quality(
    evaluator: Evaluator, positions: Array, levels: Array, scores: Array
) -> tuple[Array, Array]:
    """Tries qualities between each position's best level and its neighbours."""
    level = scores.argmin(axis=1)
    qualities, scores = levels[level][:, None], scores.min(axis=1, keepdims=True)
    if len(levels) > 1:
        ends = levels[np.clip(level[:, None] + [-1, -1, 1, 1], 0, len(levels) - 1)]
        finer = qualities + np.array([1, 2, 1, 2]) / 3 * (ends - qualities)
        qualities, scores = (
            np.hstack([qualities, finer]),
            np.hstack([scores, _scores(values_at(evaluator, positions, finer))]),
        )
    best = np.arange(len(positions)), scores.argmin(axis=1)
    return np.column_stack([positions, qualities[best]]), scores[best]


def _along_the_front(evaluator: Evaluator, positions: Array, area: Area, count: int) -> Array:
    """At each of many qualities, the positions that come closest to the front."""
    levels = quality_levels(*_qualities(evaluator), ALONG_THE_FRONT)
    scores = _scores(values_at(evaluator, positions, levels))
    # Whole pieces of a front run through the plane at the highest or the lowest quality.
    shares = np.ones(len(levels))
    shares[[0, -1]] = 4, 16
    counts = np.maximum(count * shares // shares.sum(), 1).astype(int)
    chosen = [
        positions[_pick(column, positions * area.stretch, most)]
        for column, most in zip(scores.T, counts, strict=True)
    ]
    return np.column_stack([np.vstack(chosen), np.repeat(levels, [len(part) for part in chosen])])[
        ::-1
    ][:count]


def _scores(values: Array) -> Array:
    """By position and quality: the value, or with several goals the lag behind the front."""
    if values.shape[2] > 1:
        return lag(values.reshape(-1, values.shape[2])).reshape(values.shape[:2])
    return np.where(np.isnan(values[..., 0]), np.inf, values[..., 0])


def _pick(scores: Array, positions: Array, count: int) -> Index:
    order = np.argsort(scores, kind="stable")[: 20 * count]
    return order[hills_first(scores[order], neighbours(positions[order]), count // 4 + 1)[:count]]
