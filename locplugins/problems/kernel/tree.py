"""A tree of cells over points, by which a sum can take distant points together."""

from collections.abc import Iterator

import numpy as np

from locplugins.core.arrays import Array, Index


def tree_order(positions: Array, smallest: int = 2) -> Index:
    """An order in which each aligned run of 2ᵏ ≥ `smallest` points is a compact cell.

    Every cell is halved across its longer side, so the tree needs no links: the cells of one size
    are the rows of a reshaped array.
    """
    count, size = len(positions), 1 << (len(positions) - 1).bit_length()
    # Absent points fill up the last cells.
    order, axes = np.arange(size), np.full((2, size), np.nan)
    axes[:, :count] = positions.T
    while size > smallest:
        used = -(-count // size) * size
        cells = axes[:, :used].reshape(2, -1, size)
        width, height = np.fmax.reduce(cells, axis=2) - np.fmin.reduce(cells, axis=2)
        along = np.where((width >= height)[:, None], *cells)
        moved = np.argpartition(along, size // 2, axis=1)
        # The last cell is sorted whole, so that its absent points stay at the very end.
        moved[-1] = np.argsort(along[-1], kind="stable")
        moved = (moved + np.arange(0, used, size)[:, None]).ravel()
        order, axes, size = order[moved], axes[:, moved], size // 2
    return order[order < count]


def in_cells(column: Array, size: int, fill: float | None = None) -> Array:
    """A row for each cell of `size` points. The last is filled up, by default with copies."""
    missing = -len(column) % size
    filler = np.full(missing, column[-1] if fill is None else fill)
    return np.concatenate([column, filler]).reshape(-1, size)


def cell_sizes(count: int, smallest: int) -> Iterator[int]:
    """From the one cell that holds all the points, down to the smallest."""
    size = max(1 << (count - 1).bit_length(), smallest)
    while size >= smallest:
        yield size
        size //= 2


def children(owners: Index, cells: Index, count: int, ways: int = 2) -> tuple[Index, Index]:
    """The parts of each cell, with its owner. There are `count` cells of the parts' size."""
    parts = (ways * cells[:, None] + np.arange(ways)).ravel()
    present = parts < count
    return np.repeat(owners, ways)[present], parts[present]
