"""The market as it stands: who spends, where, and at which existing facilities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.options import (
    finite_number,
    finite_numbers,
    positive_number,
    reject_unknown,
    switch,
)
from locplugins.core.text import label, listing
from locplugins.problems.appeal import Appeal
from locplugins.problems.chains import ownership
from locplugins.problems.formula import decay as decays
from locplugins.problems.formula import expenditure as curves
from locplugins.problems.formula.parts import (
    REQUIRED,
    Part,
    find_part,
    is_built_in,
    name_of,
    parameters_of,
)
from locplugins.problems.formula.term import raised
from locplugins.problems.geography import locate
from locplugins.problems.parameters import DECAY, FACTS, MARKET, OPTIONAL, Parameters
from locplugins.problems.perceived import perceived_table
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.frames import as_table
from locplugins.problems.tables.guesses import amounts
from locplugins.problems.tables.headers import POSITION
from locplugins.problems.tables.interpreting import Wanted
from locplugins.problems.tables.origin import Origin

MOST_PAIRS = 2_000_000_000  # of a demand point and an existing facility
POINT_PARAMETERS = (
    *("gamma", "min_distance", "phi0", "phi1", "follower_phi0", "follower_phi1"),
    *("min_share", "max_weight", "saturation", "rho", "rho1", "rho2"),
)
FACILITY_COLUMNS = (*POSITION, "quality", "appeal", "chain", "name")


class Market:
    """Demand points and existing facilities, with the rule by which customers choose.

    A facility of quality a at distance d attracts with appeal·a^quality_exponent / g(d), and each
    point splits its demand in proportion to attraction (Huff's rule). `appeal` maps chains to
    factors, by default 1; a column `appeal` of the facilities wins.

    `demand` has x, y (or lon, lat, or a geometry) and weight; `facilities` has a position and
    optionally quality, chain and name. Each is a DataFrame, a GeoDataFrame, a mapping of columns,
    or an array with the columns x, y and weight or quality. Headers are matched as a file's are.
    `chain` is our value in the chain column; without one we enter as a newcomer, and `newcomer`
    confirms that a chain has no store yet. `crs` is the system of x and y in a table that declares
    none. Other keywords are the decay's parameters and per-point parameters, for which a column
    of `demand` wins.

    >>> Market([[0, 0, 5], [4, 3, 2]], [[1, 1, 3]], expenditure="exponential", rho=0.3)
    Market(2 demand points, 1 facilities of which 0 ours, exponential expenditure)
    """

    def __init__(
        self,
        demand: Any,
        facilities: Any,
        *,
        chain: str | None = None,
        newcomer: bool = False,
        perceived_quality: Any = None,
        quality_exponent: float = 1.0,
        appeal: Mapping[str, float] | None = None,
        expenditure: str | Part = "fixed",
        decay: str | Part = "power",
        distance_weights: Any = (1.0, 1.0),
        crs: str | None = None,
        **parameters: Any,
    ) -> None:
        self.expenditure = find_part("expenditures", expenditure)
        self.decay = find_part("decays", decay)
        self.chain = None if chain is None else label(chain)
        self.newcomer, self.parameters = switch("newcomer", newcomer), parameters
        known = {*POINT_PARAMETERS, *parameters_of(self.decay), *parameters_of(self.expenditure)}
        reject_unknown(parameters, known - {"top"}, "parameter")
        x_weight, y_weight = finite_numbers("The distance weights", distance_weights, ("b1", "b2"))
        self.distance_weights = (
            positive_number("The distance weight b1", x_weight),
            positive_number("The distance weight b2", y_weight),
        )
        self.geography = geography = locate(*self._tables(demand, facilities), crs)
        self.demand, self.facilities = geography.demand, geography.facilities
        self.values = Parameters(parameters, self.demand, self.decay, self.expenditure)
        self.decay_parameters = self._decay_parameters()
        self.positions, self.facility_positions = geography.positions, geography.facility_positions
        self.projection = geography.projection
        self.crs = None if self.projection is None else self.projection.crs
        self.weight = self.demand.numbers("weight")
        if not self.weight.any():
            raise InputError("Every weight in the demand table is zero: there is nothing to win.")
        self.curve_columns = self.values.of_expenditure()
        self.columns = self._point_columns()
        self.facility_quality = self.facilities.numbers("quality", 1.0)
        self.perceived = None
        if perceived_quality is not None:
            self.perceived = perceived_table(perceived_quality, self.demand, self.facility_names)
        self.perceived_quality = None if self.perceived is None else self.perceived.values
        self.owned, doubts = ownership(self.facilities, self.chain, newcomer)
        self.quality_exponent = positive_number("quality_exponent", quality_exponent, or_zero=True)
        self.appeal = Appeal(appeal, self.facilities, self.chain, self.owned)
        self.facility_strength = self.strength(self.facility_quality)
        doubts += self.appeal.notes(0)
        # Unlike those of reading, these depend on the arguments, and `replace` makes them anew.
        self.notes = {"demand": geography.notes, "facilities": (*doubts, *self._unused_quality())}
        for role, table in (("demand", self.demand), ("facilities", self.facilities)):
            for note in self.notes[role]:
                table.origin.tell(note)

    def __repr__(self) -> str:
        return (
            f"Market({len(self.weight)} demand points, {len(self.owned)} facilities of which "
            f"{self.owned.sum()} ours, {name_of(self.expenditure)} expenditure)"
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        return self.demand.labels("name") or ("",) * self.demand.size

    @cached_property
    def facility_names(self) -> tuple[str, ...]:
        return facility_names(self.facilities)

    @cached_property
    def facility_chains(self) -> tuple[str, ...]:
        return self.facilities.labels("chain") or ("",) * self.facilities.size

    def replace(self, **changes: Any) -> Market:
        """A copy with other arguments. A per-point parameter, or `weight`, replaces its column."""
        columns = {"weight": changes.pop("weight")} if "weight" in changes else {}
        parameters = dict(self.parameters)
        for kind, part in (("decay", self.decay), ("expenditure", self.expenditure)):
            if kind in changes:
                stale = {*self.values.keywords(kind)} - {*self.values.keywords(MARKET)}
                stale -= set(POINT_PARAMETERS) if is_built_in(part) else set()
                parameters = {name: v for name, v in parameters.items() if name not in stale}
        arguments: dict[str, Any] = {
            "demand": self.demand.changed(without=changes, **columns),
            "facilities": self.facilities,
            "chain": self.chain,
            "newcomer": self.newcomer and "chain" not in changes,
            "perceived_quality": self.perceived,
            "quality_exponent": self.quality_exponent,
            "appeal": self.appeal.by_chain,
            "expenditure": self.expenditure,
            "decay": self.decay,
            "distance_weights": self.distance_weights,
            "crs": self.crs,
        }
        return Market(**(arguments | parameters | changes))

    def strength(self, quality: Array) -> Array:
        """appeal·quality^η of the existing stores, which are the last axis."""
        with np.errstate(over="ignore"):
            found = self.appeal.of_stores * raised(quality, self.quality_exponent)
        if not (found < 1e150).all():
            raise InputError(f"Quality to the power {self.quality_exponent:g} overflows.")
        return found

    def to_plane(self, points: Any) -> Array:
        """Rows of the tables' coordinates, such as (lon, lat), in the model's plane."""
        points = np.array(points, float, ndmin=2)
        return points if self.projection is None else self.projection.from_tables(points)

    def distances(self, origins: Array, targets: Array) -> Array:
        """The model's distance between positions that broadcast against each other."""
        dx, dy = origins[..., 0] - targets[..., 0], origins[..., 1] - targets[..., 1]
        return np.sqrt(self.distance_weights[0] * dx * dx + self.distance_weights[1] * dy * dy)

    def _decay_parameters(self) -> dict[str, float]:
        check = (
            positive_number if self.decay in (decays.power, decays.exponential) else finite_number
        )
        values = parameters_of(self.decay) | self.values.keywords(DECAY)
        for name, value in values.items():
            if value is REQUIRED:
                raise InputError(f"The {name_of(self.decay)} decay needs {name}.")
        return {name: check(name, value) for name, value in values.items()}

    def _point_columns(self) -> dict[str, Array]:
        """The market's own per-point parameters, and the expenditure's under other names."""
        given = {"gamma": 1.0, "phi0": 2.0} | self.values.keywords(MARKET)
        if self.expenditure is not curves.affine:
            given.setdefault("min_share", 0.0)
        columns = {
            name: self.demand.numbers(name, given.get(name))
            for name in POINT_PARAMETERS
            if name in self.demand or name in given
        }
        if "min_share" not in columns:
            raise InputError(
                "The affine expenditure needs min_share: a column of the demand table, or one "
                "number."
            )
        columns |= {n: v for n, v in self.curve_columns.items() if n not in (*OPTIONAL, *FACTS)}
        short = columns.get("max_weight", np.inf) < columns["min_share"] * self.weight
        if short.any():
            cell = self.demand.origin.locate(int(short.argmax()), "max_weight")
            raise InputError(f"{cell}: is below min_share times the weight.")
        return columns

    def _tables(self, demand: Any, facilities: Any) -> tuple[Columns, Columns]:
        wanted = wanted_of_demand(self.expenditure)
        points = as_table(Origin("the demand table"), demand, wanted, ("x", "y", "weight"))
        points.require("weight", position=True)
        wanted = wanted_of_facilities(self.chain)
        stores = as_table(Origin("the facilities table"), facilities, wanted, ("x", "y", "quality"))
        stores.require(position=True)
        if points.size * stores.size > MOST_PAIRS:
            raise InputError(
                f"Demand points times facilities exceeds {MOST_PAIRS:,}, the limit. Merge nearby "
                f"points."
            )
        return points, stores

    @property
    def lacks_quality(self) -> bool:
        """Whether every facility has the default quality, 1."""
        return "quality" not in self.facilities and self.perceived is None

    def _unused_quality(self) -> Iterator[str]:
        stores = self.facilities
        if self.lacks_quality and (headers := amounts(stores.unused)):
            yield (
                f"Every store has quality 1, as {stores.origin.name} has no column of that name. "
                f"Its figures in {listing(map(repr, headers), 5)} are not used. To use some, add "
                f"{stores.mapping({'quality': headers[0]})}"
            )


def point_parameters(expenditure: Part) -> list[str]:
    """What may be a column of the demand table, or one number for all points."""
    own = (name for name in parameters_of(expenditure) if name != "top")
    return list(dict.fromkeys([*POINT_PARAMETERS, *own]))


def wanted_of_demand(expenditure: Part) -> Wanted:
    return Wanted([*POSITION, "weight", "name", *point_parameters(expenditure)])


def wanted_of_facilities(chain: str | None) -> Wanted:
    return Wanted(FACILITY_COLUMNS, harmless=("name", "chain") if chain is None else ("name",))


def facility_names(facilities: Columns) -> tuple[str, ...]:
    """A facility without a name is called by its row: F1, F2 and so on."""
    names = facilities.labels("name") or ("",) * facilities.size
    return tuple(name or f"F{row + 1}" for row, name in enumerate(names))
