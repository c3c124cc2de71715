"""A scene on Matplotlib's axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import patheffects
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.text import Annotation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

from locplugins.core.arrays import Array
from locplugins.reports.maps import scene as look
from locplugins.reports.maps.scene import OUTLINES, Label, Scene, Shading, Symbol
from locplugins.reports.scales import scale_bar
from locplugins.reports.style import literal

POINTS = 0.75  # in a CSS pixel
_HALO = [patheffects.withStroke(linewidth=2.2, foreground="white", alpha=0.85)]
_BARRED: dict[str, Any] = {
    "facecolor": to_rgba(look.FORBIDDEN, look.FORBIDDEN_OPACITY),
    "edgecolor": to_rgba(look.FORBIDDEN_EDGE, look.FORBIDDEN_OPACITY),
    "linewidth": 0.45,
}


class _Name(Annotation):
    """A label that shows if it is clear at the scale at which the map is drawn in the end."""

    def __init__(self, label: Label, side: float) -> None:
        super().__init__(
            literal(label.text),
            tuple(label.mark.position),
            tuple(POINTS * label.offset),
            textcoords="offset points",
            ha=("center", "right", "left")[label.anchor],
            va="center",
            fontsize=POINTS * label.size,
            color=label.mark.symbol.ink,
            weight="bold" if label.mark.is_answer else "normal",
            path_effects=_HALO,
            zorder=5,
            in_layout=False,
        )
        self.least_scale = label.least_width * POINTS / side  # in points for each unit

    def draw(self, renderer: Any) -> None:
        panel: Any = self.axes
        scale = panel.bbox.width / renderer.points_to_pixels(1) / np.ptp(panel.get_xlim())
        self.set_visible(scale >= self.least_scale and panel.viewLim.contains(*self.xy))
        if self.get_visible():
            corners = self.get_window_extent(renderer).get_points()
            self.set_visible(all(panel.bbox.contains(*corner) for corner in corners))
        super().draw(renderer)


def draw_map(panel: Any, scene: Scene, shading: Shading, window: Array) -> None:
    panel.set(xlim=window[:, 0], ylim=window[:, 1], aspect="equal", xticks=[], yticks=[])
    panel.set_facecolor(look.GROUND)
    panel.spines[:].set_color(look.FORBIDDEN_EDGE)
    _shade(panel, shading)
    if shading.name == "profit" or not shading.cells:
        _fill(panel, scene.forbidden, **_BARRED)
        widths, heights = 2 * scene.discs[:, 2:].T
        placing = {"offsets": scene.discs[:, :2], "offset_transform": panel.transData}
        panel.add_collection(
            EllipseCollection(widths, heights, 0, units="xy", **placing, **_BARRED)
        )
    for roads in scene.roads:
        _lines(panel, roads.lines, look.ROAD, roads.width)
    for symbol in reversed(scene.symbols):
        marks = [mark for mark in scene.marks if mark.symbol == symbol]
        marker, enlarged = _marker(symbol)
        panel.scatter(
            *np.transpose([mark.position for mark in marks]),
            s=[(2 * POINTS * enlarged * mark.radius) ** 2 for mark in marks],
            marker=marker,
            facecolors=symbol.fill,
            edgecolors=symbol.edge,
            linewidths=POINTS * symbol.edge_width,
            zorder=4,
        )
    for label in scene.labels:
        panel.add_artist(_Name(label, scene.side))
    length, words = scale_bar(np.ptp(window[:, 0]), scene.unit)
    font = {"fontproperties": {"size": 8}, "frameon": False, "label_top": True}
    panel.add_artist(AnchoredSizeBar(panel.transData, length, words, "lower left", **font))


def draw_legend(figure: Any, scene: Scene) -> None:
    handles: list[Any] = [
        Line2D(
            [],
            [],
            linestyle="",
            label=literal(symbol.legend),
            marker=_marker(symbol)[0],
            markersize=12 if symbol.shape == "star" else 7,
            markerfacecolor=symbol.fill,
            markeredgecolor=symbol.edge,
        )
        for symbol in scene.symbols
    ]
    if scene.forbidden or len(scene.discs):
        handles.append(Patch(label="forbidden", **_BARRED))
    figure.legend(handles=handles, loc="outside lower center", ncols=6, fontsize=9, frameon=False)


def _shade(panel: Any, shading: Shading) -> None:
    for band in shading.bands:
        outline = 0.3 if shading.cells else 0
        _fill(panel, band.rings, facecolor=band.colour, edgecolor="white", linewidth=outline)
    _lines(panel, shading.spokes, look.SPOKE, 0.5)
    count = len(shading.colours)
    colours = ScalarMappable(Normalize(0, count), ListedColormap(list(shading.colours)))
    key = panel.figure.colorbar(colours, cax=panel.inset_axes((1.02, 0.1, 0.03, 0.8)))
    key.set_ticks(np.arange(len(shading.key)) + (0 if shading.ramp else 0.5), labels=shading.key)
    key.ax.tick_params(labelsize=8, length=0)
    key.outline.set_linewidth(0.3)


def _fill(panel: Any, rings: Sequence[Array], **style: Any) -> None:
    paths = [Path(ring, closed=True) for ring in rings if len(ring) > 2]
    if paths:
        panel.add_artist(PathPatch(Path.make_compound_path(*paths), in_layout=False, **style))


def _lines(panel: Any, lines: Sequence[Array], colour: str, width: float) -> None:
    panel.add_collection(LineCollection(lines, colors=colour, linewidths=POINTS * width, alpha=0.7))


def _marker(symbol: Symbol) -> tuple[MarkerStyle, float]:
    """And how far it reaches, since Matplotlib scales every marker to the same square."""
    if symbol.shape == "circle":
        return MarkerStyle("o"), 1.0
    outline = OUTLINES[symbol.shape]
    return MarkerStyle(Path(np.vstack([outline, outline[:1]]), closed=True)), np.abs(outline).max()
