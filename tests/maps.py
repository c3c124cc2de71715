"""Small road networks as OpenStreetMap files, and times on them worked out independently."""

import heapq
import os
from itertools import pairwise
from pathlib import Path
from xml.sax.saxutils import quoteattr

import pyproj

from tests.helpers import ROOT

# Other people's data, which the project does not hold. Tests that need it skip without it.
PUBLIC_CASES = Path(os.environ.get("LOCPLUGINS_CASES", ROOT.parent / "shared" / "cases"))
GEOD = pyproj.Geod(ellps="WGS84")


def write_osm(path, nodes, ways, ways_first=False):
    """`nodes` maps ids to (lon, lat), and `ways` are pairs of node ids and tags."""
    points = [f'<node id="{at}" lon="{x:.7f}" lat="{y:.7f}"/>' for at, (x, y) in nodes.items()]
    lines = [
        f'<way id="{number}">'
        + "".join(f'<nd ref="{node}"/>' for node in members)
        + "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())
        + "</way>"
        for number, (members, tags) in enumerate(ways, 1)
    ]
    body = "\n".join(lines + points if ways_first else points + lines)
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{body}\n</osm>\n')
    return path


def minutes_along(nodes, route, speed):
    metres = sum(GEOD.inv(*nodes[a], *nodes[b])[2] for a, b in pairwise(route))
    return 0.06 * metres / speed


def plain_dijkstra(arcs, source):
    exits = {}
    for tail, head, minutes in arcs:
        exits.setdefault(tail, []).append((head, minutes))
    settled, queue = {}, [(0.0, source)]
    while queue:
        time, node = heapq.heappop(queue)
        if node not in settled:
            settled[node] = time
            for head, minutes in exits.get(node, ()):
                heapq.heappush(queue, (time + minutes, head))
    return settled
