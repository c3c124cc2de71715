"""Tells whether a checkpoint belongs to a problem."""

from __future__ import annotations

import hashlib
import inspect
import json
from typing import Any

import numpy as np

from locplugins.problems.entrant import Entrant
from locplugins.problems.formula.frozen import Frozen
from locplugins.problems.plots.objective import PlotObjective
from locplugins.problems.plots.plots import Plots
from locplugins.problems.problem import Problem
from locplugins.problems.region import foreign_systems
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.headers import COORDINATES

PROBES = 32


def fingerprint(problem: Problem) -> str:
    """A digest of the data as given: derived figures can differ between machines."""
    market, digest = problem.market, hashlib.sha256()
    entrants = problem.entrants
    tables = [_coordinates(market.demand), _coordinates(market.facilities)]
    parts: list[Any] = [
        *(problem.model, tables, market.crs, market.weight, market.columns, market.owned),
        *(market.facility_quality, market.perceived_quality, market.distance_weights),
        *(market.decay, market.decay_parameters, market.expenditure, problem.leader_site),
        [_chosen(entrant) for entrant in entrants],
    ]

    # Only if there are any, so that stored checkpoints of other problems keep their digest.
    if any(foreign := [foreign_systems(market, entrant) for entrant in entrants]):
        parts.append(foreign)
    appeals = np.append(market.facility_factors, market.appeal.of_new_store(0))
    if market.quality_exponent != 1 or (appeals != 1).any():
        parts.append([market.quality_exponent, appeals])
    if market.travel is not None:
        parts.append([market.travel.role, market.travel.digest, market.facility_names])
    if problem.several:
        parts.append([market.facility_saving])
    parts += [_listed(plots) for plots in problem.plot_lists]

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return hashlib.sha256(np.ascontiguousarray(value, "<f8").tobytes()).hexdigest()
        if hasattr(value, "wkb_hex"):
            return value.wkb_hex
        if hasattr(value, "keys"):
            return dict(value)
        return _describe(value)

    digest.update(json.dumps(parts, default=plain, sort_keys=True).encode())
    return digest.hexdigest()


def _chosen(entrant: Entrant) -> dict[str, Any]:
    """Its fields, but for those that say nothing, so that a new field changes no stored digest."""
    silent = {"opening_cost": 0, "min_separation": 0, "count": (1, 1)}
    return {
        name: value
        for name, value in vars(entrant).items()
        if value is not None
        and name != "candidates"
        and not (name in silent and value == silent[name])
    }


def _listed(plots: Plots) -> list[Any]:
    """The rows that may open, and where the table says that they are."""
    given = {} if plots.table is None else _coordinates(plots.table)
    return [plots.names, plots.lowest, plots.highest, plots.opening_cost, plots.required, given]


def _coordinates(table: Columns) -> dict[str, Any]:
    return {
        name: column.astype(float) for name, column in table.data.items() if name in COORDINATES
    }


def probes(problem: Problem) -> list[float]:
    """The values at a few fixed sites, if the model has a user's functions.

    Their source does not say what the variables that they read were. Compare with a tolerance.
    """
    sides = [PlotObjective(plots, problem.goals) for plots in problem.plot_lists] or problem.sides
    found = [
        side.values(side.sample(np.random.default_rng(0), PROBES)).ravel()
        for side, kernel in zip(sides, problem.kernels, strict=True)
        if any(isinstance(part, Frozen) for part in kernel.form)
    ]
    return np.nan_to_num(np.concatenate([[], *found])).tolist()


def _describe(part: Any) -> list[Any]:
    """Our own functions by name. A user's also by its source and what it closes over."""
    name = getattr(part, "__qualname__", type(part).__qualname__)
    if getattr(part, "__module__", "").startswith("locplugins."):
        return [name]
    try:
        source = inspect.getsource(part)
    except (OSError, TypeError):
        source = ""
    cells = [cell.cell_contents for cell in getattr(part, "__closure__", None) or ()]
    return [
        name,
        source,
        [cell for cell in cells if isinstance(cell, int | float | str | np.ndarray)],
    ]
