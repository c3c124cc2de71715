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
from locplugins.problems.features import Features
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
from locplugins.problems.geography import locate, without_positions
from locplugins.problems.parameters import DECAY, FACTS, MARKET, OPTIONAL, Parameters
from locplugins.problems.perceived import perceived_table
from locplugins.problems.places import ID_AS_NAME, Places
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.frames import as_table
from locplugins.problems.tables.guesses import amounts
from locplugins.problems.tables.headers import POSITION
from locplugins.problems.tables.interpreting import Wanted
from locplugins.problems.tables.origin import Origin
from locplugins.problems.travel import checks
from locplugins.problems.travel.base import Travel
from locplugins.problems.travel.matrix import Matrix
from locplugins.problems.travel.roads import Roads

MOST_PAIRS = 2_000_000_000  # of a demand point and an existing facility
POINT_PARAMETERS = (
    *("gamma", "min_distance", "phi0", "phi1", "follower_phi0", "follower_phi1"),
    *("min_share", "max_weight", "saturation", "rho", "rho1", "rho2"),
)
FACILITY_COLUMNS = (*POSITION, "quality", "appeal", "saving", "chain", "name")


class Market:
    """Demand points and existing facilities, with the rule by which customers choose.

    A facility of quality a at distance d attracts with appeal·a^quality_exponent / g(d), and each
    point splits its demand in proportion to attraction (Huff's rule). `appeal` maps chains to
    factors, by default 1; a column `appeal` of the facilities wins. `features` lets further columns
    count, as in `{"parking": {"exponent": 0.3, "new": 120}}`; see `Features`.

    `demand` has x, y (or lon, lat, or a geometry) and weight; `facilities` has a position and
    optionally quality, chain and name. Each is a DataFrame, a GeoDataFrame, a mapping of columns,
    or an array with the columns x, y and weight or quality. Headers are matched as a file's are.
    `chain` is our value in the chain column; without one we enter as a newcomer, and `newcomer`
    confirms that a chain has no store yet. `crs` is the system of x and y in a table that declares
    none. Other keywords are the decay's parameters and per-point parameters, for which a column
    of `demand` wins.

    d is a straight line, unless there is a `matrix` or `roads`. A matrix is a DataFrame with the
    columns origin, destination and distance, or with a row for each demand point and a column for
    each store and candidate. It is matched by name, so the tables need no positions. `roads` is
    the path of an OpenStreetMap extract, and d is then minutes by car at these `speeds`.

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
        features: Mapping[str, Mapping[str, float]] | None = None,
        expenditure: str | Part = "fixed",
        decay: str | Part = "power",
        distance_weights: Any = (1.0, 1.0),
        matrix: Any = None,
        roads: Any = None,
        speeds: Mapping[str, float] | None = None,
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
        checks.check_one_way_to_travel(matrix, roads, speeds, self.distance_weights)
        tables = self._tables(demand, facilities, matrix is not None, roads is not None)
        is_located = all(table.has_position for table in tables)
        self.geography = geography = (
            locate(*tables, crs) if is_located else without_positions(*tables)
        )
        self.has_positions = geography.has_positions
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
        self.features = Features(features, self.facilities)
        self.facility_strength = self.strength(self.facility_quality)
        doubts += self.appeal.notes(0)
        savings = self.facilities.numbers_or("saving")
        self.facility_saving = np.where(self.owned, savings, np.nan)
        doubts += self._unused_savings(savings)
        self.speeds = None if speeds is None else dict(speeds)
        self.travel: Travel | None = None
        if matrix is not None:
            self.travel = Matrix.of(matrix, self.demand, self.demand_places, self.facility_places)
        elif roads is not None:
            self.travel = Roads.of(roads, self.speeds, self.demand_places, self.projection)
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

    @cached_property
    def demand_places(self) -> Places:
        positions = self.positions if self.has_positions else None
        return Places(self.names, positions, self.demand.origin)

    @cached_property
    def facility_places(self) -> Places:
        positions = self.facility_positions if self.has_positions else None
        return Places(self.facility_names, positions, self.facilities.origin)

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
            "features": self.features.given,
            "expenditure": self.expenditure,
            "decay": self.decay,
            "distance_weights": self.distance_weights,
            "crs": self.crs,
        }
        if self.travel is not None and changes.get("matrix", changes.get("roads")) is None:
            arguments[self.travel.role] = self.travel
        if (arguments | changes).get("roads") is not None:
            arguments["speeds"] = self.speeds
        return Market(**(arguments | parameters | changes))

    @property
    def facility_factors(self) -> Array:
        """What each existing store's appeal and features multiply its attraction by."""
        return self.appeal.of_stores * self.features.factors

    def strength(self, quality: Array) -> Array:
        """appeal·features·quality^η of the existing stores, which are the last axis."""
        with np.errstate(over="ignore"):
            found = self.facility_factors * raised(quality, self.quality_exponent)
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

    def place(self, table: Columns) -> tuple[Columns, Places]:
        """A table of sites, and where they are. Beside a matrix, their names are enough."""
        names = table.labels("name") or ("",) * table.size
        if isinstance(self.travel, Matrix) and not (self.has_positions and table.has_position):
            return table, Places(names, None, table.origin)
        table, positions = self.geography.place(table)
        return table, Places(names, positions, table.origin)

    def distances_to(self, places: Places, points: Any = slice(None)) -> Array:
        """A row for each place, and a column for each of these demand points.

        They are in the decay's unit, not floored by min_distance, and inf where out of reach.
        """
        if self.travel is None:
            assert places.positions is not None
            return self.distances(places.positions[:, None], self.positions[points])
        found = self.travel.to(places, points)
        is_unfloored = isinstance(self.travel, Matrix) and "min_distance" not in self.columns
        if is_unfloored and not self.decay_takes_zero and not found.all():
            ours = self.demand_places.take(points)
            raise checks.zero_distance(self.decay, self.travel.origin, found, places, ours)
        return found

    def check_travel(self, *sites: Places) -> None:
        """Refuse or note what is amiss in the distances to the stores and to all these sites."""
        if self.travel is not None:
            self.travel.check([self.facility_places, *sites])
            for note in self.travel_notes(*sites):
                self.travel.origin.tell(note)

    def travel_notes(self, *sites: Places) -> Iterator[str]:
        if self.travel is None:
            return
        yield from self.travel.notes([self.facility_places, *sites])
        if self.decay is decays.exponential:
            to_stores = self.distances_to(self.facility_places)
            yield from checks.rate_notes(
                self.decay_parameters["rate"], to_stores, self.travel.origin
            )

    def junctions(self, box: Array, land: Any) -> Places:
        """Where roads meet or end, within a box of the plane and on its `land`, if any."""
        if not isinstance(self.travel, Roads):
            raise InputError("A matrix reaches only the places that it names. Give candidates.")
        return self.travel.junctions(box, land)

    @cached_property
    def decay_takes_zero(self) -> bool:
        return checks.takes_zero(self.decay, self.decay_parameters)

    def _unused_savings(self, savings: Array) -> Iterator[str]:
        if len(rows := np.flatnonzero(~np.isnan(savings) & ~self.owned)):
            yield (
                f"Only our own stores can be closed, so the saving of "
                f"{listing(map(self.facility_places.called, rows.tolist()), 5)} in "
                f"{self.facilities.origin.name} is not used."
            )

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

    def _tables(
        self, demand: Any, facilities: Any, by_name: bool, by_road: bool
    ) -> tuple[Columns, Columns]:
        wanted = wanted_of_demand(self.expenditure, by_name or by_road)
        points = as_table(Origin("the demand table"), demand, wanted, ("x", "y", "weight"))
        points.require("weight", position=not by_name)
        wanted = wanted_of_facilities(self.chain, by_name or by_road)
        stores = as_table(Origin("the facilities table"), facilities, wanted, ("x", "y", "quality"))
        stores.require(position=not by_name)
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
        unused = {k: v for k, v in stores.unused.items() if k not in self.features.given}
        if self.lacks_quality and (headers := amounts(unused)):
            yield (
                f"Every store has quality 1, as {stores.origin.name} has no column of that name. "
                f"Its figures in {listing(map(repr, headers), 5)} are not used. To use some, add "
                f"{stores.mapping({'quality': headers[0]})}"
            )


def point_parameters(expenditure: Part) -> list[str]:
    """What may be a column of the demand table, or one number for all points."""
    own = (name for name in parameters_of(expenditure) if name != "top")
    return list(dict.fromkeys([*POINT_PARAMETERS, *own]))


def wanted_of_demand(expenditure: Part, with_travel: bool = False) -> Wanted:
    """`with_travel` if the market has a matrix or roads."""
    names = [*POSITION, "weight", "name", *point_parameters(expenditure)]
    return Wanted(names, fallback=ID_AS_NAME if with_travel else {})


def wanted_of_facilities(chain: str | None, with_travel: bool = False) -> Wanted:
    return Wanted(
        FACILITY_COLUMNS,
        fallback=ID_AS_NAME if with_travel else {},
        harmless=("name", "chain") if chain is None else ("name",),
        blank=("saving",),
        whole=True,  # a fit may ask for any other column
    )


def facility_names(facilities: Columns) -> tuple[str, ...]:
    """A facility without a name is called by its row: F1, F2 and so on."""
    names = facilities.labels("name") or ("",) * facilities.size
    return tuple(name or f"F{row + 1}" for row, name in enumerate(names))
