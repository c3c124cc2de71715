"""Writes problem folders: the commented starter, and generated markets."""

import csv
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from locplugins.core.errors import InputError
from locplugins.core.files import write_atomically
from locplugins.problems.entrant import Entrant
from locplugins.problems.formula.parts import name_of
from locplugins.problems.problem import Problem
from locplugins.readers.problem_file import FORMAT, MURCIA


def write_starter(folder: Path) -> None:
    """A copy of the Murcia market, whose problem file explains every key."""
    _write_new(
        folder, {path.name: path.read_bytes() for path in MURCIA.parent.iterdir() if path.is_file()}
    )


def write_generated(problem: Problem, folder: Path) -> None:
    """The files of a problem that `generate` made."""
    market = problem.market
    files = {"demand.csv": _csv(market.demand.data), "facilities.csv": _csv(market.facilities.data)}
    facilities = {"file": "facilities.csv"}
    if market.perceived_quality is not None:
        files["perceived.csv"] = _csv(
            dict(zip(market.facility_names, market.perceived_quality.T, strict=True))
        )
        facilities["perceived_quality"] = "perceived.csv"
    per_point = {
        name: v for name, v in market.parameters.items() if name not in market.decay_parameters
    }
    sections: dict[str, dict[str, Any]] = {
        "": {"format": FORMAT, "model": problem.model, "chain": market.chain},
        "[demand]": {"file": "demand.csv", "expenditure": name_of(market.expenditure), **per_point},
        "[facilities]": facilities,
        "[distance]": {
            "weights": market.distance_weights,
            "decay": name_of(market.decay),
            **market.decay_parameters,
        },
        "[entrant]": _choices(problem.entrant),
        "[follower]": _choices(problem.follower or problem.entrant),
    }
    lines = []
    for title, keys in sections.items():
        lines += [title, *(f"{key} = {_toml(v)}" for key, v in keys.items() if v is not None), ""]
    _write_new(folder, files | {"problem.toml": "\n".join(lines[1:])})


def _choices(entrant: Entrant) -> dict[str, Any]:
    """Without the keys of a plan, which a generated market leaves at their defaults."""
    return {k: v for k, v in vars(entrant).items() if k not in ("opening_cost", "min_separation")}


def _write_new(folder: Path, files: Mapping[str, str | bytes]) -> None:
    for name in files:
        if (folder / name).exists():
            raise InputError(f"{folder / name} already exists. Choose another folder.")
    write_atomically({folder / name: content for name, content in files.items()})


def _csv(columns: Mapping[str, Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [columns, *zip(*(c.tolist() for c in columns.values()), strict=True)]
    )
    return text.getvalue()


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)
