"""Plugins, found through entry points. The built-in ones are declared in the same way."""

import warnings
from functools import cache
from importlib.metadata import EntryPoint, EntryPoints, entry_points
from typing import Any

from locplugins.core.errors import InputError
from locplugins.core.options import reject_unknown

KINDS = {
    "algorithms": "algorithm",
    "local_searches": "local search",
    "follower_solvers": "follower solver",
    "decays": "decay",
    "expenditures": "expenditure",
    "costs": "cost",
}


def load(kind: str, name: str) -> Any:
    """The plugin called `name`. Only that one is imported."""
    reject_unknown([name], declared(kind), KINDS[kind])
    entry = declared(kind)[name]
    try:
        plugin = entry.load()
        if not callable(plugin):
            raise TypeError(f"{entry.value} is neither a function nor a class")
    except (Exception, SystemExit) as error:
        raise InputError(
            f"The {KINDS[kind]} {name!r} of the package {provider(entry)} is broken: "
            f"{type(error).__name__}: {error}"
        ) from error
    return plugin


def available(kind: str) -> dict[str, Any]:
    """Every plugin of a kind that loads. A broken one gives a warning."""
    plugins = {}
    for name in declared(kind):
        try:
            plugins[name] = load(kind, name)
        except InputError as error:
            warnings.warn(str(error), stacklevel=2)
    return plugins


@cache
def declared(kind: str) -> dict[str, EntryPoint]:
    """Entry points by name. Ours come first, so that no package changes what a name means."""
    entries = _installed().select(group=f"locplugins.{kind}")
    found: dict[str, EntryPoint] = {}
    for entry in sorted(entries, key=lambda e: (provider(e) != "locplugins", e.name, provider(e))):
        first = found.setdefault(entry.name, entry)
        if first.value != entry.value:
            warnings.warn(
                f"Ignoring the {KINDS[kind]} {entry.name!r} of {provider(entry)}: "
                f"{provider(first)} already has that name.",
                stacklevel=2,
            )
    return found


def provider(entry: EntryPoint) -> str:
    return entry.dist.name if entry.dist else "unknown"


@cache
def _installed() -> EntryPoints:
    found: Any = entry_points()
    # Python 3.11 groups them in a dict.
    return EntryPoints(e for group in found.groups for e in found.select(group=group))
