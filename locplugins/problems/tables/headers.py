"""Which column of a table is which."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from locplugins.core.errors import InputError
from locplugins.core.text import label, listing
from locplugins.problems.tables.origin import Origin

PLANE, DEGREES = ("x", "y"), ("lon", "lat")
COORDINATES = (*PLANE, *DEGREES)
POSITION = (*COORDINATES, "geometry")  # the names that may say where a row is
SYNONYMS = {
    "lon": ("longitude", "long", "lng"),
    "lat": ("latitude",),
    "x": ("easting", "x_coord", "x_coordinate"),
    "y": ("northing", "y_coord", "y_coordinate"),
    "geometry": ("wkt", "geom", "the_geom", "wkt_geom"),
    "weight": ("population", "pop", "demand", "inhabitants", "residents"),
    "quality": ("attractiveness",),
    "chain": ("brand", "banner", "retailer", "operator", "company"),
    "name": ("store", "store_name", "site", "town", "place", "city", "municipality", "label"),
    # As ArcGIS, QGIS, r5, OSRM's clients and openrouteservice head them. Names come before ids.
    "origin": (
        *("originname", "origin_name", "from_name", "from", "from_id", "fromid", "origin_id"),
        *("origins", "source", "src", "source_id", "inputid", "originoid", "originid"),
    ),
    "destination": (
        *("destinationname", "destination_name", "to_name", "to", "to_id", "toid"),
        *("destination_id", "destinations", "dest", "dst", "dest_id", "target", "target_id"),
        *("targetid", "destinationoid", "destinationid"),
    ),
    "trips": ("flow", "flows", "count", "visits", "customers"),
}
DBF_LENGTH = 10  # a shapefile cuts its headers to this, and they stay cut when it is exported
MISSPELT = 0.82  # difflib's ratio: above "distance" for "min_distance", below "gama" for "gamma"
SHORTEST_ABBREVIATION = 7  # "min_dist", but not "max"


def tidy(header: Any) -> str:
    """A header without its case, stray spaces and invisible characters."""
    text = unicodedata.normalize("NFKC", label(header)).casefold()
    return re.sub(r"[\s_-]+", "_", re.sub("[\ufeff\u200b]", "", text).strip().lstrip("#").strip())


def candidates(
    header: Sequence[Any], names: Sequence[str], chosen: Mapping[str, str]
) -> dict[str, list[int]]:
    """For each of our names, the columns that match it best. `chosen` is the user's mapping."""
    exact: dict[str, list[int]] = {}
    plain: dict[str, list[int]] = {}
    unitless: dict[str, list[int]] = {}
    for at, cell in enumerate(header):
        exact.setdefault(label(cell), []).append(at)
        plain.setdefault(word := tidy(cell), []).append(at)
        unitless.setdefault(re.sub(r"_?[(\[].*[)\]]$", "", word), []).append(at)
    found = {name: exact.get(it) or plain.get(tidy(it), []) for name, it in chosen.items()}
    taken = {at for columns in found.values() for at in columns}
    for name in names:
        if name in chosen:
            continue
        for index, words in (
            (exact, [name]),
            (plain, [tidy(name)]),
            (unitless, [name]),
            (unitless, SYNONYMS.get(name, ())),
        ):
            found[name] = [at for word in words for at in index.get(word, []) if at not in taken]
            if found[name]:
                break
    return {name: at for name, at in (found | _cut_short(plain, found, chosen)).items() if at}


def _cut_short(
    plain: Mapping[str, list[int]], found: Mapping[str, list[int]], chosen: Mapping[str, str]
) -> dict[str, list[int]]:
    """Free columns whose header is what a shapefile leaves of just one missing name."""
    taken = {at for columns in found.values() for at in columns}
    claims: dict[str, set[str]] = {}
    for name in (name for name, columns in found.items() if not columns):
        for word in [tidy(chosen[name])] if name in chosen else [name, *SYNONYMS.get(name, ())]:
            if (stump := word[:DBF_LENGTH]) in plain and taken.isdisjoint(plain[stump]):
                claims.setdefault(stump, set()).add(name)
    return {names.pop(): plain[stump] for stump, names in claims.items() if len(names) == 1}


def match(
    origin: Origin,
    header: Sequence[Any],
    names: Sequence[str],
    chosen: Mapping[str, str],
    harmless: Collection[str],
) -> dict[str, int]:
    """The one column for each of our names that the table has.

    For a `harmless` name, on which no figure depends, the first of several will do.
    """
    found = candidates(header, names, chosen)
    for name, theirs in chosen.items():
        if name not in found:
            raise InputError(
                f"{origin.source} has no column {theirs!r}. It has: {listing(origin.all_headers)}."
            )
    # A position that the user names outranks the other ways to give one.
    ways = (PLANE, DEGREES, ("geometry",))
    if named := {name for way in ways if chosen.keys() & way for name in way}:
        found = {name: at for name, at in found.items() if name in named or name not in POSITION}
    for name, columns in found.items():
        if len(columns) > 1 and name not in harmless:
            first, second = (label(header[at]) for at in columns[:2])
            line = origin.mapping({**chosen, name: first} if origin.is_file else {name: first})
            cure = "Rename one" if first == second else f"Choose one with {line}"
            raise InputError(
                f"{origin.source}: both {first!r} and {second!r} could be the column {name}. "
                f"{cure}."
            )
    return {name: columns[0] for name, columns in found.items()}


def near_misses(unused: Iterable[str], missing: Collection[str]) -> Iterator[tuple[str, str]]:
    """Pairs of a missing name and an unused header that looks like a slip for it."""
    for header in unused:
        word = tidy(header)
        close = difflib.get_close_matches(word, missing, 1, MISSPELT) or [
            name
            for name in missing
            if sorted(word) == sorted(name)
            or (len(word) >= SHORTEST_ABBREVIATION and name.startswith(word))
        ]
        if close:
            yield close[0], header
