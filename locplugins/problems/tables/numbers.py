"""Numbers as people write them: decimal commas, thousands separators, typographic signs."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.text import label
from locplugins.problems.tables.angles import in_decimal_degrees
from locplugins.problems.tables.headers import DEGREES

Locate = Callable[[int, str], str]
Cells = NDArray[np.object_]

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u200b": None, "°": None})
_SPACED = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{other}\d{{2,3}})*\{other}\d{{3}}(\{mark}\d*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_BARE = re.compile(r"[0-9.eE+-]*")
_NUMBERS = (float, int, np.integer, np.floating, Decimal)
_OTHER = {".": ",", ",": "."}
_SMALL = ("lon", "lat", "min_share")  # too small to have thousands

# How R, pandas, databases and ArcGIS write a value that is missing, and one without end.
BLANKS = frozenset(
    spelling
    for word in ("", " ", "na", "n/a", "NaN", "null", "<null>", "<NA>", "none")
    for spelling in (word, word.lower(), word.upper(), word.title())
)
_STAND_INS = dict.fromkeys(BLANKS, np.nan) | dict.fromkeys(["inf", "Inf", "Infinity"], np.inf)


def are_blank(column: np.ndarray) -> Mask:
    return np.array([label(cell) in BLANKS for cell in column.tolist()], bool)


def parse_with_blanks(
    names: Sequence[str],
    table: Cells,
    blank: Collection[str],
    decimal: str | None,
    delimiter: str,
    locate: Locate,
) -> dict[str, Array]:
    """As `parse_columns`, but the columns named in `blank` have NaN where a value is missing."""
    optional = np.flatnonzero([name in blank for name in names])
    words = table.take(optional, axis=1).ravel().tolist()
    if set(map(type, words)) - {str}:
        words = [label(cell) for cell in words]
    gaps = np.flatnonzero(np.fromiter(map(_STAND_INS.__contains__, words), bool, len(words)))
    rows, places = np.divmod(gaps, max(len(optional), 1))
    table[rows, optional[places]] = "0"
    parsed = parse_columns(names, table, decimal, delimiter, locate)
    if len(gaps):
        values = np.array([parsed[names[at]] for at in optional.tolist()])
        values[places, rows] = [_STAND_INS[words[at]] for at in gaps.tolist()]
        parsed |= {names[at]: column for at, column in zip(optional.tolist(), values, strict=True)}
    return parsed


def parse_columns(
    names: Sequence[str], table: Cells, decimal: str | None, delimiter: str, locate: Locate
) -> dict[str, Array]:
    """Every column of the table as floats.

    Without `decimal`, a column is read by the mark that it shows. One that holds only figures such
    as 1.234 follows the rest of the file.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal must be "." or ",", not {decimal!r}.')
    # A wide table is several times faster to go through by rows, in the order that it was read.
    bare = _is_bare(table.ravel().tolist())
    cells = {
        name: column if bare else _cleaned(name, column, locate)
        for name, column in zip(names, table.T, strict=True)
    }
    if bare:  # whole numbers show no mark, and it takes long to find that out cell by cell
        searched = {name: () if _is_whole(column) else column for name, column in cells.items()}
    else:
        searched = cells
    shown = {name: _mark_shown(name, column) for name, column in searched.items()}
    in_file = set(shown.values()) - {None}
    marks = {}
    for name, column in searched.items():
        # Coordinates are often pasted in from elsewhere, with another mark than the rest.
        mark = shown[name] or decimal if name in (*_SMALL, "x", "y") else decimal or shown[name]
        marks[name] = mark or _mark_implied(name, column, in_file, delimiter, locate)
    if bare and "," not in marks.values():
        with suppress(ValueError):
            return dict(zip(names, table.astype(float).T.copy(), strict=True))
    if bare:  # 7.5E passes for bare
        cells |= {name: _cleaned(name, cells[name], locate) for name in DEGREES if name in cells}
    return {name: _parse(name, column, marks[name], locate) for name, column in cells.items()}


def _is_bare(cells: list[Any]) -> bool:
    """Whether the cells are text that needs no cleaning, as nearly all large tables' are."""
    try:
        return _BARE.fullmatch("".join(cells)) is not None
    except TypeError:
        return False


def _is_whole(bare_column: Any) -> bool:
    return not any("." in "".join(part) for part in (bare_column[:1], bare_column))


def _cleaned(name: str, column: Any, locate: Locate) -> list[Any]:
    cells = in_decimal_degrees(name, column, locate) if name in DEGREES else column
    return [_clean(cell) for cell in cells]


def _clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = cell.strip()
    if cell.isascii() and " " not in cell and "'" not in cell:
        return cell
    return _SPACED.sub("", unicodedata.normalize("NFKC", cell).translate(_SIGNS).lstrip("'"))


def _mark_shown(name: str, column: Sequence[Any]) -> str | None:
    """The decimal mark, from the first cell that can be read in only one way."""
    for cell in column:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            last = cell[max(cell.rfind("."), cell.rfind(","))]
            if name in _SMALL or not _EITHER.fullmatch(cell):
                return _OTHER[last] if cell.count(last) > 1 else last
    return None


def _mark_implied(
    name: str, column: Sequence[Any], in_file: set[Any], delimiter: str, locate: Locate
) -> str:
    row = next(
        (at for at, cell in enumerate(column) if isinstance(cell, str) and _EITHER.fullmatch(cell)),
        None,
    )
    if row is None:
        return "."
    cell = column[row]
    # Semicolons come from places where 6.761 is a population, even beside coordinates with points.
    doubtful = delimiter == ";" and name == "weight" and "." in cell and in_file == {"."}
    if len(in_file) == 1 and not doubtful:
        return next(iter(in_file))
    if not in_file and delimiter == "," and "." in cell:
        return "."
    separator = cell[-4]
    raise InputError(
        f"{locate(row, name)}: {cell!r} is ambiguous. Beside the file's name, set "
        f'decimal = "{separator}" to read it as {cell.replace(",", ".")}, or '
        f'decimal = "{_OTHER[separator]}" to read it as {cell.replace(separator, "")}.'
    )


def _parse(name: str, column: Sequence[Any], mark: str, locate: Locate) -> Array:
    values, other, grouped = np.empty(len(column)), _OTHER[mark], _GROUPED[mark]
    for row, cell in enumerate(column):
        if isinstance(cell, str):
            text = cell.replace(other, "") if other in cell and grouped.fullmatch(cell) else cell
            if other not in text and _PLAIN.fullmatch(text := text.replace(mark, ".")):
                values[row] = float(text)
                continue
        elif isinstance(cell, _NUMBERS) and not isinstance(cell, bool):
            values[row] = np.nan if isinstance(cell, int) and abs(cell) > 1e308 else cell
            continue
        if not label(cell):
            raise InputError(
                f"{locate(row, name)}: the value is missing. Fill it in, or delete the row."
            )
        hint = f' This column has "{mark}" as its decimal mark.' if other in str(cell) else ""
        raise InputError(
            f"{locate(row, name)}: {str(cell)[:60]!r} is not a number. Correct it, or delete the "
            f"row.{hint}"
        )
    return values
