"""Reads the roads of an OpenStreetMap file, which is never anything but a local file."""

import hashlib
import re
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.errors import InputError
from locplugins.core.files import LARGEST_FILE
from locplugins.geometry.roads.tags import MOTORWAYS, SPEEDS, driving_speeds

# Far above a city and its surroundings. Beyond either, reading takes minutes and many GB.
LARGEST_BYTES = {"pbf": 512 << 20, "osm": LARGEST_FILE}
MOST_WAY_NODES = 10_000_000
OPENING_BYTES = 4096  # tell the format
_XML = re.compile(rb"<osm[\s>]")
_CUT = "Cut out the market's surroundings, as with: osmium extract --bbox west,south,east,north"


class Ways(NamedTuple):
    """The roads that cars may use. `nodes` holds each way's in turn, as rows of `ids`."""

    ids: Index
    lonlat: Array  # NaN for a node that the extract has cut off
    nodes: Index
    lengths: Index  # the number of nodes of each way
    speeds: Array  # rows (along, against), with 0 where cars may not go
    is_motorway: Mask


@dataclass(frozen=True)
class Extract:
    """A file that has been found to be OpenStreetMap data of a size that can be read."""

    path: Path
    format: str
    digest: str

    @classmethod
    def at(cls, path: Path) -> "Extract":
        try:
            with path.open("rb") as file:
                format = _format(path, file.read(OPENING_BYTES))
                if path.stat().st_size > LARGEST_BYTES[format]:
                    raise InputError(
                        f"{path} is larger than the limit of {LARGEST_BYTES[format] >> 20:,} MiB. "
                        f"{_CUT}"
                    )
                file.seek(0)
                return cls(path, format, hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error

    def ways(self, speeds: Mapping[str, float]) -> Ways:
        osmium = _osmium()
        # osmium would fetch a name that starts like an address, which an absolute path cannot.
        file = osmium.io.File(str(self.path.absolute()), self.format)
        try:
            references, *of_ways = self._roads(file, speeds)
            ids, nodes = np.unique(references, return_inverse=True)
            return Ways(ids, _locations(file, ids), nodes, *of_ways)
        except InputError:
            raise
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise InputError(
                f"{self.path} is damaged or incomplete ({error}). Download or export it again."
            ) from error

    def _roads(self, file: Any, speeds: Mapping[str, float]) -> tuple[Any, ...]:
        osmium = _osmium()
        reader = osmium.FileProcessor(file, osmium.osm.WAY)
        if reader.header.has_multiple_object_versions:
            raise InputError(f"{self.path} holds the map's history. Give an extract of one date.")
        classes = osmium.filter.TagFilter(*(("highway", name) for name in {*SPEEDS, *speeds}))
        references, lengths, paces = array("q"), array("q"), array("d")
        is_motorway = []
        for way in reader.with_filter(classes):
            pace = driving_speeds(way.tags.get, speeds)
            if any(pace):
                nodes = [node.ref for node in way.nodes]
                references.extend(nodes)
                lengths.append(len(nodes))
                paces.extend(pace)
                is_motorway.append(way.tags["highway"] in MOTORWAYS)
                if len(references) > MOST_WAY_NODES:
                    raise InputError(
                        f"The roads of {self.path} have over {MOST_WAY_NODES:,} nodes, the limit. "
                        f"{_CUT}"
                    )
        return (
            np.array(references, np.intp),
            np.array(lengths, np.intp),
            np.reshape(paces, (-1, 2)),
            np.array(is_motorway, bool),
        )


def _format(path: Path, opening: bytes) -> str:
    if opening[6:15] == b"OSMHeader":
        return "pbf"
    if _XML.search(opening):
        return "osm"
    cure = "Unpack it first." if opening.startswith((b"BZh", b"\x1f\x8b", b"PK")) else ""
    raise InputError(
        f"{path} is not an OpenStreetMap extract (.osm.pbf or .osm), or is damaged. {cure}".strip()
    )


def _osmium() -> Any:
    try:
        import osmium
    except ImportError as error:
        raise InputError('Reading roads needs osmium: pip install "locplugins[gis]".') from error
    return osmium


def _locations(file: Any, ids: Index) -> Array:
    """In a pass of their own, since Overpass writes the nodes after the ways."""
    osmium = _osmium()
    lonlat = np.full((len(ids), 2), np.nan)
    if not len(ids):
        return lonlat
    if ids[0] < 0:  # an editor numbers new nodes so, and osmium's table has no place for them
        wanted = set(ids.tolist())
        nodes = osmium.FileProcessor(file, osmium.osm.NODE)
        find = {node.id: node.location for node in nodes if node.id in wanted}.__getitem__
    else:
        table = osmium.index.create_map("flex_mem")
        storing = osmium.NodeLocationsForWays(table)
        # The table is sorted when it is shown its first way.
        for source, kind in (
            (file, osmium.osm.NODE),
            (osmium.io.FileBuffer(b"w1\n", "opl"), osmium.osm.WAY),
        ):
            with osmium.io.Reader(source, kind) as reader:
                osmium.apply(reader, storing)
        find = table.get
    for row, node in enumerate(ids.tolist()):
        try:
            location = find(node)
        except KeyError:
            continue
        lonlat[row] = location.lon, location.lat
    return lonlat
