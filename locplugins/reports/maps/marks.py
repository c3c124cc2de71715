"""The towns, stores and sites of a map, each with the details that the page shows for it."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.text import figure, span
from locplugins.problems.problem import Problem
from locplugins.reports.maps.scene import Mark, Symbol
from locplugins.reports.maps.towns import Towns
from locplugins.reports.origins import FOLLOWER, NOBODY
from locplugins.reports.outcome import new_names, opened, still_open
from locplugins.reports.places import in_plane, is_code, on_junctions, position, shortened
from locplugins.reports.scales import FAINT, OURS, PALETTE
from locplugins.reports.tables import MOST_SITES, by_loss, ranked_sites
from locplugins.results.record import Record, Site

MOST_STORES, MOST_PLOTS = 2000, 2000  # each takes some 300 bytes of the page
MOST_LETTERS = 40  # of a name in the details
CROWD = 60  # marks of one kind, from which they shrink
STAR, STORE, RING, DOT = 12.0, 6.0, 4.5, 2.2  # radii in px
TOWN_RADII = 2.0, 7.5
MERGED = 0.55  # of that, for groups of points: all are heavy, and would hide the ground
FOLLOWER_COLOUR = "#5b3a9b"
_RIVALS = (
    ("triangle", PALETTE[0]),
    ("diamond", PALETTE[2]),
    ("wedge", PALETTE[3]),
    ("pentagon", PALETTE[5]),
)
_TOWN = Symbol("demand, by weight", "towns", "circle", "#39444e99", edge_width=0.3, ink="#39444e")
_CLOSED = Symbol("to be closed", "", "cross", "#1d252c")
_OTHER_CHAINS = Symbol("other chains", "stores", "hexagon", FAINT, ink=FAINT)
_FRONT = Symbol("sites of the front", "sites", "circle", OURS, edge_width=0.3)
_PLOT = Symbol("candidates", "sites", "circle", "#ffffff", FAINT, 1.2, FAINT)


def answer_marks(result: Record, problem: Problem) -> Iterator[Mark]:
    sites = opened(result)
    legend = "the knee" if len(result.front) > 1 else "new stores" if sites[1:] else "new store"
    star = Symbol(legend, "", "star", OURS, edge_width=1.2, ink=OURS)
    for number, (name, site) in enumerate(zip(new_names(result), sites, strict=True), 1):
        label = name
        if not site.name or on_junctions(problem):
            label = f"New {number}" if sites[1:] else name if result.candidates else "New store"
        radius = STAR if len(sites) < 10 else 0.75 * STAR
        yield _site(result, problem, site, star, radius, name, label)._replace(is_answer=True)
    if result.follower is not None:
        colour = FOLLOWER_COLOUR
        symbol = Symbol("follower's answer", "", "star", colour, edge_width=1.2, ink=colour)
        heading = f"{FOLLOWER}: {result.follower.name}" if result.follower.name else FOLLOWER
        mark = _site(result, problem, result.follower, symbol, 0.85 * STAR, heading, "Follower")
        yield mark._replace(is_answer=True)


def compared_marks(result: Record, problem: Problem) -> Iterator[Mark]:
    """The sites that the tables set beside the answer."""
    legend = "ends of the front" if result.front else "runners-up"
    ring = Symbol(legend, "sites", "circle", "#ffffff", OURS, 1.8, OURS)
    for label, site in ranked_sites(result)[:MOST_SITES]:
        if site != result.best:
            heading = f"Site {label}" if label.isdigit() and not site.name else label
            short = (
                label.removesuffix(site.name or "").rstrip(".: ")
                if on_junctions(problem)
                else label
            )
            yield _site(result, problem, site, ring, RING, heading, short)
    if result.naive is not None:
        if result.naive.site != result.best:
            heading = "Our site, ignoring the reaction"
            symbol = Symbol("ignoring the reaction", "sites", "star", "#ffffff", OURS, 1.2)
            yield _site(result, problem, result.naive.site, symbol, 0.7 * STAR, heading)
        if result.naive.follower != result.follower:
            heading = "The follower's answer to that"
            symbol = Symbol("the answer to that", "sites", "star", "#ffffff", FOLLOWER_COLOUR, 1.2)
            yield _site(result, problem, result.naive.follower, symbol, 0.7 * STAR, heading)


def further_marks(result: Record, problem: Problem, shown: Sequence[Mark]) -> Iterator[Mark]:
    """The rest of a front, and the other candidates."""
    known = {mark.place for mark in shown}
    front = [site for site in front_shown(result) if site not in known]
    for site in front:
        yield _site(result, problem, site, _FRONT, DOT, site.name or "A site of the front")
    plots = problem.plots
    listed = plots is not None and not plots.are_junctions
    ranked = ranked_sites(result)[MOST_SITES:MOST_PLOTS] if listed or result.candidates else []
    radius = _shrunk(RING, len(plots) if plots is not None else len(ranked))
    for label, site in ranked:
        yield _site(result, problem, site, _PLOT, radius, label, label)
    if plots is None or not listed or plots.positions is None:
        return
    sites = [*known, *front, *(site for _, site in ranked)]
    names = {site.name for site in sites if isinstance(site, Site)}
    for row in np.unique(plots.plot, return_index=True)[1][: MOST_PLOTS - len(ranked)]:
        if (name := plots.names[row]) not in names:
            formats = plots.plot == plots.plot[row]
            quality = span(plots.lowest[formats].min(), plots.highest[formats].max())
            details = [shortened(name, MOST_LETTERS), f"A candidate, of quality {quality}"]
            yield Mark(plots.positions[row], _PLOT, radius, details, name)


def front_shown(result: Record) -> list[Site]:
    """The front, evenly thinned if it is very long, with its ends and its knee."""
    step, last = len(result.front) // MOST_PLOTS + 1, len(result.front) - 1
    return [
        s for at, s in enumerate(result.front) if not at % step or at == last or s == result.best
    ]


def store_marks(result: Record, problem: Problem) -> list[Mark]:
    """Those that close come first, then ours, each by how much it loses."""
    market, kept = problem.market, still_open(result)
    symbols, marks = _store_symbols(problem), []
    rows = by_loss(result)[:MOST_STORES]
    for row in sorted(rows, key=lambda row: (kept[row], not market.owned[row])):
        store = result.facilities[row]
        change = f" ({store.after / store.before - 1:+.1%})" if store.before else ""
        facts = [shortened(store.chain, MOST_LETTERS) + (" (ours)" if market.owned[row] else "")]
        facts += [] if market.lacks_quality else [f"quality {figure(market.facility_quality[row])}"]
        details = [
            shortened(store.name, MOST_LETTERS) + ("" if kept[row] else ", to be closed"),
            ", ".join(filter(None, facts)) or "A rival",
            f"Demand: {figure(store.before)} → {figure(store.after)}{change}",
        ]
        symbol, radius = (
            (symbols[row], _shrunk(STORE, len(rows))) if kept[row] else (_CLOSED, STORE)
        )
        label = store.name if "name" in market.facilities else f"{store.chain} {store.name}".strip()
        marks.append(Mark(market.facility_positions[row], symbol, radius, details, label, row))
    return marks


def town_marks(towns: Towns) -> list[Mark]:
    """The heaviest comes first."""
    origins, marks = towns.origins, []
    least, most = (_shrunk(radius, len(towns.weight), 0.3) for radius in TOWN_RADII)
    radii = least + (most - least) * np.sqrt(towns.weight / towns.weight.max())
    is_merged = towns.sizes.max() > 1
    radii *= MERGED if is_merged else 1
    for row in np.argsort(-towns.weight, kind="stable").tolist():
        name, main = shortened(towns.names[row], MOST_LETTERS), origins.main[row]
        heading = name or f"Demand point {row + 1:,}"
        if is_merged:
            heading = f"{towns.sizes[row]:,} demand points" + (f" around {name}" if name else "")
        details = [
            heading,
            f"Weight: {figure(towns.weight[row])}",
            f"Our share: {origins.before[row]:.1%} → {origins.after[row]:.1%}",
            "No store is in reach"
            if main == NOBODY
            else f"Main store: {shortened(origins.stores[main].name, MOST_LETTERS)}",
        ]
        label = "" if is_code(name) else name
        marks.append(Mark(towns.positions[row], _TOWN, radii[row], details, label))
    return marks


def _site(
    result: Record,
    problem: Problem,
    site: Site,
    symbol: Symbol,
    radius: float,
    heading: str,
    label: str = "",
) -> Mark:
    details = [
        shortened(heading, MOST_LETTERS),
        position(site),
        f"Quality {figure(site.quality, 4)}; captures {figure(site.captured_new)}",
        *([] if result.plan else [f"Profit: {figure(site.profit)}"]),
    ]
    point: Array = in_plane(problem, [site])[0, :2]
    return Mark(point, symbol, radius, details, label, site)


def _store_symbols(problem: Problem) -> list[Symbol]:
    """For each existing store. The largest rival chains have their own."""
    market = problem.market
    keys = [chain.casefold() for chain in market.facility_chains]
    names = {
        key: shortened(chain, MOST_LETTERS)
        for key, chain in zip(keys, market.facility_chains, strict=True)
    }
    rivals = Counter(key for key, ours in zip(keys, market.owned, strict=True) if not ours)
    symbols = {
        key: Symbol(names[key] or "rivals", "stores", shape, colour, ink="#17466b")
        for (key, _), (shape, colour) in zip(rivals.most_common(), _RIVALS, strict=False)
    }
    legend = f"{names[keys[market.owned.argmax()]]} (ours)"
    ours = Symbol(legend, "stores", "square", OURS, ink="#7d0013")
    return [
        ours if owned else symbols.get(key, _OTHER_CHAINS)
        for key, owned in zip(keys, market.owned, strict=True)
    ]


def _shrunk(radius: float, count: float, least: float = 0.55) -> float:
    return radius * float(np.clip((CROWD / max(count, 1)) ** 0.3, least, 1))
