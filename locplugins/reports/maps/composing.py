"""From a result to its scene."""

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.problem import Problem
from locplugins.reports.maps import ground, marks
from locplugins.reports.maps.labels import place_labels
from locplugins.reports.maps.profit import profit_shading
from locplugins.reports.maps.scene import Scene
from locplugins.reports.maps.shares import share_shadings
from locplugins.reports.maps.towns import MOST_TOWNS, ground_of, towns_of
from locplugins.reports.origins import Origins
from locplugins.reports.outcome import opened
from locplugins.reports.places import in_plane
from locplugins.results.record import Record

MARGIN = 0.06  # of the longer side
NARROWEST = 0.6  # the shorter side, as a part of the longer
ROADS_CREDIT = "Roads: © OpenStreetMap contributors."
FIRST_TOWNS = 6  # are named before the stores, to give the reader their bearings


def has_map(result: Record) -> bool:
    """Whether the market and every site have coordinates. Under a matrix they need not."""
    sites = [*opened(result), *([result.follower] if result.follower else [])]
    placed = all(site.x is not None for site in sites)
    return result.problem is not None and result.problem.market.has_positions and placed


def scene_of(result: Record, origins: Origins, most_towns: int = MOST_TOWNS) -> Scene:
    problem = result.problem
    assert problem is not None
    market, towns = problem.market, towns_of(problem.market, origins, most_towns)
    answers = list(marks.answer_marks(result, problem))
    compared = list(marks.compared_marks(result, problem))
    further = list(marks.further_marks(result, problem, [*answers, *compared]))
    stores, places = marks.store_marks(result, problem), marks.town_marks(towns)
    shown = [*answers, *compared, *stores, *further, *places]
    window = _window(problem, np.array([mark.position for mark in shown]))

    new = np.reshape([mark.position for mark in answers], (-1, 2))
    profit = profit_shading(result, window)
    shares = share_shadings(
        towns, ground_of(towns.positions, window), np.vstack([market.facility_positions, new])
    )
    discs = ground.forbidden_discs(problem, new if len(new) else window.mean(axis=0)[None])
    roads, all_roads = ground.roads_in(problem, window)
    points, plots = len(market.weight), problem.plots
    listed = len(result.candidates) if plots is None or plots.are_junctions else len(plots)
    omissions = {
        f"The {points:,} demand points are merged into {len(places):,} groups of neighbours; "
        "origins.csv has each one.": len(places) < points,
        f"Of the forbidden discs, the {len(discs):,} nearest to the answer are drawn.": (
            0 < len(discs) < points
        ),
        f"Of the existing stores, the {len(stores):,} that lose most are drawn.": (
            len(stores) < len(market.owned)
        ),
        f"About {marks.MOST_PLOTS:,} of the candidates are drawn.": listed > marks.MOST_PLOTS,
        "Some minor roads are not drawn.": not all_roads,
        ROADS_CREDIT: bool(roads),
    }
    first, later = places[:FIRST_TOWNS], places[FIRST_TOWNS:]
    return Scene(
        window=window,
        unit="km" if market.projection else "",
        shadings=[*([profit] if profit else []), *shares],
        forbidden=ground.forbidden_rings(problem, window),
        discs=discs,
        roads=roads,
        marks=shown,
        labels=place_labels(
            [*answers, *first, *compared, *stores, *further, *later],
            window,
            len(answers) + len(first),
        ),
        notes=[note for note, holds in omissions.items() if holds],
    )


def around_site(result: Record, scene: Scene) -> Array:
    """A square around the one new store that holds its nearest towns; else the whole window."""
    problem, sites = result.problem, opened(result)
    if problem is None or len(sites) != 1:
        return scene.window
    site = in_plane(problem, sites)[0, :2]
    apart = np.abs(problem.market.positions - site).max(axis=1)
    reach = np.clip(1.15 * np.quantile(apart, 0.3), 0.01 * scene.side, 0.5 * scene.side)
    return np.array([site - reach, site + reach])


def _window(problem: Problem, positions: Array) -> Array:
    lower, upper = positions.min(axis=0), positions.max(axis=0)
    sides = upper - lower
    if not sides.any():
        sides += 4 * problem.min_distance.max() or 1.0
    half = np.maximum(sides, NARROWEST * sides.max()) / 2 + MARGIN * sides.max()
    return (lower + upper) / 2 + np.array([-half, half])
