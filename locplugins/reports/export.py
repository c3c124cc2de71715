"""The files of `--out`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError, warn
from locplugins.core.files import write_atomically
from locplugins.core.text import spreadsheet_text
from locplugins.problems.market import Market
from locplugins.problems.problem import Problem
from locplugins.problems.tables.headers import DEGREES, PLANE
from locplugins.reports.origins import Origins, origins_of
from locplugins.reports.page import report
from locplugins.reports.places import landmark
from locplugins.results.frames import csv_rows
from locplugins.results.record import Record, Site

SITE_HEADER = ("role", "rank", "x", "y", "quality", "profit", "captured", "captured_new", "where")
ORIGINS, SPARE_ORIGINS = "origins.csv", "origins-result.csv"
NUMBER = "%.14g"  # which is written twice as fast as all seventeen digits
ROWS_AT_ONCE = 50_000
_ADDED = {"profit": "adds_profit", "captured": "adds_captured"}


def save(result: Record, folder: Path) -> None:
    rows, problem = list(_rows(result)), result.problem
    header = list(dict.fromkeys(key for row in rows for key in row)) or SITE_HEADER
    files: dict[Path, str | bytes] = {
        folder / "result.json": result.to_json() + "\n",
        folder / "sites.csv": csv_rows(
            [header, *([row.get(key, "") for key in header] for row in rows)]
        ),
    }
    on_earth = problem is not None and problem.market.projection is not None
    if any("lon" in row for row in rows) or (on_earth and not rows):
        files[folder / "sites.geojson"] = _geojson([row for row in rows if "lon" in row])
    if problem is not None:
        inputs, origins = _paths(problem), origins_of(result)
        refuse_to_overwrite(folder, *inputs)
        files[_origins_path(folder, inputs)] = _origins_csv(problem.market, origins)
        files[folder / "report.html"] = report(result, origins=origins)
    write_atomically(files)


def _paths(problem: Problem) -> list[Path]:
    market = problem.market
    entrants = [problem.entrant, problem.follower or problem.entrant]
    layers = [layer for it in entrants for layer in (it.allowed, it.excluded, it.candidates)]
    tables = [market.demand, market.facilities, market.perceived, market.travel, *layers]
    origins = [getattr(table, "origin", None) for table in tables]
    return [Path(origin.source) for origin in origins if origin is not None and origin.is_file]


def refuse_to_overwrite(folder: Path, *inputs: Path) -> None:
    for target in (folder / "sites.csv", folder / "sites.geojson", folder / SPARE_ORIGINS):
        if _is_among(target, inputs):
            raise InputError(
                f"Writing to {folder} would overwrite the input {target.name}. Choose another "
                f"folder."
            )


def _is_among(target: Path, inputs: Any) -> bool:
    return target.exists() and any(path.exists() and target.samefile(path) for path in inputs)


def _origins_path(folder: Path, inputs: list[Path]) -> Path:
    """origins.csv is a natural name for a table of demand, too."""
    if not _is_among(folder / ORIGINS, inputs):
        return folder / ORIGINS
    warn(f"{folder / ORIGINS} is an input, so each demand point's shares go to {SPARE_ORIGINS}.")
    return folder / SPARE_ORIGINS


def _geojson(rows: list[dict[str, Any]]) -> str:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row["lon"], row["lat"]]},
            "properties": row,
        }
        for row in rows
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n"


def _rows(result: Record) -> Iterator[dict[str, Any]]:
    def row(role: str, rank: int, site: Site, **more: Any) -> dict[str, Any]:
        return {
            "role": role,
            "rank": rank,
            **site.to_dict(),
            **more,
            "where": landmark(result.problem, site),
        }

    if result.plan is not None:
        contributions = dict(enumerate(result.plan.contributions, 1))
        for rank, site in enumerate(result.plan.opened, 1):
            added = vars(contributions[rank]) if contributions else {}
            yield row("opened", rank, site, **{_ADDED.get(k, k): v for k, v in added.items()})
        yield from _closed(result)
    elif result.candidates:
        ranked = sorted(result.candidates, key=lambda c: (not c.feasible, -c.site.profit))
        for rank, c in enumerate(ranked, 1):
            entry = row("candidate", rank, c.site, name=c.name, feasible=c.feasible, **vars(c.gain))
            yield entry | {"reason": c.reason or ""}
    elif result.front:
        for rank, site in enumerate(result.front, 1):
            yield row("knee" if site == result.best else "front", rank, site)
    elif result.best is not None:
        for rank, site in enumerate([result.best, *result.alternatives], 1):
            yield row("alternative" if rank > 1 else "best", rank, site)
    if result.follower is not None:
        yield row("follower", 1, result.follower)


def _closed(result: Record) -> Iterator[dict[str, Any]]:
    assert result.plan is not None
    rows, coordinates = list(result.plan.closed_rows), {}
    if result.problem is not None and rows:
        market = result.problem.market
        coordinates = _coordinates(market, market.facilities, market.facility_positions, rows)
    for at, row in enumerate(rows):
        place = {axis: float(column[at]) for axis, column in coordinates.items()}
        yield {"role": "closed", "rank": at + 1, **place, "name": result.facilities[row].name}


def _coordinates(market: Market, table: Any, positions: Array, rows: Any) -> dict[str, Array]:
    """The table's own, and on the Earth lon and lat as well."""
    if not market.has_positions:
        return {}
    pair = PLANE if table.has(PLANE) else DEGREES
    found = dict(zip(pair, table.pair(pair)[rows].T, strict=True))
    if market.projection is not None and pair == PLANE:
        found |= dict(zip(DEGREES, market.projection.to_lonlat(positions[rows]).T, strict=True))
    return found


def _origins_csv(market: Market, origins: Origins) -> bytes:
    """By one template: a million rows would take too long through `csv_rows`."""
    numbers = _coordinates(market, market.demand, market.positions, slice(None)) | {
        "weight": market.weight,
        "share_before": origins.before,
        "share_after": origins.after,
        "share_new": origins.new,
    }
    stores = np.array([*(_cell(store.name) for store in origins.stores), ""], object)
    line = ",".join(["%s", *[NUMBER] * len(numbers), "%s\r\n"])
    parts = [",".join(["name", *numbers, "main_store\r\n"])]
    for first in range(0, len(market.weight), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        figures = [column[rows].tolist() for column in numbers.values()]
        cells = zip(
            map(_cell, market.names[rows]), *figures, stores[origins.main[rows]], strict=True
        )
        parts.append("".join(map(line.__mod__, cells)))
    text = "".join(parts)
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _cell(name: str) -> str:
    text = str(spreadsheet_text(name))
    return '"' + text.replace('"', '""') + '"' if '"' in text or "," in text else text
