"""Finds each table's coordinate system, puts all in one plane, and catches the usual mix-ups."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from locplugins.core.arrays import Array, length
from locplugins.core.errors import InputError
from locplugins.geometry import systems
from locplugins.geometry.projection import Projection
from locplugins.geometry.systems import LONLAT, km_between, median_place, system_name
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.headers import DEGREES, PLANE

DEFAULT_RADIUS = 0.1  # of the side of a point's equal share of the region
TOLERATED_STRETCH = 0.005
# Layers of one market lie within so many of its radii of each other, plus so many km. The first
# pair admits a guess at a system, the second raises a suspicion, and the third is an error.
AMONG, NEAR, CONCEIVABLE = (2, 50), (5, 50), (50, 1000)
SWAP_GAIN = 5  # how much nearer a table must come, with its axes swapped, for that to be the cause
SAMPLED_ROWS = 1000  # tell where a table lies
SMALLEST_METRES = 1e4  # projected coordinates are seldom below this


@dataclass(frozen=True)
class Geography:
    """Both tables in one plane. Each is left with lon and lat, or with x and y in `crs`."""

    demand: Columns
    facilities: Columns
    positions: Array
    facility_positions: Array
    projection: Projection | None = None  # None for plain x and y, which are not on the Earth
    systems: tuple[str, ...] = ()  # to try for coordinates that declare none, in this order
    notes: tuple[str, ...] = ()
    has_positions: bool = True  # without coordinates, the positions are zeros that mean nothing

    def place(self, table: Columns) -> tuple[Columns, Array]:
        """A further table, such as one of sites, and its positions in the plane."""
        table.require(position=True)
        if self.projection is None:
            return self._plain(table)
        middle = np.array([self.projection.lon, self.projection.lat])
        radius = length(self.positions).max()
        system = _own_system(table, None) or self._likely_system(table, middle, radius)
        lonlat = _lonlat(table, system)
        apart = km_between(lonlat, middle)
        swapped = (apart > _reach(radius, NEAR)) & (
            km_between(_swapped(table, system), middle) < apart / SWAP_GAIN
        )
        if swapped.any():
            row, (east, north) = int(swapped.argmax()), _axes(table, system)
            raise InputError(
                f"{table.origin.locate(row, east)}: the site is {apart[row]:,.0f} km from the "
                f"market. Are {east} and {north} swapped?"
            )
        return _settled(table, system, lonlat, None), self.projection.from_lonlat(lonlat)

    def _plain(self, table: Columns) -> tuple[Columns, Array]:
        if not table.has(PLANE) and table.origin.geometry is None:
            raise InputError(
                f"{table.origin.source} has lon and lat, but the market has x and y in no named "
                'system. Name it in the problem file, as in crs = "EPSG:25830".'
            )
        points = table.pair(PLANE if table.has(PLANE) else DEGREES)
        _check_same_units(table, self.demand, points, self.positions)
        if table.crs is not None or not table.has(PLANE):
            table.origin.note(
                f"The market names no crs, so the coordinates of {table.origin.name} were taken "
                "as they stand."
            )
        return table, points

    def _likely_system(self, table: Columns, middle: Array, radius: float) -> str:
        apart = {system: _km_from(middle, table, system) for system in self.systems}
        for measure in (AMONG, CONCEIVABLE):
            for system in self.systems:
                if apart[system] <= _reach(radius, measure):
                    return system
        points, usual = table.pair(PLANE), self.systems[0]
        if systems.could_be_degrees(points):
            if systems.in_degrees(usual):
                return usual
            raise _degrees_not_metres(table, usual)
        if usual == LONLAT:
            raise InputError(
                f"x and y in {table.origin.source} are not degrees, and the market is in lon and "
                "lat. Give lon and lat, or name the crs."
            )
        return usual


def locate(demand: Columns, facilities: Columns, crs: str | None) -> Geography:
    """`crs` is the system of x and y in a table that has none of its own."""
    tables = demand, facilities
    found = _systems(demand, facilities, crs)
    if found is None:
        return _in_plain_coordinates(demand, facilities)
    if crs is None and found[0] != LONLAT:
        crs = found[0]
    points, stores = (_lonlat(table, system) for table, system in zip(tables, found, strict=True))
    _check_together(demand, facilities, points, stores, found)
    projection = Projection.around(np.vstack([points, stores]), crs)
    positions = projection.from_lonlat(points), projection.from_lonlat(stores)
    return Geography(
        _settled(demand, found[0], points, crs),
        _settled(facilities, found[1], stores, crs),
        *positions,
        projection,
        tuple(dict.fromkeys([projection.system, LONLAT, *found, *_earlier_systems(tables)])),
        tuple(_doubts(projection, np.vstack(positions))),
    )


def without_positions(demand: Columns, facilities: Columns) -> Geography:
    """For tables that a matrix joins, and of which one at least has no coordinates."""
    notes = tuple(
        f"The coordinates in {table.origin.name} are not used, since {other.origin.name} has none."
        for table, other in ((demand, facilities), (facilities, demand))
        if table.has_position
    )
    points, stores = np.zeros((demand.size, 2)), np.zeros((facilities.size, 2))
    return Geography(demand, facilities, points, stores, notes=notes, has_positions=False)


def _earlier_systems(tables: tuple[Columns, ...]) -> list[str]:
    """Those of tables that were turned into lon and lat for an earlier market."""
    return [table.crs for table in tables if table.crs is not None]


def _systems(demand: Columns, facilities: Columns, crs: str | None) -> tuple[str, str] | None:
    """Each table's system, or None if the market has plain x and y."""
    tables = demand, facilities
    if crs is not None:
        systems.in_degrees(crs)  # an unknown one is an error, whether it is needed or not
    first, second = (_own_system(table, crs) for table in tables)
    if first and second:
        return first, second
    named = next((system for system in (demand.crs, facilities.crs, crs) if system), None)
    if all(table.has(PLANE) for table in tables) and (named is None or not (first or second)):
        everything = np.vstack([table.pair(PLANE) for table in tables])
        if any(t.origin.geometry for t in tables) and systems.look_like_degrees(everything):
            return _assumed(demand, LONLAT), _assumed(facilities, LONLAT)
        if named is not None:
            raise _degrees_not_metres(demand, named)
        return None
    if first:
        return first, _borrowed(facilities, demand, first, crs)
    assert second is not None
    return _borrowed(demand, facilities, second, crs), second


def _own_system(table: Columns, crs: str | None) -> str | None:
    """The system that a table is known to be in. `crs` is the one that the market names."""
    named = table.crs or crs
    if (
        named is not None
        and table.has(PLANE)
        and (systems.in_degrees(named) or not _within_degrees(table.pair(PLANE)))
    ):
        return named
    return LONLAT if table.has(DEGREES) else None


def _borrowed(table: Columns, other: Columns, theirs: str, crs: str | None) -> str:
    """Lon/lat or the other table's system, if that puts a table's x and y among the other's."""
    anchor = _lonlat(other, theirs)
    for system in (LONLAT, theirs):
        if _km_from(median_place(anchor), table, system) <= _reach(_radius(anchor), AMONG):
            return _assumed(table, system)
    if (named := table.crs or crs) is not None:
        raise _degrees_not_metres(table, named)
    known = "lon and lat in degrees" if theirs == LONLAT else f"the system {system_name(theirs)}"
    lacking = "coordinates in no declared system" if table.origin.geometry else "x and y"
    raise InputError(
        f"{other.origin.source} has {known}, but {table.origin.source} has {lacking}. If those "
        'are projected (metres), name their system, as in crs = "EPSG:25830". If they are '
        "degrees, they are far from the other table: check their order."
    )


def _assumed(table: Columns, system: str) -> str:
    reading = "lon and lat" if system == LONLAT else f"{system_name(system)}, like the other table"
    table.origin.note(
        f"The coordinates of {table.origin.name} were read as {reading}. If that is wrong, name "
        "their crs."
    )
    return system


def _axes(table: Columns, system: str) -> tuple[str, str]:
    return DEGREES if system == LONLAT and table.has(DEGREES) else PLANE


def _lonlat(table: Columns, system: str) -> Array:
    lonlat = systems.convert(table.pair(_axes(table, system)), system)
    outside = ~(np.abs(lonlat) <= [360, 90]).all(axis=1)
    if outside.any():
        cell = table.origin.locate(int(outside.argmax()), "x")
        raise InputError(f"{cell}: is not a position in {system_name(system)}.")
    return lonlat


def _swapped(table: Columns, system: str) -> Array:
    lonlat = systems.convert(table.pair(_axes(table, system))[:, ::-1], system)
    return np.where(np.isfinite(lonlat), lonlat, np.nan)


def _km_from(middle: Array, table: Columns, system: str) -> float:
    """How far off a table's x and y would be in this system. Infinite if they cannot be in it."""
    points = table.pair(PLANE)[:: table.size // SAMPLED_ROWS + 1]
    if _within_degrees(points) and not systems.in_degrees(system):
        return np.inf
    lonlat = systems.convert(points, system)
    if not (np.abs(lonlat) <= [360, 90]).all():
        return np.inf
    return float(km_between(median_place(lonlat), middle))


def _settled(table: Columns, system: str, lonlat: Array, crs: str | None) -> Columns:
    """The table with x and y if they are in the market's `crs`, and else with lon and lat."""
    origin = table.origin.copy(system=system_name(system))
    if _axes(table, system) == DEGREES:
        origin.system = table.origin.system or LONLAT
        misleading = PLANE if crs is not None and table.has(PLANE) else ()
        settled = dataclasses.replace(table, origin=origin).changed(without=misleading)
        unread = {name: settled.origin.headers.pop(name, None) for name in PLANE}
        if not table.has(PLANE):  # it was converted before, and they are what was read
            settled.origin.headers |= {name: it for name, it in unread.items() if it}
        return settled
    origin.headers = {name: it for name, it in origin.headers.items() if name not in DEGREES}
    if crs is not None and systems.same_system(system, crs):
        return dataclasses.replace(table, origin=origin)
    data = {name: column for name, column in table.data.items() if name not in PLANE}
    data |= dict(zip(DEGREES, lonlat.T.copy(), strict=True))
    return dataclasses.replace(table, data=data, origin=origin, crs=system)


def _check_together(
    demand: Columns, facilities: Columns, points: Array, stores: Array, found: tuple[str, str]
) -> None:
    middles = median_place(points), median_place(stores)
    apart, radius = km_between(*middles), _radius(points)
    if apart <= _reach(radius, NEAR):
        return
    for table, other, system, middle in (
        (facilities, demand, found[1], middles[0]),
        (demand, facilities, found[0], middles[1]),
    ):
        if km_between(median_place(_swapped(table, system)), middle) < apart / SWAP_GAIN:
            either = f" or {other.origin.source}" if found[0] == found[1] else ""
            raise InputError(
                f"The facilities lie {apart:,.0f} km from the demand points, but among them if "
                f"{' and '.join(_axes(table, system))} are swapped. Swap the two in "
                f"{table.origin.source}{either}."
            )
    if apart > _reach(radius, CONCEIVABLE):
        raise InputError(
            f"The facilities in {facilities.origin.source} ({system_name(found[1])}) lie "
            f"{apart:,.0f} km from the demand points ({system_name(found[0])}). Check each "
            "table's coordinate system, and their signs."
        )
    if found[0] != found[1]:
        facilities.origin.note(
            f"The facilities in {facilities.origin.name} lie {apart:,.0f} km from the demand "
            "points. Check each table's coordinate system."
        )


def _doubts(projection: Projection, positions: Array) -> Iterator[str]:
    reach = length(positions).max()
    stretch = 1 / np.sinc(min(reach / systems.EARTH_RADIUS_KM / np.pi, 0.99)) - 1
    if stretch > TOLERATED_STRETCH:
        yield (
            f"The market is too wide for one plane: it reaches {reach:,.0f} km from its middle, "
            f"where distances are stretched by up to {stretch:.1%}. Check for stray points, or "
            "split it."
        )
    lon, lat = projection.lon, projection.lat
    if projection.crs is not None and not systems.is_meant_for(projection.crs, lon, lat):
        yield (
            f"The market lies at lon {lon:.1f}, lat {lat:.1f}, far from where "
            f"{system_name(projection.crs)} is used. Check the crs, and that x is the easting."
        )


def _in_plain_coordinates(demand: Columns, facilities: Columns) -> Geography:
    points, stores = demand.pair(PLANE), facilities.pair(PLANE)
    _check_same_units(demand, facilities, points, stores)
    notes = []
    if systems.look_like_degrees(np.vstack([points, stores])):
        notes.append(
            f"x and y in {demand.origin.name} and {facilities.origin.name} look like degrees, but "
            "were taken as plain coordinates, so distances are not in km and are distorted. If "
            'they are lon and lat, head them so, or set crs = "EPSG:4326".'
        )
    for table in (demand, facilities):
        if table.origin.geometry is not None:
            notes.append(
                f"{table.origin.name} declares no coordinate system, so distances are in its own "
                'units. For km, name it, as in crs = "EPSG:25830".'
            )
    demand, facilities = (_without_system(table) for table in (demand, facilities))
    return Geography(demand, facilities, points, stores, notes=tuple(notes))


def _without_system(table: Columns) -> Columns:
    headers = {name: it for name, it in table.origin.headers.items() if name not in DEGREES}
    return dataclasses.replace(table, origin=table.origin.copy(system=None, headers=headers))


def _check_same_units(first: Columns, second: Columns, ones: Array, others: Array) -> None:
    for small, large, low, high in ((first, second, ones, others), (second, first, others, ones)):
        if _within_degrees(low) and in_metres(high):
            raise InputError(
                f"x and y look like degrees in {small.origin.source} but like metres in "
                f'{large.origin.source}. Name the system of the metres, as in crs = "EPSG:25830".'
            )


def default_radius(box: Array, points: int) -> float:
    """min_distance in the plane, where the user gives none."""
    area = np.prod(box[1] - box[0])
    if area == 0:
        raise InputError("The region has no area, so min_distance has no default. Give either.")
    return float(DEFAULT_RADIUS * np.sqrt(area / points))


def in_metres(points: Array) -> bool:
    """Whether these are large figures that keep well away from zero, as projected ones do."""
    return bool(length(points).min() > max(SMALLEST_METRES, np.ptp(points, axis=0).max() / 2))


def _within_degrees(points: Array) -> bool:
    return bool((np.abs(points) <= 180).all())


def _degrees_not_metres(table: Columns, system: str) -> InputError:
    cure = "If they are, head them lon and lat."
    if table.origin.geometry or not table.origin.row_word:
        cure = "As lon and lat they are not in the market either. Are they swapped?"
    return InputError(
        f"x and y in {table.origin.source} look like degrees, not the metres of "
        f"{system_name(system)}. {cure}"
    )


def _radius(lonlat: Array) -> float:
    """In km, without the strays."""
    return float(np.percentile(km_between(lonlat, median_place(lonlat)), 90))


def _reach(radius: float, measure: tuple[int, int]) -> float:
    return measure[0] * radius + measure[1]
