"""Driving times between the nodes of an extract, each stage of which is cached by its content."""

import json
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.cache import digest_of, remembered
from locplugins.core.errors import InputError
from locplugins.core.progress import announce
from locplugins.core.version import __version__
from locplugins.geometry.roads.extract import Extract
from locplugins.geometry.roads.graph import Arcs, Graph, graph_of
from locplugins.geometry.roads.hierarchy import Hierarchy, contracted

CACHE = "roads"
RULES = "2"  # counts the changes to what is cached, between two versions of the package
NODE_BYTES = 10  # of a .pbf


class Network:
    """`speeds` are km/h by highway class, in place of the usual ones and of maxspeed."""

    def __init__(self, path: Path, speeds: Mapping[str, float]) -> None:
        self.path, self.speeds = path, dict(speeds)
        extract = Extract.at(path)
        self.digest = digest_of(extract.digest, json.dumps(self.speeds, sort_keys=True))
        arrays = remembered(CACHE, self._key("graph"), Graph._fields, lambda: self._read(extract))
        self.graph = Graph(*arrays)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_hierarchy"}

    def search(self, origins: Index, destinations: Index) -> Array:
        """The minutes, with a row for each destination node and a column for each origin."""
        return self._hierarchy.minutes(origins, destinations)

    def minutes(self, origins: Index, destinations: Index) -> Array:
        """As `search`, but cached."""
        key = self._key("minutes", origins, destinations)
        return remembered(CACHE, key, ["minutes"], lambda: [self.search(origins, destinations)])[0]

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        def contract() -> list[np.ndarray]:
            levels, arcs = contracted(self.graph.arcs(), len(self.graph.ids))
            return [levels, *arcs]

        names = ["levels", *Arcs._fields]
        levels, *arcs = remembered(CACHE, self._key("hierarchy"), names, contract)
        return Hierarchy(levels, Arcs(*arcs))

    def _read(self, extract: Extract) -> Graph:
        announce(f"reading {self.path.name}", self.path.stat().st_size / NODE_BYTES)
        graph = graph_of(extract.ways(self.speeds))
        if not len(graph.segments):
            raise InputError(
                f"{self.path} has no roads on which a car can go there and back. It must hold the "
                "ways that are tagged highway, and their nodes."
            )
        return graph

    def _key(self, *parts: str | np.ndarray) -> str:
        return digest_of(__version__, RULES, self.digest, *parts)
