"""A scene in the page's terms: a square with y downwards, as paths and percentages."""

import html
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.text import printable
from locplugins.reports.maps.scene import OUTLINES, Mark, Scene
from locplugins.reports.scales import scale_bar
from locplugins.reports.table import Place

UNITS = 200_000  # across the square. Whole numbers keep paths short, and are 0.25 m in 50 km.


class Canvas:
    def __init__(self, scene: Scene) -> None:
        self.middle, self.side, self.unit = scene.window.mean(axis=0), scene.side, scene.unit
        self.units = UNITS
        self.width, self.height = np.ptp(scene.window, axis=0) / scene.side

    def fractions(self, points: Array) -> Array:
        return 0.5 + (points - self.middle) * [1, -1] / self.side

    def percent(self, position: Array) -> list[str]:
        return [f"{100 * part:.4f}%" for part in self.fractions(position).tolist()]

    def marks(self, marks: Sequence[Mark], keys: Mapping[Place, int] | None = None) -> str:
        """As escaped markup. With `keys`, each has its details, and a key for the tables' rows.

        A template would take a second over a few thousand marks.
        """
        parts, percents = [], 100 * self.fractions(np.array([mark.position for mark in marks]))
        for mark, (x, y) in zip(marks, percents.tolist(), strict=True):
            key, title = "", ""
            if keys is not None:
                key = "" if mark.place is None else f' data-place="{keys[mark.place]}"'
                details = "\n".join(map(printable, mark.details))
                title = f"<title>{html.escape(details, quote=False)}</title>"
            if mark.symbol.shape == "circle":
                size = f'cx="{x:.4f}%" cy="{y:.4f}%" r="{mark.radius:.1f}"'
                parts.append(f"<circle {size}{key}>{title}</circle>")
            else:
                shape = f'<path d="{self.outline(mark.symbol.shape, mark.radius)}"/>'
                parts.append(f'<svg x="{x:.4f}%" y="{y:.4f}%"{key}>{title}{shape}</svg>')
        return "".join(parts)

    def path(self, lines: Iterable[Array], closed: bool = True) -> str:
        lines = [line for line in lines if len(line) > 1]
        if not lines:
            return ""
        corners = np.rint(UNITS * self.fractions(np.vstack(lines))).astype(int)
        steps = np.diff(corners, axis=0, prepend=0).ravel().tolist()
        parts, first, starts = [], 0, corners.tolist()
        for line in lines:
            x, y = starts[first]
            rest = " ".join(map(str, steps[2 * first + 2 : 2 * (first + len(line))]))
            parts.append(f"M{x} {y}l{rest}{'z' if closed else ''}")
            first += len(line)
        return "".join(parts).replace(" -", "-")

    def ellipses(self, discs: Array) -> str:
        centres, radii = UNITS * self.fractions(discs[:, :2]), UNITS * discs[:, 2:] / self.side
        return "".join(
            f"M{x - a:.0f} {y:.0f}a{a:.0f} {b:.0f} 0 0 0 {2 * a:.0f} 0"
            f"a{a:.0f} {b:.0f} 0 0 0 {-2 * a:.0f} 0"
            for (x, y), (a, b) in zip(centres.tolist(), radii.round().tolist(), strict=True)
        )

    @staticmethod
    @lru_cache
    def outline(shape: str, radius: float) -> str:
        return "M" + " ".join(f"{x:.1f} {-y:.1f}" for x, y in OUTLINES[shape] * radius) + "z"

    def scale_bar(self) -> tuple[float, str]:
        """A round length, as a part of the side and in words."""
        length, words = scale_bar(self.side, self.unit)
        return length / self.side, words
