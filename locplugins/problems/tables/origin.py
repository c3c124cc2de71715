"""Where a table came from and how it was read, for messages and for the result's `inputs`."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from locplugins.core.errors import warn


@dataclass
class Origin:
    """Readers fill it in. Once a table is made, only copies are changed."""

    source: str  # the file's path, or words such as "the demand table"
    is_file: bool = False
    layer: str | None = None  # or sheet
    row_word: str = "row"  # empty for a single site, which is no table
    row_numbers: Any = None
    headers: dict[str, str] = field(default_factory=dict)  # our name: the table's
    all_headers: tuple[str, ...] = ()
    geometry: str | None = None  # "points" or "polygons", if shapes gave the positions
    system: str | None = None  # the name of the coordinate system that it was read in
    decimal: str | None = None  # as the user named it
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    told: set[str] = field(default_factory=set)  # shared by copies

    @property
    def name(self) -> str:
        """Without the folder, since notes go into reports that are sent on."""
        return Path(self.source).name if self.is_file else self.source

    def copy(self, **changes: Any) -> Origin:
        return dataclasses.replace(self, **changes)

    def note(self, text: str) -> None:
        """Keep an assumption with the table, and tell it."""
        if text not in self.notes:
            self.notes = (*self.notes, text)
        self.tell(text)

    def tell(self, text: str) -> None:
        """Warn once, however many problems are made from the table."""
        if text not in self.told:
            warn(text)
            self.told.add(text)

    def number(self, row: int) -> int:
        """As the user's editor shows it."""
        return row + 1 if self.row_numbers is None else int(self.row_numbers[row])

    def locate(self, row: int, name: str) -> str:
        if not self.row_word:
            return f"{self.source}'s {name}"
        place = f"{self.source}, {self.row_word} {self.number(row)}"
        if self.geometry and name in ("x", "y", "lon", "lat"):
            return f"{place}, its {name}"
        return f"{place}, column {self.headers.get(name, name)!r}"

    def mapping(self, headers: Mapping[str, str]) -> str:
        """What to paste so that these headers, given by our names, are read as those."""
        if not self.is_file:
            pairs = (f'{_quoted(theirs)}: "{name}"' for name, theirs in headers.items())
            return f".rename(columns={{{', '.join(pairs)}}})"
        pairs = (f"{name} = {_quoted(theirs)}" for name, theirs in headers.items())
        return f"columns = {{ {', '.join(pairs)} }}"


def _quoted(header: str) -> str:
    return json.dumps(header, ensure_ascii=False)
