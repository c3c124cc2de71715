"""Problem files: TOML that names the tables and holds the economic figures."""

import dataclasses
import tomllib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from locplugins.core.errors import InputError
from locplugins.core.files import decode, read_bytes
from locplugins.core.options import finite_number, reject_unknown
from locplugins.core.text import label
from locplugins.problems.entrant import Entrant
from locplugins.problems.formula.parts import find_part, parameters_of
from locplugins.problems.market import (
    Market,
    facility_names,
    point_parameters,
    wanted_of_demand,
    wanted_of_facilities,
)
from locplugins.problems.models import model_named
from locplugins.problems.perceived import wanted_columns
from locplugins.problems.places import CANDIDATE_COLUMNS
from locplugins.problems.problem import Problem
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.interpreting import Wanted
from locplugins.problems.tables.pairs import MATRIX_COLUMNS, Pairs
from locplugins.problems.tables.polygons import Polygons
from locplugins.readers.sources import Source
from locplugins.readers.tables import read_pairs, read_polygons, read_table

FORMAT = 1
LARGEST_PROBLEM_FILE = 16 << 20
MURCIA = Path(__file__).parent.parent / "data" / "murcia" / "problem.toml"
_TOP_KEYS = (
    "format",
    "model",
    "chain",
    "newcomer",
    "crs",
    "demand",
    "facilities",
    "distance",
    "entrant",
    "follower",
    "fit",
)
_SOURCE_KEYS = ("decimal", "encoding", "sheet", "layer")
_TABLE_KEYS = ("file", "columns", "crs", *_SOURCE_KEYS)
_MATRIX_KEYS = ("columns", *_SOURCE_KEYS)
_ATTRACTION_KEYS = ("quality_exponent", "appeal", "features")
_FOLLOWER_KEYS = (
    *("region", "allowed", "excluded", "quality", "income", "quality_cost"),
    *("candidates", "opening_cost"),
)
_ENTRANT_KEYS = (*_FOLLOWER_KEYS, "count", "budget", "min_separation")
Built = TypeVar("Built")


def load(path: str | Path | None = None, *, model: str | None = None) -> Problem:
    """The problem in a file, or in a folder's problem.toml. With no path, the Murcia market.

    `model` overrides the file's.
    """
    return ProblemFile(path).problem(model)


class ProblemFile:
    """Its `text`, its parsed keys in `top`, and the objects that they describe."""

    def __init__(self, path: str | Path | None) -> None:
        path = MURCIA if path is None else Path(path)
        self.path = path = path / "problem.toml" if path.is_dir() else path
        self.notes: list[str] = []
        self.text = text = decode(
            read_bytes(path, LARGEST_PROBLEM_FILE), path, note=self.notes.append
        )
        try:
            self.top = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hint = (
                " Write paths with forward slashes."
                if "\\" in str(error) or "hex" in str(error)
                else ""
            )
            raise InputError(
                f"{path} is not a valid problem file (TOML): {error}.{hint}"
            ) from error
        if self.top.get("format", FORMAT) != FORMAT:
            raise InputError(
                f"{path} has format = {self.top['format']!r}, and this version of locplugins reads "
                f"format {FORMAT}. Upgrade locplugins, or correct the number."
            )
        reject_unknown(self.top, _TOP_KEYS, f"key in {path.name}:")

    def problem(self, model: str | None) -> Problem:
        named = model or self._text(self.top, "model")
        kind = model_named(named) if named else None
        market = self.market()
        theirs = self._section("follower", _FOLLOWER_KEYS)
        entrant, follower = self.entrant(), None
        if theirs:
            follower = self._within(
                "follower", lambda: dataclasses.replace(entrant, **self._with_files(theirs))
            )
        if kind is None:
            may_close = not np.isnan(market.facility_saving).all()
            is_plan = may_close or entrant.count is not None or entrant.budget is not None
            kind = model_named("multi" if is_plan else "single")
        return kind(market, entrant, follower)

    def entrant(self) -> Entrant:
        ours = self._section("entrant", _ENTRANT_KEYS)
        return self._within("entrant", lambda: Entrant(**self._with_files(ours)))

    def market(self) -> Market:
        curve = find_part(
            "expenditures", self._text(self._section("demand"), "expenditure") or "fixed"
        )
        decay = find_part("decays", self._text(self._section("distance"), "decay") or "power")
        per_point = point_parameters(curve)
        demand = self._section("demand", [*_TABLE_KEYS, "expenditure", *per_point])
        facilities = self._section(
            "facilities", [*_TABLE_KEYS, "perceived_quality", *_ATTRACTION_KEYS]
        )
        by_name = "matrix" in self._section("distance")
        travel = ("matrix", "roads", "speeds", *(_MATRIX_KEYS if by_name else ()))
        if "access" in self._section("distance") and "access" not in parameters_of(decay):
            raise InputError(f"{self.path}: access is a speed. Write speeds = {{ access = … }}.")
        distance = self._section("distance", ["weights", "decay", *travel, *parameters_of(decay)])
        with_travel = by_name or "roads" in distance
        chain = (
            label(self.top["chain"])
            if isinstance(self.top.get("chain"), int)
            else self._text(self.top, "chain")
        )

        points = self._table("demand", demand, wanted_of_demand(curve, with_travel), chain)
        points.require("weight", position=not by_name)
        for note in self.notes:  # the problem file has no entry of its own among the inputs
            points.origin.note(note)
        stores = self._table(
            "facilities", facilities, wanted_of_facilities(chain, with_travel), chain
        )
        stores.require(position=not by_name)
        parameters: dict[str, Any] = {
            name: finite_number(f"[demand] {name}", demand[name])
            for name in per_point
            if name in demand
        }
        parameters |= {name: distance[name] for name in parameters_of(decay) if name in distance}
        parameters |= {key: facilities[key] for key in _ATTRACTION_KEYS if key in facilities}
        systems = [self._crs(section) for section in (self.top, demand, facilities)]
        return Market(
            points,
            stores,
            chain=chain,
            newcomer=self.top.get("newcomer", False),
            perceived_quality=self._perceived(facilities, stores),
            expenditure=curve,
            decay=decay,
            distance_weights=distance.get("weights", (1, 1)),
            matrix=self._matrix(distance, points, stores),
            roads=self._roads(distance),
            speeds=distance.get("speeds"),
            crs=next(filter(None, systems), None),
            **parameters,
        )

    def _table(
        self, title: str, section: dict[str, Any], wanted: Wanted, chain: str | None
    ) -> Columns:
        if "file" not in section:
            raise InputError(f'{self.path} needs a [{title}] section with file = "{title}.csv".')
        chosen = self._columns(f"[{title}]", section, wanted.names)
        wanted = dataclasses.replace(wanted, chosen=chosen)
        return read_table(self._source(section), wanted, [chain or ""])

    def _perceived(self, facilities: dict[str, Any], stores: Columns) -> Columns | None:
        if "perceived_quality" not in facilities:
            return None
        inherited = {key: facilities[key] for key in ("decimal", "encoding") if key in facilities}
        keys = self._inline(facilities, "perceived_quality", ("file", *_SOURCE_KEYS))
        return read_table(self._source(inherited | keys), wanted_columns(facility_names(stores)))

    def _matrix(self, distance: dict[str, Any], points: Columns, stores: Columns) -> Pairs | None:
        if "matrix" not in distance:
            return None
        keys = {key: distance[key] for key in _MATRIX_KEYS if key in distance}
        keys |= self._inline(distance, "matrix", ("file", *_MATRIX_KEYS))
        chosen = self._columns("[distance]", keys, MATRIX_COLUMNS)
        names = points.labels("name") or (), facility_names(stores)
        return read_pairs(self._source(keys), chosen, *names)

    def _roads(self, distance: dict[str, Any]) -> Path | None:
        if "roads" not in distance:
            return None
        return self._source(self._inline(distance, "roads", ["file"])).path

    def _with_files(self, section: dict[str, Any]) -> dict[str, Any]:
        read: dict[str, Any] = {
            key: self._polygons(section, key) for key in ("allowed", "excluded") if key in section
        }
        if "candidates" in section:
            keys = self._inline(section, "candidates", _TABLE_KEYS)
            chosen = self._columns("candidates", keys, CANDIDATE_COLUMNS.names)
            wanted = dataclasses.replace(CANDIDATE_COLUMNS, chosen=chosen)
            read["candidates"] = read_table(self._source(keys), wanted)
        return section | read

    def _polygons(self, section: dict[str, Any], key: str) -> Polygons:
        keys = self._inline(section, key, _TABLE_KEYS)
        column = self._columns(key, keys, ["geometry"]).get("geometry")
        return read_polygons(self._source(keys), column)

    def _inline(self, section: dict[str, Any], key: str, known: Sequence[str]) -> dict[str, Any]:
        """The keys of a file that is given as "name" or as { file = "name", layer = … }."""
        keys = section[key] if isinstance(section[key], dict) else {"file": section[key]}
        reject_unknown(keys, known, f"key of {key}:")
        if not isinstance(keys.get("file"), str):
            raise InputError(
                f'{key} must be a name in quotation marks, or {{ file = "…", layer = "…" }}.'
            )
        return keys

    def _columns(self, title: str, section: dict[str, Any], names: Sequence[str]) -> dict[str, str]:
        columns = section.get("columns", {})
        if not isinstance(columns, dict) or not all(isinstance(it, str) for it in columns.values()):
            example = "name" if "name" in names else names[0]
            raise InputError(f'{title} columns must look like {{ {example} = "its header" }}.')
        reject_unknown(columns, names, f"name in {title} columns:")
        return columns

    def _source(self, keys: dict[str, Any]) -> Source:
        if not (name := self._text(keys, "file")):
            raise InputError(f"{self.path}: a file's name is blank.")
        path = self.path.parent / name.replace("\\", "/")
        options = {key: self._text(keys, key) for key in _SOURCE_KEYS}
        return Source(path, crs=self._crs(keys), **options)

    def _crs(self, section: dict[str, Any]) -> str | None:
        code = section.get("crs")
        return f"EPSG:{code}" if type(code) is int else self._text(section, "crs")

    def _within(self, section: str, build: Callable[[], Built]) -> Built:
        try:
            return build()
        except InputError as error:
            raise InputError(f"{self.path}, [{section}]: {error}") from error

    def _section(self, name: str, keys: Iterable[str] | None = None) -> dict[str, Any]:
        section = self.top.get(name, {})
        if not isinstance(section, dict):
            raise InputError(f"{self.path}: {name} must be a section, written [{name}].")
        if keys is not None:
            reject_unknown(section, keys, f"key under [{name}] in {self.path.name}:")
        return section

    def _text(self, section: dict[str, Any], key: str) -> str | None:
        if key in section and not isinstance(section[key], str):
            raise InputError(
                f"{self.path}: {key} must be text in quotation marks, not {section[key]!r}."
            )
        return section[key].strip() if key in section else None
