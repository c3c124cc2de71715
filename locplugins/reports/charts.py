"""What the charts of a result show, apart from how they are drawn."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.text import counted, figure
from locplugins.problems.problem import Problem
from locplugins.reports.maps.marks import MOST_LETTERS, front_shown
from locplugins.reports.origins import against_follower, plot_of
from locplugins.reports.places import in_plane, position, shortened
from locplugins.reports.scales import FAINT, PALETTE, round_steps, short_figures
from locplugins.results.record import Plan, Record, Site

QUALITIES = 41  # along a curve
TICKS = 5
ROOM = 0.05  # of an axis, at either end


class Axis(NamedTuple):
    title: str
    low: float
    high: float
    ticks: list[float]
    labels: list[str]

    @classmethod
    def over(cls, title: str, values: Array, whole: bool = False) -> "Axis":
        low, high = float(values.min()), float(values.max())
        if high - low <= 1e-9 * abs(high):
            low, high = round_steps(high, high, TICKS)[[0, -1]]
        low, high = low - ROOM * (high - low), high + ROOM * (high - low)
        ticks = round_steps(low, high, TICKS)
        ticks = ticks[(ticks >= low) & (ticks <= high)]
        if whole:
            ticks = np.unique(ticks.round().clip(values.min(), values.max()))
        return cls(title, low, high, ticks.tolist(), short_figures(ticks))

    def percent(self, value: float) -> float:
        return 100 * (value - self.low) / (self.high - self.low)


class Curve(NamedTuple):
    points: Array
    style: str = "line"  # or "dashes", or "dots"
    colour: str = PALETTE[0]
    name: str = ""


class Chart(NamedTuple):
    """A star marks the `answer`. `choices` has each dot's site and words, if one can be chosen."""

    title: str
    x: Axis
    y: Axis
    curves: Sequence[Curve]
    answer: tuple[float, float]
    choices: Sequence[tuple[Site, str]] = ()

    @property
    def legend(self) -> list[Curve]:
        return [curve for curve in self.curves if curve.name]


def charts_of(result: Record) -> Iterator[Chart]:
    problem, best = result.problem, result.best
    assert problem is not None
    if result.plan is not None:
        if len(result.plan.by_count) > 1:
            yield _by_count(result.plan)
    elif best is not None:
        if len(result.front) > 1:
            yield _front(result, best)
        yield _by_quality(result, problem, best)


def _chart(
    title: str,
    axes: tuple[str, str],
    curves: list[Curve],
    answer: tuple[float, float],
    whole: bool = False,
) -> Chart:
    curves = [c._replace(points=c.points[np.isfinite(c.points).all(axis=1)]) for c in curves]
    x, y = np.vstack([answer, *(curve.points for curve in curves)]).T
    return Chart(title, Axis.over(axes[0], x, whole), Axis.over(axes[1], y), curves, answer)


def _by_quality(result: Record, problem: Problem, best: Site) -> Chart:
    plots = problem.plots
    low, high = (bound[2] for bound in problem.bounds)
    if plots is not None and (rows := plots.rows_by_name.get(best.name or "")):
        low, high = plots.lowest[rows].min(), plots.highest[rows].max()
    ends = (low, high) if high > low else (low / 2, 1.5 * high)
    qualities = np.union1d(np.linspace(*ends, QUALITIES), [best.quality])
    if (plot := plot_of(problem, best)) is not None:
        profits = -against_follower(result, plot).at(np.zeros(len(qualities), int), qualities)[:, 0]
        name = "" if result.follower is None else "if the follower stayed where it is"
        curves = [Curve(np.column_stack([qualities, profits]), name=name)]
    else:
        sites = np.repeat(in_plane(problem, [best]), len(qualities), axis=0)
        sites[:, 2] = qualities
        name = "" if result.follower is None else "after the follower's answer"
        curves = [Curve(np.column_stack([qualities, problem.profit(sites)]), name=name)]
        if result.follower is not None:
            unanswered = np.column_stack([qualities, -problem.sides[0].values(sites)[:, 0]])
            curves.append(Curve(unanswered, "dashes", FAINT, "with no answer"))
    axes = "quality (fixed in this problem)" if high == low else "quality", "profit"
    return _chart("Profit against quality at the site", axes, curves, (best.quality, best.profit))


def _front(result: Record, knee: Site) -> Chart:
    sites = sorted(front_shown(result), key=lambda site: site.captured)
    dots = Curve(np.array([(site.captured, site.profit) for site in sites]), "dots")
    axes = "demand that the chain captures", "franchisee's profit"
    chart = _chart("The front: what each side gives up", axes, [dots], (knee.captured, knee.profit))
    choices = [
        (
            site,
            f"{'The knee: at' if site == knee else 'At'} "
            f"{shortened(site.name, MOST_LETTERS) if site.name else position(site)}, with quality "
            f"{figure(site.quality, 4)}, the franchisee earns {figure(site.profit)} and the chain "
            f"captures {figure(site.captured)}.",
        )
        for site in sites
    ]
    return chart._replace(choices=choices)


def _by_count(plan: Plan) -> Chart:
    points = np.array([(size.count, size.profit) for size in plan.by_count])
    curves = [Curve(points), Curve(points, "dots")]
    if plan.target_share is not None and (fewest := plan.fewest(plan.target_share)):
        ends = [(fewest.count, profit) for profit in (points[:, 1].min(), points[:, 1].max())]
        name = f"a share of {figure(100 * plan.target_share)}%: {counted(fewest.count, 'store')}"
        curves.insert(0, Curve(np.array(ends), "dashes", FAINT, name))
    axes, answer = ("new stores", "profit"), (len(plan.opened), plan.profit)
    return _chart("Profit against the number of stores", axes, curves, answer, whole=True)
