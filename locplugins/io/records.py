"""Rebuilds nested dataclasses from plain data, guided by their annotations. No code is stored."""

import dataclasses
import types
import typing
from typing import Any


def restore(kind: Any, data: Any, names: dict[str, Any] | None = None) -> Any:
    """`data` as a `kind`. `names` resolves annotations that are imported only for type checks."""
    if data is None:
        return None
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return restore(members[0], data, names)
    if origin is tuple:
        return tuple(restore(members[0], item, names) for item in data)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind, localns=names)
        return kind(**{name: restore(hints[name], item, names) for name, item in data.items()})
    return data
