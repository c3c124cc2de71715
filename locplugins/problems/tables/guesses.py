"""Which unknown column is probably which. Guesses go into messages, and never into the model."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.tables.angles import is_angle
from locplugins.problems.tables.headers import DEGREES, PLANE, tidy

GUESSED_FROM = 100  # rows
UNKNOWN = "…"
_IDENTIFIER = re.compile(
    r"(.*_)?([fgo]?id|no|nr|num|number|code|zip|plz|phone|year|index)\d*|.*(geoid|objectid|fips).*"
    r"|lfdnr|postcode|zipcode|unnamed.*|\(index\)|shape_.*|"
)
_NORTHING = re.compile(r".*lat.*|breit.*|nor[dt].*|hoch.*|(.*_)?y(_.*)?")
_AMOUNT = re.compile(r".*(pop|einw|habit|hous|spend|area|floor|size|sq|m2|qm).*")


def amounts(unused: Mapping[str, Any]) -> list[str]:
    """The headers of columns that could be a weight or a quality, the likeliest first."""
    found = [header for header, values in _figures(unused).items() if (values >= 0).all()]
    return sorted(found, key=lambda header: not _AMOUNT.fullmatch(tidy(header)))


def guess(unused: Mapping[str, Any], missing: Sequence[str]) -> dict[str, str]:
    """A header for each missing name. Where both lon and lat are missing, x and y may come back."""
    found = _position(unused) if set(DEGREES) <= set(missing) else {}
    free = [header for header in amounts(unused) if header not in found.values()]
    for name in [name for name in missing if not (found and name in DEGREES)]:
        found[name] = free.pop(0) if free and name not in (*DEGREES, *PLANE) else UNKNOWN
    return found


def _position(unused: Mapping[str, Any]) -> dict[str, str]:
    """The first two columns that both have decimals."""
    figures = {header: v for header, v in _figures(unused).items() if (v % 1).any()}
    if len(figures) < 2:
        return {}
    east, north = list(figures)[:2]
    in_degrees = max(np.abs(figures[east]).max(), np.abs(figures[north]).max()) <= 180
    if _NORTHING.fullmatch(tidy(east)) or (in_degrees and np.abs(figures[north]).max() > 90):
        east, north = north, east
    return dict(zip(DEGREES if in_degrees else PLANE, (east, north), strict=True))


def _figures(unused: Mapping[str, Any]) -> dict[str, Array]:
    """The columns that are mostly numbers, and not by their header identifiers."""
    found = {}
    for header, column in unused.items():
        values = np.array([_number(cell) for cell in column[:GUESSED_FROM]])
        if np.isfinite(values).mean() >= 0.5 and not _IDENTIFIER.fullmatch(tidy(header)):
            found[header] = values[np.isfinite(values)]
    return found


def _number(cell: Any) -> float:
    """Roughly: only the sign, the size and the presence of decimals matter."""
    if is_angle(cell):
        return 0.5
    text = re.sub(r"\s|[,.](?=\d+[,.])", "", str(cell)).replace(",", ".")
    found = re.fullmatch(r"([-+]?[\d.]*\d(?:e[-+]?\d+)?)(?:m2|m²|sqm|sqft)?", text)
    return float(found[1]) if found and found[1].count(".") < 2 else np.nan
