"""Matches the names in one table with those in another, and explains a name that is not found."""

import difflib
import re
from collections.abc import Iterable, Sequence

import numpy as np

from locplugins.core.arrays import Index
from locplugins.core.errors import InputError
from locplugins.core.text import label, listing
from locplugins.problems.places import Places
from locplugins.problems.tables.columns import Columns

ABSENT = -1
NEAREST = 3  # names that an error offers
COMPARED = 20_000  # names; difflib takes a second for so many
_CODE = re.compile(r"0*(\d+)(?:\.0*|(\.\d*?)0*)?")


def loosely(name: str) -> str:
    """Without its case, and without the zeros that a code loses when it is taken for a number."""
    code = _CODE.fullmatch(name)
    return code[1] + (code[2] or "") if code else name.casefold()


def find_names(names: Sequence[str], among: Sequence[str]) -> Index:
    """The place of each name among the others, or `ABSENT`.

    A name that is not there letter for letter may match `loosely`, if nothing else does so.
    """
    place = {name: at for at, name in enumerate(among) if name}
    if missing := {name for name in names if name and name not in place}:
        ours, theirs = _by_loose_name(missing), _by_loose_name(place.keys() - set(names))
        for key, alike in ours.items():
            if len(alike) == 1 == len(theirs.get(key, ())):
                place[alike[0]] = place[theirs[key][0]]
    return np.fromiter((place.get(name, ABSENT) for name in names), np.intp, len(names))


def _by_loose_name(names: Iterable[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name in names:
        groups.setdefault(loosely(name), []).append(name)
    return groups


def distinct(column: np.ndarray) -> tuple[tuple[str, ...], Index]:
    """The names in a column, each once, and which of them each row has."""
    if column.dtype.kind in "fiu":
        values, codes = np.unique(column, return_inverse=True)
        cells = values.tolist()
    else:
        rows = column.tolist()
        try:
            cells = list(dict.fromkeys(rows))
        except TypeError:  # a DataFrame's cells may be lists
            return distinct(np.array([label(cell) for cell in rows], object))
        code_of = {cell: at for at, cell in enumerate(cells)}
        codes = np.fromiter(map(code_of.__getitem__, rows), np.intp, len(rows))
    names: dict[str, int] = {}
    merged = [names.setdefault(label(cell), len(names)) for cell in cells]
    return tuple(names), np.array(merged, np.intp)[codes]


def nearest(name: str, among: Iterable[str]) -> str:
    """A sentence that shows the names most like this one."""
    others = {other.casefold(): other for other, _ in zip(among, range(COMPARED), strict=False)}
    close = difflib.get_close_matches(name.casefold(), others, NEAREST, cutoff=0)
    return f"The nearest names there: {listing(repr(others[it]) for it in close)}."


def require_own_names(places: Places, reason: str) -> None:
    """`reason` says what needs each place to have a name that no other has."""
    if len(set(places.names) - {""}) == len(places):
        return
    first_row: dict[str, int] = {}
    for row, name in enumerate(places.names):
        if not name:
            raise InputError(f"{places.origin.locate(row, 'name')}: has no name, but {reason}.")
        if first_row.setdefault(name, row) != row:
            raise InputError(
                f"{places.origin.locate(row, 'name')}: {name!r} is also in "
                f"{places.origin.row_word} {places.origin.number(first_row[name])}, but {reason}. "
                "Give each its own."
            )


def rows_named(table: Columns, column: str, places: Places) -> Index:
    """For each row of the table, which of the places that column names."""
    table.require(column)
    require_own_names(places, f"{table.origin.source} is matched by name")
    names, codes = distinct(table.data[column])
    found = find_names(names, places.names)
    if (lost := found[codes] == ABSENT).any():
        row = int(lost.argmax())
        name, more = names[codes[row]], int((found == ABSENT).sum()) - 1
        raise InputError(
            f"{table.origin.locate(row, column)}: {name!r} is not a name in "
            f"{places.origin.source}{f', nor are {more:,} more' if more else ''}. "
            f"{nearest(name, places.names)}"
        )
    return found[codes]
