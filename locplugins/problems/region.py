"""An entrant's region and polygons, each from its own coordinate system into the plane."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Mask, length
from locplugins.core.errors import InputError
from locplugins.geometry import systems
from locplugins.geometry.projection import MARGIN_KM, WINDOW_ROOM, Projection
from locplugins.geometry.systems import LONLAT, system_name
from locplugins.problems.entrant import Entrant
from locplugins.problems.geography import default_radius, in_metres
from locplugins.problems.market import Market
from locplugins.problems.tables.polygons import Polygons, as_polygons

REGION_REACH = 10, 100  # a region is within so many of the market's radii of it, plus so many km
# Farther west or east than this, an edge of over 180° means the short way round.
PACIFIC_LONGITUDE = 120
OUTLINE_PIECES = 32  # for a side of the region, where only touching it or not is asked


@dataclass(frozen=True)
class Fence:
    """The polygons of `allowed` or `excluded`, as one market reads them."""

    key: str
    polygons: Polygons
    system: str | None  # None in a market of plain x and y
    nearby: Any  # those polygons that reach near the region, repaired
    notes: tuple[str, ...]


class Region:
    """Where an entrant may stand, but for the discs. `box` is rows (lower, upper) of the plane."""

    def __init__(self, market: Market, entrant: Entrant) -> None:
        self.market, self.entrant, self.projection = market, entrant, market.projection
        if not market.has_positions:
            for key in ("region", "allowed", "excluded"):
                if getattr(entrant, key) is not None:
                    raise InputError(
                        f"{key} needs coordinates in both {market.demand.origin.source} and "
                        f"{market.facilities.origin.source}."
                    )
        self._data = np.vstack([market.positions, market.facility_positions])
        self.box = np.array([self._data.min(axis=0), self._data.max(axis=0)])
        self._outline = None  # of a region that bends in the plane, in the tables' coordinates
        if entrant.region is not None and self.projection is not None:
            self._outline = self._curved_outline(self.projection)
            self.box = np.reshape(self.projection.shape_to_plane(self._outline).bounds, (2, 2))
        elif entrant.region is not None:
            self.box = np.reshape(entrant.region, (2, 2))
            if self.box[0, 0] > self.box[1, 0]:
                raise InputError(
                    f"region {list(entrant.region)} is reversed: give west, south, east, north."
                )

    @cached_property
    def fences(self) -> list[Fence]:
        given = {"allowed": self.entrant.allowed, "excluded": self.entrant.excluded}
        return [self._fence(k, as_polygons(k, it)) for k, it in given.items() if it is not None]

    def land(self) -> Any:
        """The ground in the plane on which a site may stand. None for all of the box."""
        if self._outline is None and not self.fences:
            return None
        import shapely

        land = self._outline
        if land is None:
            land = self._window(None if self.projection is None else self.projection.system)
        for fence in self.fences:
            ground = self._in_tables(fence)
            land = land.intersection(ground) if fence.key == "allowed" else land.difference(ground)
        land = shapely.union_all([part for part in shapely.get_parts(land) if part.area > 0])
        if self.projection is not None and not land.is_empty:
            land = self.projection.shape_to_plane(land).buffer(-MARGIN_KM, join_style="mitre")
        if land.is_empty:
            names = " and ".join(fence.polygons.origin.name for fence in self.fences)
            raise InputError(
                f"No feasible site: the polygons of {names} leave nothing of the region, which is "
                "by default the box around the data. Check their coordinate system."
            )
        return land

    def holds(self, points: Array) -> Mask:
        """Which positions of the plane are in the region, whatever its polygons say."""
        if self._outline is None or self.projection is None:
            return np.asarray(((points >= self.box[0]) & (points <= self.box[1])).all(axis=1))
        return self._covers([self._outline], self.projection.system, points)

    def bars(self, fence: Fence, points: Array) -> Mask:
        """Which positions of the plane the fence forbids."""
        return self._covers(fence.nearby, fence.system, points) != (fence.key == "allowed")

    def _covers(self, shapes: Any, system: str | None, points: Array) -> Mask:
        import shapely

        rows = shapely.STRtree(shapes).query(shapely.points(self._in(system, points)), "intersects")
        return np.isin(np.arange(len(points)), rows[0])

    def _in(self, system: str | None, points: Array) -> Array:
        if system is None or self.projection is None:
            return points
        return self.projection.to_system(points, system)

    def _curved_outline(self, projection: Projection) -> Any:
        import shapely

        for system in self.market.geography.systems:
            box = self._region_in(system, projection)
            if box is not None:
                outline = shapely.box(*box.ravel())
                own = system == projection.system
                return outline if own else projection.shape_to_tables(outline, system)
        raise InputError(
            f"region {list(self.entrant.region)} must be an area near the market, in lon and lat "
            "or the coordinates of the tables: west, south, east, north. Are lon and lat swapped?"
        )

    def _region_in(self, system: str, projection: Projection) -> Array | None:
        """The region's corners, if in this system they make an area near the market."""
        box = np.reshape(self.entrant.region, (2, 2))
        if systems.in_degrees(system):
            if (np.abs(box) > [360, 90]).any():
                return None
            if box[0, 0] > box[1, 0]:
                box[1, 0] += 360
            box[:, 0] -= 360 * np.round((box[:, 0].mean() - projection.lon) / 360)
        elif (np.abs(box) <= 180).all():
            return None
        corners = projection.from_lonlat(systems.convert(box, system))
        if (box[0] >= box[1]).any() or not np.isfinite(corners).all():
            return None
        reach = REGION_REACH[0] * length(self._data).max() + REGION_REACH[1]
        near = length(corners.mean(axis=0)) < reach + length(corners[1] - corners[0])
        return box if near else None

    def _window(self, system: str | None) -> Any:
        """A box of the system around the region, with room to spare."""
        import shapely

        if system is None or self.projection is None:
            room = WINDOW_ROOM * np.ptp(self.box, axis=0).max() + 1e-6 * max(
                np.abs(self.box).max(), 1
            )
            return shapely.box(*(self.box[0] - room), *(self.box[1] + room))
        window = self.projection.window(self.box, system)
        return shapely.Polygon() if window is None else shapely.box(*window.ravel())

    def _fence(self, key: str, polygons: Polygons) -> Fence:
        """In their own system, or else in the first in which they touch the region."""
        choices: tuple[str | None, ...] = (None,)
        if self.projection is not None:
            choices = (polygons.crs,) if polygons.crs else self.market.geography.systems
        for system in choices:
            nearby = self._nearby(polygons, system)
            if self._touch(nearby, system):
                return Fence(key, polygons, system, nearby, tuple(self._guessed(polygons, system)))
        system = self._system_of_strays(polygons)
        effect = ", so it excludes nothing" if key == "excluded" else ""
        reading = f"It was read as {system_name(system)}" if system else "The tables name no crs"
        note = (
            f"No polygon of {polygons.origin.name} touches the region{effect}. {reading}: check "
            "its coordinate system and the order of its axes."
        )
        return Fence(key, polygons, system, self._nearby(polygons, system), (note,))

    def _guessed(self, polygons: Polygons, system: str | None) -> Iterator[str]:
        name = polygons.origin.name
        if system is None and polygons.crs not in (None, LONLAT):
            yield (
                f"The market names no crs, so the coordinates of {name} were taken as they stand. "
                f'If the tables share its system, set crs = "{system_name(polygons.crs)}".'
            )
        elif system and not polygons.crs and system not in (self.market.crs, LONLAT):
            yield f"{name} declares no coordinate system, and was read as {system_name(system)}."

    def _system_of_strays(self, polygons: Polygons) -> str | None:
        """For polygons that miss the region. They might not, if their system were known."""
        import shapely

        corners, source = shapely.get_coordinates(polygons), polygons.origin.source
        degrees = systems.could_be_degrees(corners)
        if self.projection is None:
            positions = self.market.positions
            projected = polygons.crs is not None and not systems.in_degrees(polygons.crs)
            if len(corners) and (
                (degrees and in_metres(positions))
                or (projected and systems.could_be_degrees(positions))
            ):
                system = system_name(polygons.crs) if projected and polygons.crs else "degrees"
                raise InputError(
                    f"{source} is in {system}, but the tables have x and y in no named system. "
                    'Name it, as in crs = "EPSG:25830", or crs = "EPSG:4326" for lon and lat.'
                )
            return None
        if polygons.crs is not None or degrees:
            return polygons.crs or LONLAT
        if systems.in_degrees(self.projection.system):
            raise InputError(
                f"{source} declares no coordinate system, and is not in lon and lat. Name its "
                'system, as in { file = "…", crs = "EPSG:25830" }.'
            )
        return self.projection.system

    def _nearby(self, polygons: Polygons, system: str | None) -> Any:
        import shapely

        from locplugins.geometry import shapes

        window, found = self._window(system), np.array(polygons, object)
        if system and systems.in_degrees(system) and self.projection and not window.is_empty:
            if abs(self.projection.lon) > PACIFIC_LONGITUDE:
                found = shapes.across_antimeridian(found)
            found = shapes.within_longitudes(found, window.bounds[0], window.bounds[2])
        return shapes.repaired(found[np.sort(shapely.STRtree(found).query(window))])

    def _touch(self, shapes: Any, system: str | None) -> bool:
        import shapely

        if not len(shapes):
            return False
        steps = np.linspace(self.box[0], self.box[1], OUTLINE_PIECES + 1)
        edges = [
            np.column_stack([steps[:, 0], np.full(len(steps), self.box[0, 1])]),
            np.column_stack([np.full(len(steps), self.box[1, 0]), steps[:, 1]]),
        ]
        half = np.vstack(edges)
        ring = self._in(system, np.vstack([half, self.box.sum(axis=0) - half]))
        return bool(shapely.intersects(shapely.make_valid(shapely.Polygon(ring)), shapes).any())

    def _in_tables(self, fence: Fence) -> Any:
        """The fence as one shape, in the tables' coordinates."""
        import shapely

        from locplugins.geometry import shapes

        ground, system, projection = shapely.union_all(fence.nearby), fence.system, self.projection
        if system is None or projection is None or projection.agrees_with(system):
            return ground
        # Far from the market, one system may have no place for the other's points.
        near, _ = shapes.parts([ground.intersection(self._window(system))], shapes.POLYGON)
        return shapely.union_all(shapes.repaired(projection.shape_to_tables(near, system)))


def region_in_plane(market: Market, entrant: Entrant) -> tuple[Array, Any]:
    """The bounding box as rows (lower, upper), and the land within it: None for all of it."""
    region = Region(market, entrant)
    land = region.land()
    for fence in region.fences:
        for note in fence.notes:
            fence.polygons.origin.tell(note)
    return region.box, land


def foreign_systems(market: Market, entrant: Entrant) -> dict[str, str]:
    """The systems of those polygons that are not in the tables' coordinates."""
    if market.projection is None:
        return {}
    return {
        fence.key: fence.system
        for fence in Region(market, entrant).fences
        if fence.system and not market.projection.agrees_with(fence.system)
    }


def forbidden_radii(market: Market, box: Array) -> Array:
    """min_distance, or its default."""
    if "min_distance" in market.columns:
        return market.columns["min_distance"]
    points = len(market.weight)
    if market.travel is not None:
        return np.full(points, market.travel.default_floor(box, market.decay_takes_zero))
    return np.full(points, default_radius(box, points))
