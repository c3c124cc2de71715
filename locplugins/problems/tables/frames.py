"""DataFrames, GeoDataFrames, mappings and arrays as tables."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from locplugins.core.errors import InputError
from locplugins.core.text import label
from locplugins.problems.tables.cells import ByColumn
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.geometries import layer_system
from locplugins.problems.tables.headers import DEGREES, PLANE, POSITION
from locplugins.problems.tables.interpreting import Wanted, interpret
from locplugins.problems.tables.origin import Origin

INDEX = "(index)"  # the header of an index that has no name


def is_frame(table: Any) -> bool:
    return isinstance(table, Mapping) or hasattr(table, "columns")


def as_table(
    origin: Origin, table: Any, wanted: Wanted, array_order: tuple[str, ...] = ()
) -> Columns:
    """From a DataFrame, a mapping of columns, or an array with columns in this order.

    Other columns stay under their own headers, for a user's model parts to name.
    """
    if isinstance(table, Columns):
        return table
    cells = frame_cells(origin, table if is_frame(table) else _named(origin, table, array_order))
    if not cells.size:
        raise InputError(f"There are no rows in {origin.source}: it is empty.")
    chosen = {**_exact_position(cells), **wanted.chosen} if "x" in wanted.names else wanted.chosen
    fallback = {**wanted.fallback, **_index_as_name(table)}
    found = interpret(cells, dataclasses.replace(wanted, chosen=chosen, fallback=fallback))
    others = {
        header: column.copy()
        for header, column in zip(cells.header, cells.columns, strict=True)
        if header not in (*wanted.names, *POSITION) and len(column) == found.size
    }
    return dataclasses.replace(found, data=others | found.data)


def frame_cells(origin: Origin, table: Any, index_first: bool = False) -> ByColumn:
    """The columns, then those levels of a pandas index that say more than the row's number.

    With `index_first`, the index stands in front, as in a file, whatever it says.
    """
    if hasattr(table, "iloc"):
        pairs = [(name, table.iloc[:, at]) for at, name in enumerate(table.columns)]
        taken = set(table.columns)
        levels = [(name, level) for name, level in _levels(table) if name not in taken]
        if index_first and table.index.names == [None]:
            levels = [(INDEX, table.index)]
        pairs = levels + pairs if index_first else pairs + levels
    else:
        pairs = [(name, table[name]) for name in getattr(table, "columns", table)]
    # A GeoDataFrame's active geometry is its layer's, and any other is a column like the rest.
    active = getattr(table, "active_geometry_name", None) or getattr(
        table, "_geometry_column_name", None
    )
    layer = next((column for name, column in pairs if active is not None and name == active), None)
    pairs = [(name, column) for name, column in pairs if column is not layer or layer is None]
    columns = [np.asarray(column) for _, column in pairs]
    lengths = {len(column) for column in columns if column.ndim}
    if len(lengths) > 1:
        raise InputError(f"The columns of {origin.source} differ in length.")
    size = len(layer) if layer is not None else lengths.pop() if lengths else min(len(columns), 1)
    return ByColumn(
        header=[label(name) for name, _ in pairs],
        columns=[_flat(column, size) for column in columns],
        origin=origin,
        size=size,
        delimiter=",",
        shapes=None if layer is None else np.array(layer, object),
        crs=layer_system(getattr(layer, "crs", None), origin),
    )


def _flat(column: np.ndarray, size: int) -> np.ndarray:
    """One cell for each row, from one value for all, or from rows that are lists."""
    if column.ndim > 1:
        return np.fromiter(column.tolist(), object, size)
    return np.broadcast_to(column, size)


def _levels(frame: Any) -> list[tuple[Any, Any]]:
    index = frame.index
    if index.names == [None] and np.array_equal(index, np.arange(len(index))):
        return []
    return [
        (INDEX if name is None else name, index.get_level_values(level))
        for level, name in enumerate(index.names)
    ]


def _index_as_name(table: Any) -> dict[str, str]:
    """An index names the rows, unless it is the row numbers that filtering leaves behind."""
    if not hasattr(table, "iloc") or table.index.nlevels > 1:
        return {}
    if table.index.name is not None:
        return {"name": label(table.index.name)}
    return {} if table.index.dtype.kind in "iu" else {"name": INDEX}


def _exact_position(cells: ByColumn) -> dict[str, str]:
    """A program that says x and y, or lon and lat, means those. Bare x and y yield to a system."""
    pairs = (DEGREES,) if cells.crs is not None else (PLANE, DEGREES)
    return {name: name for pair in pairs if set(pair) <= set(cells.header) for name in pair}


def _named(origin: Origin, rows: Any, order: tuple[str, ...]) -> dict[str, Any]:
    try:
        array = np.array(rows, float)
    except (TypeError, ValueError, OverflowError):
        array = np.array(rows, object)
    if array.size and (array.ndim != 2 or not 2 <= array.shape[1] <= len(order)):
        raise InputError(
            f"{origin.source.capitalize()} must be a DataFrame, a mapping of columns, or an array "
            f"with the columns {', '.join(order)}."
        )
    return dict(zip(order, np.atleast_1d(array).T, strict=False))
