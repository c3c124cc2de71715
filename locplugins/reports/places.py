"""Where a site is: in the model's plane, and in words."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.text import figure, printable
from locplugins.problems.problem import Problem
from locplugins.results.record import Site

SAME_SPOT = 1e-8  # of the market's size: what a change of coordinates may leave
SHORTEST_CODE = 8  # so that "Plot 123" is a name
SAME_PLANE = 1e-4  # km; a round trip through degrees and another datum errs by less
_COMPASS = (
    "east",
    "north-east",
    "north",
    "north-west",
    "west",
    "south-west",
    "south",
    "south-east",
)


def in_plane(problem: Problem, sites: Iterable[Site]) -> np.ndarray:
    """Sites as rows (x, y, quality) of the model's plane. They may come from another market."""
    sites, market = list(sites), problem.market
    rows = np.array([[site.x, site.y, site.quality] for site in sites], float).reshape(-1, 3)
    if market.crs is not None and len(rows):
        rows[:, :2] = market.to_plane(rows[:, :2])
    if market.projection is not None and sites and sites[0].lon is not None:
        # Each market has a plane of its own. In this one's, x and y keep a site exactly on its rim.
        found = market.projection.from_lonlat(np.array([[site.lon, site.lat] for site in sites]))
        if np.abs(found - rows[:, :2]).max() > SAME_PLANE:
            rows[:, :2] = found
    return rows


def on_junctions(problem: Problem) -> bool:
    return problem.plots is not None and problem.plots.are_junctions


def shortened(name: str, most: int) -> str:
    name = printable(name)
    return name if len(name) <= most else name[: most - 1] + "…"


def is_code(name: str) -> bool:
    """Such as a census tract's number, which tells a reader nothing about where it is."""
    return len(name) > SHORTEST_CODE and sum(map(str.isdigit, name)) > len(name) / 3


def position(site: Site) -> str:
    """Empty if the site has no coordinates."""
    if site.x is None or site.y is None:
        return ""
    if site.lon is None:
        return f"x {figure(site.x, 6)}, y {figure(site.y, 6)}"
    return f"lon {site.lon:.5f}, lat {site.lat:.5f}"


def landmark(problem: Problem | None, site: Site) -> str:
    """Such as "1.5 km north of Murcia": from the nearest demand point, or else the nearest store.

    Empty if neither has a name that tells where it is.
    """
    if problem is None or site.x is None or not problem.market.has_positions:
        return ""
    market, point = problem.market, in_plane(problem, [site])[0, :2]
    unit = "" if site.lon is None else " km"
    if "name" in market.demand and (near := _bearing(point, market.positions, market.names, unit)):
        return near
    if "name" in market.facilities:
        return _bearing(point, market.facility_positions, market.facility_names, unit)
    return ""


def _bearing(point: Array, positions: Array, names: Sequence[str], unit: str) -> str:
    offsets = point - positions
    squared = np.einsum("ij,ij->i", offsets, offsets)
    nearest = int(squared.argmin())
    (dx, dy), name = offsets[nearest], names[nearest]
    if not name or is_code(name):
        return ""
    if squared[nearest] <= SAME_SPOT**2 * squared.max():
        return f"at {name}"
    heading = _COMPASS[round(math.atan2(dy, dx) / (math.pi / 4)) % 8]
    return f"{figure(math.hypot(dx, dy), 2)}{unit} {heading} of {name}"


def whereabouts(problem: Problem | None, site: Site) -> str:
    """The site's name or else its position, and in brackets what more is known."""
    first, *more = filter(None, [site.name, position(site), landmark(problem, site)])
    return f"{first} ({'; '.join(more)})" if more else first
