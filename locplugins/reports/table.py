"""A table of text, as the terminal and the page both show it."""

from collections.abc import Sequence
from typing import NamedTuple

from locplugins.results.record import Site

Place = Site | int  # a new store's site, or the row of an existing store


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...]  # the others are numbers
    places: Sequence[Place | None] = ()  # what each row lights up on the page's map
