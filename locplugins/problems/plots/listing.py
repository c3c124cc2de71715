"""From an entrant's table of candidates, or the junctions of roads, to the rows that may open."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.errors import InputError
from locplugins.core.text import counted, listing, span
from locplugins.problems.entrant import Entrant
from locplugins.problems.market import Market
from locplugins.problems.places import Places
from locplugins.problems.region import Region, region_in_plane
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.guesses import amounts
from locplugins.problems.tables.headers import tidy

MOST_NAMED = 8  # candidates in a note


@dataclass(frozen=True, eq=False)
class Listing:
    """A row for each format that may open. Rows with the same `plot` are formats of one plot."""

    places: Places
    names: tuple[str, ...]  # never blank
    lowest: Array  # quality
    highest: Array
    opening_cost: Array
    required: Mask
    plot: Index
    table: Columns | None  # as it was given; None for junctions
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    @property
    def positions(self) -> Array | None:
        return self.places.positions

    @property
    def are_junctions(self) -> bool:
        return self.table is None

    @cached_property
    def rows_by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for row, name in enumerate(self.names):
            found.setdefault(name, []).append(row)
        return found

    def take(self, rows: Any) -> Self:
        """Those at these indices, or under this mask or slice."""
        rows = np.arange(len(self))[rows]
        arrays = ("lowest", "highest", "opening_cost", "required", "plot")
        columns: dict[str, Any] = {name: getattr(self, name)[rows] for name in arrays}
        names = tuple(self.names[row] for row in rows)
        return replace(self, places=self.places.take(rows), names=names, **columns)

    def noting(self, *notes: str) -> Self:
        for note in notes:
            self.places.origin.tell(note)
        return replace(self, notes=(*self.notes, *notes))

    def called(self, rows: Any) -> str:
        return listing(dict.fromkeys(self.names[row] for row in rows), MOST_NAMED)


def listing_of(market: Market, entrant: Entrant, candidates: Columns | None) -> Listing:
    """What the entrant may take of these candidates or, without any, of the junctions."""
    low, high = entrant.quality_range(market)
    if candidates is None:
        places = market.junctions(*region_in_plane(market, entrant))
        return Listing(
            places=places,
            names=places.names,
            lowest=np.full(len(places), low),
            highest=np.full(len(places), high),
            opening_cost=np.full(len(places), entrant.opening_cost),
            required=np.zeros(len(places), bool),
            plot=np.arange(len(places)),
            table=None,
        )
    table, places = market.place(candidates)
    quality, names = table.numbers_or("quality", np.nan), _names(places)
    whole = Listing(
        places=places,
        names=names,
        lowest=np.where(np.isnan(quality), low, quality),
        highest=np.where(np.isnan(quality), high, quality),
        opening_cost=table.numbers_or("opening_cost", entrant.opening_cost),
        required=table.switches("required"),
        plot=np.unique(names, return_inverse=True)[1],
        table=table,
    )
    return _on_open_ground(market, entrant, whole.noting(*_doubts(market, whole, table, entrant)))


def for_one_store(whole: Listing) -> Listing:
    """If a plot is required, there is no other choice."""
    rows = np.flatnonzero(whole.required)
    if not len(rows):
        return whole
    if len(set(whole.plot[rows])) > 1:
        raise InputError(
            f"{whole.places.origin.source} requires {whole.called(rows)}, but only one store "
            'opens. For several, give a count and model = "multi".'
        )
    note = f"{whole.called(rows)} is required, so no other plot is tried."
    return whole.take(rows).noting(note)


def barriers(market: Market, entrant: Entrant, places: Places) -> Iterator[tuple[str, Mask]]:
    """Each limit that the entrant sets, in words, and which places break it.

    The default region is none: a plot that is listed may lie beyond the other data.
    """
    given = [key for key in ("region", "allowed", "excluded") if getattr(entrant, key) is not None]
    if not given:
        return
    if places.positions is None or not market.has_positions:
        raise InputError(
            f"{' and '.join(given)} cannot apply, as the tables lack coordinates. Give "
            f"{places.origin.source} and the market's tables some, or leave that out."
        )
    region, inside = Region(market, entrant), np.ones(len(places), bool)
    if entrant.region is None:
        everything = np.vstack([region.box, places.positions])
        region.box = np.array([everything.min(axis=0), everything.max(axis=0)])
    else:
        inside = region.holds(places.positions)
        yield "outside the region", ~inside
    for fence in region.fences:
        for note in fence.notes:
            fence.polygons.origin.tell(note)
        words = "outside the allowed area" if fence.key == "allowed" else "in an excluded area"
        yield words, inside & region.bars(fence, places.positions)


def _names(places: Places) -> tuple[str, ...]:
    """A candidate without a name is called by its row: P1, P2 and so on."""
    taken = set(places.names)

    def free(name: str) -> str:
        return free(name + "'") if name in taken else name

    return tuple(name or free(f"P{row}") for row, name in enumerate(places.names, 1))


def _doubts(market: Market, whole: Listing, table: Columns, entrant: Entrant) -> Iterator[str]:
    source = table.origin.name
    if whole.positions is not None:
        first = np.unique(whole.plot, return_index=True)[1][whole.plot]
        if len(apart := np.flatnonzero((whole.positions != whole.positions[first]).any(axis=1))):
            yield (
                f"Rows of {source} share a name but not a position: {whole.called(apart)}. They "
                "count as formats of one plot, of which one at most opens. If they are separate "
                "plots, give each its own name."
            )
    if "quality" not in table and (headers := amounts(table.unused)):
        yield (
            f"Every candidate takes the entrant's quality, as {source} has no column of that name. "
            f"To use its figures, add {table.mapping({'quality': headers[0]})}"
        )
    alike = {tidy(header) for header in ("appeal", *market.features.given)}
    for header in table.unused:
        if tidy(header) in alike:
            yield f"The column {header} of {source} is not used: all new stores are alike in that."
    if entrant.quality is not None:
        low, high = entrant.quality
        if len(beyond := np.flatnonzero((whole.lowest < low) | (whole.highest > high))):
            yield (
                f"The quality in {source} wins over the entrant's, {span(low, high)}, for "
                f"{whole.called(beyond)}."
            )


def _on_open_ground(market: Market, entrant: Entrant, whole: Listing) -> Listing:
    source, kept, findings = whole.places.origin.name, np.ones(len(whole), bool), []
    for words, barred in barriers(market, entrant, whole.places):
        if len(rows := np.flatnonzero(barred & kept)):
            findings.append(f"{counted(len(rows), 'candidate')} {words} ({whole.called(rows)})")
            kept &= ~barred
    if not findings:
        return whole
    found = " and ".join(findings)
    if not kept.any():
        raise InputError(f"No candidate is left: {source} has {found}.")
    if len(
        lost := np.flatnonzero(
            whole.required & ~np.isin(whole.plot, whole.plot[kept & whole.required])
        )
    ):
        raise InputError(f"{whole.called(lost)} must open, but cannot: {source} has {found}.")
    return whole.take(kept).noting(f"Left out of {source}: {found}.")
