"""Reduces a market and its entrants to what the sums need: stores, lists of plots, and kernels."""

from __future__ import annotations

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.problems.calibration import calibrate, is_calibrated
from locplugins.problems.entrant import Entrant
from locplugins.problems.formula.frozen import freeze
from locplugins.problems.formula.term import CURVE, LOCATION, Form, prefixed, strength
from locplugins.problems.kernel.stores import Stores, deterrence, unusable_decay
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.market import Market
from locplugins.problems.plots.listing import Listing, for_one_store, listing_of
from locplugins.problems.plots.sums import MOST_HELD


def existing_stores(market: Market, radii: Array) -> Stores:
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
        None if market.travel is None else market.distances_to(market.facility_places),
    )


def listings(market: Market, entrants: list[Entrant]) -> list[Listing]:
    """A list of plots for each entrant, or none at all if they choose in the plane."""
    ours, *others = entrants
    if market.travel is None and ours.candidates is None:
        if any(other.candidates is not None for other in others):
            raise InputError(
                "The follower has candidates, and the leader has none. Give the leader some too, "
                "or let both choose anywhere."
            )
        return []
    found = [listing_of(market, ours, ours.candidates)]
    for other in others:
        if other is ours:
            found.append(found[0])
        elif other.candidates is None and ours.candidates is not None:
            note = "The follower has no candidates of its own, so it chooses among the leader's."
            found.append(listing_of(market, other, ours.candidates).noting(note))
        else:
            found.append(listing_of(market, other, other.candidates))
    given = (each.places if each.table is None else market.place(each.table)[1] for each in found)
    market.check_travel(*given)
    return found


def for_one_store_each(lists: list[Listing], entrants: list[Entrant]) -> list[Listing]:
    """What our list requires does not bind a follower that shares it."""
    found = [for_one_store(lists[0])]
    for theirs, follower in zip(lists[1:], entrants[1:], strict=True):
        is_shared = follower.candidates in (None, entrants[0].candidates)
        found.append(theirs if is_shared else for_one_store(theirs))
    return found


def kernels(
    market: Market,
    stores: Stores,
    entrants: list[Entrant],
    boxes: list[Array],
    lists: list[Listing],
    radii: Array,
) -> list[Kernel]:
    """One for our entrant and, if there is a second, one for the other chains'."""
    added = sum(
        _added_utility(market, stores.form, side, entrant, boxes[side], lists, radii)
        for side, entrant in enumerate(entrants)
    )
    held = stores.attraction(np.array([market.owned, ~market.owned], float))
    if not np.isfinite(held).all():
        raise unusable_decay(stores.form, "from a demand point to an existing store")
    low, high = held.sum(axis=0) + added
    high = np.where(high > 0, high, 1)  # no store will ever be in reach, so any top will do
    floor, increase, curve_parameters = calibrate(market, stores.form.expenditure, low, high)

    found, appeals = [], [market.appeal.of_new_store(side) for side in (0, 1)]
    for side, entrant in enumerate(entrants):
        qualities = quality_span(market, entrant, lists[side] if lists else None)
        quality_cost, cost_parameters = entrant.quality_cost_part(qualities)
        location_cost, cost_columns = entrant.location_cost_part(
            market, "follower_" if side else ""
        )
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
        found.append(
            Kernel(
                stores.form._replace(location_cost=location_cost, quality_cost=quality_cost),
                columns | prefixed(CURVE, curve_parameters) | prefixed(LOCATION, cost_columns),
                market.distance_weights,
                entrant.income,
                cost_parameters,
                contender_appeal=appeals[1 - side] / appeals[side],
            )
        )
    return found


def quality_span(market: Market, entrant: Entrant, plots: Listing | None) -> tuple[float, float]:
    """The entrant's range of qualities, widened to take in those of its plots."""
    low, high = entrant.quality_range(market)
    if plots is None:
        return low, high
    return min(low, float(plots.lowest.min())), max(high, float(plots.highest.max()))


def _added_utility(
    market: Market,
    form: Form,
    side: int,
    entrant: Entrant,
    box: Array,
    lists: list[Listing],
    radii: Array,
) -> Array:
    """The least and the most that one side's new stores add to each point's utility."""
    qualities = np.reshape(quality_span(market, entrant, lists[side] if lists else None), (2, 1))
    with np.errstate(over="ignore"):
        pull = market.appeal.of_new_store(side) * strength(form, qualities)
    if not 0 < pull[0, 0] <= pull[1, 0] < 1e150:
        raise InputError(f"Quality to the power {form.quality_exponent:g} is out of range.")
    if market.travel is None:
        corner = np.where(market.positions > box.mean(axis=0), box[0], box[1])
        farthest = market.distances(market.positions, corner)
    else:
        farthest = _farthest_plot(market, lists[side]) if is_calibrated(market) else radii
    apart = np.array([np.maximum(farthest, radii), radii])
    reach = np.isfinite(apart) / deterrence(form, np.where(np.isfinite(apart), apart, radii))
    return np.reshape(entrant.counts, (2, 1)) * market.columns["gamma"] * pull * reach


def _farthest_plot(market: Market, plots: Listing) -> Array:
    """It stands in for the region's farthest corner, to which no travel distance is known."""
    step = max(MOST_HELD // len(plots), 1)
    blocks = (slice(first, first + step) for first in range(0, len(market.weight), step))
    return np.concatenate([market.distances_to(plots.places, at).max(axis=0) for at in blocks])
