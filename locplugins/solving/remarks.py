"""What a result says beside its figures: what was read, and where a default or a limit decided."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.text import figure, span
from locplugins.geometry.systems import system_name
from locplugins.problems.calibration import is_calibrated
from locplugins.problems.market import Market
from locplugins.problems.problem import Problem
from locplugins.problems.region import Region
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.origin import Origin
from locplugins.results.record import Input

# As a share of the range or the radius. A proof stops about this far short of a limit.
AT_LIMIT = 1e-4
ROUNDING = 1e-9  # a site that was printed and typed in again may be this far over a limit


def inputs(problem: Problem) -> tuple[Input, ...]:
    """Every table and layer that the problem was made from."""
    market = problem.market
    entrants = problem.entrants
    scales = [note for entrant in entrants for note in entrant.quality_notes(market)]
    if len(entrants) > 1:
        scales += market.appeal.notes(1)
    found = market_inputs(market, scales, _travel_notes(problem))
    ours, *theirs = (list(_entrant_inputs(problem, side)) for side in range(len(entrants)))
    follower = [entry for entries in theirs for entry in entries if entry not in ours]
    return (*found, *ours, *(replace(it, role=f"follower.{it.role}") for it in follower))


def inputs_with_sites(problem: Problem, table: Columns | None) -> tuple[Input, ...]:
    """The problem's inputs, and the table of sites that a user asks about. One site is no table."""
    found, travel = inputs(problem), problem.market.travel
    if table is None:
        return found
    notes = []
    if travel is not None and table.has_position:
        notes = list(travel.site_notes(problem.market.place(table)[1]))
        for note in notes:
            table.origin.tell(note)
    if table.origin.row_word or notes:
        return *found, described("sites", table.origin, table.size, notes)
    return found


def market_inputs(
    market: Market, store_notes: Iterable[str] = (), travel_notes: Iterable[str] | None = None
) -> list[Input]:
    """The files that the market alone was made from."""
    demand, stores, travel = market.demand, market.facilities, market.travel
    notes = [*market.notes["facilities"], *store_notes]
    found = [
        described("demand", demand.origin, demand.size, market.notes["demand"]),
        described("facilities", stores.origin, stores.size, notes),
    ]
    if market.perceived is not None:
        found.append(described("perceived_quality", market.perceived.origin, demand.size))
    if travel is not None:
        if travel_notes is None:
            travel_notes = market.travel_notes()
        rules = [travel.description] if travel.role == "roads" else []
        found.append(described(travel.role, travel.origin, travel.rows, [*rules, *travel_notes]))
    return found


def _entrant_inputs(problem: Problem, side: int) -> Iterator[Input]:
    if problem.plot_lists and (table := problem.plot_lists[side].table) is not None:
        yield described("candidates", table.origin, table.size, problem.plot_lists[side].notes)
    for fence in Region(problem.market, problem.entrants[side]).fences:
        origin = fence.polygons.origin.copy(system=fence.system and system_name(fence.system))
        yield described(fence.key, origin, fence.polygons.rows, fence.notes)


def _travel_notes(problem: Problem) -> Iterator[str]:
    market, travel = problem.market, problem.market.travel
    if travel is None:
        return
    tables = (plots.table for plots in problem.plot_lists if plots.table is not None)
    yield from market.travel_notes(*(market.place(table)[1] for table in tables))
    if "min_distance" in market.columns:
        return
    floor = _distance(problem, problem.min_distance[0])
    if is_calibrated(market):
        note = (
            f"Elastic demand is calibrated with the default min_distance, {floor}, on which it "
            "depends. Set min_distance to the shortest trip that a customer could have."
        )
        travel.origin.tell(note)
        yield note
    elif travel.role == "roads":
        yield f"A trip of under {floor} counts as that, which is the default min_distance."


def described(role: str, origin: Origin, rows: int, notes: Iterable[str] = ()) -> Input:
    return Input(
        role=role,
        file=origin.name if origin.is_file else None,
        layer=origin.layer,
        rows=rows,
        columns=dict(origin.headers),
        geometry=origin.geometry,
        crs=origin.system,
        notes=tuple(dict.fromkeys([*origin.notes, *notes])),
    )


def deciding_defaults(problem: Problem, site: Array) -> tuple[str, ...]:
    """A sentence for each limit that holds the site back, and that the user did not choose."""
    low, high = (bound[2] for bound in problem.bounds)
    return (*deciding_quality(problem, site[2], low, high), *_default_ground(problem, site[:2]))


def deciding_quality(problem: Problem, quality: float, low: float, high: float) -> Iterator[str]:
    """Those of the sentences that are about a quality which was chosen in this range."""
    entrant, market = problem.entrant, problem.market
    if market.lacks_quality and not low <= 1 <= high:
        yield (
            f"Every existing store has the default quality, 1, beside a new one of "
            f"{span(low, high)}. Give the stores a quality."
        )
    if low == high:
        return
    at_top, at_bottom = (abs(quality - end) <= AT_LIMIT * (high - low) for end in (high, low))
    if at_top and entrant.quality_cost in (None, {"per_unit": 0}):
        yield (
            "Quality is free, so it is at the top of its range. Set quality_cost to weigh it "
            "against what it costs."
        )
    elif entrant.quality is None and (at_top or at_bottom):
        yield (
            f"The quality is at the {'top' if at_top else 'bottom'} of its default range, that of "
            f"the existing stores ({span(low, high)}). Set quality to what you could build."
        )


def _default_ground(problem: Problem, position: Array) -> Iterator[str]:
    market = problem.market
    if "min_distance" not in market.columns:
        radii = problem.min_distance
        depth = market.distances(market.positions, position) / radii
        if depth[nearest := int(depth.argmin())] <= 1 + AT_LIMIT:
            yield (
                f"The site is on the rim of the default min_distance, "
                f"{_distance(problem, radii[nearest])} from {_demand_point(problem, nearest)}. "
                "Set min_distance to how near a store can really be."
            )
    if problem.entrant.region is None:
        box = np.array(problem.bounds)[:, :2]
        if (np.abs(box - position) <= AT_LIMIT * np.ptp(box, axis=0)).any():
            yield (
                "The site is on the edge of the default region, the box around the data. Set "
                "region to look beyond it."
            )


def obstacles(problem: Problem, sites: Array) -> list[str | None]:
    """Why each site is not feasible, or None if it is."""
    lower, upper = problem.bounds
    moved = np.abs(problem.repair(sites) - sites) > ROUNDING * (np.abs(sites) + upper - lower)
    reasons: list[list[str]] = [[] for _ in sites]
    if len(misplaced := np.flatnonzero(moved[:, :2].any(axis=1))):
        for row, found in zip(misplaced, _barriers(problem, sites[misplaced, :2]), strict=True):
            reasons[row] = found or ["on the very edge of the ground that is open"]
    for row in np.flatnonzero(moved[:, 2]):
        reasons[row].append(
            f"of quality {figure(sites[row, 2], 4)}, outside the range {span(lower[2], upper[2])}"
        )
    return [", and ".join(found) or None for found in reasons]


def _barriers(problem: Problem, positions: Array) -> Iterator[list[str]]:
    market, radii = problem.market, problem.min_distance
    region = Region(market, problem.entrant)
    inside = region.holds(positions)
    barred = [(fence, region.bars(fence, positions)) for fence in region.fences]
    for row, position in enumerate(positions):
        found = []
        if not inside[row]:
            default = " (by default, the box around the data)" if not problem.entrant.region else ""
            found.append(f"outside the region{default}")
        for fence, bars in barred:
            if inside[row] and bars[row]:
                origin = fence.polygons.origin
                side = "outside the allowed" if fence.key == "allowed" else "in an excluded"
                found.append(f"{side} area{f' of {origin.name}' if origin.is_file else ''}")
        apart = market.distances(market.positions, position)
        if (depth := apart / radii)[nearest := int(depth.argmin())] < 1:
            default = "" if "min_distance" in market.columns else "the default "
            found.append(
                f"{_distance(problem, apart[nearest])} from {_demand_point(problem, nearest)}, "
                f"within {default}min_distance ({_distance(problem, radii[nearest])})"
            )
        yield found


def _distance(problem: Problem, value: float) -> str:
    market = problem.market
    unit = market.travel.unit if market.travel else "km" if market.projection else ""
    return f"{figure(round(value, 9), 3)} {unit}".strip()


def _demand_point(problem: Problem, row: int) -> str:
    origin = problem.market.demand.origin
    unnamed = f"the demand point in {origin.row_word} {origin.number(row)}"
    return problem.market.names[row] or unnamed
