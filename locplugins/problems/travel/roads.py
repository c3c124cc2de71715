"""Minutes by car from each demand point to any place, on the roads of an OpenStreetMap extract."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.cache import digest_of
from locplugins.core.errors import InputError
from locplugins.core.options import positive_number, reject_unknown
from locplugins.core.text import counted, figure, listing
from locplugins.geometry.projection import Projection
from locplugins.geometry.roads.network import Network
from locplugins.geometry.roads.tags import MINOR_CLASSES, SPEEDS
from locplugins.geometry.systems import LONLAT
from locplugins.problems.geography import default_radius
from locplugins.problems.places import Places
from locplugins.problems.tables.origin import Origin
from locplugins.problems.travel.base import Travel

ACCESS_SPEED = 15.0  # km/h in a straight line to the nearest node, as on driveways and in car parks
ON_ROAD_KM = 0.01  # a place this near to a motorway's node was meant to be on it
FAR_KM = 0.5  # from the nearest node: a leg of two minutes, which is a guess
ELSEWHERE_KM = 20.0  # with no demand point this near to a road, the extract is of another place
WHOLE = 0.8  # of the nodes: real extracts have over nine in ten in their largest part
MOST_HELD = 125_000_000  # times: 1 GB. More are searched for as they are asked, and not kept.
MOST_TIMES = 1_000_000_000  # take some minutes
KEPT_TABLES = 4  # of times: the stores', each side's plots', and one more
SHOWN = 10  # names in a note
NODE = "node"


class Roads(Travel):
    """A trip is a straight leg to the nearest node, the quickest drive, and a leg to the place."""

    role, unit = "roads", "minutes"

    def __init__(
        self, network: Network, access: float, points: Places, projection: Projection
    ) -> None:
        self.network, self.access, self.points = network, access, points
        self.projection = projection
        self.origin = Origin(str(network.path), is_file=True, row_word=NODE, system=LONLAT)
        self.rows = int(network.graph.counts[0])
        self._nodes = projection.from_lonlat(network.graph.lonlat)
        self._tables: dict[str, Array] = {}
        self._starts, self._first_legs = self._snapped(points)
        if self._first_legs.min() > ELSEWHERE_KM:
            lon, lat = np.median(network.graph.lonlat, axis=0)
            raise InputError(
                f"The roads of {network.path}, around lon {lon:.2f}, lat {lat:.2f}, are "
                f"{self._first_legs.min():,.0f} km from the nearest demand point. Is it the right "
                "extract, and are lon and lat swapped?"
            )

    @classmethod
    def of(cls, given: Any, speeds: Any, points: Places, projection: Projection | None) -> "Roads":
        """From a file's path, or from the roads of an earlier market."""
        by_class, access = _checked(speeds)
        if projection is None:
            raise InputError(
                f"Roads need to know where on Earth the market is. Give {points.origin.source} lon "
                'and lat, or name the system of x and y, as in crs = "EPSG:25830".'
            )
        if not isinstance(given, Roads):
            if not isinstance(given, str | os.PathLike):
                raise InputError(f"roads must be the path of a file, not a {type(given).__name__}.")
            return cls(Network(Path(given), by_class), access, points, projection)
        if by_class != given.network.speeds:
            return cls(Network(given.network.path, by_class), access, points, projection)
        same = (access, projection, points.names) == (
            given.access,
            given.projection,
            given.points.names,
        )
        if same and np.array_equal(_positions(points), _positions(given.points)):
            return given
        return cls(given.network, access, points, projection)

    def __getstate__(self) -> dict[str, Any]:
        return {name: it for name, it in vars(self).items() if not name.endswith("_tree")} | {
            "_tables": {}
        }

    @property
    def description(self) -> str:
        return (
            f"Distances are minutes by car on the roads of {self.origin.name} (© OpenStreetMap "
            "contributors), from the customer to the store. One-way streets, closed roads and "
            "speeds count; turns, signals, barriers, ferries and traffic do not."
        )

    @property
    def digest(self) -> str:
        return digest_of(self.network.digest, repr(self.access))

    def to(self, places: Places, points: Any) -> Array:
        ends, last_legs = self._snapped(places)
        if len(places) * len(self.points) > MOST_HELD:
            return self._trips(self.network.search, points, ends, last_legs)
        key = digest_of(ends, last_legs)
        minutes = self._tables.pop(key, None)
        if minutes is None:
            minutes = self._trips(self.network.minutes, slice(None), ends, last_legs)
            minutes.flags.writeable = False
        self._tables = dict([*self._tables.items(), (key, minutes)][-KEPT_TABLES:])
        return minutes[:, points]

    def _trips(
        self, drive: Callable[[Index, Index], Array], points: Any, ends: Index, last_legs: Array
    ) -> Array:
        if len(ends) * len(self.points) > MOST_TIMES:
            raise InputError(
                f"{len(self.points):,} demand points and {len(ends):,} places need more than "
                f"{MOST_TIMES:,} driving times, the limit. Give a smaller region or a list of "
                "candidates, or merge nearby points."
            )
        minutes = drive(self._starts[points], ends)
        minutes += 60 * self._first_legs[points] / self.access
        minutes += 60 * last_legs[:, None] / self.access
        return minutes

    def default_floor(self, box: Array, takes_zero: bool) -> float:
        """The plane's default, as a time at the usual speed off the road."""
        return 60 * default_radius(box, len(self.points)) / ACCESS_SPEED

    def junctions(self, box: Array, land: Any) -> Places:
        rows = np.flatnonzero(self.network.graph.is_junction & _within(self._nodes, box))
        if land is not None:
            import shapely

            shapely.prepare(land)
            rows = rows[shapely.intersects_xy(land, *self._nodes[rows].T)]
        if not len(rows):
            raise InputError(
                f"No feasible site: no junction of {self.origin.source} is in the region, which is "
                "by default the box around the data. Give a larger region, or candidates."
            )
        ids = self.network.graph.ids[rows]
        names = tuple(f"{NODE} {number}" for number in ids.tolist())
        return Places(names, self._nodes[rows], self.origin.copy(row_numbers=ids))

    def lines(self, box: Array) -> tuple[Array, Array]:
        """The segments that come near a box of the plane, as (n, 2, 2), and their km/h."""
        graph = self.network.graph
        ends = self._nodes[graph.segments]
        near = ((ends.max(axis=1) >= box[0]) & (ends.min(axis=1) <= box[1])).all(axis=1)
        return ends[near], graph.speeds[near].max(axis=1)

    def notes(self, places: Sequence[Places]) -> Iterator[str]:
        share = len(self._nodes) / self.network.graph.counts[1]
        if share < WHOLE:
            yield (
                f"The roads of {self.origin.name} fall into parts that no car can go between and "
                f"back. Only the largest is used, with {share:.0%} of the nodes."
            )
        for each in (self.points, *places):
            yield from self.site_notes(each)

    def site_notes(self, places: Places) -> Iterator[str]:
        """Which are far from the roads."""
        km = self._snapped(places)[1]
        extent = np.array([self._nodes.min(axis=0), self._nodes.max(axis=0)])
        inside, name = _within(_positions(places), extent), self.origin.name
        for among, where in (
            (inside, f"over {FAR_KM:g} km from the connected roads of {name}"),
            (~inside, f"outside the area that the connected roads of {name} cover"),
        ):
            rows = np.flatnonzero(among & (km > FAR_KM))
            farthest = rows[np.argsort(-km[rows], kind="stable")].tolist()
            if farthest:
                named = (f"{places.called(row)} ({figure(km[row], 2)} km)" for row in farthest)
                yield (
                    f"In {places.origin.name}, {counted(len(rows), 'place')} "
                    f"{'lies' if len(rows) == 1 else 'lie'} {where}: {listing(named, SHOWN)}. "
                    f"{self._leg()}"
                )

    def _leg(self) -> str:
        if math.isinf(self.access):
            return "The way to the nearest road is not counted."
        return f"The way to the nearest road counts as a straight line at {self.access:g} km/h."

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self._nodes, balanced_tree=False)

    @cached_property
    def _street_tree(self) -> KDTree:
        return KDTree(self._nodes[self.network.graph.is_on_street], balanced_tree=False)

    def _snapped(self, places: Places) -> tuple[Index, Array]:
        """Each place's node, and the km to it."""
        origin = places.origin
        if (origin.source, origin.row_word) == (self.origin.source, NODE):
            # A junction is its own node, even right beneath another on a bridge.
            nodes = np.searchsorted(self.network.graph.ids, origin.row_numbers)
            return nodes, np.zeros(len(places))
        positions, streets = _positions(places), self.network.graph.is_on_street
        km, nodes = self._tree.query(positions)
        beside = np.flatnonzero(~streets[nodes] & (km > ON_ROAD_KM))
        if len(beside) and streets.any():
            km[beside], found = self._street_tree.query(positions[beside])
            nodes[beside] = np.flatnonzero(streets)[found]
        return nodes, km


def _positions(places: Places) -> Array:
    assert places.positions is not None
    return places.positions


def _within(points: Array, box: Array) -> Mask:
    return np.asarray(((points >= box[0]) & (points <= box[1])).all(axis=1))


def _checked(speeds: Mapping[str, float] | None) -> tuple[dict[str, float], float]:
    """The speeds by class, and that of the leg to the nearest road, which may be infinite."""
    given = dict(speeds or {})
    reject_unknown(given, [*SPEEDS, *MINOR_CLASSES, "access"], "class of road in speeds:")
    access = given.pop("access", ACCESS_SPEED)
    return (
        {name: positive_number(f"speeds: {name}", it, or_zero=True) for name, it in given.items()},
        math.inf if access == math.inf else positive_number("speeds: access", access),
    )
