"""The ground coloured by what a store would earn there."""

from dataclasses import replace
from typing import Any

import contourpy
import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.evaluator import Evaluator
from locplugins.core.text import figure, span
from locplugins.problems.plots.sums import MOST_HELD
from locplugins.problems.problem import Problem
from locplugins.problems.seeding.scoring import LARGE, values_at
from locplugins.problems.site_objective import SiteObjective
from locplugins.reports.maps.scene import Band, Shading
from locplugins.reports.maps.shares import bands_of
from locplugins.reports.maps.towns import ground_of
from locplugins.reports.origins import against_follower, attraction_of, remaining_attraction
from locplugins.reports.outcome import opened, totals
from locplugins.reports.places import in_plane
from locplugins.reports.scales import alternate, ramp, round_steps, short_figures
from locplugins.results.record import Record

SURFACE_TERMS = 6e7  # of a site and a demand point: what a map may cost without a sketch
SURFACE_SIDE = 160  # grid points, at most
FINE_SIDE, FINE_REACH = 31, 0.03  # more lines around the site, within this part of the map's side
OPENING = 3.0  # of the sketch; its error is then far below one step of colour
SHADED_PERCENTILES = 5, 99.97  # so that a few extremes do not use up the colours
STEPS = 14
MOST_CORNERS = 80_000  # of the contours; a rough surface is drawn from a coarser grid
SQUARES = 64  # along the map's side; of the plots in one, only the best colours the ground
FOLLOWER_STAYS = ", if the follower stayed where it is"
GAIN_COLOURS = ("#fdf5cd", "#fde9a5", "#fbc56d", "#ee8b45")
LOSS_COLOURS = ("#e2deea", "#f7f6f7")


def profit_shading(result: Record, window: Array) -> Shading | None:
    problem = result.problem
    assert problem is not None
    if problem.plots is None:
        return _surface(result, problem, window)
    return None if problem.plots.positions is None else _of_plots(result, problem, window)


def _surface(result: Record, problem: Problem, window: Array) -> Shading | None:
    objective, quality, baseline, caption = _one_store(result, problem)
    x, y = _grid(problem, window, in_plane(problem, opened(result)[:1]))
    positions = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    if len(objective.kernel) < LARGE:
        values = objective.values(np.insert(positions, 2, quality, axis=1))
    else:
        values = values_at(Evaluator(objective), positions, np.array([quality]), OPENING)
    gain = -values.ravel() - baseline
    allowed = gain[objective.area.holds(positions) & np.isfinite(gain)]
    shaded = allowed if len(allowed) else gain[np.isfinite(gain)]
    limits = _limits(shaded, SHADED_PERCENTILES)
    if limits is None:
        return None
    # Just outside the limits, so that the poles at the demand points bend no contour.
    low, high = limits[0] - np.ptp(limits), limits[-1] + np.ptp(limits)
    heights = np.nan_to_num(gain, nan=low).clip(low, high).reshape(len(y), len(x))
    colours = _colours(limits)
    for step in (1, 2, 4):
        contours = contourpy.contour_generator(
            x[::step], y[::step], heights[::step, ::step], fill_type="OuterOffset"
        )
        bands = [
            Band(_rings_above(contours, limit), colour)
            for limit, colour in zip([2 * low - high, *limits[1:-1]], colours, strict=True)
        ]
        if sum(len(ring) for band in bands for ring in band.rings) <= MOST_CORNERS:
            break
    return Shading("profit", "Profit", caption, bands, colours, _key(limits, shaded), cells=False)


def _one_store(result: Record, problem: Problem) -> tuple[SiteObjective, float, float, str]:
    """Its objective and quality, the profit without it, and all that in words."""
    objective, sites = problem.sides[0].with_goals(problem.goals[-1]), opened(result)
    quality = sites[-1].quality if sites else float(objective.lower[2])
    store = f"store of quality {figure(quality, 3)}"
    if result.plan is not None:
        kernel = objective.kernel
        own = remaining_attraction(result) + sum(attraction_of(problem, site) for site in sites)
        kernel = replace(kernel, columns=kernel.columns | {"own": own})
        qualities = objective.lower[2], objective.upper[2]
        baseline = kernel.income * result.plan.captured
        caption = f"What one more {store} would add at each place, if the plan had room for it."
        return (
            SiteObjective(kernel, objective.area, qualities, ("profit",)),
            quality,
            baseline,
            caption,
        )
    baseline, what = _baseline(result)
    caption = f"{what} a {store} at each place"
    if result.follower is not None:
        objective = objective.against(in_plane(problem, [result.follower]))
        caption += FOLLOWER_STAYS
    return objective, quality, baseline, caption + "."


def _baseline(result: Record) -> tuple[float, str]:
    if result.model == "franchise":
        return 0.0, "The franchisee's profit from"
    figures = totals(result)
    against = "today" if figures.idle_profit is None else "opening nothing"
    return figures.profit - figures.gain, f"The gain in profit over {against}, from"


def _grid(problem: Problem, window: Array, sites: Array) -> list[Array]:
    """Its lines in x and in y. They cover the region, as far as the window shows it."""
    points = len(problem.market.weight)
    count = min(int((SURFACE_TERMS / min(points, LARGE)) ** 0.5), SURFACE_SIDE)
    fine = FINE_REACH * np.ptp(window, axis=0).max() * np.linspace(-1, 1, FINE_SIDE)
    lines = []
    for axis, (low, high) in enumerate(window.T):
        near = (sites[:, axis, None] + fine).ravel().clip(low, high)
        lines.append(np.union1d(np.linspace(low, high, count), near))
    return lines


def _rings_above(contours: contourpy.ContourGenerator, level: float) -> list[Array]:
    polygons: Any = contours.filled(level, np.inf)
    return [
        ring
        for corners, starts in zip(*polygons, strict=True)
        for ring in np.split(corners, starts[1:-1])
    ]


def _of_plots(result: Record, problem: Problem, window: Array) -> Shading | None:
    """Each plot colours the ground around it, or each square its best junction's."""
    positions, profits, caption = _plot_profits(result, problem)
    baseline, what = _baseline(result)
    order = np.argsort(-profits, kind="stable")
    squares = np.floor((positions[order] - window[0]) / np.ptp(window, axis=0).max() * SQUARES)
    kept = order[np.unique(squares, axis=0, return_index=True)[1]]
    kept = kept[np.isfinite(profits[kept])]
    if (limits := _limits(profits[kept] - baseline, (0, 100))) is None:
        return None
    classes, colours = np.searchsorted(limits[1:-1], profits[kept] - baseline), _colours(limits)
    bands = bands_of(ground_of(positions[kept], window), classes, colours)
    return Shading(
        "profit",
        "Profit",
        f"{what} {caption}.",
        bands,
        colours,
        _key(limits, profits[kept] - baseline),
    )


def _plot_profits(result: Record, problem: Problem) -> tuple[Array, Array, str]:
    """Positions, the profit of one store at each, and what is meant."""
    plots, sites = problem.plots, opened(result)
    assert plots is not None and plots.positions is not None
    noun = "junction" if plots.are_junctions else "candidate"
    # Going over very many junctions again would take as long as the search did.
    too_many = plots.are_junctions and len(plots) * len(plots.kernel) > MOST_HELD
    if too_many or (result.model == "single" and not plots.are_junctions and not result.candidates):
        known = [] if result.plan else [*sites, *result.alternatives, *result.front]
        which = f"each of the best {noun}s" if too_many else f"each {noun}, at its best quality"
        profits = np.array([site.profit for site in known])
        return in_plane(problem, known)[:, :2], profits, f"a store on {which}"
    qualities = np.clip(sites[-1].quality if sites else 0, plots.lowest, plots.highest)
    profits = -against_follower(result, plots).at(np.arange(len(plots)), qualities)[:, 0]
    store = "one store alone" if result.plan else "a store"
    caption = f"{store} on each {noun}, of quality {span(qualities.min(), qualities.max())}"
    return plots.positions, profits, caption + (FOLLOWER_STAYS if result.follower else "")


def _limits(values: Array, percentiles: tuple[float, float]) -> Array | None:
    low, high = np.percentile(values, percentiles) if len(values) else (0, 0)
    if high > 0:
        low = max(low, -high)  # how much a bad site loses is of less interest
    return round_steps(low, high, STEPS) if high - low > 1e-9 * abs(high) else None


def _colours(limits: Array) -> list[str]:
    losses = int((limits[:-1] < 0).sum())
    gains = len(limits) - 1 - losses
    return ramp(LOSS_COLOURS, losses)[:losses] + ramp(GAIN_COLOURS, gains)[:gains]


def _key(limits: Array, values: Array) -> list[str]:
    """The first and the last colour also stand for any values beyond the limits."""
    names = short_figures(limits)
    names[0] = "less" if values.min() < limits[0] else names[0]
    names[-1] = "more" if values.max() > limits[-1] else names[-1]
    return alternate(limits, names)
