"""A table by our names for its columns, and the rule that each column keeps."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.text import label, listing
from locplugins.problems.tables.guesses import guess
from locplugins.problems.tables.headers import DEGREES, PLANE, candidates
from locplugins.problems.tables.numbers import BLANKS, are_blank
from locplugins.problems.tables.origin import Origin

Rule = tuple[str, Callable[[Array], Mask]]
_ANY: Rule = ("a finite number", lambda v: np.abs(v) < 1e100)
_POSITIVE: Rule = ("positive", lambda v: v > 0)
_NOT_NEGATIVE: Rule = ("zero or more, not negative", lambda v: v >= 0)
RULES: dict[str, Rule] = {
    **dict.fromkeys(
        ["weight", "max_weight", "phi1", "follower_phi1", "perceived quality"], _NOT_NEGATIVE
    ),
    **dict.fromkeys(["gamma", "min_distance", "phi0", "follower_phi0", "quality"], _POSITIVE),
    **dict.fromkeys(["saturation", "rho", "rho2", "appeal"], _POSITIVE),
    **dict.fromkeys(["opening_cost", "trips"], _NOT_NEGATIVE),
    "min_share": ("between 0 and 1", lambda v: (v >= 0) & (v <= 1)),
    "lon": (
        "in degrees, from -180 to 180 (for metres, use x, y and a crs)",
        # Around the Pacific, longitudes are also counted on from 180 to 360.
        lambda v: (np.abs(v) <= 180) | ((v <= 360) & (v.min() > 90)),
    ),
    "lat": ("in degrees, from -90 to 90 (are lon and lat swapped?)", lambda v: np.abs(v) <= 90),
}
# With the words that spreadsheets write in other languages.
_YES = {
    "1",
    "1.0",
    "true",
    "t",
    "yes",
    "y",
    "x",
    "ja",
    "wahr",
    "sí",
    "si",
    "verdadero",
    "oui",
    "vrai",
}
_NO = {"0", "0.0", "false", "f", "no", "n", "nein", "falsch", "falso", "non", "faux", *BLANKS}


@dataclass(frozen=True, eq=False)
class Columns:
    """One table, by our names for its columns."""

    data: dict[str, np.ndarray]
    origin: Origin
    size: int
    crs: str | None = None  # the table's own system for x and y
    # The other columns, by header. Of a large table, only their first rows.
    unused: dict[str, np.ndarray] = field(default_factory=dict)

    def __contains__(self, name: str) -> bool:
        return name in self.data

    def has(self, names: tuple[str, ...]) -> bool:
        return all(name in self for name in names)

    @property
    def has_position(self) -> bool:
        return self.has(PLANE) or self.has(DEGREES)

    def changed(self, without: Collection[str] = (), **columns: Any) -> Columns:
        """A copy that lacks some columns, and has others that are not the source's."""
        data = {name: column for name, column in self.data.items() if name not in without}
        headers = {
            name: theirs
            for name, theirs in self.origin.headers.items()
            if name not in without and name not in columns
        }
        data |= {name: np.array(column) for name, column in columns.items()}
        return replace(self, data=data, origin=self.origin.copy(headers=headers))

    def require(self, *names: str, position: bool = False) -> None:
        """Name at once all that is missing, with a mapping to paste."""
        missing = [name for name in names if name not in self]
        wanted = [f"a column {name!r}" for name in missing]
        if position and not self.has_position:
            pair = PLANE if self.data.keys() & PLANE else DEGREES
            missing = [*(name for name in pair if name not in self), *missing]
            wanted.insert(0, "the columns x and y, or lon and lat")
        if missing:
            raise InputError(
                f"Missing from {self.origin.source}: {', and '.join(wanted)}. Its columns are: "
                f"{listing(self.origin.all_headers, 60)}. Say which is which, as in "
                f"{self.mapping(guess(self.unused, missing))}"
            )

    def mapping(self, more: Mapping[str, str]) -> str:
        """What to paste to read these headers too. A file's line repeats what it has to."""
        needed = {
            name: theirs
            for name, theirs in self.origin.headers.items()
            if self.origin.is_file
            and theirs not in more.values()
            and not candidates([theirs], [name], {})
        }
        return self.origin.mapping(needed | dict(more))

    def numbers(self, name: str, default: Any = None) -> Array:
        """The column, or else `default` for every row."""
        if default is None:
            self.require(name)
        given = self.data.get(name, default)
        if np.shape(given) not in ((), (self.size,)):
            raise InputError(f"{name} must be one number, or one for each of the {self.size} rows.")
        if name not in self and np.ndim(given) == 0:
            return np.repeat(checked(name, np.array([given]), lambda _: name), self.size)
        return checked(
            name, np.broadcast_to(given, self.size), lambda row: self.origin.locate(row, name)
        )

    def numbers_or(self, name: str, default: float = np.nan) -> Array:
        """A column that may have blanks, or be absent. `default` stands in for them."""
        found = np.full(self.size, default, float)
        if name in self:
            rows = np.flatnonzero(~are_blank(self.data[name]))
            found[rows] = checked(
                name, self.data[name][rows], lambda at: self.origin.locate(rows[at], name)
            )
        return found

    def switches(self, name: str) -> Mask:
        """A column of yes and no. A blank is no, and so is every row if the column is absent."""
        words = [word.casefold() for word in self.labels(name) or ("",) * self.size]
        for row, word in enumerate(words):
            if word not in _YES and word not in _NO:
                raise InputError(
                    f"{self.origin.locate(row, name)}: is {word!r}, and must be yes, no or blank."
                )
        return np.array([word in _YES for word in words], bool)

    def labels(self, name: str) -> tuple[str, ...] | None:
        return tuple(map(label, self.data[name].tolist())) if name in self else None

    def pair(self, names: tuple[str, str]) -> Array:
        return np.column_stack([self.numbers(name) for name in names])


def checked(name: str, values: np.ndarray, locate: Callable[[int], str]) -> Array:
    """`values` as floats that keep the rule for `name`. `locate` says where a flat index is."""
    try:
        numbers = values.astype(float)
    except (TypeError, ValueError):
        numbers = np.array([_number_or_nan(value) for value in values.flat]).reshape(values.shape)
    for wanted, holds in (_ANY, RULES.get(name, _ANY)):
        broken = ~holds(numbers)
        if broken.any():
            at = int(broken.argmax())
            raise InputError(
                f"{locate(at)}: is {values.ravel().tolist()[at]!r}, and must be {wanted}."
            )
    return numbers


def _number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return np.nan
