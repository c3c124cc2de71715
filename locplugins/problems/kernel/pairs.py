"""Sums over one block of a table for each of many sites or boxes, which all choose their own."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.kernel.compiling import compiled, halved

STEP, PAIRS = 60, 3840  # side by side, so that interim results stay in the cache; and in a call
MOST_LISTED = 16 * PAIRS
SMALLEST_TABLE = 1024  # blocks


class Summands(Protocol):
    """Equal ones share a compilation."""

    def __call__(self, columns: list[Any], sides: list[Any], data: Any, /) -> list[Any]:
        """The fields to sum, for the columns of a block and the numbers of a site or a box."""


def empty_table(blocks: int, columns: int, size: int) -> Array:
    """With room to spare, so that markets of about one size share a compilation."""
    return np.zeros((max(1 << blocks.bit_length(), SMALLEST_TABLE), columns, size))


def on_device(*data: Any) -> Any:
    with own_settings():
        return jax.device_put(jax.tree.map(partial(np.asarray, dtype=float), data))


def pair_sums(summands: Summands, table: Any, data: Any, sides: Array, blocks: Index) -> Array:
    """By field and pair, of a row of `sides` and a block of the table (block, column, point)."""
    found = []
    with own_settings():
        for first in range(0, max(len(blocks), 1), PAIRS):
            count = min(len(blocks) - first, PAIRS)
            # One array, since each costs as much to pass as a hundred pairs do to sum.
            listed, steps = np.zeros((PAIRS + 1, 1 + sides.shape[1])), -(-count // STEP)
            listed[:count, 0], listed[:count, 1:] = blocks[first:][:count], sides[first:][:count]
            listed[-1, 0] = steps
            done = np.asarray(_compiled_pairs(summands, table, data, listed))[:steps]
            found.append(done.transpose(1, 0, 2).reshape(done.shape[1], -1)[:, :count])
    return np.hstack(found)


def all_pairs(count: int, blocks: int) -> Iterator[tuple[slice, Index, Index]]:
    """Runs of `count` owners, each with the pairs of its owners and all the blocks."""
    run = max(MOST_LISTED // blocks, 1)
    for first in range(0, count, run):
        yield (
            slice(first, first + run),
            *np.divmod(np.arange(min(run, count - first) * blocks), blocks),
        )


def by_owner(fields: Array, owners: Index, count: int) -> Array:
    """The fields (rows) of the pairs, added up for each of `count` owners."""
    return np.array([np.bincount(owners, field, count) for field in fields], float)


@partial(compiled, static=1)
def _compiled_pairs(summands: Summands, table: jax.Array, data: Any, listed: jax.Array) -> Any:
    @jax.jit
    def step(at: jax.Array) -> jax.Array:
        pairs, size = lax.dynamic_slice_in_dim(listed, at * STEP, STEP), table.shape[2]
        rows = table.at[pairs[:, 0].astype(jnp.int32)].get(
            mode="promise_in_bounds", wrap_negative_indices=False
        )
        parts = summands(list(rows.transpose(1, 0, 2)), list(pairs.T[1:, :, None]), data)
        stacked = halved([jnp.broadcast_to(part, (STEP, size)) for part in parts], 1)
        return sum((stacked[..., k] for k in range(1, size // 2)), stacked[..., 0])

    def add_step(at: jax.Array, found: jax.Array) -> jax.Array:
        return lax.dynamic_update_index_in_dim(found, step(at), at, 0)

    shape = PAIRS // STEP, *jax.eval_shape(step, jnp.zeros((), jnp.int32)).shape
    return lax.fori_loop(jnp.int32(0), listed[-1, 0].astype(jnp.int32), add_step, jnp.zeros(shape))
