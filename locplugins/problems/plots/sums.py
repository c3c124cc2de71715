"""The goals of one new store, for many plots and qualities at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import Form, Term, gain, shares
from locplugins.problems.kernel.compiling import compiled
from locplugins.problems.plots.plots import ALL, Plots
from locplugins.problems.plots.tiles import padded, runs, strip_of, strips

MOST_HELD = 1 << 25  # pairs of a plot and a demand point: 256 MB
Table = TypeVar("Table")


class Contest(NamedTuple):
    """The other chain's new store: the attraction of a few, and which one each choice faces."""

    pulls: Array  # (stores, demand points)
    faced: Index


class Streamed(Generic[Table]):
    """`work(rows, points)` in bounded memory.

    It is worked out once for the whole list if that fits, or else for the rows last asked for.
    More rows come by blocks of demand points, since a search on roads serves all plots at once.
    """

    def __init__(self, work: Callable[[Any, slice], Table], rows: int, points: int) -> None:
        self._work, self._rows, self._points = work, rows, points
        self._held: tuple[Index, Table] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_held": None}

    def blocks(self, rows: Index) -> Iterator[tuple[slice, Table, Index]]:
        """Each block's demand points, its table, and the place of each of `rows` in that."""
        if self._held is None and self._rows * self._points <= MOST_HELD:
            self._held = np.arange(self._rows), self._work(ALL, ALL)
        if self._held is None or not np.isin(rows, self._held[0], kind="table").all():
            wanted, places = np.unique(rows, return_inverse=True)
            self._held, step = None, max(MOST_HELD // len(wanted), 1)
            if step < self._points:
                for first in range(0, self._points, step):
                    points = slice(first, first + step)
                    yield points, self._work(wanted, points), places
                return
            self._held = wanted, self._work(wanted, ALL)
        yield ALL, self._held[1], np.searchsorted(self._held[0], rows)


class PlotSums:
    def __init__(self, plots: Plots) -> None:
        self.plots, self.kernel = plots, plots.kernel
        self._tables = Streamed(plots.reach_and_cost, len(plots), len(plots.kernel))

    def values(
        self, goals: tuple[str, ...], rows: Index, qualities: Array, contest: Contest | None = None
    ) -> Array:
        """A row for each choice of a row and a quality, and a column for each goal."""
        if not len(rows):
            return np.empty((0, len(goals)))
        won, strengths = np.zeros((2, len(rows))), self.plots.strength(qualities)
        cost = self.plots.opening_cost[rows] + self.plots.outlay(qualities)
        for points, (reach, nearness), places in self._tables.blocks(rows):
            won += self._captured(points, reach, places, strengths, contest)
            cost += nearness[places]
        parts = Term(won[0], won[1], cost)
        return np.column_stack([gain(goal, parts, self.kernel.income) for goal in goals])

    def attraction(self, rows: Index, qualities: Array) -> Array:
        """As `Plots.attraction`, from the reach that is held."""
        reach = np.hstack([table[0][places] for _, table, places in self._tables.blocks(rows)])
        return self.plots.strength(qualities)[:, None] * reach

    def _captured(
        self, points: slice, reach: Array, places: Index, strengths: Array, contest: Contest | None
    ) -> Array:
        """By the chain (first row) and by its new store alone, from these demand points."""
        form = Form(None, (), self.kernel.form.expenditure, None, None)  # type: ignore[arg-type]
        columns = {name: column[points] for name, column in self.kernel.columns.items()}
        won = np.zeros((2, len(places)))
        with own_settings():
            for strip, width in strips(reach.shape[1]):
                data = jax.device_put(strip_of(columns, strip, width))
                if contest is not None:
                    theirs = padded(contest.pulls[:, points][:, strip], width)
                for run, filled in runs(len(places), width):
                    ours = padded(reach[:, strip], width, places[filled]), strengths[filled, None]
                    faced = None if contest is None else theirs[contest.faced[filled]]
                    found = _shares(form, tuple(columns), *data, *ours, faced)
                    won[:, run] += np.asarray(found)[:, : run.stop - run.start]
        return won


@partial(compiled, static=2)
def _shares(
    form: Form,
    names: tuple[str, ...],
    table: Any,
    counted: Any,
    reach: Any,
    strength: Any,
    contest: Any,
) -> jax.Array:
    point, new = dict(zip(names, table, strict=True)), strength * reach
    # A point that reaches no store spends nothing with us, just as if it reached only a rival.
    point["rival"] = jnp.where(point["own"] + point["rival"] + new > 0, point["rival"], 1)
    return jnp.stack([part @ counted for part in shares(form, point, new, contest)])
