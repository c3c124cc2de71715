"""The new facility: where it may stand, how good it may be, what it earns and costs."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.options import (
    finite_number,
    finite_numbers,
    positive_number,
    reject_unknown,
    whole_number,
)
from locplugins.core.text import span
from locplugins.problems.formula import costs
from locplugins.problems.formula.frozen import freeze
from locplugins.problems.formula.parts import REQUIRED, Part, find_part, parameters_of
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import applied, crowding_cost, square_crowding_cost
from locplugins.problems.market import Market
from locplugins.problems.places import CANDIDATE_COLUMNS
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.frames import as_table, is_frame
from locplugins.problems.tables.guesses import amounts
from locplugins.problems.tables.origin import Origin
from locplugins.problems.tables.polygons import as_polygons

# No store is this many times better or worse than all others: m² beside thousands of m², say.
OTHER_UNITS = 50
OTHER_UNITS_THAN_DEFAULT = 5


@dataclass(frozen=True, kw_only=True)
class Entrant:
    """The choices open to a new facility, in the coordinates of the market's tables.

    region: west, south, east, north. By default the bounding box of the data. Across the
        antimeridian, west is greater than east.
    allowed, excluded: shapely polygons, or a GeoDataFrame of them in any system.
    quality: a range or one number. By default the range of the existing facilities.
    income: earned per unit of captured demand.
    quality_cost: `{"scale": …, "shift": …}`, `{"per_unit": …}`, `{"kind": plugin, …}`, or a JAX
        function of the quality.
    location_cost: a JAX function of the distance to a demand point, in place of ŵ/(d^φ0 + φ1).
        Its keyword-only arguments name columns of the demand table.
    candidates: a table of the only plots that may be built on. It has coordinates, or the names
        that a matrix uses, and optionally name, quality, opening_cost and required.
    count: how many stores open: exactly so many, or a range such as (0, 5). By default one.
    opening_cost: of each store that opens. A candidate's own wins.
    budget: the most that opening and quality may cost in all.
    min_separation: the least distance between two new stores.

    The profit is income·M − G(quality) − the costs of opening and of the location, where M is the
    captured demand and G is per_unit·quality or exp(quality/scale + shift) − exp(shift).

    >>> Entrant(quality=1200, income=90, quality_cost={"per_unit": 300}).quality
    (1200.0, 1200.0)
    """

    region: Any = None
    allowed: Any = None
    excluded: Any = None
    quality: Any = None
    income: float = 1.0
    quality_cost: Mapping[str, Any] | Part | None = None
    location_cost: Part | None = None
    candidates: Any = None
    count: Any = None
    opening_cost: float = 0.0
    budget: float | None = None
    min_separation: float = 0.0

    def __post_init__(self) -> None:
        amounts_given = ("income", "opening_cost", "min_separation")
        for key in amounts_given if self.budget is None else (*amounts_given, "budget"):
            object.__setattr__(self, key, positive_number(key, getattr(self, key), or_zero=True))
        if self.count is not None:
            object.__setattr__(self, "count", _count_range(self.count))
        if self.candidates is not None:
            object.__setattr__(self, "candidates", _candidates_table(self.candidates))
        if self.region is not None:
            region = finite_numbers("region", self.region, ("west", "south", "east", "north"))
            west, south, east, north = region
            across_antimeridian = max(west, -east) <= 180 < west - east
            if south > north or (west > east and not across_antimeridian):
                raise InputError(
                    f"region {list(region)} is reversed: give west, south, east, north."
                )
            object.__setattr__(self, "region", region)
        for key in ("allowed", "excluded"):
            given = getattr(self, key)
            if hasattr(given, "__array__") or is_frame(given):
                object.__setattr__(self, key, as_polygons(key, given))
        if self.quality is not None:
            given = (self.quality,) * 2 if isinstance(self.quality, numbers.Real) else self.quality
            low, high = finite_numbers("quality", given, ("lowest", "highest"))
            if positive_number("quality", low) > high:
                raise InputError(f"The quality range [{low:g}, {high:g}] is reversed.")
            object.__setattr__(self, "quality", (low, high))

    @property
    def counts(self) -> tuple[int, int]:
        """The least and the greatest number of new stores."""
        return self.count or (1, 1)

    def quality_range(self, market: Market) -> tuple[float, float]:
        if self.quality is not None:
            for note in self.quality_notes(market):
                market.facilities.origin.tell(note)
            return self.quality
        known = market.facility_quality
        if market.perceived_quality is not None and "quality" not in market.facilities:
            known = market.perceived_quality[market.perceived_quality > 0]
        return (float(known.min()), float(known.max())) if known.size else (1.0, 1.0)

    def quality_notes(self, market: Market) -> Iterator[str]:
        """Whether the new facility's quality seems to be in other units than the existing ones'."""
        if self.quality is None or market.perceived is not None:
            return
        (low, high), known = self.quality, market.facility_quality
        factor = OTHER_UNITS_THAN_DEFAULT if market.lacks_quality else OTHER_UNITS
        if low <= factor * known.max() and high >= known.min() / factor:
            return
        stores, ours = market.facilities, span(low, high)
        if not market.lacks_quality:
            yield (
                f"The new store's quality is {ours}, and that in {stores.origin.name} is "
                f"{span(known.min(), known.max())}. Check that they are in the same units."
            )
        elif not amounts(stores.unused):  # else the market has named the column
            yield (
                f"Every store has quality 1, as {stores.origin.name} has no column of that name, "
                f"beside a new store of {ours}. Add a column quality in the same units."
            )

    def quality_cost_part(self, ends: tuple[float, float]) -> tuple[Part | None, dict[str, float]]:
        """The cost function and its parameters, checked over this range of qualities."""
        if self.quality_cost is None:
            return None, {}
        if not callable(self.quality_cost) and not isinstance(self.quality_cost, Mapping):
            raise InputError(
                "quality_cost must be { scale = …, shift = … } or { per_unit = … }, "
                f"not {self.quality_cost!r}."
            )
        given = (
            {"kind": self.quality_cost} if callable(self.quality_cost) else {**self.quality_cost}
        )
        if "kind" not in given:
            reject_unknown(given, ["scale", "shift", "per_unit", "kind"], "quality_cost key")
        part = find_part(
            "costs", given.pop("kind", "linear" if "per_unit" in given else "exponential")
        )
        reject_unknown(given, parameters_of(part), "quality_cost key")
        parameters = {}
        for name, value in (parameters_of(part) | given).items():
            if value is REQUIRED:
                raise InputError(f"quality_cost needs {name}.")
            parameters[name] = finite_number(f"quality_cost {name}", value)
        if part is costs.exponential:
            positive_number("quality_cost scale", parameters["scale"])
        if part is costs.linear:
            positive_number("quality_cost per_unit", parameters["per_unit"], or_zero=True)
        qualities = np.linspace(*ends, 33)
        part = freeze(part)
        with own_settings():
            usable = np.abs(np.asarray(applied(part, qualities, parameters))) < 1e150
        if not usable.all():
            raise InputError(
                f"quality_cost overflows, or is not a number, at quality "
                f"{qualities[usable.argmin()]:g}. Check that its parameters suit the units of "
                f"quality."
            )
        return part, parameters

    def location_cost_part(
        self, market: Market, prefix: str
    ) -> tuple[Part | None, dict[str, Array]]:
        """The cost of nearness and its columns. Columns with the prefix come first."""
        if self.location_cost is not None:
            part = find_part("costs", self.location_cost)
            return freeze(part), market.values.of_location_cost(part)
        phi0 = market.columns.get(prefix + "phi0", market.columns["phi0"])
        phi1 = market.columns.get(prefix + "phi1", market.columns.get("phi1"))
        if phi1 is None:
            return None, {}
        if (phi0 == 2).all():
            return square_crowding_cost, {"weight": market.weight, "phi1": phi1}
        return crowding_cost, {"weight": market.weight, "phi0": phi0, "phi1": phi1}


def _candidates_table(candidates: Any) -> Columns:
    if isinstance(candidates, str | Path):
        raise InputError(
            "In Python, candidates is a table, such as pandas.read_csv gives. Only a problem file "
            "names a file."
        )
    origin = Origin("the candidates table")
    return as_table(origin, candidates, CANDIDATE_COLUMNS, ("x", "y", "quality"))


def _count_range(count: Any) -> tuple[int, int]:
    ends = list(count) if isinstance(count, list | tuple | np.ndarray) else [count, count]
    if len(ends) != 2:
        raise InputError(f"count must be a whole number or [least, most], not {count!r}.")
    least, most = (whole_number("count", end, 0) for end in ends)
    if least > most:
        raise InputError(f"The count range [{least}, {most}] is reversed.")
    return least, most
