"""Distances from the user's own matrix, matched by name with the demand points and places."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.errors import InputError
from locplugins.core.text import counted, listing
from locplugins.problems.places import Places
from locplugins.problems.tables.cells import Cells
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.frames import frame_cells, is_frame
from locplugins.problems.tables.names import (
    ABSENT,
    distinct,
    find_names,
    nearest,
    require_own_names,
)
from locplugins.problems.tables.origin import Origin
from locplugins.problems.tables.pairs import Pairs, pairs_of
from locplugins.problems.travel.base import Travel

SHOWN = 5  # names in a message
# A matrix that lists this share of its pairs had no cut-off, so a gap in it wants explaining.
FULL = 0.75


class Matrix(Travel):
    """Its origins are the demand points, unless only the other way round fits the names."""

    role, unit = "matrix", ""

    def __init__(self, pairs: Pairs, demand: Columns, points: Places, stores: Places) -> None:
        self.pairs, self.origin, self.rows = pairs, pairs.origin, pairs.rows
        self.points, self.stores = points, stores
        if "name" not in demand:
            cure = _other_column(demand, [*pairs.names[0], *pairs.names[1]]) or "Add one."
            raise InputError(
                f"{self.origin.source} is matched by name, but {demand.origin.source} has no "
                f"column 'name'. {cure}"
            )
        for places in (points, stores):
            require_own_names(places, f"{self.origin.source} is matched by name")
        self._is_reversed = self._fit(pairs.transposed()) > self._fit(pairs)
        self._facing = pairs = pairs.transposed() if self._is_reversed else pairs
        self._origins, self._destinations = pairs.names
        self._origin_of = find_names(points.names, self._origins)
        self._sort_by_destination(pairs)
        self._check_points(demand)
        self._destination_of(stores)

    @classmethod
    def of(cls, given: Any, demand: Columns, points: Places, stores: Places) -> "Matrix":
        """From a DataFrame, a file's pairs, or the matrix of an earlier market."""
        if isinstance(given, Matrix):
            same = (given.points.names, given.stores.names) == (points.names, stores.names)
            return given if same else cls(given.pairs, demand, points, stores)
        if is_frame(given):
            given = pairs_of(_cells(given), points.names, stores.names, {})
        if not isinstance(given, Pairs):
            raise InputError(
                "matrix must be a DataFrame, since it is matched by name: with the columns origin, "
                "destination and distance, or a row for each demand point and a column for each "
                f"store. It is a {type(given).__name__}."
            )
        return cls(given, demand, points, stores)

    @property
    def description(self) -> str:
        column = self.origin.headers.get("distance")
        within = f"the column {column!r} of " if column else ""
        return f"Distances are those of {within}{self.origin.name}, in its own unit."

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(json.dumps([self.points.names, self._destinations]).encode())
        for part in (self._starts, self._point, self._values):
            digest.update(part.astype("<f8").tobytes())
        return digest.hexdigest()

    def to(self, places: Places, points: Any) -> Array:
        whole = np.empty(len(self.points))
        found = np.empty((len(places), len(whole[points])))
        for row, destination in enumerate(self._destination_of(places)):
            run = self._run(destination)
            whole[:] = np.inf
            whole[self._point[run]] = self._values[run]
            found[row] = whole[points]
        return found

    def default_floor(self, box: Array, takes_zero: bool) -> float:
        """The least entry, so that it changes none."""
        least = self._values.min(where=takes_zero | (self._values > 0), initial=np.inf)
        return float(least) if np.isfinite(least) else 1.0

    def check(self, places: Sequence[Places]) -> None:
        """A name that is misspelt in a few rows would leave their pairs out of reach."""
        used = np.unique(np.concatenate([self._destination_of(each) for each in places]))
        if self.pairs.is_wide:
            return
        origins, destinations = self._facing.ends
        ours = self._origin_of[self._origin_of != ABSENT]
        to_used, from_ours = np.isin(destinations, used), np.isin(origins, ours)
        for end, known, own, other, table in (
            (0, ours, origins[to_used], destinations[to_used], self.points.origin.source),
            (1, used, destinations[from_ours], origins[from_ours], "the stores and candidates"),
        ):
            names, wanted = self._facing.names[end], len(ours if end else used)
            if (slip := _slip(known, own, other, wanted, len(names))) is not None:
                pair = int((self._facing.ends[end] == slip).argmax())
                raise InputError(
                    f"{self.origin.source}, {self.pairs.where(pair)}: {names[slip]!r} matches no "
                    f"name in {table}. {nearest(names[slip], (names[at] for at in known))}"
                )

    def notes(self, places: Sequence[Places]) -> Iterator[str]:
        name = self.origin.name
        if self._is_reversed:
            lines = "rows" if self.pairs.is_wide else "origins"
            yield (
                f"The {lines} of {name} are the stores, so its distances may run from the store to "
                "the customer. They were used for the way there."
            )
        found = [self._destination_of(each) for each in places]
        respelt = [
            (ours, theirs[at])
            for each, theirs, where in (
                (self.points, self._origins, self._origin_of),
                *((each, self._destinations, at) for each, at in zip(places, found, strict=True)),
            )
            for ours, at in zip(each.names, where.tolist(), strict=True)
            if at != ABSENT and ours != theirs[at]
        ]
        if respelt:
            yield (
                f"{counted(len(set(respelt)), 'name')} matched {name} only without letter case or "
                f"outer zeros, such as {respelt[0][0]!r} with {respelt[0][1]!r}."
            )
        used = np.unique(np.concatenate(found))
        yield from self._gaps(used)
        for end, names, taken in (
            ("origin", self._origins, self._origin_of),
            ("destination", self._destinations, used),
        ):
            if spare := _spare(names, taken):
                yield (
                    f"In {name}, skipped {counted(len(spare), end)} that no table has: "
                    f"{listing(map(repr, spare), SHOWN)}."
                )

    def _gaps(self, used: Index) -> Iterator[str]:
        reached = np.zeros(len(self.points), int)
        for destination in used:
            run = self._run(destination)
            reached[self._point[run]] += np.isfinite(self._values[run])
        every = len(used) * len(self.points)
        if left_out := every - int(reached.sum()):
            yield (
                f"There is no distance for {left_out:,} of the {every:,} pairs of a "
                "demand point and a store or candidate in "
                f"{self.origin.name}. They are out of reach."
            )
        if len(stranded := np.flatnonzero(reached == 0)):
            yield (
                f"In {self.origin.name}, nothing is in reach of "
                f"{counted(len(stranded), 'demand point')}, whose demand is not spent: "
                f"{listing(map(self.points.called, stranded.tolist()), SHOWN)}."
            )

    def _run(self, destination: int) -> slice:
        return slice(self._starts[destination], self._starts[destination + 1])

    def _fit(self, pairs: Pairs) -> float:
        """The shares of the points among the origins, and of the stores among the destinations."""
        return sum(
            float((find_names(places.names, names) != ABSENT).mean())
            for places, names in zip((self.points, self.stores), pairs.names, strict=True)
        )

    def _sort_by_destination(self, pairs: Pairs) -> None:
        point_of = np.full(len(self._origins) + 1, ABSENT)
        point_of[self._origin_of] = np.arange(len(self.points))
        point = point_of[pairs.ends[0]]
        order = np.flatnonzero(point != ABSENT)
        keys = pairs.ends[1][order] * len(self.points) + point[order]
        ranks = np.argsort(keys, kind="stable")
        order, keys = order[ranks], keys[ranks]
        values, repeated = pairs.values[order], keys[1:] == keys[:-1]
        if (clash := repeated & (values[1:] != values[:-1])).any():
            first, second = order[int(clash.argmax()) :][:2]
            start, end = (
                names[at[first]] for names, at in zip(pairs.names, pairs.ends, strict=True)
            )
            raise InputError(
                f"{self.origin.source} has two distances between {start!r} and {end!r}: "
                f"{pairs.values[first]:g} in {pairs.where(first)}, and {pairs.values[second]:g} in "
                f"{pairs.where(second)}. Keep one row for each pair."
            )
        kept = np.append(True, ~repeated)[: len(keys)]
        destination, self._point = np.divmod(keys[kept], len(self.points))
        self._values = values[kept]
        self._starts = np.searchsorted(destination, np.arange(len(self._destinations) + 1))

    def _check_points(self, demand: Columns) -> None:
        """A cut-off leaves out a point that reaches nothing. Any other that is absent is a slip."""
        absent = np.flatnonzero((self._origin_of == ABSENT) & (demand.numbers("weight") > 0))
        if not len(absent):
            return
        spare = _spare(self._origins, self._origin_of)
        is_cut_off = len(self.pairs.values) < len(self._origins) * len(self._destinations)
        if spare or not is_cut_off:
            cure = _other_column(demand, self._origins) or "If it reaches nothing, give it a blank."
            raise self._absence(self.points, absent, spare or self._origins, cure)

    def _destination_of(self, places: Places) -> Index:
        if "" in places.names:
            cell = places.origin.locate(places.names.index(""), "name")
            raise InputError(f"{cell}: is missing, but {self.origin.source} is matched by name.")
        # With the stores' names, so that no candidate loosely matches what is a store's.
        found = find_names([*places.names, *self.stores.names], self._destinations)[: len(places)]
        if len(absent := np.flatnonzero(found == ABSENT)):
            cure = ""
            if "name" not in places.origin.headers:
                cure = f"Give {places.origin.name} a column 'name', or say which that is."
            raise self._absence(places, absent, self._destinations, cure)
        return found

    def _absence(self, places: Places, rows: Index, among: Sequence[str], cure: str) -> InputError:
        name = places.names[rows[0]]
        others = listing(map(places.called, rows[1:]), SHOWN)
        return InputError(
            f"{places.origin.locate(int(rows[0]), 'name')}: {name!r} is not in "
            f"{self.origin.source}{f', nor is {others}' if len(rows) > 1 else ''}. "
            f"{nearest(name, among)} {cure}".strip()
        )


def _cells(frame: Any) -> Cells:
    if isinstance(frame, Mapping) and any(hasattr(it, "keys") for it in frame.values()):
        import pandas as pd

        frame = pd.DataFrame(dict(frame))  # its columns carry the rows' names
    cells = frame_cells(Origin("the matrix"), frame, index_first=True)
    if not cells.size:
        raise InputError("There are no rows in the matrix: it is empty.")
    for header, column in zip(cells.header, cells.columns, strict=True):
        if column.dtype.kind == "m":
            raise InputError(
                f"The matrix's column {header!r} holds durations. Give numbers, as by dividing "
                "them by pd.Timedelta(minutes=1)."
            )
    return cells


def _spare(names: Sequence[str], taken: Index) -> list[str]:
    return [names[at] for at in np.setdiff1d(np.arange(len(names)), taken)]


def _other_column(table: Columns, names: Sequence[str]) -> str:
    """Advice, if a column that is not used holds the matrix's names."""
    for header, column in table.unused.items():
        held = distinct(column)[0]
        if len(held) == len(column) and (find_names(held, names) != ABSENT).all():
            line = table.mapping({"name": header})
            return f"Its column {header!r} has the matrix's names: add {line}"
    return ""


def _slip(known: Index, own: Index, other: Index, wanted: int, names: int) -> int | None:
    """In a full matrix, an unknown name with a few stray pairs, or with just those another lacks.

    `own` and `other` are the two ends of the pairs, and a name should have `wanted` of them.
    """
    counts = np.bincount(own, minlength=names)
    short = known[counts[known] < wanted]
    unknown = np.setdiff1d(np.flatnonzero(counts), known)
    if not len(unknown) or counts[known].sum() < FULL * wanted * len(known):
        return None
    if not len(short):
        return int(unknown[0]) if (counts[unknown] <= wanted / 2).all() else None
    for stray in unknown[counts[unknown] < wanted]:
        completed = short[counts[short] + counts[stray] == wanted]
        if len(completed) and len(
            np.setdiff1d(completed, own[np.isin(other, other[own == stray])])
        ):
            return int(stray)
    return None
