"""The demand points as a map shows them: merged if there are too many, each with its ground."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from locplugins.core.arrays import Array, Index
from locplugins.problems.kernel.tree import tree_order
from locplugins.problems.market import Market
from locplugins.reports.origins import NOBODY, Origins

MOST_TOWNS = 4096  # that a browser draws smoothly, in under 2 MB
# A place's ground reaches this part of the way to its third neighbour, which closes the gaps of a
# square grid. It is at least a part of the mean spacing, and at most a part of the map's side.
NEIGHBOUR, REACH, LEAST_REACH, MOST_REACH = 3, 0.8, 0.4, 0.06
JITTER = 1e-6  # of the map's side: Voronoi diagrams fail on repeated and on cocircular points


class Towns(NamedTuple):
    """Shares are means by weight. A group's main store is that of most of its weight."""

    positions: Array
    weight: Array
    names: list[str]
    sizes: Index  # how many demand points each stands for
    origins: Origins


def towns_of(market: Market, origins: Origins, most: int) -> Towns:
    count = len(market.weight)
    if count <= most:
        sizes = np.ones(count, int)
        return Towns(market.positions, market.weight, list(market.names), sizes, origins)
    size = 1 << (-(-count // most) - 1).bit_length()
    order, group = tree_order(market.positions, size), np.empty(count, int)
    group[order] = np.arange(count) // size
    sizes, weight = np.bincount(group), np.bincount(group, market.weight).astype(float)
    mass = np.where(weight[group] > 0, market.weight, 1.0)
    total = np.bincount(group, mass)

    def mean(values: Array) -> Array:
        return np.bincount(group, mass * values) / total

    stores = len(origins.stores) - NOBODY
    pairs, pair = np.unique(group * stores + origins.main - NOBODY, return_inverse=True)
    main = (
        pairs[_heaviest(pairs // stores, np.bincount(pair, mass).astype(float))] % stores + NOBODY
    )
    return Towns(
        np.column_stack([mean(axis) for axis in market.positions.T]),
        weight,
        [market.names[row] for row in _heaviest(group, market.weight)],
        sizes,
        origins._replace(
            before=mean(origins.before), after=mean(origins.after), new=mean(origins.new), main=main
        ),
    )


def _heaviest(group: Index, weight: Array) -> Index:
    """For each group, the first of its rows with the greatest weight."""
    top = np.full(group.max() + 1, -np.inf)
    np.maximum.at(top, group, weight)
    rows = np.flatnonzero(weight == top[group])
    return rows[np.unique(group[rows], return_index=True)[1]]


def ground_of(positions: Array, window: Array) -> list[Array]:
    """For each position, a ring around the nearby ground to which no other is nearer."""
    side = np.ptp(window, axis=0).max()
    points = positions + JITTER * side * np.random.default_rng(0).normal(size=positions.shape)
    apart = KDTree(points).query(points, [NEIGHBOUR + 1])[0][:, 0]
    reach = np.clip(REACH * apart, LEAST_REACH * side / len(points) ** 0.5, MOST_REACH * side)
    ground = shapely.buffer(shapely.points(points), reach, quad_segs=8 if len(points) < 500 else 3)
    if len(points) > 1:
        frame = shapely.box(*window[0] - side, *window[1] + side)
        cells = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=frame, ordered=True)
        ground = shapely.intersection(ground, shapely.get_parts(cells))
    # Both are convex, so each is one ring.
    corners, owner = shapely.get_coordinates(shapely.orient_polygons(ground), return_index=True)
    return np.split(corners, np.searchsorted(owner, np.arange(1, len(points))))
