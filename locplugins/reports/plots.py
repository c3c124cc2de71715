"""A result as one Matplotlib figure: the page's map and charts, standing still."""

from textwrap import fill
from typing import Any

from matplotlib.figure import Figure

from locplugins.core.errors import InputError
from locplugins.reports.charts import Chart, charts_of
from locplugins.reports.maps.composing import ROADS_CREDIT, around_site, has_map, scene_of
from locplugins.reports.maps.static import draw_legend, draw_map
from locplugins.reports.origins import origins_of
from locplugins.reports.scales import OURS, PALETTE
from locplugins.reports.style import blank_figure, literal, plain_numbers, tidy
from locplugins.reports.tables import by_loss
from locplugins.results.record import Record

WIDTH, MAPS_HEIGHT, CHARTS_HEIGHT = 12, 5.9, 3.5  # inches
MOST_BARS = 10
CAPTION_LETTERS = 60  # in a line
_STYLES = {"line": "-", "dashes": "--", "dots": "."}


def overview(result: Record) -> Figure:
    if result.problem is None:
        raise InputError("Plots need the market: pass the problem to Result.load.")
    if not has_map(result):
        figure = blank_figure((WIDTH, CHARTS_HEIGHT))
        _charts(figure, result)
        return figure
    heights = MAPS_HEIGHT, CHARTS_HEIGHT
    figure = blank_figure((WIDTH, sum(heights)))
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=heights).flat
    _maps(top, result)
    _charts(bottom, result)
    return figure


def maps(result: Record) -> Figure:
    figure = blank_figure((WIDTH, MAPS_HEIGHT))
    _maps(figure, result)
    return figure


def _maps(figure: Any, result: Record) -> None:
    """The whole market by profit, and the new stores' trade area."""
    scene = scene_of(result, origins_of(result))
    shadings = {shading.name: shading for shading in scene.shadings}
    views = [
        (shadings.get("profit", shadings["main"]), scene.window),
        (shadings.get("new", shadings["after"]), around_site(result, scene)),
    ]
    for panel, (shading, window) in zip(figure.subplots(1, 2), views, strict=True):
        draw_map(panel, scene, shading, window)
        panel.set_title(fill(shading.caption.split(". ")[0].rstrip("."), CAPTION_LETTERS), size=10)
    if scene.roads:
        credit = {"size": 7, "ha": "right", "va": "top", "transform": panel.transAxes}
        panel.text(1, -0.01, ROADS_CREDIT, **credit)
    draw_legend(figure, scene)


def _charts(figure: Any, result: Record) -> None:
    charts = list(charts_of(result))
    *panels, last = map(tidy, figure.subplots(1, len(charts) + 1, squeeze=False).flat)
    for panel, chart in zip(panels, charts, strict=True):
        _chart(panel, chart)
    _losses(last, result)


def _chart(panel: Any, chart: Chart) -> None:
    for curve in chart.curves:
        panel.plot(*curve.points.T, _STYLES[curve.style], color=curve.colour, label=curve.name)
    panel.plot(*chart.answer, "*", markersize=14, color=OURS)
    panel.set_xticks(chart.x.ticks, chart.x.labels)
    panel.set_yticks(chart.y.ticks, chart.y.labels)
    panel.set(xlabel=chart.x.title, xlim=(chart.x.low, chart.x.high))
    panel.set(ylabel=chart.y.title, ylim=(chart.y.low, chart.y.high))
    panel.set_title(chart.title, size=10)
    if chart.legend:
        panel.legend(fontsize=9, frameon=False)


def _losses(panel: Any, result: Record) -> None:
    assert result.problem is not None
    owned, rows = result.problem.market.owned, by_loss(result)[:MOST_BARS]
    stores = [result.facilities[row] for row in rows]
    panel.barh(
        range(len(rows)),
        [s.before - s.after for s in stores],
        color=[OURS if owned[row] else PALETTE[0] for row in rows],
    )
    panel.set_yticks(
        range(len(rows)),
        [literal(f"{s.name} ({s.chain})" if s.chain else s.name, 30) for s in stores],
    )
    panel.set_title("Demand lost (ours in red)", size=10)
    panel.invert_yaxis()
    panel.locator_params(axis="x", nbins=4)
    plain_numbers(panel.xaxis)
