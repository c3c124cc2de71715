"""What the three problems share."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Self, cast

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.objective import Objective
from locplugins.core.options import reject_unknown
from locplugins.core.progress import announce
from locplugins.geometry.area import Area
from locplugins.problems.calibration import calibrate
from locplugins.problems.entrant import Entrant
from locplugins.problems.formula.frozen import freeze
from locplugins.problems.formula.term import CURVE, LOCATION, Form, prefixed, strength
from locplugins.problems.kernel.stores import Stores, deterrence, unusable_decay
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.market import Market
from locplugins.problems.region import forbidden_radii, region_in_plane
from locplugins.problems.site_objective import SiteObjective

ENTRANT_KEYS = tuple(field.name for field in dataclasses.fields(Entrant))


class Problem(ABC):
    """A market and a new facility. Sites are rows (x, y, quality) in the plane.

    Methods that take sites accept one site or an array of them, and answer in kind.
    """

    model: ClassVar[str]
    goals: ClassVar[tuple[str, ...]]  # what is maximised; see `term.gain`
    _before: Array | None = None

    def __init__(
        self,
        market: Market,
        entrant: Entrant | None = None,
        follower: Entrant | None = None,
        **choices: Any,
    ) -> None:
        """`choices` are the keywords of `Entrant`, given directly.

        `follower` is the rival's new facility, by default like ours. Only the leader-follower
        model uses it; the others keep it so that one problem can be solved under any model.
        """
        reject_unknown(choices, ENTRANT_KEYS, "entrant option")
        if not isinstance(market, Market):
            raise InputError(f"market must be a Market, not a {type(market).__name__}.")
        for name, given in (("entrant", entrant), ("follower", follower)):
            if not isinstance(given, Entrant | None):
                raise InputError(f"{name} must be an Entrant, not a {type(given).__name__}.")
        self.market, self.follower = market, follower
        self.entrant = dataclasses.replace(entrant or Entrant(), **choices)
        entrants = self._entrants()
        regions = [region_in_plane(market, entrant) for entrant in entrants]
        radii = forbidden_radii(market, regions[0][0])
        self._stores = _existing_stores(market, radii)
        self.sides = _sides(market, self._stores, entrants, regions, radii, self.goals)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.market!r})"

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # Problems never change, and pygmo and pymoo copy them at every turn.
        return self

    def _entrants(self) -> list[Entrant]:
        return [self.entrant]

    @abstractmethod
    def profit(self, sites: Any) -> Any:
        """The profit at each site, feasible or not."""

    @property
    def objective(self) -> Objective:
        """What algorithms minimise: the negated goals."""
        return self.sides[0]

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.sides[0].lower.copy(), self.sides[0].upper.copy()

    @property
    def min_distance(self) -> Array:
        return self.sides[0].area.discs.radii

    def repair(self, sites: Any) -> Array:
        """The nearest feasible sites."""
        return shaped_like(sites, self.sides[0].repair(as_sites(sites)))

    def feasible(self, sites: Any) -> Mask:
        rows = as_sites(sites)
        inside = ((rows >= self.sides[0].lower) & (rows <= self.sides[0].upper)).all(axis=1)
        return shaped_like(sites, inside & (self.sides[0].area.intrusion(rows[:, :2])[0] <= 0))

    def replace(self, **changes: Any) -> Self:
        """A copy with other keywords of the entrant or of the market, or another `follower`."""
        choices = {name: changes.pop(name) for name in ENTRANT_KEYS if name in changes}
        follower = changes.pop("follower", self.follower)
        market = self.market.replace(**changes) if changes else self.market
        return type(self)(market, dataclasses.replace(self.entrant, **choices), follower)

    @property
    def customers_before(self) -> Array:
        """The demand that each existing facility captures today."""
        if self._before is None:
            self.customers()
        return cast(Array, self._before)

    def customers(self, new_sites: Any = (), contenders: Any = ()) -> tuple[Array, Array]:
        """The demand that each existing facility, and each of these new ones, captures.

        `new_sites` are ours, and `contenders` the other chains'. Ours come first in the answer.
        """
        kernel = self.sides[0].kernel
        sites = kernel.as_pulls(*(np.reshape(s, (-1, 3)) for s in (new_sites, contenders)))
        # Today's figures come with the same pass over the stores.
        rates = np.array([kernel.spending_rate(opened) for opened in (sites[:0], sites)])
        self._before, existing = self._stores.customers(rates)
        return existing, kernel.as_stores(sites).customers(rates * kernel.columns["gamma"])[1]

    def to_pygmo(self, constraints: str = "inequality") -> Any:
        """A pygmo problem that minimises the negated goals.

        The forbidden areas are one inequality. With `constraints="repair"` the problem is only
        box-bounded, and scores the nearest feasible site.
        """
        from locplugins.pygmo.problem import PygmoProblem

        return PygmoProblem(self, constraints)

    def to_pymoo(self, constraints: str = "inequality") -> Any:
        """A pymoo problem that minimises the negated goals. See `to_pygmo`."""
        from locplugins.pymoo.problem import PymooProblem

        return PymooProblem(self, constraints)

    def _measure(self, goal: str, sites: Any) -> Any:
        return shaped_like(sites, -self.sides[0].with_goals(goal).values(as_sites(sites))[:, 0])


def as_sites(sites: Any) -> Array:
    rows = np.atleast_2d(np.asarray(sites, float))
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(f"A site is (x, y, quality), but the shape given is {np.shape(sites)}.")
    if not np.isfinite(rows).all():
        raise InputError("A site's x, y and quality must be finite numbers.")
    return rows


def shaped_like(sites: Any, rows: Any) -> Any:
    return rows[0] if np.ndim(sites) == 1 else rows


def _existing_stores(market: Market, radii: Array) -> Stores:
    """With the form that both sides share. A user's functions are read here, and never again."""
    form = Form(
        freeze(market.decay, market.decay_parameters),
        tuple(market.decay_parameters.items()),
        freeze(market.expenditure),
        location_cost=None,
        quality_cost=None,
        quality_exponent=market.quality_exponent,
    )
    return Stores(
        form,
        market.distance_weights,
        np.column_stack([market.positions, radii**2]),
        np.column_stack([market.facility_positions, market.facility_strength]),
        None if market.perceived_quality is None else market.strength(market.perceived_quality),
    )


def _utility_range(
    market: Market, form: Form, entrants: list[Entrant], regions: list[Any], radii: Array
) -> Array:
    """The least and the most that the new facilities add to each point's utility."""
    added = np.zeros((2, len(radii)))
    for side, (entrant, (box, _)) in enumerate(zip(entrants, regions, strict=True)):
        farthest = np.where(market.positions > box.mean(axis=0), box[0], box[1])
        apart = np.array([np.maximum(market.distances(market.positions, farthest), radii), radii])
        quality = np.reshape(entrant.quality_range(market), (2, 1))
        with np.errstate(over="ignore"):
            pull = market.appeal.of_new_store(side) * strength(form, quality)
        if not 0 < pull[0, 0] <= pull[1, 0] < 1e150:
            raise InputError(f"Quality to the power {form.quality_exponent:g} is out of range.")
        added += market.columns["gamma"] * pull / deterrence(form, apart)
    return added


def _sides(
    market: Market,
    stores: Stores,
    entrants: list[Entrant],
    regions: list[Any],
    radii: Array,
    goals: tuple[str, ...],
) -> list[SiteObjective]:
    """An objective for our entrant and, if there is a second, for the other chains'."""
    added = _utility_range(market, stores.form, entrants, regions, radii)
    held = stores.attraction(np.array([market.owned, ~market.owned], float))
    if not np.isfinite(held).all():
        raise unusable_decay(stores.form, "from a demand point to an existing store")
    low, high = held.sum(axis=0) + added
    floor, increase, curve_parameters = calibrate(market, stores.form.expenditure, low, high)

    sides, appeals = [], [market.appeal.of_new_store(side) for side in (0, 1)]
    for side, (entrant, (box, land)) in enumerate(zip(entrants, regions, strict=True)):
        quality_cost, cost_parameters = entrant.quality_cost_part(market)
        location_cost, cost_columns = entrant.location_cost_part(
            market, "follower_" if side else ""
        )
        form = stores.form._replace(location_cost=location_cost, quality_cost=quality_cost)
        columns = {
            "x": market.positions[:, 0],
            "y": market.positions[:, 1],
            "radius": radii,
            "gamma": market.columns["gamma"] * appeals[side],
            "own": held[side],
            "rival": held[1 - side],
            "floor": floor,
            "increase": increase,
        }
        with np.errstate(over="ignore"):
            if not entrant.income * (floor + increase).sum() < 1e150:
                raise InputError("Income times demand overflows. Use larger units for either.")
        kernel = Kernel(
            form,
            columns | prefixed(CURVE, curve_parameters) | prefixed(LOCATION, cost_columns),
            market.distance_weights,
            entrant.income,
            cost_parameters,
            contender_appeal=appeals[1 - side] / appeals[side],
        )
        announce("finding the free ground", len(radii))
        area = Area(box, land, market.positions, radii, market.distance_weights)
        sides.append(SiteObjective(kernel, area, entrant.quality_range(market), goals))
    return sides
