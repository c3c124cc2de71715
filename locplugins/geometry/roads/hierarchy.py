"""Exact shortest times between many nodes, on a graph that has been contracted beforehand.

Contracting a node takes it out, and joins its neighbours by shortcuts that keep all other times
as they were. Nodes go in rounds, and a node's level is its round; those that stay are the core.
Some quickest path between any two nodes then climbs through the levels, crosses the core, and
descends. Dijkstra's algorithm does the first two. The descent needs no queue, so it is made for
many sources at once, as in PHAST (Delling, Goldberg, Nowatzyk and Werneck).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.progress import announce, steps
from locplugins.geometry.roads.graph import Arcs, quickest

# For one node. On a grid, the worst case, more shortcuts cost the search what fewer nodes save.
MOST_SHORTCUTS = 100
LEAST_PROGRESS = 0.02  # the share of the nodes that a round must take out to be worth another
CHOOSING_PASSES = 3  # a further one adds few nodes to a round
ARCS_AT_ONCE = 20_000  # so that their continuations fit the cache
BATCH_CELLS = 4_000_000  # of the table of nodes by sources
LEAST_BATCH = 8


class Hierarchy(NamedTuple):
    """Each node's level, and the arcs and shortcuts that a search may need."""

    levels: Index
    arcs: Arcs

    def minutes(self, origins: Index, destinations: Index) -> Array:
        """A row for each destination, and a column for each origin."""
        found = np.empty((len(destinations), len(origins)))
        if len(destinations) < len(origins):
            _search(self.levels, self.arcs.reversed(), destinations, origins, found.T)
        else:
            _search(self.levels, self.arcs, origins, destinations, found)
        return found


def contracted(arcs: Arcs, size: int) -> Hierarchy:
    """`arcs` are sorted by tail, as `quickest` leaves them."""
    announce("preparing the roads", size)
    levels, level, settled = np.full(size, -1), 0, []
    tie_breaks = np.random.default_rng(0).random(size)
    while True:
        going = _next_round(arcs, tie_breaks)
        if going.sum() <= LEAST_PROGRESS * (levels < 0).sum():
            break
        entering, leaving = going[arcs.heads], going[arcs.tails]
        shortcuts = _shortcuts(arcs.where(entering), arcs.where(leaving), size)
        settled.append(arcs.where(entering | leaving))
        arcs = _without_detours(quickest(arcs.where(~(entering | leaving)), shortcuts), size)
        levels[going], level = level, level + 1
    levels[levels < 0] = level
    return Hierarchy(levels, Arcs(*map(np.concatenate, zip(*settled, arcs, strict=True))))


def _next_round(arcs: Arcs, tie_breaks: Array) -> Mask:
    """Nodes that need few shortcuts, no two of them neighbours."""
    size, (tails, heads, _) = len(tie_breaks), arcs
    shortcuts = np.bincount(tails, minlength=size) * np.bincount(heads, minlength=size)
    cost = shortcuts + tie_breaks
    free, going = (shortcuts > 0) & (shortcuts <= MOST_SHORTCUTS), np.zeros(size, bool)
    for _ in range(CHOOSING_PASSES):
        contested = free[tails] & free[heads]
        tails, heads = tails[contested], heads[contested]
        cheapest = free.copy()
        cheapest[np.where(cost[tails] > cost[heads], tails, heads)] = False
        going |= cheapest
        free &= ~cheapest
        free[heads[cheapest[tails]]] = free[tails[cheapest[heads]]] = False
    return going


def _shortcuts(entering: Arcs, leaving: Arcs, size: int) -> Arcs:
    """Each arc into a node, joined with each arc out of it."""
    into, out = _continuations(entering.heads, _first_exits(leaving, size))
    joined = Arcs(
        entering.tails[into], leaving.heads[out], entering.minutes[into] + leaving.minutes[out]
    )
    return joined.where(joined.tails != joined.heads)


def _without_detours(arcs: Arcs, size: int) -> Arcs:
    """Without any arc that two shorter ones can stand in for. Else shortcuts would multiply."""
    tails, heads, minutes = arcs
    exits, keys, kept = _first_exits(arcs, size), tails << 32 | heads, np.ones(len(tails), bool)
    longest = np.zeros(size)
    np.maximum.at(longest, tails, minutes)
    for start in range(0, len(tails), ARCS_AT_ONCE):
        run = slice(start, start + ARCS_AT_ONCE)
        first, second = _continuations(heads[run], exits)
        hopeful = minutes[second] <= (longest[tails[run]] - minutes[run])[first]
        first, second = start + first[hopeful], second[hopeful]
        wanted = tails[first] << 32 | heads[second]
        low, high = exits[tails[run][0]], exits[tails[run][-1] + 1]
        direct = low + np.searchsorted(keys[low : high - 1], wanted)
        found = keys[direct] == wanted
        legs, direct = (minutes[first[found]], minutes[second[found]]), direct[found]
        beaten = (np.add(*legs) <= minutes[direct]) & (np.maximum(*legs) < minutes[direct])
        kept[direct[beaten]] = False
    return arcs.where(kept)


def _first_exits(arcs: Arcs, size: int) -> Index:
    """Where each node's arcs begin, among arcs that are sorted by tail, and where the last end."""
    return np.append(0, np.cumsum(np.bincount(arcs.tails, minlength=size)))


def _continuations(nodes: Index, exits: Index) -> tuple[Index, Index]:
    """Every pair of a place among `nodes` and an arc out of that node."""
    counts = exits[nodes + 1] - exits[nodes]
    place = np.repeat(np.arange(len(nodes)), counts)
    return place, np.arange(len(place)) + (exits[nodes + 1] - np.cumsum(counts))[place]


def _search(levels: Index, arcs: Arcs, sources: Index, targets: Index, found: Array) -> None:
    """Fills `found`, which has a row for each target."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    descends = levels[arcs.tails] > levels[arcs.heads]
    climbed, up = _above(sources, arcs.where(~descends), levels)
    needed, down = _above(targets, arcs.where(descends).reversed(), levels)
    # The nodes that matter are numbered anew, those of the climb first.
    nodes = np.concatenate([np.flatnonzero(climbed), np.flatnonzero(needed & ~climbed)])
    row, size = np.zeros(len(levels), np.int32), int(climbed.sum())
    row[nodes] = np.arange(len(nodes))
    climb = csr_array((up.minutes, (row[up.tails], row[up.heads])), shape=(size, size))
    descent = [
        (row[tails], row[heads], minutes[:, None])
        for tails, heads, minutes in _layers(down.reversed(), levels)
    ]
    batch = max(BATCH_CELLS // len(nodes), LEAST_BATCH)
    for first in steps("finding the driving times", range(0, len(sources), batch)):
        run = slice(first, first + batch)
        table = np.full((len(nodes), len(sources[run])), np.inf)
        table[:size] = dijkstra(climb, indices=row[sources[run]]).T
        for tails, heads, minutes in descent:
            arrivals = table[tails]
            arrivals += minutes
            table[heads] = np.minimum(arrivals, table[heads], out=arrivals)
        found[:, run] = table[row[targets]]


def _above(starts: Index, rising: Arcs, levels: Index) -> tuple[Mask, Arcs]:
    """The core and the nodes that rising arcs lead to from these, and the arcs among them."""
    reached = levels == levels.max()
    reached[starts] = True
    tail_levels = levels[rising.tails]
    for level in range(levels.max()):
        reached[rising.heads[(tail_levels == level) & reached[rising.tails]]] = True
    return reached, rising.where(reached[rising.tails])


def _layers(falling: Arcs, levels: Index) -> Iterator[Arcs]:
    """From the top level down, in sets within which no two arcs have the same head."""
    falling = falling.where(np.argsort(falling.heads, kind="stable"))
    turn = np.arange(len(falling.heads)) - np.searchsorted(falling.heads, falling.heads)
    layer = turn - levels[falling.heads] * (MOST_SHORTCUTS + 1)
    order = np.argsort(layer, kind="stable")
    for arcs in np.split(order, np.flatnonzero(np.diff(layer[order])) + 1):
        yield falling.where(arcs)
