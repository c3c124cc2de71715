"""Values of many positions at several qualities: exact, or sketched if the market is large."""

import math
from typing import cast

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.evaluator import Evaluator, Task
from locplugins.core.planar import at_qualities
from locplugins.problems.facility import Facility
from locplugins.problems.kernel.sketch import COARSE, FINE, sketch_of
from locplugins.problems.kernel.summands import BLOCK, LANES
from locplugins.problems.kernel.tree import tree_order

LARGE = 3000  # demand points, from which a sketch saves time
TASK_TILES = 128  # sketched coarsely: roughly a twentieth of a second


def is_large(evaluator: Evaluator) -> bool:
    return len(cast(Facility, evaluator.objective).kernel) >= LARGE


def values_at(
    evaluator: Evaluator, positions: Array, qualities: Array, opening: float = FINE
) -> Array:
    """Of shape (positions, qualities, goals). `qualities` may have a row for each position."""
    shape = len(positions), qualities.shape[-1]
    if not is_large(evaluator):
        return evaluator.values(at_qualities(positions, qualities)).reshape(*shape, -1)
    # A tile is a run of neighbouring positions that fills the kernel's lanes.
    order = tree_order(positions * cast(Facility, evaluator.objective).area.stretch, LANES)
    rows = np.hstack([positions, np.broadcast_to(qualities, shape)])
    tiles = rows[np.pad(order, (0, -len(order) % LANES), mode="edge")].reshape(
        -1, LANES, rows.shape[1]
    )
    step = max(int(TASK_TILES * COARSE / opening), 1)
    pieces = [tiles[first : first + step] for first in range(0, len(tiles), step)]
    share = evaluator.remaining / len(tiles)
    done = evaluator.perform(
        [Task(_sketched, (part, opening), share * len(part)) for part in pieces]
    )
    values = np.empty((*shape, evaluator.objective.width))
    values[order] = np.concatenate(done).reshape(-1, *values.shape[1:])[: len(order)]
    return values


def _sketched(evaluator: Evaluator, tiles: Array, opening: float) -> Array:
    """A sketched value is charged as the fraction of an evaluation that it is."""
    facility = cast(Facility, evaluator.objective)
    values = np.full((*tiles.shape[:2], tiles.shape[2] - 2, facility.width), np.inf)
    if evaluator.exhausted:
        return values
    sketch = sketch_of(facility.kernel)
    blocks, lengths = sketch.blocks_for(tiles[..., :2], opening)
    prices = np.cumsum(lengths * BLOCK / len(facility.kernel)).clip(max=np.arange(len(tiles)) + 1)
    prices *= values.shape[1] * values.shape[2]
    paid = int(np.searchsorted(prices, evaluator.afford(math.ceil(prices[-1])), "right"))
    if paid:
        values[:paid] = -sketch.values(
            facility.goals,
            tiles[:paid],
            facility.contenders,
            blocks[: lengths[:paid].sum()],
            lengths[:paid],
        )
    return values
