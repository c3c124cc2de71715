"""Places labels so that none collides, at any zoom.

Two boxes of fixed size, each at a fixed offset from its point, overlap on one interval of scales.
So a label can be given a side of its mark, and the scale from which it is clear of the marks and
of every earlier label for good. The page then needs no script to keep labels apart, on any screen
or on paper, and no label jumps about as the reader zooms.
"""

import unicodedata
from collections.abc import Sequence

import numpy as np

from locplugins.core.arrays import Array
from locplugins.reports.maps.scene import Label, Mark
from locplugins.reports.places import shortened

MOST_LABELS = 600
MOST_LETTERS = 26
FONT, ANSWER_FONT = 11.0, 13.0  # px
LINE, BOLD, HALO = 1.25, 1.16, 1.5  # a line's height in ems, bold's extra width, and px around
# The widths of the map at which labels appear: from a small phone to the deepest zoom.
WIDTHS = np.round(240 * 2 ** (np.arange(73) / 6)).astype(int)
PHONE, DESK = 320, 640  # px: the widths of the whole map there
# In the order that cartographers prefer. The second ring clears a larger mark on the same spot.
SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)] * 2)
_IS_FARTHER = np.arange(len(SIDES)) >= len(SIDES) / 2
SECOND_RING = 8.0  # px
ROOM = 115  # px; a map has at most one label for each square of this side
CORNER, FARTHER = 2, 9  # steps of WIDTHS that a corner, and the second ring, must gain to be used
TIE_BREAK = 0.01  # of that, for the answer's name, which should show as early as it can
FEW_MARKS = 100  # among more, a label may cover the dot of a town
# Upper bounds in ems, for DejaVu Sans: the widest of the usual fonts.
_LETTERS = {
    **dict.fromkeys('abcdeghknopqsuvxyz0123456789_$?*"[]{}\\', 0.64),
    **dict.fromkeys("ABCDEFGHKLNOPQRSTUVXYZ&", 0.79),
    **dict.fromkeys("ijlIJ.,:;'|/ ", 0.34),
    **dict.fromkeys("frt()-!", 0.42),
}
WIDEST_LETTER, FOREIGN_LOWER_CASE = 1.15, 0.92


def place_labels(marks: Sequence[Mark], window: Array, prominent: int) -> list[Label]:
    """Earlier marks are served first. The first `prominent` names may cover lesser marks."""
    side = np.ptp(window, axis=0).max()
    points = (np.array([mark.position for mark in marks]) - window[0]) / side
    extent = np.ptp(window, axis=0) / side
    radii = np.array([mark.radius for mark in marks])
    # A box is a row: its point, its centre's offset, its half sizes, and the width it shows from.
    boxes = np.column_stack([points, 0 * points, radii, radii, 0 * radii])
    answers = np.array([mark.is_answer for mark in marks])
    solid = np.array([len(marks) <= FEW_MARKS or it.symbol.layer != "towns" for it in marks])
    labels, taken = [], np.empty((0, boxes.shape[1]))
    for row in [row for row, mark in enumerate(marks) if mark.name][:MOST_LABELS]:
        mark, others = marks[row], np.arange(len(marks)) != row
        text, size, half, centres = _lettering(mark)
        least = _inside_from(points[row], centres, half, extent)
        clear = _clear_from(points[row], centres, half, np.vstack([boxes[solid & others], taken]))
        if not mark.is_answer:
            least = least.clip(_uncrowded_from(taken[:, -1]))
        if row < prominent and np.maximum(least, clear).min() > (PHONE if mark.is_answer else DESK):
            obstacles = np.vstack([boxes[answers & others], taken])
            clear = _clear_from(points[row], centres, half, obstacles)
        best, step = _best_side(np.maximum(least, clear), mark.is_answer)
        if step < len(WIDTHS):
            width, across = int(WIDTHS[step]), int(SIDES[best, 0])
            offset = centres[best] - [across * (half[0] - HALO), 0]
            labels.append(Label(mark, text, offset, -across, size, width))
            taken = np.vstack([taken, [*points[row], *centres[best], *half, width]])
    return labels


def _lettering(mark: Mark) -> tuple[str, float, Array, Array]:
    """The text, its font size, its box's half sizes, and that box's centre on each of SIDES."""
    text, size = shortened(mark.name, MOST_LETTERS), ANSWER_FONT if mark.is_answer else FONT
    half = np.array([_ems(text) * (BOLD if mark.is_answer else 1), LINE]) * size / 2 + HALO
    gaps = (mark.radius + SECOND_RING * _IS_FARTHER) / np.hypot(*SIDES.T)
    return text, size, half, SIDES * (gaps[:, None] + half)


def _best_side(widths: Array, is_answer: bool) -> tuple[int, int]:
    """Given the width from which each side is clear: the side, and its place in WIDTHS."""
    steps = np.searchsorted(WIDTHS, widths)
    handicaps = (CORNER * SIDES.all(axis=1) + FARTHER * _IS_FARTHER) * (
        TIE_BREAK if is_answer else 1
    )
    costs = np.maximum(steps, np.searchsorted(WIDTHS, PHONE) - 1) + handicaps
    best = int(np.where(steps < len(WIDTHS), costs, np.inf).argmin())
    return best, int(steps[best])


def _uncrowded_from(taken: Array) -> int:
    """The least width from which there is room for a label beside those that show from `taken`."""
    showing = np.searchsorted(np.sort(taken), WIDTHS, "right")
    return int(WIDTHS[showing + 1 > (WIDTHS / ROOM) ** 2].max(initial=0)) + 1


def _ems(text: str) -> float:
    letters = [c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c)]
    return sum(
        _LETTERS.get(c, FOREIGN_LOWER_CASE if c.islower() and c != "m" else WIDEST_LETTER)
        for c in letters
    )


def _clear_from(point: Array, centres: Array, half: Array, boxes: Array) -> Array:
    """For each centre, the greatest width of the map at which the label meets one of the boxes."""
    apart = point - boxes[:, :2]
    apart = np.where(np.abs(apart) < 1e-12, 1e-12, apart)
    offset, reach = centres[:, None] - boxes[:, 2:4], half + boxes[:, 4:6]
    middle, spread = -offset / apart, reach / np.abs(apart)
    first, last = middle - spread, middle + spread
    start = np.maximum(np.maximum(first[..., 0], first[..., 1]), boxes[:, 6])
    end = np.minimum(last[..., 0], last[..., 1])
    return np.where(end > start, end, 0).max(axis=1, initial=0)


def _inside_from(point: Array, centres: Array, half: Array, extent: Array) -> Array:
    """For each centre, the least width of the map at which the label is within its edges."""
    below, above = np.maximum(point, 1e-12), np.maximum(extent - point, 1e-12)
    return np.maximum((half - centres) / below, (half + centres) / above).max(axis=1)
