"""Finds promising sites by scoring the places where optima tend to be."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.evaluator import Evaluator, Task
from locplugins.problems.area import Area
from locplugins.problems.kernel import Kernel

QUALITY_LEVELS = 4
EXACT_TERMS = 2e8  # beyond this much work, sites are first screened by their neighbourhood
SHORTLIST = 1500
TILE_POINTS = 96

# Fitness of sites, counting only these demand points.
PartialValues = Callable[[Evaluator, Array, Index], Array]


def quality_levels(low: float, high: float, count: int) -> Array:
    """Half-way between even and geometric spacing: returns to quality diminish."""
    return np.unique(
        np.clip((np.linspace(low, high, count) + np.geomspace(low, high, count)) / 2, low, high)
    )


def at_qualities(positions: Array, qualities: Array) -> Array:
    """Each position with each quality, as rows of sites. `qualities` may have a row per
    position.
    """
    qualities = np.broadcast_to(qualities, (len(positions), qualities.shape[-1]))
    return np.column_stack([np.repeat(positions, qualities.shape[1], axis=0), qualities.ravel()])


def neighbours(positions: Array, count: int = 4) -> Index:
    return KDTree(positions).query(positions, list(range(1, min(count + 1, len(positions)) + 1)))[1]


def summits(scores: Array, nearby: Index) -> Mask:
    """Which positions, along the last axis, no neighbour beats."""
    return scores <= scores[..., nearby].min(axis=-1)


def promising_sites(
    evaluator: Evaluator,
    rng: np.random.Generator,
    count: int,
    area: Area,
    kernel: Kernel,
    partial: PartialValues,
) -> Array:
    """The best sites on the rims, corners and a grid, with separate hills preferred."""
    objective, size = evaluator.objective, len(kernel)
    low, high = objective.lower[2], objective.upper[2]
    levels = quality_levels(low, high, QUALITY_LEVELS)
    per_rim = int(np.clip(2400 // size, 4, 16))
    positions = area.landmarks(per_rim, int(np.clip(size, 400, 20_000)), rng.random())
    if len(positions) * len(levels) * size > EXACT_TERMS and len(positions) > SHORTLIST:
        rough = _screen(evaluator.within(evaluator.remaining / 2), positions, levels, area, partial)
        if np.isfinite(rough).any():
            positions = positions[_pick(rough, positions * area.stretch, SHORTLIST)]
    affordable = max(int(min(evaluator.remaining * 0.7 / len(levels), len(positions))), 1)
    positions = positions[rng.permutation(len(positions))[:affordable]]

    scores = evaluator.values(at_qualities(positions, levels))[:, 0].reshape(len(positions), -1)
    scores = np.where(np.isnan(scores), np.inf, scores)
    keep = _pick(scores.min(axis=1), positions * area.stretch, 4 * count)
    positions, scores = positions[keep], scores[keep]
    level, best = scores.argmin(axis=1), scores.min(axis=1)
    quality = levels[level]
    if len(levels) > 1:
        around = levels[np.maximum(level - 1, 0)], levels[np.minimum(level + 1, len(levels) - 1)]
        finer = np.column_stack(
            [quality + part * (end - quality) for end in around for part in (1 / 3, 2 / 3)]
        )
        refined = evaluator.values(at_qualities(positions, finer))[:, 0].reshape(finer.shape)
        better = refined.min(axis=1) < best
        quality = np.where(better, finer[np.arange(len(finer)), refined.argmin(axis=1)], quality)
        best = np.where(better, refined.min(axis=1), best)
    return np.column_stack([positions, quality])[_pick(best, positions * area.stretch, count)]


def _pick(scores: Array, positions: Array, count: int) -> Index:
    """The best few whatever their place, then the tops of hills, then the rest."""
    order = np.argsort(scores, kind="stable")[: 20 * count]
    favoured = summits(scores[order], neighbours(positions[order]))
    favoured[: count // 4 + 1] = True
    return order[np.argsort(~favoured, kind="stable")[:count]]


def _screen(
    evaluator: Evaluator, positions: Array, levels: Array, area: Area, partial: PartialValues
) -> Array:
    """Approximate scores: near demand points exactly, far ones by a plane fitted on each tile."""
    size = len(area.discs.radii)
    tiles = _tiles(positions * area.stretch, max(size / TILE_POINTS, 1) ** 0.85)
    if evaluator.remaining < len(levels) * (5 * len(tiles) + 6 * len(positions) / len(tiles)):
        return np.full(len(positions), np.inf)
    groups = [tiles[first : first + 16] for first in range(0, len(tiles), 16)]
    near = min(4 * size // len(tiles) + 64, size)
    tasks = [
        Task(
            _screen_tiles,
            ([positions[tile] for tile in group], levels, near, partial),
            evaluator.remaining * len(group) // len(tiles),
        )
        for group in groups
    ]
    rough = np.empty(len(positions))
    rough[np.concatenate(tiles)] = np.concatenate(evaluator.perform(tasks))
    return np.where(np.isnan(rough), np.inf, rough)


def _screen_tiles(
    evaluator: Evaluator, tiles: list[Array], levels: Array, near: int, partial: PartialValues
) -> Array:
    area: Area = evaluator.objective.area  # type: ignore[attr-defined]
    x, y = np.ascontiguousarray((area.discs.centres / area.stretch).T)
    spots = np.array([[0, 0], [-0.7, -0.7], [-0.7, 0.7], [0.7, -0.7], [0.7, 0.7]])
    middles = np.array([(tile.min(axis=0) + tile.max(axis=0)) / 2 for tile in tiles])
    halves = np.array([np.ptp(tile, axis=0) / 2 for tile in tiles])
    anchors = area.nearest((middles[:, None] + halves[:, None] * spots).reshape(-1, 2))
    exact = evaluator.values(at_qualities(anchors, levels))[:, 0].reshape(
        len(tiles), len(spots), -1
    )
    found = []
    for tile, middle, half, anchor, truth in zip(
        tiles, middles, halves, anchors.reshape(len(tiles), -1, 2), exact, strict=True
    ):
        gap_x = np.maximum(np.abs(x - middle[0]) - half[0], 0) * area.stretch[0]
        gap_y = np.maximum(np.abs(y - middle[1]) - half[1], 0) * area.stretch[1]
        apart = gap_x * gap_x + gap_y * gap_y
        rows = np.flatnonzero(apart <= np.partition(apart, near - 1)[near - 1])
        spot = np.vstack([anchor, tile])
        close = partial(evaluator, at_qualities(spot, levels), rows).reshape(len(spot), -1)
        if not (np.isfinite(truth).all() and np.isfinite(close).all()):
            found.append(np.full(len(tile), np.inf))
            continue
        design = np.column_stack(
            [np.ones(len(spot)), (spot - anchor.mean(axis=0)) / (half.max() or 1)]
        )
        plane = np.linalg.lstsq(design[: len(spots)], truth - close[: len(spots)], rcond=1e-2)[0]
        found.append((close + design @ plane)[len(spots) :].min(axis=1))
    return np.concatenate(found)


def _tiles(positions: Array, wanted: float) -> list[Index]:
    """Halves every tile across its longer side until there are enough."""
    tiles = [np.arange(len(positions))]
    while len(tiles) * 1.4 < wanted and len(tiles[0]) > 8:
        ordered = (
            t[np.argsort(positions[t, np.ptp(positions[t], axis=0).argmax()])] for t in tiles
        )
        tiles = [half for tile in ordered for half in np.array_split(tile, 2)]
    return tiles
