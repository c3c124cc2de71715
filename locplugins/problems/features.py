"""Further columns of the facilities table, such as parking, and what they do to attraction."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.options import finite_number, positive_number, reject_unknown, suggestion
from locplugins.core.text import label, listing
from locplugins.problems.tables.columns import Columns, checked
from locplugins.problems.tables.headers import tidy
from locplugins.problems.tables.numbers import parse_columns

LARGEST_LOGARITHM = 200.0  # of a store's factor; the model's sums overflow soon after
_ANSWERS = {"yes": 1.0, "true": 1.0, "y": 1.0, "no": 0.0, "false": 0.0, "n": 0.0}
_UNKNOWN = {"", "na", "n/a", "#n/a", "nan", "null", "none", "unknown", "?", "-", "–", "—"}


class Features:
    """A factor on each existing store's attraction, beside a new store's, whose factor is 1.

    `given` maps a column's header to `{"exponent": β, "new": x₀}` for the factor (x/x₀)^β, or to
    `{"rate": β, "new": x₀}` for exp(β·(x − x₀)). x is the store's figure, and x₀ every new store's.
    """

    def __init__(self, given: Any, stores: Columns) -> None:
        if not isinstance(given, Mapping | None):
            raise _malformed(given)
        self.given = {
            header_in(stores, name): _checked(name, keys) for name, keys in (given or {}).items()
        }
        if len(self.given) < len(given or {}):
            raise InputError("features names one column twice.")
        logarithm = np.zeros(stores.size)
        for header, keys in self.given.items():
            kind = kind_of(keys)
            logarithm += keys[kind] * contrast(stores, header, kind, keys["new"])
        if not (np.abs(logarithm) < LARGEST_LOGARITHM).all():
            raise InputError("The features make a store's attraction overflow. Check their units.")
        self.factors = np.exp(logarithm)


def kind_of(keys: Mapping[str, float]) -> str:
    return "exponent" if "exponent" in keys else "rate"


def contrast(stores: Columns, header: str, kind: str, new: float) -> Array:
    """What β multiplies in the logarithm of each store's attraction."""
    values = figures(stores, header)
    if kind == "rate":
        return values - new
    if (values <= 0).any():
        raise InputError(
            f"{stores.origin.locate(int(values.argmin()), header)}: is {values.min():g}, and a "
            "feature with an exponent must be positive. Give it a rate, or fit it again."
        )
    return np.log(values / new)


def header_in(stores: Columns, name: object) -> str:
    """The table's own spelling of a column's header."""
    headers = stores.origin.all_headers or tuple(stores.data)
    found = [it for it in headers if it == name] or [it for it in headers if tidy(it) == tidy(name)]
    if len(found) > 1:
        raise InputError(f"{stores.origin.source} has several columns {name!r}. Rename one.")
    if not found:
        raise InputError(
            f"{stores.origin.source} has no column {name!r}. {suggestion(name, headers)}"
            f"It has: {listing(headers)}."
        )
    return found[0]


def figures(stores: Columns, header: str, *, may_lack: bool = False) -> Array:
    """Any column as numbers, with 1 for yes and 0 for no. If it `may_lack` some, those are NaN."""
    origin = stores.origin
    ours = next((name for name, theirs in origin.headers.items() if theirs == header), header)
    column = stores.data.get(ours, stores.unused.get(header, np.full(stores.size, "")))
    cells = np.array(column, object)
    words = [label(cell).casefold() for cell in cells]
    if all(word in _ANSWERS for word in words):
        return np.array([_ANSWERS[word] for word in words])
    rows = np.flatnonzero([not (may_lack and word in _UNKNOWN) for word in words])

    def locate(row: int, _: str = "") -> str:
        return origin.locate(int(rows[row]), header)

    values = np.full(stores.size, np.nan)
    # Sales and the like have thousands, as weights do, so the same doubts about 6.761 apply.
    parsed = parse_columns(["weight"], cells[rows, None], origin.decimal, origin.delimiter, locate)
    values[rows] = checked("", parsed["weight"], locate)
    return values


def _checked(name: str, keys: Any) -> dict[str, float]:
    if not isinstance(keys, Mapping):
        raise _malformed({name: keys})
    reject_unknown(keys, ("exponent", "rate", "new"), f"key of the feature {name}:")
    kind = kind_of(keys)
    if keys.keys() != {kind, "new"}:
        raise _malformed({name: dict(keys)})
    check = positive_number if kind == "exponent" else finite_number
    return {
        kind: finite_number(f"The {kind} of {name}", keys[kind]),
        "new": check(f"The new store's {name}", keys["new"]),
    }


def _malformed(given: Any) -> InputError:
    return InputError(
        "features must look like { parking = { exponent = 0.3, new = 120 } }, or have a rate in "
        f"place of the exponent, not {given!r}."
    )
