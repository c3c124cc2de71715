"""The algorithms that a comparison knows by name."""

from __future__ import annotations

import dataclasses
import math
from contextlib import suppress
from importlib import import_module
from typing import Any

from locplugins.algorithms.base import Algorithm, algorithm_named
from locplugins.algorithms.enumeration.algorithm import Enumeration
from locplugins.algorithms.selection import Interchange
from locplugins.core import registry
from locplugins.core.bilevel import Bilevel
from locplugins.core.errors import InputError
from locplugins.core.listed import Listed
from locplugins.core.objective import Objective
from locplugins.core.options import reject_unknown
from locplugins.core.selection import Selection
from locplugins.pymoo.peers import fresh_spea2

PYMOO_PEERS = {
    "nsga2": "moo.nsga2:NSGA2",
    "spea2": "moo.spea2:SPEA2",
    "sms-emoa": "moo.sms:SMSEMOA",
    "moead": "moo.moead:MOEAD",
    "de": "soo.nonconvex.de:DE",
    "ga": "soo.nonconvex.ga:GA",
    "pso": "soo.nonconvex.pso:PSO",
}
FRONT_PEERS, SINGLE_PEERS = ("nsga2", "spea2", "sms-emoa", "moead"), ("de", "pso", "ga")
ON_CANDIDATES: dict[str, type[Algorithm[Any]]] = {
    "enumeration": Enumeration,
    "interchange": Interchange,
}


def usual(objective: Objective) -> tuple[str, ...]:
    """The algorithm that `solve` would take, and its peers."""
    if objective.n_objectives > 1:
        return _on_candidates(objective) or "femoea", *FRONT_PEERS
    in_the_plane = "tluego" if isinstance(objective, Bilevel) else "uego"
    return _on_candidates(objective) or in_the_plane, *SINGLE_PEERS


def _on_candidates(objective: Objective) -> str | None:
    if isinstance(objective, Selection):
        return "interchange"
    return "enumeration" if isinstance(objective, Listed) else None


def resolve(choice: Any, objective: Objective, pop_size: int) -> Any:
    """A name as an algorithm; anything else as it is. "pygmo:sade" names one of pygmo's."""
    if not isinstance(choice, str):
        return choice
    name, _, detail = choice.partition(":")
    if name == "pygmo":
        return _pygmo_peer(detail)
    if name in PYMOO_PEERS and not detail:
        return _pymoo_peer(name, objective.n_objectives, pop_size)
    fitting = _on_candidates(objective)
    known = [*registry.declared("algorithms"), *PYMOO_PEERS, *([fitting] if fitting else [])]
    reject_unknown([name], dict.fromkeys(known), "algorithm")
    if fitting not in (None, name):
        raise InputError(
            f"{name} searches the plane, and this problem chooses from a list. Compare {fitting} "
            "with peers such as ga or nsga2."
        )
    kind = ON_CANDIDATES[name] if fitting else algorithm_named(name)
    sized = (
        {"pop_size": pop_size} if "pop_size" in {f.name for f in dataclasses.fields(kind)} else {}
    )
    return kind.create(detail or None, **sized)


def _pymoo_peer(name: str, n_objectives: int, pop_size: int) -> Any:
    if name == "spea2":
        return fresh_spea2(pop_size)
    module, kind = PYMOO_PEERS[name].split(":")
    build = getattr(import_module(f"pymoo.algorithms.{module}"), kind)
    if name != "moead":
        return build(pop_size=pop_size)
    from pymoo.util.ref_dirs import get_reference_directions

    partitions = 1
    while n_objectives > 1 and math.comb(partitions + n_objectives, n_objectives - 1) <= pop_size:
        partitions += 1
    return build(get_reference_directions("uniform", n_objectives, n_partitions=partitions))


def _pygmo_peer(name: str) -> Any:
    """One generation a call where the algorithm can remember, so that the budget is met closely."""
    import_module("locplugins.pygmo")
    pygmo = import_module("pygmo")
    known = [
        n for n, kind in vars(pygmo).items() if hasattr(kind, "get_log") and not n.startswith("_")
    ]
    reject_unknown([name], known, "pygmo algorithm")
    for options in ({"gen": 1, "memory": True}, {"gen": 1}):
        with suppress(TypeError):
            return getattr(pygmo, name)(**options)
    return getattr(pygmo, name)()
