"""The one reader of tables, and of polygons. Its errors name the file, the row and the column."""

from collections.abc import Mapping, Sequence
from typing import Any

from locplugins.core.errors import InputError
from locplugins.core.progress import announce
from locplugins.problems.tables import headers
from locplugins.problems.tables.cells import Cells
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.interpreting import Wanted, interpret
from locplugins.problems.tables.pairs import MATRIX_COLUMNS, Pairs, pairs_of
from locplugins.problems.tables.polygons import Polygons, polygons_of
from locplugins.readers.layers import Merit
from locplugins.readers.rows import Recognise, figures_in
from locplugins.readers.sources import Source

WIDEST_LONG_MATRIX = 60  # columns. A wide one has thousands, which are slow to search.
ROW_BYTES = 25  # of a plain row of demand


def read_table(source: Source, wanted: Wanted, expected: Sequence[str] = ()) -> Columns:
    """Those of the wanted columns that a file has. `Columns.require` insists on some.

    Words that are `expected` in the file help to tell its code page.
    """

    def recognise(row: Sequence[Any]) -> dict[str, list[int]]:
        return headers.candidates(row, wanted.names, wanted.chosen)

    def merit(fields: Sequence[str], geometry_type: str | None) -> int:
        """Nearly every layer has a position and a name, so those say nothing."""
        return len(recognise(fields).keys() - ({*headers.POSITION, "name"} - {*wanted.chosen}))

    cells = _cells(source, recognise, merit, [*expected, *wanted.chosen.values()])
    return interpret(cells, wanted, source.decimal, source.crs)


def read_pairs(
    source: Source, chosen: Mapping[str, str], points: Sequence[str], stores: Sequence[str]
) -> Pairs:
    """A matrix. The names of the demand `points` and `stores` help to tell its layout."""
    store_names = set(stores)

    def recognise(row: Sequence[Any]) -> dict[str, list[int]]:
        found = headers.candidates(row[:WIDEST_LONG_MATRIX], MATRIX_COLUMNS, chosen)
        named = [at for at, cell in enumerate(row) if str(cell).strip() in store_names]
        is_wide_header = len(named) > 1 and not figures_in(row)
        return found | {"name": named} if is_wide_header else found

    def merit(fields: Sequence[str], geometry_type: str | None) -> int:
        return len(recognise(fields))

    cells = _cells(source, recognise, merit, [*stores, *points, *chosen.values()], is_matrix=True)
    return pairs_of(cells, points, stores, chosen, source.decimal)


def _cells(
    source: Source,
    recognise: Recognise,
    merit: Merit,
    expected: Sequence[str],
    is_matrix: bool = False,
) -> Cells:
    size = source.path.stat().st_size if source.path.is_file() else 0
    announce(f"reading {source.path.name}", size / ROW_BYTES)
    cells = source.cells(recognise, merit, expected, is_matrix)
    if not cells.size:
        raise InputError(f"{source.path} is empty: it has no features.")
    return cells


def read_polygons(source: Source, column: str | None = None) -> Polygons:
    """Every polygon of a layer, or of a table's `column` of WKT."""
    chosen = {} if column is None else {"geometry": column}

    def recognise(row: Sequence[Any]) -> dict[str, list[int]]:
        return headers.candidates(row, ["geometry"], chosen)

    def merit(fields: Sequence[str], geometry_type: str | None) -> bool:
        return geometry_type is not None and not any(
            kind in geometry_type for kind in ("Point", "Line")
        )

    return polygons_of(source.cells(recognise, merit, []), column, source.crs)
