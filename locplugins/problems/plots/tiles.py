"""Cuts a table of plots by demand points into tiles of a few shapes, to share compilations."""

from collections.abc import Iterator, Mapping

import numpy as np

from locplugins.core.arrays import Array, Index

TILE = 1 << 16  # pairs: they fit the cache, and repay a call
NARROWEST, WIDEST = 64, 4096  # demand points
TALLEST = 256  # rows: a small market has few to fill them
WIDTHS_AN_OCTAVE = 4


def strips(size: int) -> Iterator[tuple[slice, int]]:
    """Runs of demand points, all padded to one width."""
    each = -(-size // -(-size // WIDEST))
    step = max((1 << (each - 1).bit_length()) // (2 * WIDTHS_AN_OCTAVE), NARROWEST)
    for first in range(0, size, each):
        yield slice(first, min(first + each, size)), -(-each // step) * step


def runs(count: int, width: int, pairs: int = TILE) -> Iterator[tuple[slice, Index]]:
    """Runs of rows, each also as indices that fill a tile by repeating its last."""
    height = int(np.clip(pairs // width, 1, TALLEST))
    for first in range(0, count, height):
        yield (
            slice(first, min(first + height, count)),
            np.minimum(np.arange(first, first + height), count - 1),
        )


def padded(table: Array, width: int, rows: Index | None = None) -> Array:
    """These rows, or all of the table, with the last column repeated up to the width."""
    chosen = table if rows is None else table[rows]
    tile = np.empty((*chosen.shape[:-1], width))
    tile[..., : table.shape[-1]], tile[..., table.shape[-1] :] = chosen, chosen[..., -1:]
    return tile


def strip_of(columns: Mapping[str, Array], points: slice, width: int) -> tuple[Array, Array]:
    """These demand points' columns as rows, and how often each place counts: padding never."""
    table = np.array([column[points] for column in columns.values()])
    return padded(table, width), (np.arange(width) < table.shape[1]).astype(float)
