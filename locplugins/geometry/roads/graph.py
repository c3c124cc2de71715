"""The roads as a graph in which a car can get from every node to every other."""

from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.geometry.roads.extract import Ways


class Arcs(NamedTuple):
    """One-way links. Between two nodes there is at most one each way."""

    tails: Index
    heads: Index
    minutes: Array

    def where(self, kept: Mask | Index) -> "Arcs":
        return Arcs(self.tails[kept], self.heads[kept], self.minutes[kept])

    def reversed(self) -> "Arcs":
        return Arcs(self.heads, self.tails, self.minutes)


class Graph(NamedTuple):
    """The largest strongly connected part of the roads. A segment joins two nodes of a way."""

    ids: Index  # of the nodes, in OpenStreetMap
    lonlat: Array
    is_junction: Mask
    is_on_street: Mask  # and not only on motorways
    segments: Index  # rows (first node, second node)
    speeds: Array  # rows (along, against) in km/h, with 0 where cars may not go
    km: Array
    counts: Index  # of the ways, and of the nodes of all parts

    def arcs(self) -> Arcs:
        return _arcs(self.segments, self.speeds, self.km)


def graph_of(ways: Ways) -> Graph:
    import pyproj

    way = np.repeat(np.arange(len(ways.lengths)), ways.lengths)
    segments = np.column_stack([ways.nodes[:-1], ways.nodes[1:]])
    is_located = np.isfinite(ways.lonlat[:, 0])
    real = (way[:-1] == way[1:]) & (segments[:, 0] != segments[:, 1])
    real &= is_located[segments].all(axis=1)
    segments, way = segments[real], way[:-1][real]
    starts, ends = ways.lonlat[segments.T]
    km = np.array(pyproj.Geod(ellps="WGS84").inv(*starts.T.tolist(), *ends.T.tolist())[2]) / 1000
    kept = _largest_part(_arcs(segments, ways.speeds[way], km), len(ways.ids))
    inside = kept[segments].all(axis=1)
    return Graph(
        ways.ids[kept],
        ways.lonlat[kept],
        _junctions(segments, way, len(ways.ids))[kept],
        np.isin(np.flatnonzero(kept), segments[~ways.is_motorway[way]], kind="table"),
        (np.cumsum(kept) - 1)[segments[inside]],
        ways.speeds[way[inside]],
        km[inside],
        np.array([len(ways.lengths), is_located.sum()]),
    )


def quickest(*parts: Arcs) -> Arcs:
    """Sorted by tail and head, with the quickest of those that join the same nodes."""
    tails, heads, minutes = map(np.concatenate, zip(*parts, strict=True))
    if not len(tails):
        return Arcs(tails, heads, minutes)
    keys = tails << 32 | heads
    order = np.argsort(keys, kind="stable")
    firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    kept = order[firsts]
    return Arcs(tails[kept], heads[kept], np.minimum.reduceat(minutes[order], firsts))


def _arcs(segments: Index, speeds: Array, km: Array) -> Arcs:
    rows, direction = np.nonzero(speeds)
    minutes = 60 * km[rows] / speeds[rows, direction]
    return quickest(Arcs(segments[rows, direction], segments[rows, 1 - direction], minutes))


def _largest_part(arcs: Arcs, size: int) -> Mask:
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    if not len(arcs.tails):
        return np.zeros(size, bool)
    links = csr_array((np.ones(len(arcs.tails)), (arcs.tails, arcs.heads)), shape=(size, size))
    part = connected_components(links, connection="strong")[1]
    return np.asarray(part == np.bincount(part).argmax())


def _junctions(segments: Index, way: Index, size: int) -> Mask:
    """All nodes but those at which one way merely bends."""
    nodes, ways = segments.ravel(), np.repeat(way, 2)
    some_way = np.zeros(size, np.intp)
    some_way[nodes] = ways
    found = np.bincount(nodes, minlength=size) != 2
    found[nodes[ways != some_way[nodes]]] = True
    return np.asarray(found)
