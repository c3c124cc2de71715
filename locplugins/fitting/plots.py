"""The picture of a fit."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from locplugins.core.arrays import Array
from locplugins.core.text import figure as figure_text
from locplugins.fitting.record import FitRecord
from locplugins.reports.style import PALETTE, new_figure, plain_numbers

MARGIN = 1.25  # of the axes, as a factor
MANY_POINTS = 500  # more are drawn smaller and fainter
FEW_DECADES = 2.5  # fewer get ticks at 2 and 5 too


def observed_against_predicted(
    record: FitRecord, observed: Array, before: Array, after: Array
) -> Figure:
    figure, panels = new_figure(1, 2, (9.5, 4.7))
    shown = np.concatenate([observed, before, after])
    shown = shown[np.isfinite(shown) & (shown > 0)]
    what = "trips from an origin to a store" if record.data == "trips" else "sales of a store"
    models = (
        ("As given", before, record.unfitted_error, PALETTE[1]),
        ("Fitted", after, record.cross_validated_error, PALETTE[0]),
    )
    size, opacity = (8, 0.3) if len(observed) > MANY_POINTS else (22, 0.75)
    for panel, (title, predicted, error, colour) in zip(panels, models, strict=True):
        ends = _scale(panel, record.data, shown)
        panel.plot(ends, ends, color="0.6", linewidth=1, zorder=1)
        panel.scatter(predicted, observed, size, colour, alpha=opacity, lw=0, clip_on=False)
        score = "" if error is None else f": cross-validated error {figure_text(error, 3)}"
        panel.set(xlim=ends, ylim=ends, xlabel=f"predicted {what}", ylabel="observed")
        panel.set_title(title + score, fontsize=11)
    return figure


def _scale(panel: Any, data: str, shown: Array) -> tuple[float, float]:
    """Sales err in proportion, so they go on logarithmic axes. Counts err with their root."""
    if data == "trips":
        functions = (lambda count: np.sqrt(np.maximum(count, 0)), np.square)
        panel.set_xscale("function", functions=functions)
        panel.set_yscale("function", functions=functions)
        return 0, MARGIN * shown.max()
    panel.set(xscale="log", yscale="log")
    ticks = (1, 2, 5) if np.ptp(np.log10(shown)) < FEW_DECADES else (1,)
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(LogLocator(subs=ticks))
        axis.set_minor_formatter(NullFormatter())
        plain_numbers(axis)
    panel.tick_params("x", labelrotation=30)
    return shown.min() / MARGIN, MARGIN * shown.max()
