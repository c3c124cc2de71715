"""What all problems share."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.objective import Objective
from locplugins.core.options import reject_unknown
from locplugins.core.progress import announce
from locplugins.geometry.area import Area
from locplugins.problems import setting
from locplugins.problems.entrant import Entrant
from locplugins.problems.kernel.stores import Stores
from locplugins.problems.market import Market
from locplugins.problems.outlays import with_opening_cost
from locplugins.problems.plots.asking import as_places, asked, nearest_plots
from locplugins.problems.plots.objective import PlotObjective
from locplugins.problems.plots.plots import Plots
from locplugins.problems.region import Region, forbidden_radii, region_in_plane
from locplugins.problems.site_objective import SiteObjective

ENTRANT_KEYS = tuple(field.name for field in dataclasses.fields(Entrant))


class Problem(ABC):
    """A market and a new facility. Sites are rows (x, y, quality) in the plane.

    Methods that take sites accept one site or an array of them, and answer in kind. Where there
    are candidates, a site may also be (name, quality).
    """

    model: ClassVar[str]
    goals: ClassVar[tuple[str, ...]]  # what is maximised; see `term.gain`
    several: ClassVar[bool] = False  # whether it takes a count, a budget and closures
    leader_site: Any = None  # which a follower's own problem answers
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
        self.entrants = entrants = self._entrants()
        if not self.several:
            self._check_one_store()
        lists = setting.listings(market, entrants)
        if lists and not self.several:
            lists = setting.for_one_store_each(lists, entrants)
        self._grounds = [
            (Region(market, entrant).box, None) if lists else region_in_plane(market, entrant)
            for entrant in entrants
        ]
        boxes = [box for box, _ in self._grounds]
        radii = forbidden_radii(market, boxes[0])
        self.stores: Stores = setting.existing_stores(market, radii)
        self.kernels = setting.kernels(market, self.stores, entrants, boxes, lists, radii)
        self.plot_lists = [
            Plots.of(each, market, kernel)
            for each, kernel in zip(lists, self.kernels, strict=False)
        ]
        if not lists:  # a region without free ground is refused at once
            self.sides = self._sides_in_plane()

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
    def plots(self) -> Plots | None:
        """Our candidates or junctions; None if we choose in the plane."""
        return self.plot_lists[0] if self.plot_lists else None

    @cached_property
    def sides(self) -> list[SiteObjective]:
        """Each entrant's objective anywhere in the plane, whether or not it has candidates."""
        if self.market.travel is not None:
            raise InputError(
                f"With distances from the {self.market.travel.role}, a site can only be one of a "
                "list, and this needs sites anywhere in the plane."
            )
        return self._sides_in_plane()

    @cached_property
    def objective(self) -> Objective:
        """What algorithms minimise: the negated goals."""
        return self.sides[0] if self.plots is None else PlotObjective(self.plots, self.goals)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The least and the greatest x, y and quality."""
        box, plots = self._grounds[0][0], self.plots
        qualities = self.entrant.quality_range(self.market)
        if plots is not None:
            qualities = plots.lowest.min(), plots.highest.max()
            box = box if plots.positions is None else np.vstack([box, plots.positions])
        return np.append(box.min(axis=0), qualities[0]), np.append(box.max(axis=0), qualities[1])

    @property
    def min_distance(self) -> Array:
        return self.kernels[0].columns["radius"]

    def repair(self, sites: Any) -> Array:
        """The nearest feasible sites."""
        if self.plots is not None:
            return shaped_like(sites, nearest_plots(self.plots, as_sites(sites)))
        return shaped_like(sites, self.sides[0].repair(as_sites(sites)))

    def feasible(self, sites: Any) -> Mask:
        if self.plots is not None:
            found, at = asked(self.plots, *as_places(sites), self.entrant.opening_cost)
            fits = (found.lowest >= self.plots.lowest[at]) & (
                found.lowest <= self.plots.highest[at]
            )
            return shaped_like(sites, fits & (at >= 0))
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
        if self.plots is not None:
            given = [
                self._as_plots(s, side) for side, s in enumerate((new_sites, contenders)) if len(s)
            ]
            pulls = [plots.attraction(slice(None), plots.lowest) for plots in given]
            return self.customers_with(np.vstack([np.empty((0, len(self.min_distance))), *pulls]))
        kernel = self.kernels[0]
        sites = kernel.as_pulls(*(np.reshape(s, (-1, 3)) for s in (new_sites, contenders)))
        # Today's figures come with the same pass over the stores.
        rates = np.array([kernel.spending_rate(opened) for opened in (sites[:0], sites)])
        self._before, existing = self.stores.customers(rates)
        return existing, kernel.as_stores(sites).customers(rates * kernel.columns["gamma"])[1]

    def customers_with(self, pulls: Array) -> tuple[Array, Array]:
        """As `customers`, for new stores whose attraction at each demand point is a row."""
        rates = np.array([self.spending_rate(added) for added in (0.0, pulls.sum(axis=0))])
        self._before, existing = self.stores.customers(rates)
        return existing, pulls @ rates[1]

    def spending_rate(self, added: Array | float) -> Array:
        """w(U)/U at each demand point, once U has grown by so much."""
        kernel = self.kernels[0]
        columns = kernel.columns | {"rival": kernel.columns["rival"] + added}
        return dataclasses.replace(kernel, columns=columns).spending_rate(np.empty((0, 3)))

    def to_pygmo(self, constraints: str = "inequality") -> Any:
        """A pygmo problem that minimises the negated goals.

        The forbidden areas are one inequality. With `constraints="repair"` the problem is only
        box-bounded, and scores the nearest feasible site. On candidates the vector is (quality,
        row of the list), and the row is an integer.
        """
        from locplugins.pygmo.problem import PygmoProblem

        return PygmoProblem(self, constraints)

    def to_pymoo(self, constraints: str = "inequality") -> Any:
        """A pymoo problem that minimises the negated goals. See `to_pygmo`."""
        from locplugins.pymoo.problem import PymooProblem

        return PymooProblem(self, constraints)

    def _measure(self, goal: str, sites: Any) -> Any:
        if self.plots is None:
            return shaped_like(sites, -self.sides[0].with_goals(goal).values(as_sites(sites))[:, 0])
        plots = self._as_plots(sites)
        values = PlotObjective(plots, (goal,)).at(np.arange(len(plots)), plots.lowest)
        return shaped_like(sites, -values[:, 0])

    def _as_plots(self, sites: Any, side: int = 0) -> Plots:
        """A row for each site, at its quality."""
        side = min(side, len(self.entrants) - 1)
        return asked(self.plot_lists[side], *as_places(sites), self.entrants[side].opening_cost)[0]

    def _smooth(self) -> SiteObjective:
        if self.plots is not None:
            raise InputError("Sites on a list have no derivatives by their position.")
        return self.sides[0]

    def _sides_in_plane(self) -> list[SiteObjective]:
        market, sides = self.market, []
        for entrant, kernel, ground in zip(self.entrants, self.kernels, self._grounds, strict=True):
            box, land = region_in_plane(market, entrant) if self.plot_lists else ground
            announce("finding the free ground", len(kernel))
            area = Area(box, land, market.positions, self.min_distance, market.distance_weights)
            priced = with_opening_cost(kernel, cost) if (cost := entrant.opening_cost) else kernel
            sides.append(SiteObjective(priced, area, entrant.quality_range(market), self.goals))
        return sides

    def _check_one_store(self) -> None:
        asked_for = [
            *(["a count"] if any(entrant.counts != (1, 1) for entrant in self.entrants) else []),
            *(["a budget"] if any(entrant.budget is not None for entrant in self.entrants) else []),
        ]
        stores, may_close = self.market.facilities, np.isfinite(self.market.facility_saving).any()
        if may_close and self.model != "single":
            asked_for.append(f"closures (the column saving of {stores.origin.name})")
        if asked_for:
            raise InputError(
                f"The {self.model} model opens one store and closes none, so it cannot take "
                f"{' or '.join(asked_for)}. Several stores, a budget and closures need "
                'model = "multi", which has neither a follower nor a franchise.'
            )
        if may_close:
            stores.origin.tell(
                f"The single model closes no store, so the column saving of {stores.origin.name} "
                'is not used. For closures, set model = "multi".'
            )


def as_sites(sites: Any) -> Array:
    rows = np.atleast_2d(np.asarray(sites, float))
    if rows.ndim != 2 or rows.shape[1] != 3:
        raise InputError(f"A site is (x, y, quality), but the shape given is {np.shape(sites)}.")
    if not np.isfinite(rows).all():
        raise InputError("A site's x, y and quality must be finite numbers.")
    return rows


def shaped_like(sites: Any, rows: Any) -> Any:
    return rows[0] if np.ndim(sites) == 1 else rows
