"""A result in words and tables. The terminal, the report and the plots all say it this way."""

from collections.abc import Iterator

from locplugins.core.text import counted, figure, listing
from locplugins.geometry.systems import LONLAT
from locplugins.problems.problem import Problem
from locplugins.reports.places import landmark, whereabouts
from locplugins.reports.table import Table
from locplugins.results.record import Certificate, Input, Record, Site

MOST_REASONS = 10
MOST_COLUMNS = 16
_PLACES = ("demand", "facilities", "sites")
_CUT_SHORT = {"time_limit": "The time limit was reached", "interrupted": "The run was interrupted"}


def sentences(result: Record) -> Iterator[str]:
    """The answer and its reasons. The first sentence is the recommendation."""
    best, problem, gain = result.best, result.problem, result.gain
    opening = "The site at" if result.candidates else "Open at"
    if len(result.front) > 1:
        opening = "As a compromise (the knee of the front), open at"
    elif result.front:
        opening = "One site is best for both franchisor and franchisee: open at"
    whose = "The franchisee's" if result.model == "franchise" else "The chain's"
    verb = " has" if result.candidates else ", with"
    yield (f"{opening} {whereabouts(problem, best)}{verb} quality {figure(best.quality, 4)}.")
    yield from _infeasible(result)
    yield (
        f"{whose} profit is {figure(best.profit)}, and the chain captures a demand of "
        f"{figure(best.captured)}."
    )
    yield (
        f"The new store captures {figure(best.captured_new)}: {figure(gain.from_rivals)} from "
        f"rivals, {figure(gain.from_own)} from our own stores and {figure(gain.new_demand)} of new "
        f"demand."
    )
    if problem is not None:
        yield from _worth_opening(result, problem)
    if result.follower is not None:
        yield (
            f"The follower answers at {whereabouts(problem, result.follower)}, with quality "
            f"{figure(result.follower.quality, 4)}, for a profit of "
            f"{figure(result.follower.profit)}."
        )
    if result.naive is not None:
        naive = result.naive
        yield (
            f"Ignoring the reaction, the leader would open at {whereabouts(problem, naive.site)}, "
            f"with quality {figure(naive.site.quality, 4)}. It would expect "
            f"{figure(naive.expected_profit)}, get {figure(naive.site.profit)}, and so lose "
            f"{figure(naive.loss)}."
        )
    yield from result.notes
    if result.stopped in _CUT_SHORT:
        yield f"{_CUT_SHORT[result.stopped]}: this is the best so far."
    if result.certificate is not None:
        yield proof(result.certificate)


def _infeasible(result: Record) -> Iterator[str]:
    """Why candidates are not feasible. The first is the one recommended, if none is."""
    barred = sorted((c for c in result.candidates if not c.feasible), key=lambda c: -c.site.profit)
    for rank, candidate in enumerate(barred[:MOST_REASONS]):
        is_best = rank == 0 and len(barred) == len(result.candidates)
        subject = "It" if is_best else f"The candidate {candidate.name}"
        why = f": it is {candidate.reason}" if candidate.reason else ""
        yield f"{subject} is not feasible{why}."
    if len(barred) > MOST_REASONS:
        yield f"The result gives the reasons for {len(barred) - MOST_REASONS:,} more."


def reading(entry: Input) -> str:
    """One line on a file: its rows, the columns used, and its system."""
    name = " ".join(filter(None, [entry.file, entry.layer and f"[{entry.layer}]"]))
    headers = dict(entry.columns)
    shapes = entry.geometry
    if shapes == "polygons" and entry.role in _PLACES:
        shapes = "a point inside each polygon"
    if shapes is not None:
        headers = {shapes: headers.pop("geometry", shapes)} | headers
    columns = [ours if ours == it else f"{ours} from {it}" for ours, it in headers.items()]
    facts = [counted(entry.rows, "row"), listing(columns, MOST_COLUMNS) if columns else ""]
    if entry.role == "facilities" and "quality" not in entry.columns:
        facts.append("no quality column")
    if entry.role != "perceived_quality":
        facts.append(f"lon/lat ({LONLAT})" if entry.crs == LONLAT else entry.crs or "plain x and y")
    return f"{entry.role}{f' from {name}' if name else ''}: {'; '.join(filter(None, facts))}"


def _worth_opening(result: Record, problem: Problem) -> Iterator[str]:
    if result.model != "single":
        return
    ours = sum(
        f.before for f, owned in zip(result.facilities, problem.market.owned, strict=True) if owned
    )
    change = result.best.profit - problem.entrant.income * ours
    if change < 0:
        yield (
            f"That is {figure(-change)} less than with no new store: on these figures, it does not "
            f"pay to open."
        )
    elif ours:
        yield f"Against opening nothing, the profit rises by {figure(change)}."


def proof(certificate: Certificate) -> str:
    subject = {
        "profit": "the best possible profit",
        "follower_profit": "the follower's best possible profit against this leader",
        "hypervolume": "the hypervolume of the true front",
    }[certificate.subject]
    bounds = (
        f"{subject} lies between {figure(certificate.lower, 10)} and "
        f"{figure(certificate.upper, 10)}"
    )
    verdict = (
        "Certified"
        if certificate.certified
        else f"Not certified ({certificate.reason}), but proven"
    )
    caveat = " The leader's site is not proven." if certificate.subject == "follower_profit" else ""
    return f"{verdict}: {bounds}.{caveat}"


def ranked_sites(result: Record) -> list[tuple[str, Site]]:
    """The sites that a reader compares, each with its label."""
    if result.candidates:
        return [
            (c.name if c.feasible else f"{c.name} (not feasible)", c.site)
            for c in result.candidates
        ]
    if len(result.front) > 1:
        return [
            ("most captured", result.front[-1]),
            ("knee", result.best),
            ("most profit", result.front[0]),
        ]
    return [(str(rank), site) for rank, site in enumerate([result.best, *result.alternatives], 1)]


def sites_table(result: Record, most: int) -> Table:
    ranked = ranked_sites(result)
    title = "Candidates" if result.candidates else "The best site and its alternatives"
    if len(result.front) > 1:
        title = f"The ends and the knee of a front of {len(result.front)} sites"
    return site_rows(title, result.problem, ranked if result.candidates else ranked[:most])


def site_rows(title: str, problem: Problem | None, labelled: list[tuple[str, Site]]) -> Table:
    geographic = labelled[0][1].lon is not None
    header = [
        "site",
        *(("lon", "lat") if geographic else ("x", "y")),
        "quality",
        "profit",
        "captured",
        "where",
    ]
    rows = [
        [
            label,
            *(
                (f"{site.lon:.5f}", f"{site.lat:.5f}")
                if geographic
                else (figure(site.x, 6), figure(site.y, 6))
            ),
            *(
                figure(site.quality, 4),
                figure(site.profit),
                figure(site.captured),
                landmark(problem, site),
            ),
        ]
        for label, site in labelled
    ]
    width = len(header) if any(row[-1] for row in rows) else len(header) - 1
    return Table(title, header[:width], [row[:width] for row in rows], (0, 6))


def gains_table(result: Record) -> Table:
    rows = [
        [c.name, *map(figure, (c.site.captured_new, *vars(c.gain).values()))]
        for c in result.candidates
    ]
    return Table(
        "Where each candidate's demand comes from",
        ["site", "captures", "from rivals", "from our stores", "new demand"],
        rows,
        (0,),
    )


def stores_table(result: Record, most: int) -> Table:
    """The existing stores that lose most."""
    stores = sorted(result.facilities, key=lambda store: store.after - store.before)
    rows = [
        [
            s.name,
            s.chain,
            figure(s.before),
            figure(s.after),
            f"{s.after / s.before - 1:+.1%}" if s.before else "",
        ]
        for s in stores[:most]
    ]
    title = "Demand of the existing stores"
    if len(stores) > most:
        title += f" (the {most} of {len(stores):,} that lose most)"
    return Table(title, ["store", "chain", "before", "after", "change"], rows, (0, 1))
