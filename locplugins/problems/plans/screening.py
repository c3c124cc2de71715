"""Estimates what every option would add to a plan, from a sample of demand points for each.

An option's points are drawn in proportion to what it would win there on its own. Under fixed
demand it wins no more beside other stores, so the error is a small share of that figure.
"""

from __future__ import annotations

from functools import partial

import jax
import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import Form
from locplugins.problems.kernel.compiling import compiled
from locplugins.problems.plans.options import Options
from locplugins.problems.plans.takings import POINTS, captured, padded

LEAST_SAMPLE = 1024  # points: the error is then near 1%
CHEAP_PAIRS = 1 << 19  # of an option and a point; a few options get larger samples, up to this
OPTIONS = 32  # they are padded to a multiple, to share compilations


def sample_size(options: int, points: int) -> int:
    """All points, unless a sample is less than half of them."""
    size = max(LEAST_SAMPLE, CHEAP_PAIRS // options // POINTS * POINTS)
    return size if 2 * size < points else points


class Screen:
    """`strengths` has a row for each option, and a column for each level that is tried."""

    def __init__(self, options: Options, strengths: Array) -> None:
        count, points = options.reach.shape
        self.form, self.count, size = options.takings.form, count, sample_size(count, points)
        if size == points:
            drawn, weights = np.arange(points)[None], np.ones((1, points))
        else:
            draws = [_drawn(options, row, top, size) for row, top in enumerate(strengths[:, -1])]
            drawn, weights = map(np.array, zip(*draws, strict=True))
        reach = padded(np.take_along_axis(options.reach, drawn, axis=1), POINTS)
        drawn, weights = padded(drawn, POINTS), np.pad(weights, ((0, 0), (0, -size % POINTS)))
        if size < points:
            drawn, weights = padded(drawn, OPTIONS, 0), padded(weights, OPTIONS, 0)
        self.drawn = drawn
        columns = {name: column[drawn] for name, column in options.takings.columns.items()}
        with own_settings():
            self.data = jax.device_put(
                (columns, weights, padded(reach, OPTIONS, 0), padded(strengths, OPTIONS, 0))
            )

    def gains(self, added: Array) -> Array:
        """The demand that each option (row) wins at each strength, beside this attraction."""
        with own_settings():
            return np.asarray(_gains(self.form, *self.data, added.take(self.drawn)))[: self.count]


def _drawn(options: Options, option: int, strength: float, size: int) -> tuple[Index, Array]:
    """A systematic sample, and how many points each of its members stands for."""
    columns, pull = options.takings.columns, strength * options.reach[option]
    share = pull / (pull + columns["own"] + columns["rival"] + np.finfo(float).tiny)
    importance = (columns["floor"] + columns["increase"]) * share
    running = np.cumsum(importance)
    if not running[-1] > 0:
        return np.zeros(size, np.intp), np.zeros(size)
    drawn = np.searchsorted(running, (np.arange(size) + 0.5) / size * running[-1])
    return drawn, running[-1] / size / importance[drawn]


@partial(compiled, static=1)
def _gains(
    form: Form,
    point: dict[str, jax.Array],
    weights: jax.Array,
    reach: jax.Array,
    strengths: jax.Array,
    added: jax.Array,
) -> jax.Array:
    before = captured(form, point, added)

    def of_option(option: jax.Array) -> jax.Array:
        row = option if len(weights) > 1 else 0  # without a sample, all share one row of points
        sampled = {name: column[row] for name, column in point.items()}
        after = captured(form, sampled, added[row] + strengths[option][:, None] * reach[option])
        return (after - before[row]) @ weights[row]

    # One at a time stays in the cache, and is four times as fast as all at once.
    return jax.lax.map(of_option, jax.numpy.arange(len(reach)))
