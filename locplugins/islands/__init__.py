"""Parallel runs: workers, islands, pygmo archipelagos and MPI."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from locplugins.islands.archipelagos import archipelago
    from locplugins.islands.pygmo_islands import mpi_island, process_island

# These need pygmo, and the rest of the package must work without it.
_HOMES = {
    "archipelago": "archipelagos",
    "mpi_island": "pygmo_islands",
    "process_island": "pygmo_islands",
}
__all__ = ["archipelago", "mpi_island", "process_island"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'locplugins.islands' has no attribute {name!r}")
    import_module("locplugins.pygmo")
    return getattr(import_module(f"locplugins.islands.{_HOMES[name]}"), name)
