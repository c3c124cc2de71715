"""The tables of a result, for the terminal and the page."""

from collections.abc import Iterator

import numpy as np

from locplugins.core.text import figure
from locplugins.problems.market import Market
from locplugins.problems.problem import Problem
from locplugins.reports import plans
from locplugins.reports.origins import NOBODY, Origins
from locplugins.reports.outcome import still_open
from locplugins.reports.places import landmark
from locplugins.reports.table import Table
from locplugins.results.record import Record, Site

MOST_SITES = 8  # that the page ranks in the plane, and that the map sets apart


def tables(result: Record, most_sites: int, most_stores: int) -> Iterator[Table]:
    if result.plan is not None:
        yield from plans.tables(result)
    else:
        yield _sites_table(result, most_sites)
    if len(result.candidates) > 1:
        yield _gains_table(result, most_sites)
    if result.best is not None and result.follower is not None:
        replies = [("our site", result.best), ("its answer", result.follower)]
        if result.naive is not None and result.naive.site != result.best:
            replies += [
                ("our site, ignoring the reaction", result.naive.site),
                ("its answer to that", result.naive.follower),
            ]
        named = [(f"{label}: {s.name}" if s.name else label, s) for label, s in replies]
        yield _site_rows("The follower", result.problem, named)
    yield _stores_table(result, most_stores)


def origins_table(market: Market, origins: Origins, most: int) -> Table:
    """The demand points at which the chain's share moves the most weight."""
    moved = market.weight * np.abs(origins.after - origins.before)
    rows = [
        [
            market.names[row],
            figure(market.weight[row]),
            *(f"{shares[row]:.1%}" for shares in (origins.before, origins.after)),
            "" if origins.main[row] == NOBODY else origins.stores[origins.main[row]].name,
        ]
        for row in np.argsort(-moved, kind="stable")[:most].tolist()
    ]
    header = ["place", "weight", "share before", "share after", "main store"]
    return Table("Where our share changes most", header, rows, (0, 4))


def ranked_sites(result: Record) -> list[tuple[str, Site]]:
    """The sites that a reader compares, each with its label. A plan has no rivals on show."""
    if result.plan is not None or result.best is None:
        return []
    if result.candidates:
        ranked = sorted(result.candidates, key=lambda c: (not c.feasible, -c.site.profit))
        return [(c.name if c.feasible else f"{c.name} (not feasible)", c.site) for c in ranked]
    if len(result.front) > 1:
        ends = {
            "most captured": result.front[-1],
            "knee": result.best,
            "most profit": result.front[0],
        }
        return [(f"{end}: {s.name}" if s.name else end, s) for end, s in ends.items()]
    sites = [result.best, *result.alternatives]
    return [(f"{at}. {s.name}" if s.name else str(at), s) for at, s in enumerate(sites, 1)]


def by_loss(result: Record) -> list[int]:
    """The rows of the existing stores, from the one that loses most."""
    changes = [store.after - store.before for store in result.facilities]
    return sorted(range(len(changes)), key=changes.__getitem__)


def _sites_table(result: Record, most: int) -> Table:
    ranked = ranked_sites(result)
    title = "Candidates" if result.candidates else "The best site and its alternatives"
    if len(result.front) > 1:
        title = f"The ends and the knee of a front of {len(result.front):,} sites"
    elif len(ranked) > most and (result.candidates or ranked[0][1].name):
        title += f" (the first {most}; sites.csv has {len(ranked):,})"
    return _site_rows(title, result.problem, ranked[:most])


def _site_rows(title: str, problem: Problem | None, labelled: list[tuple[str, Site]]) -> Table:
    sites = [site for _, site in labelled]
    columns = {
        "site": [label for label, _ in labelled],
        **_coordinates(sites),
        "quality": [figure(site.quality, 4) for site in sites],
        "profit": [figure(site.profit) for site in sites],
        "captured": [figure(site.captured) for site in sites],
    }
    text_columns = (0, len(columns))
    if any(near := [landmark(problem, site) for site in sites]):
        columns["where"] = near
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Table(title, list(columns), rows, text_columns, sites)


def _coordinates(sites: list[Site]) -> dict[str, list[str]]:
    if any(site.x is None for site in sites):
        return {}
    if sites[0].lon is None:
        return {axis: [figure(getattr(site, axis), 6) for site in sites] for axis in "xy"}
    return {axis: [f"{getattr(site, axis):.5f}" for site in sites] for axis in ("lon", "lat")}


def _gains_table(result: Record, most: int) -> Table:
    listed = sorted(result.candidates, key=lambda c: (not c.feasible, -c.site.profit))[:most]
    return Table(
        "Where each candidate's demand comes from",
        ["site", "captures", "from rivals", "from our stores", "new demand"],
        [[c.name, *map(figure, (c.site.captured_new, *vars(c.gain).values()))] for c in listed],
        (0,),
        [c.site for c in listed],
    )


def _stores_table(result: Record, most: int) -> Table:
    """The existing stores that lose most."""
    shown, kept, rows = by_loss(result)[:most], still_open(result), []
    for row in shown:
        store = result.facilities[row]
        change = f"{store.after / store.before - 1:+.1%}" if store.before else ""
        figures = [figure(store.before), figure(store.after), change if kept[row] else "closed"]
        rows.append([store.name, store.chain, *figures])
    title = "Demand of the existing stores"
    if len(kept) > most:
        title += f" (the {most} of {len(kept):,} that lose most)"
    header = ["store", "chain", "before", "after", "change"]
    if any(row[1] for row in rows):
        return Table(title, header, rows, (0, 1), shown)
    header, *rows = ([row[0], *row[2:]] for row in [header, *rows])
    return Table(title, header, rows, (0,), shown)
