"""What a map shows, apart from how it is drawn.

Positions are in the model's plane. The sizes of symbols and labels are in CSS pixels, and stay the
same at every zoom.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array
from locplugins.reports.scales import INK
from locplugins.reports.table import Place

GROUND = "#fbfbf8"
FORBIDDEN, FORBIDDEN_EDGE, FORBIDDEN_OPACITY = "#c9d0d6", "#8d979f", 0.8
ROAD = "#6f7a84"
SPOKE = "#39444e"


def _polygon(corners: int, turn: float = 0.0, radii: Sequence[float] = (1.0,)) -> Array:
    angles = 2 * np.pi * (np.arange(corners) + turn) / corners
    return np.resize(radii, corners)[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])


# Each fits the square from -1 to 1. A circle has no outline here: both renderers have their own.
OUTLINES = {
    "star": _polygon(10, radii=(1.0, 0.45)),
    "square": 1.2 * _polygon(4, 0.5),
    "diamond": _polygon(4),
    "triangle": _polygon(3) * 1.12 - [0, 0.15],
    "wedge": [0, 0.15] - _polygon(3) * 1.12,
    "pentagon": _polygon(5),
    "hexagon": _polygon(6),
    "cross": _polygon(12, 0.0, (0.36, 1.04, 1.04)),
}


class Symbol(NamedTuple):
    legend: str
    layer: str  # the switch that hides it; empty if it always shows
    shape: str  # "circle", or one of OUTLINES
    fill: str
    edge: str = "#ffffff"
    edge_width: float = 1.0
    ink: str = INK  # of its labels


class Mark(NamedTuple):
    """A town, a store or a site. Of two marks, the earlier is on top."""

    position: Array
    symbol: Symbol
    radius: float
    details: Sequence[str]  # a heading, and lines of text
    name: str = ""  # its label
    place: Place | None = None
    is_answer: bool = False


class Label(NamedTuple):
    """A mark's name. It is clear of everything once the map's longer side is `least_width` px."""

    mark: Mark
    text: str
    offset: Array  # of its anchor from the mark, with y upwards
    anchor: int  # which part of the text is there: -1 its start, 0 its middle, 1 its end
    size: float
    least_width: int


class Band(NamedTuple):
    """Ground of one colour. Holes run the other way round than outlines."""

    rings: Sequence[Array]
    colour: str


class Shading(NamedTuple):
    """One way to colour the ground. Later bands lie over earlier ones.

    `key` names each colour. On a `ramp` there is one more name than colours: they are the limits.
    """

    name: str
    title: str
    caption: str
    bands: Sequence[Band]
    colours: Sequence[str]
    key: Sequence[str]
    ramp: bool = True
    cells: bool = True  # whether each ring is a place's own ground, and has an outline
    spokes: Sequence[Array] = ()


class Roads(NamedTuple):
    lines: Sequence[Array]
    width: float


class Scene(NamedTuple):
    window: Array  # the lower and the upper corner
    unit: str
    shadings: Sequence[Shading]
    forbidden: Sequence[Array]  # rings
    discs: Array  # rows of a centre and two radii
    roads: Sequence[Roads]
    marks: Sequence[Mark]
    labels: Sequence[Label]
    notes: Sequence[str]  # on what is merged or left out

    @property
    def side(self) -> float:
        return float(np.ptp(self.window, axis=0).max())

    @property
    def symbols(self) -> list[Symbol]:
        return list(dict.fromkeys(mark.symbol for mark in self.marks))
