"""A matrix of distances as it was exported: long, with a row for each pair, or wide."""

import dataclasses
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.errors import InputError
from locplugins.core.text import label, listing
from locplugins.problems.tables import headers
from locplugins.problems.tables.cells import ByColumn, Cells
from locplugins.problems.tables.frames import INDEX
from locplugins.problems.tables.interpreting import Wanted, interpret
from locplugins.problems.tables.names import distinct, loosely
from locplugins.problems.tables.numbers import BLANKS
from locplugins.problems.tables.origin import Origin

ENDS = ("origin", "destination")
MATRIX_COLUMNS = (*ENDS, "distance")
SAMPLED_ROWS = 20_000  # tell what a column holds
GLANCED_ROWS = 20  # tell figures from text
NO_ROUTE = 2**31 - 1  # routers write the largest integer or float where they found none
JOINT = " - "  # ArcGIS names a line by its two ends, with this between them
ROW_NUMBERS = re.compile(r"(Origin|Destination)O?ID")  # ArcGIS's, whatever the places are called
_MEASURE = re.compile(
    r"(?!shape_)(.*(dist(?!r)|time|durat|minut|second|hour|meter|metre|mile|cost|length).*|total_.*"
    r"|(.*_)?(km|mins?|secs?)(_.*)?)"
)
_FIGURE = re.compile(r"[-+]?[.,]?\d.*|inf.*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Pairs:
    """The distances of a matrix, before they are matched with a market.

    `names` are those of its origins and of its destinations. `ends` has the index of each pair's
    origin and destination among them. A blank has the value inf.
    """

    names: tuple[tuple[str, ...], tuple[str, ...]]
    ends: tuple[Index, Index]
    values: Array
    origin: Origin
    rows: int
    is_wide: bool

    def transposed(self) -> "Pairs":
        return dataclasses.replace(self, names=self.names[::-1], ends=self.ends[::-1])

    def where(self, pair: int) -> str:
        row = pair // (len(self.values) // self.rows)
        return f"{self.origin.row_word} {self.origin.number(row)}"


def pair_columns(value: str) -> Wanted:
    """Those of a long table."""
    return Wanted((*ENDS, value), text=ENDS, harmless=ENDS)


def pairs_of(
    cells: Cells,
    points: Collection[str],
    stores: Collection[str],
    chosen: Mapping[str, str],
    decimal: str | None = None,
) -> Pairs:
    """The names of the demand `points` and `stores` help to tell which column is which."""
    cells.origin.all_headers = tuple(word for cell in cells.header if (word := label(cell)))
    headers.match(cells.origin, cells.header, [], chosen, ())
    known = [set(map(loosely, names)) for names in (points, stores)]
    headed = headers.candidates(cells.header, ENDS, chosen)
    names_places = any(loosely(label(cell)) in known[0] | known[1] for cell in cells.header[1:])
    if len(headed) < 2 and names_places and not chosen.keys() - {"origin"}:
        return _wide(cells, known, chosen, decimal)
    joint = None if chosen.keys() & ENDS else _joint_column(cells, headed, known)
    if joint is not None:
        return _long(_with_ends(cells, joint, known), (0, 1), chosen, decimal)
    ends = _end_columns(cells, headed, known)
    if ends is not None:
        return _long(cells, ends, chosen, decimal)
    labels = int(cells.header[0] == INDEX and not _holds_figures(cells, 1))
    if "destination" not in headed and len(distinct(cells.column(labels))[0]) == cells.size:
        return _wide(cells, known, chosen, decimal)  # matching will say which names are missing
    raise InputError(
        f"{cells.origin.source} must have the columns origin, destination and distance, or a row "
        "for each demand point and a column for each store. Its columns are: "
        f"{listing(cells.origin.all_headers)}. Say which is which, as in "
        f"{cells.origin.mapping(dict.fromkeys(MATRIX_COLUMNS, '…'))}"
    )


def _sample(cells: Cells, at: int) -> tuple[str, ...]:
    return distinct(cells.column(at, SAMPLED_ROWS))[0]


def _known_in(cells: Cells, at: int, known: set[str]) -> int:
    return len(known.intersection(map(loosely, _sample(cells, at))))


def _holds_figures(cells: Cells, at: int) -> bool:
    """Or nothing at all."""
    words = [label(cell) for cell in cells.column(at, GLANCED_ROWS).tolist()]
    return any(map(_FIGURE.fullmatch, words)) or BLANKS.issuperset(words)


def _end_columns(
    cells: Cells, headed: dict[str, list[int]], known: list[set[str]]
) -> tuple[int, int] | None:
    """By their headers, or else as the only columns that hold the market's names."""
    anyone = known[0] | known[1]
    found = {
        end: next((at for at in columns if _known_in(cells, at, anyone)), columns[0])
        for end, columns in headed.items()
    }
    if len(found) < 2:
        naming = [
            at
            for at, cell in enumerate(cells.header)
            if at not in found.values()
            and label(cell) not in ("", INDEX)
            and not _MEASURE.fullmatch(headers.tidy(cell))
            and (_known_in(cells, at, anyone) or (found and headers.tidy(cell) == "name"))
        ]
        if len(naming) + len(found) != 2:
            return None
        naming.sort(key=lambda at: -_known_in(cells, at, known[0]))
        found |= zip([end for end in ENDS if end not in found], naming, strict=True)
        if len(naming) == 2 and _known_in(cells, naming[1], known[0]):
            cells.origin.note(
                f"Both {cells.header[naming[0]]!r} and {cells.header[naming[1]]!r} of "
                f"{cells.origin.name} hold demand points. The first was read as the origin."
            )
    return found["origin"], found["destination"]


def _joint_column(cells: Cells, headed: dict[str, list[int]], known: list[set[str]]) -> int | None:
    """ArcGIS's column of "origin - destination", where it says more than the ends' own columns."""
    at = headers.candidates(cells.header, [], {"name": "name"}).get("name", [None])[0]
    if at is None or not all(JOINT in name for name in _sample(cells, at)):
        return None
    firsts = [label(cells.header[columns[0]]) for columns in headed.values()]
    if not all(ROW_NUMBERS.fullmatch(header) for header in firsts):
        return None
    anyone = known[0] | known[1]
    if any(loosely(_split(name, anyone)[0]) in anyone for name in _sample(cells, at)):
        return at
    return None if any(_known_in(cells, it[0], anyone) for it in headed.values()) else at


def _split(name: str, known: set[str]) -> tuple[str, str]:
    """Either end's own name may hold the joint."""
    first, _, second = name.partition(JOINT)
    if JOINT not in second:
        return first, second
    parts = name.split(JOINT)
    ways = [
        (JOINT.join(parts[:cut]), JOINT.join(parts[cut:])) for cut in range(len(parts) - 1, 0, -1)
    ]
    return max(ways, key=lambda ends: sum(loosely(end) in known for end in ends))


def _with_ends(cells: Cells, joint: int, known: list[set[str]]) -> Cells:
    """The table with two columns in front, in place of the joint one."""
    anyone = known[0] | known[1]
    ends = np.array([_split(str(name), anyone) for name in cells.column(joint)], object)
    others = [at for at in range(len(cells.header)) if at != joint]
    header = label(cells.header[joint])
    return ByColumn(
        header=[
            f"{header}, first part",
            f"{header}, second part",
            *(cells.header[at] for at in others),
        ],
        columns=[*ends.T, *map(cells.column, others)],
        origin=cells.origin,
        size=cells.size,
        delimiter=cells.delimiter,
    )


def _measure_column(cells: Cells, ends: tuple[int, int]) -> str:
    origin = cells.origin
    others = [label(cell) for at, cell in enumerate(cells.header) if at not in ends and label(cell)]
    others = [header for header in others if header != INDEX]
    measures = [header for header in others if _MEASURE.fullmatch(headers.tidy(header))]
    ours = [header for header in measures if headers.tidy(header) == "distance"]
    if len(measures) > 1 == len(ours):
        other = next(header for header in measures if header not in ours)
        origin.note(
            f"The distances of {origin.name} are those in its column {ours[0]!r}. To use "
            f"{other!r}, add {origin.mapping({'distance': other})}"
        )
    found = ours or measures or others
    if len(others) == 1 and not measures:
        origin.note(f"The column {others[0]!r} of {origin.name} was read as the distance.")
    if not found:
        raise InputError(f"{origin.source} has no column of distances.")
    if len(found) > 1:
        raise InputError(
            f"{origin.source} has several columns that could be the distance: "
            f"{listing(map(repr, found))}. Choose one, as in "
            f"{origin.mapping({'distance': found[0]})}"
        )
    return found[0]


def _long(
    cells: Cells, ends: tuple[int, int], chosen: Mapping[str, str], decimal: str | None
) -> Pairs:
    origin = cells.origin
    found = {end: label(cells.header[at]) for end, at in zip(ENDS, ends, strict=True)}
    found["distance"] = chosen.get("distance") or _measure_column(cells, ends)
    wanted = dataclasses.replace(
        pair_columns("distance"), chosen=found, blank=("distance",), harmless=()
    )
    table = interpret(cells, wanted, decimal)
    names, codes = zip(*(distinct(table.data[end]) for end in ENDS), strict=True)
    for end, its_names, its_codes in zip(ENDS, names, codes, strict=True):
        if "" in its_names:
            row = int((its_codes == its_names.index("")).argmax())
            raise InputError(f"{origin.locate(row, end)}: the name is missing.")
    if not chosen.keys() & ENDS and ROW_NUMBERS.fullmatch(found["origin"]):
        origin.note(
            f"{origin.name} was matched by {found['origin']} and {found['destination']}, which "
            "ArcGIS numbers by row. Check that the tables' names are those numbers."
        )
    values = _distances(table.data["distance"][:, None], ["distance"], origin)
    return Pairs(names, codes, values, origin, cells.size, is_wide=False)


def _wide(
    cells: Cells, known: list[set[str]], chosen: Mapping[str, str], decimal: str | None
) -> Pairs:
    origin, anyone = cells.origin, known[0] | known[1]
    header = [label(cell) for cell in cells.header]
    labels = _label_column(cells, anyone, chosen)
    places = [
        header[at]
        for at in range(len(header))
        if at != labels
        and header[at] not in ("", INDEX)
        and (loosely(header[at]) in anyone or _holds_figures(cells, at))
    ]
    rows = [label(cell) for cell in cells.column(labels).tolist()]
    _require_once(places, "column", origin)
    _require_once(rows, "row", origin)
    if not places:
        raise InputError(f"{origin.source} has no column of distances.")
    # A place may be called "weight" or "lon", and is not to be read by that column's rules.
    keys = {f"to {name}": name for name in places}
    table = interpret(cells, Wanted([], text=(), chosen=keys, blank=keys), decimal)
    values = _distances(np.column_stack([table.data[key] for key in keys]), list(keys), origin)
    origin.headers = {"origin": header[labels]}
    row, column = np.divmod(np.arange(len(values)), len(places))
    return Pairs((tuple(rows), tuple(places)), (row, column), values, origin, len(rows), True)


def _label_column(cells: Cells, known: set[str], chosen: Mapping[str, str]) -> int:
    """That of a wide table's names: before its distances, unless the table begins with those."""
    if "origin" in chosen:
        return headers.candidates(cells.header, [], chosen)["origin"][0]
    header = [label(cell) for cell in cells.header]
    with_figures = [at for at in range(1, len(header)) if _holds_figures(cells, at)]
    named = [at for at in range(1, len(header)) if loosely(header[at]) in known]
    first = min(named or with_figures, default=1)
    if loosely(header[0]) in known:
        free = sorted(set(range(len(header))) - set(named))
    else:
        free = sorted({*range(first), *(set(range(len(header))) - set(with_figures))})
    # Row numbers may look like ids, and stand before them.
    return max(free, key=lambda at: (_known_in(cells, at, known), at == first - 1))


def _require_once(names: Sequence[str], line: str, origin: Origin) -> None:
    seen: set[str] = set()
    for name in names:
        if name in seen or not name:
            fault = f"more than one {line} for {name!r}" if name else f"a {line} without a name"
            raise InputError(
                f"{origin.source} has {fault}. It was read as a wide matrix, with the names in its "
                "header and its first column. If it has a row for each pair, head its columns "
                "origin, destination and distance."
            )
        seen.add(name)


def _distances(table: np.ndarray, columns: Sequence[str], origin: Origin) -> Array:
    """Row after row, with inf for a blank."""
    values = table.astype(float).ravel()
    if (negative := values < 0).any():
        row, column = divmod(int(negative.argmax()), len(columns))
        raise InputError(
            f"{origin.locate(row, columns[column])}: is {table[row, column]:g}, and a distance "
            "cannot be negative. If it means out of reach, leave it blank."
        )
    values[~(values < NO_ROUTE)] = np.inf
    return values
