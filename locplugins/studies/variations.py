"""A problem with one numeric parameter changed, named as in the problem file."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from locplugins.core.arrays import Mask
from locplugins.core.options import finite_number, reject_unknown
from locplugins.fitting.variables import OF_CHAIN, chains_of
from locplugins.problems.entrant import Entrant
from locplugins.problems.formula import expenditure
from locplugins.problems.formula.parts import parameters_of
from locplugins.problems.market import Market
from locplugins.problems.problem import Problem

_SECTIONS = ("entrant.", "demand.", "distance.", "facilities.")
PLAN_KEYS = ("count", "budget", "min_separation")
OF_FEATURE = "features."


def parameters(problem: Problem) -> list[str]:
    """The names that have an effect on this problem."""
    market = problem.market
    names = ["weight", "gamma", "min_distance", "phi0", "phi1", *market.decay_parameters]
    names += ["quality_exponent", *_store_parameters(market)]
    if market.travel is None:
        names += ["b1", "b2"]
    if market.expenditure is not expenditure.fixed:
        names += ["min_share", "max_weight", *(set(parameters_of(market.expenditure)) - {"top"})]
    names += _open_to_change(problem, 0)
    if problem.model == "multi":
        names += PLAN_KEYS
    if len(problem.entrants) > 1:
        theirs = _open_to_change(problem, 1)
        names += ["follower_phi0", "follower_phi1", *(f"follower.{name}" for name in theirs)]
    return names


def changes_for(problem: Problem, name: str, value: float) -> dict[str, Any]:
    """The keywords of `Problem.replace`. A per-point parameter gets the value at every point."""
    name = next(
        (name.removeprefix(section) for section in _SECTIONS if name.startswith(section)), name
    )
    market, known = problem.market, parameters(problem)
    name = f"quality_cost.{name}" if f"quality_cost.{name}" in known and name not in known else name
    reject_unknown([name], known, "parameter of this problem:")
    value, follower = finite_number(name, value), problem.follower or problem.entrant
    if name.startswith("follower."):
        changes = _entrant_changes(problem, follower, name.removeprefix("follower."), value)
        return {"follower": dataclasses.replace(follower, **changes)}
    if name in _entrant_parameters(problem.entrant):
        return {"follower": follower, **_entrant_changes(problem, problem.entrant, name, value)}
    if name in ("b1", "b2"):
        weights = dict(zip(("b1", "b2"), market.distance_weights, strict=True)) | {name: value}
        return {"distance_weights": tuple(weights.values())}
    if name.startswith(OF_CHAIN):
        return {"appeal": market.appeal.by_chain | {name.removeprefix(OF_CHAIN): value}}
    if name.startswith(OF_FEATURE):
        header, _, key = name.removeprefix(OF_FEATURE).rpartition(".")
        features = market.features.given
        return {"features": features | {header: features[header] | {key: value}}}
    return {name: value}


def given_by_plots(problem: Problem, key: str, side: int = 0) -> Mask:
    """For each candidate, whether its own figure wins over the entrant's. One False if none."""
    table = problem.plot_lists[side].table if problem.plot_lists else None
    return np.zeros(1, bool) if table is None else np.isfinite(table.numbers_or(key))


def _open_to_change(problem: Problem, side: int) -> list[str]:
    beaten = [it for it in ("quality", "opening_cost") if given_by_plots(problem, it, side).all()]
    names = _entrant_parameters(problem.entrants[side])
    return [name for name in names if name.partition(".")[0] not in beaten]


def _store_parameters(market: Market) -> list[str]:
    """A column appeal would win over that of the existing stores' chains."""
    chains = [] if "appeal" in market.facilities else chains_of(market)
    if market.chain and market.chain.casefold() not in map(str.casefold, chains):
        chains.append(market.chain)
    features = market.features.given
    return [
        *(OF_CHAIN + chain for chain in chains),
        *(f"{OF_FEATURE}{header}.{key}" for header, keys in features.items() for key in keys),
    ]


def _entrant_parameters(entrant: Entrant) -> list[str]:
    cost = entrant.quality_cost
    keys = (
        ["per_unit"]
        if cost is None
        else [key for key in cost if key != "kind"]
        if isinstance(cost, Mapping)
        else []
    )
    return [
        "income",
        "opening_cost",
        "quality",
        "quality.min",
        "quality.max",
        *(f"quality_cost.{key}" for key in keys),
    ]


def _entrant_changes(problem: Problem, entrant: Entrant, name: str, value: float) -> dict[str, Any]:
    field, _, part = name.partition(".")
    if field == "quality_cost":
        return {
            field: {
                **(entrant.quality_cost if isinstance(entrant.quality_cost, Mapping) else {}),
                part: value,
            }
        }
    low, high = entrant.quality_range(problem.market)
    return {field: {"min": (value, high), "max": (low, value)}.get(part, value)}
