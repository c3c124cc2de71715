"""The forbidden areas and the roads, cut down to what a page can hold."""

from typing import Any

import numpy as np
import shapely

from locplugins.core.arrays import Array, length
from locplugins.problems.problem import Problem
from locplugins.problems.region import Region
from locplugins.reports.maps.scene import Roads

MOST_CORNERS = 60_000  # of the polygons, and of the roads: about 8 bytes each
CORNERS_TO_START = 3  # a line's first corner takes as many bytes as so many others
FINEST = 1e-5  # of the map's side: the detail that polygons keep if there is room
ROAD_DETAIL = 2e-4
MOST_DISCS = 3000
ROAD_CLASSES = ((65.0, 1.6), (33.0, 0.9), (0.0, 0.35))  # from so many km/h, so many px wide
FEW_SEGMENTS, BOLDER = 2000, 2.5  # hairlines suit only a dense network
MOST_SEGMENTS = 200_000  # beyond which a class of slower roads is not worth merging


def forbidden_rings(problem: Problem, window: Array) -> list[Array]:
    """All but the region and its allowed land, to well beyond the window."""
    entrant, side = problem.entrant, np.ptp(window, axis=0).max()
    boundless = problem.plots is not None and entrant.region is None  # no box holds plots back
    if boundless and entrant.allowed is None and entrant.excluded is None:
        return []
    region = Region(problem.market, entrant)
    if boundless:
        region.box = window
    box, land = region.box, region.land()
    world = shapely.box(*(box if boundless else window + np.array([[-2], [2]]) * side).ravel())
    free = shapely.box(*box.ravel())
    free = free if land is None else free.intersection(land)
    barred, tolerance = world.difference(free), FINEST * side
    while _cost(rings := _rings(barred, tolerance)) > MOST_CORNERS:
        tolerance *= 2
    return rings


def forbidden_discs(problem: Problem, around: Array) -> Array:
    """Rows of a centre and two radii; of a large market, only those nearest to these positions."""
    if problem.plots is not None:
        return np.empty((0, 4))  # a plot may be built on, however near
    market, rows = problem.market, np.arange(len(problem.min_distance))
    if len(rows) > MOST_DISCS:
        apart = np.full(len(rows), np.inf)
        for position in around:
            apart = np.minimum(apart, length(market.positions - position))
        rows = np.argpartition(apart, MOST_DISCS)[:MOST_DISCS]
    radii = problem.min_distance[rows, None] / np.sqrt(market.distance_weights)
    return np.hstack([market.positions[rows], radii])


def roads_in(problem: Problem, window: Array) -> tuple[list[Roads], bool]:
    """The roads from the fastest down, as far as they fit; and whether that is all of them."""
    travel: Any = problem.market.travel
    if travel is None or travel.role != "roads":
        return [], True
    side = np.ptp(window, axis=0).max()
    segments, speeds = travel.lines(window + np.array([[-0.25], [0.25]]) * side)
    bolder = BOLDER if len(segments) < FEW_SEGMENTS else 1
    found: list[Roads] = []
    room, fastest = MOST_CORNERS, np.inf
    for slowest, width in ROAD_CLASSES:
        rows = np.flatnonzero((speeds >= slowest) & (speeds < fastest))
        if len(rows) > MOST_SEGMENTS and found:
            return found, False
        lines, fastest = _merged(segments[rows], ROAD_DETAIL * side), slowest
        costs = np.cumsum([len(line) + CORNERS_TO_START for line in lines])
        fitting = int(np.searchsorted(costs, room))
        found += [Roads(lines[:fitting], width * bolder)] if fitting else []
        if fitting < len(lines):
            return found, False
        room -= _cost(lines)
    return found, True


def _merged(segments: Array, tolerance: float) -> list[Array]:
    """Each street once, from junction to junction, the longest first."""
    if not len(segments):
        return []
    ends = np.sort(segments[..., 0] + 1j * segments[..., 1], axis=1)
    once = np.unique(ends.view(float), axis=0).reshape(-1, 2, 2)
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(once)))
    lines = lines[np.argsort(-shapely.length(lines), kind="stable")[:MOST_CORNERS]]
    return _corners(shapely.simplify(lines, tolerance, preserve_topology=False))


def _rings(shape: Any, tolerance: float) -> list[Array]:
    simpler = shapely.orient_polygons(shapely.simplify(shape, tolerance, preserve_topology=False))
    return _corners(shapely.get_rings(shapely.get_parts(simpler)))


def _corners(lines: Any) -> list[Array]:
    corners, line = shapely.get_coordinates(lines, return_index=True)
    return np.split(corners, np.flatnonzero(np.diff(line)) + 1) if len(corners) else []


def _cost(lines: list[Array]) -> int:
    return sum(len(line) + CORNERS_TO_START for line in lines)
