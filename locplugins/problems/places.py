"""Places that customers may travel to: existing stores, candidate plots, or road junctions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.tables.headers import POSITION
from locplugins.problems.tables.interpreting import Wanted
from locplugins.problems.tables.origin import Origin

# In a matrix or on roads, ids are what tools such as r5 call the places.
ID_AS_NAME = {"name": "id"}
CANDIDATE_COLUMNS = Wanted(
    (*POSITION, "name", "quality", "opening_cost", "required"),
    text=("name", "required"),
    blank=("quality", "opening_cost"),
    fallback=ID_AS_NAME,
    harmless=(),  # rows of one name are one plot, so figures depend on it
)


@dataclass(frozen=True, eq=False)
class Places:
    """A name for each place, and its position in the plane if its table has coordinates.

    Names may repeat, or be blank. `origin` tells where each row came from, for messages.
    """

    names: tuple[str, ...]
    positions: Array | None
    origin: Origin

    def __len__(self) -> int:
        return len(self.names)

    def take(self, rows: Any) -> Places:
        """Those at these indices, or under this mask or slice."""
        rows = np.arange(len(self))[rows]
        numbers = np.array([self.origin.number(row) for row in rows], int)
        return Places(
            tuple(self.names[row] for row in rows),
            None if self.positions is None else self.positions[rows],
            self.origin.copy(row_numbers=numbers),
        )

    def called(self, row: int) -> str:
        """Its name, or else its row."""
        if self.names[row]:
            return repr(self.names[row])
        word = self.origin.row_word
        return f"{word} {self.origin.number(row)}" if word else "its position"
