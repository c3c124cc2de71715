"""The one way from cells to columns, which files and DataFrames both take."""

import dataclasses
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.text import counted, label, listing
from locplugins.geometry.systems import could_be_degrees, degrees_as_lonlat, in_degrees, system_name
from locplugins.problems.tables import geometries, headers
from locplugins.problems.tables.angles import is_angle
from locplugins.problems.tables.cells import Cells
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.headers import COORDINATES, DEGREES, PLANE, POSITION
from locplugins.problems.tables.numbers import parse_with_blanks

# Unused columns are kept for messages and for matching rows, but must not slow a large table.
UNUSED_CELLS = 100_000


@dataclass(frozen=True)
class Wanted:
    """What to look for in a table. With `POSITION` among the names, shapes may give it."""

    names: Sequence[str]
    text: Collection[str] = ("name", "chain")  # the others are numbers
    chosen: Mapping[str, str] = field(default_factory=dict)  # our name: a header that must exist
    fallback: Mapping[str, str] = field(default_factory=dict)  # for names that match no header
    harmless: Collection[str] = ("name",)  # of several matching headers, the first will do
    blank: Collection[str] = ()  # numbers that may be missing, and are then NaN
    whole: bool = False  # keep every row of the unused columns


def interpret(
    cells: Cells, wanted: Wanted, decimal: str | None = None, crs: str | None = None
) -> Columns:
    """The wanted columns that the table has. `crs` stands in for a system that it lacks."""
    origin = cells.origin
    origin.all_headers = tuple(word for cell in cells.header if (word := label(cell)))
    origin.decimal, origin.delimiter = decimal, cells.delimiter
    where, axes = _find_columns(cells, wanted)
    origin.headers = {name: label(cells.header[at]) for name, at in where.items()}
    shapes, declared = _shapes(cells, wanted, where)
    data = _read_columns(cells, wanted, where, decimal)
    table = Columns(data, origin, cells.size, crs, _unused(cells, wanted, where))
    _note_near_misses(table, wanted)
    if shapes is not None:
        table, shapes = _without_blank_rows(table, shapes)
        points = geometries.positions(shapes, origin)
        if declared is None and cells.standard_lonlat and could_be_degrees(points):
            axes = axes or DEGREES
        return _with_positions(table, points, declared, axes)
    # The columns x and y of a layer in degrees are more likely those of another system.
    if declared and table.has(PLANE) and (cells.shapes is None or not in_degrees(declared)):
        return dataclasses.replace(table, crs=crs or declared)
    return table


def _find_columns(cells: Cells, wanted: Wanted) -> tuple[dict[str, int], tuple[str, str] | None]:
    """The column of each name, and what the user calls the coordinates of a layer's shapes."""
    names, chosen, axes = wanted.names, dict(wanted.chosen), None
    if cells.shapes is not None:
        # A layer's shapes count as columns x and y, or lon and lat, which may be renamed.
        for pair in (PLANE, DEGREES):
            if tuple(map(chosen.get, pair)) in (PLANE, DEGREES) and (
                chosen[pair[0]] not in map(headers.tidy, cells.header)
            ):
                chosen, axes = {k: v for k, v in chosen.items() if k not in pair}, pair
        if "geometry" in chosen and chosen["geometry"] not in cells.header:
            del chosen["geometry"]
        if not chosen.keys() & POSITION:
            names = [name for name in names if name not in POSITION]
    where = headers.match(cells.origin, cells.header, names, chosen, {*wanted.harmless, "geometry"})
    for name, theirs in wanted.fallback.items():
        if name in names and name not in where:
            found = headers.candidates(cells.header, [], {name: theirs}).get(name, [])
            if found and found[0] not in where.values():
                where[name] = found[0]
    if "geometry" in names and "geometry" not in chosen:
        _find_shapes(cells, where)
    if where.keys() & COORDINATES == set(PLANE) and is_angle(cells.column(where["x"], 1)[0]):
        where |= {"lon": where.pop("x"), "lat": where.pop("y")}
    return where, axes


def _find_shapes(cells: Cells, where: dict[str, int]) -> None:
    """A column of shapes serves only a table that has no pair of coordinates."""
    at = where.pop("geometry", None)
    if where.keys() >= set(PLANE) or where.keys() >= set(DEGREES):
        return
    if at is None or not geometries.holds_shapes(cells, at):
        at = geometries.shape_column(cells)
    if at is not None:
        for name in [name for name in where if name in COORDINATES or where[name] == at]:
            del where[name]
        where["geometry"] = at


def _shapes(cells: Cells, wanted: Wanted, where: dict[str, int]) -> tuple[Any, str | None]:
    """The shapes, if it is they that give the positions, and the declared system."""
    if "geometry" in where:
        return geometries.shapes_in(cells, where["geometry"])
    used = "geometry" in wanted.names and not where.keys() & COORDINATES
    return cells.shapes if used else None, cells.crs


def _read_columns(
    cells: Cells, wanted: Wanted, where: dict[str, int], decimal: str | None
) -> dict[str, np.ndarray]:
    texts = [name for name in where if name in wanted.text]
    figures = [name for name in where if name not in wanted.text and name != "geometry"]
    spelt = [name for name in figures if not cells.is_numeric(where[name])]
    block = cells.block([where[name] for name in (*spelt, *texts)])
    data: dict[str, np.ndarray] = {
        **parse_with_blanks(
            spelt,
            block[:, : len(spelt)],
            wanted.blank,
            decimal,
            cells.delimiter,
            cells.origin.locate,
        ),
        **{name: block[:, at].copy() for at, name in enumerate(texts, len(spelt))},
    }
    return {
        name: data[name] if name in data else cells.column(where[name]).copy()
        for name in (*figures, *texts)
    }


def _unused(cells: Cells, wanted: Wanted, where: dict[str, int]) -> dict[str, np.ndarray]:
    others = sorted(set(range(len(cells.header))) - set(where.values()))
    most = None if wanted.whole else UNUSED_CELLS // max(len(others), 1) + 1
    unused: dict[str, np.ndarray] = {}
    for at in others:
        column = cells.column(at, most)
        if any(map(label, column)) and not geometries.holds_shapes(cells, at):
            unused.setdefault(label(cells.header[at]), column.copy())
    return unused


def _note_near_misses(table: Columns, wanted: Wanted) -> None:
    missing = [name for name in wanted.names if name not in (*table.data, *POSITION, "name")]
    for name, header in headers.near_misses(table.unused, missing):
        table.origin.note(
            f"The column {header!r} of {table.origin.name} is not used. If it is {name}, add "
            f"{table.mapping({name: header})}"
        )


def _without_blank_rows(table: Columns, shapes: Any) -> tuple[Columns, Any]:
    """Census files list tracts of open water, with no people and no shape."""
    from locplugins.geometry.shapes import dimensions

    if "weight" not in table:
        return table, shapes
    kept = (dimensions(shapes) >= 0) | (table.data["weight"] != 0)
    if kept.all() or not kept.any():
        return table, shapes
    origin = table.origin
    numbers = np.array([origin.number(row) for row in range(table.size)])
    origin.row_numbers = numbers[kept]
    origin.note(
        f"{origin.name}: skipped {counted(int((~kept).sum()), origin.row_word)} with neither a "
        f"geometry nor a weight: {listing(numbers[~kept], 10)}."
    )
    data, unused = (
        {name: column[kept[: len(column)]] for name, column in columns.items()}
        for columns in (table.data, table.unused)
    )
    return Columns(data, origin, int(kept.sum()), table.crs, unused), shapes[kept]


def _with_positions(
    table: Columns, points: Array, declared: str | None, axes: tuple[str, str] | None
) -> Columns:
    """The table with lon and lat, or x and y, unless `axes` say which."""
    origin = table.origin
    crs = table.crs if axes else geometries.credible_system(declared, table.crs, points, origin)
    if axes is None and declared is not None and crs == declared and in_degrees(declared):
        origin.system = system_name(declared)
        points, axes, crs = degrees_as_lonlat(points, declared), DEGREES, None
    data = table.data | dict(zip(axes or PLANE, points.T.copy(), strict=True))
    return dataclasses.replace(table, data=data, crs=crs)
