"""One look for every plot. Figures are made without pyplot, so no global state is touched."""

import io
import warnings
from typing import Any

from matplotlib.figure import Figure

from locplugins.core.text import figure as figure_text
from locplugins.reports.places import shortened
from locplugins.reports.scales import PALETTE

__all__ = ["PALETTE", "blank_figure", "literal", "new_figure", "plain_numbers", "png", "tidy"]


class _Shown(Figure):
    """A figure that a notebook shows by itself, whether or not pyplot has been set up."""

    def _repr_png_(self) -> bytes:
        return png(self, 80)


def new_figure(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Any]]:
    figure = blank_figure(size)
    return figure, [tidy(panel) for panel in figure.subplots(rows, columns, squeeze=False).flat]


def blank_figure(size: tuple[float, float]) -> Figure:
    return _Shown(figsize=size, layout="constrained")


def tidy(panel: Any) -> Any:
    panel.spines[["top", "right"]].set_visible(False)
    panel.tick_params(labelsize=9)
    return panel


def literal(text: str, most: int = 40) -> str:
    """Users' text as a label: dollars are not maths, and an underscore does not hide it."""
    text = shortened(text, most)
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def plain_numbers(axis: Any, digits: int = 6) -> None:
    """Ticks as full figures, without an offset or an exponent at the end of the axis."""
    axis.set_major_formatter(lambda value, _: figure_text(value, digits))


def png(figure: Figure, dpi: int = 110) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(buffer, format="png", dpi=dpi)
    return buffer.getvalue()
