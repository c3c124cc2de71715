"""Sites that a user asks about, as plots: they may be on the list or anywhere else."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from locplugins.core.arrays import Array, Index, length
from locplugins.core.errors import InputError
from locplugins.core.options import suggestion
from locplugins.core.text import label
from locplugins.problems.places import Places
from locplugins.problems.plots.plots import Plots
from locplugins.problems.tables.origin import Origin

SAME_POSITION = 1e-6  # of the market's size: a position that was printed and typed in again


def asked(
    plots: Plots, places: Places, qualities: Array, opening_cost: float
) -> tuple[Plots, Index]:
    """A row for each site, at its one quality, and the row of `plots` that it is, or −1.

    A site is matched by its position, or by its name if it has none. A quality of NaN stands for
    the plot's own. `opening_cost` is that of a site which is not on the list.
    """
    rows = np.array([_row(plots, places, at, quality) for at, quality in enumerate(qualities)])
    listed, found = rows >= 0, plots.take(np.maximum(rows, 0))
    qualities = np.where(np.isnan(qualities), found.lowest, qualities)
    given = [
        plots.places.names[row] if row >= 0 else places.names[at] for at, row in enumerate(rows)
    ]
    shown = [plots.names[row] if row >= 0 else places.names[at] for at, row in enumerate(rows)]
    positions = found.positions if listed.all() else places.positions
    if positions is not None and found.positions is not None:
        positions = np.where(listed[:, None], found.positions, positions)
    sites = replace(
        found,
        places=found.places if listed.all() else Places(tuple(given), positions, places.origin),
        names=tuple(shown),
        lowest=qualities,
        highest=qualities,
        opening_cost=np.where(listed, found.opening_cost, opening_cost),
    )
    return sites, rows


def as_places(sites: Any) -> tuple[Places, Array]:
    """From one or many rows (name, quality), or (x, y, quality) in the plane."""
    cells, origin = np.atleast_2d(np.array(sites, object)), Origin("the sites")
    try:
        numbers = cells[:, -1 if cells.shape[1] == 2 else 0 :].astype(float)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if cells.shape[1:] not in ((2,), (3,)) or not np.isfinite(numbers).all():
        raise InputError("A site is (name, quality) or (x, y, quality), with finite numbers.")
    if cells.shape[1] == 2:
        return Places(tuple(map(label, cells[:, 0])), None, origin), numbers[:, 0]
    return Places(("",) * len(cells), numbers[:, :2], origin), numbers[:, 2]


def nearest_plots(plots: Plots, sites: Array) -> Array:
    """Rows (x, y, quality) on the nearest plot, in the format that changes the quality least."""
    if plots.positions is None:
        raise InputError("The candidates have no coordinates, so none is nearest to a site.")
    positions = plots.positions[KDTree(plots.positions).query(sites[:, :2])[1]]
    places = Places(("",) * len(sites), positions, Origin("the sites"))
    rows = [_row(plots, places, at, quality) for at, quality in enumerate(sites[:, 2])]
    return np.column_stack(
        [positions, np.clip(sites[:, 2], plots.lowest[rows], plots.highest[rows])]
    )


def _row(plots: Plots, places: Places, at: int, quality: float) -> int:
    """Of the formats there, one that allows the quality or is nearest to it: required, or cheap."""
    rows = _formats(plots, places, at)
    if np.isnan(quality):
        choice = rows if len(rows) else np.arange(len(plots))
        if plots.lowest[choice].min() < plots.highest[choice].max():
            raise InputError(
                f"{places.origin.source.capitalize()} must give a quality for "
                f"{places.called(at)}, as there is a choice of them."
            )
        quality = plots.lowest[choice[0]]
    if not len(rows):
        return -1
    misfit = np.abs(np.clip(quality, plots.lowest[rows], plots.highest[rows]) - quality)
    return int(rows[np.lexsort([plots.opening_cost[rows], ~plots.required[rows], misfit])[0]])


def _formats(plots: Plots, places: Places, at: int) -> Index:
    name, market = places.names[at], plots.market
    named = np.array(plots.rows_by_name.get(name, []), int)
    if places.positions is not None and plots.positions is not None:
        near = SAME_POSITION * length(
            np.ptp(np.vstack([market.positions, plots.positions]), axis=0)
        )
        there = np.flatnonzero(length(plots.positions - places.positions[at]) <= near)
        return both if len(both := np.intersect1d(there, named)) else there
    by_matrix = market.travel is not None and market.travel.role == "matrix"
    if not len(named) and not (by_matrix and name):
        known = [] if plots.are_junctions else plots.rows_by_name
        raise InputError(
            f"No candidate is called {name!r}. {suggestion(name, known)}"
            + ("Give the site's name." if by_matrix else "Give a name, or a position.")
        )
    return named
