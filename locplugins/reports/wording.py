"""A result in sentences. The terminal and the page both say it this way."""

from collections.abc import Iterator

from locplugins.core.text import counted, figure, listing
from locplugins.geometry.systems import LONLAT
from locplugins.reports import plans
from locplugins.reports.outcome import Totals, totals
from locplugins.reports.places import whereabouts
from locplugins.results.record import Certificate, Input, Record

MOST_REASONS = 10
MOST_COLUMNS = 16
_PLACES = ("demand", "facilities", "sites")
_CUT_SHORT = {"time_limit": "The time limit was reached", "interrupted": "The run was interrupted"}


def sentences(result: Record) -> Iterator[str]:
    """Where and how large, what it gains, the market share, how sure we are; then the rest."""
    yield headline(result)
    yield from _infeasible(result)
    if result.problem is not None:
        figures = totals(result)
        yield _worth(result, figures)
        before, after = percentages(figures)
        change = f"stays at {after}" if before == after else f"goes from {before} to {after}"
        both = "" if result.follower is None else ", once both sides have opened"
        yield f"Our market share {change}{both}."
    yield from _cut_short(result)
    yield sureness(result)
    yield from details(result)
    yield from result.notes


def headline(result: Record) -> str:
    best = result.best
    if result.plan is not None or best is None:
        return plans.headline(result)
    opening = "The site at" if result.candidates else "Open at"
    if len(result.front) > 1:
        opening = "As a compromise (the knee of the front), open at"
    elif result.front:
        opening = "One site is best for both franchisor and franchisee: open at"
    verb = " has" if result.candidates else ", with"
    return f"{opening} {whereabouts(result.problem, best)}{verb} quality {figure(best.quality, 4)}."


def cautions(result: Record) -> Iterator[str]:
    """What a reader must not miss."""
    yield from _infeasible(result)
    if (figures := totals(result)).gain < -figures.noise:
        yield _worth(result, figures)
    yield from _cut_short(result)
    yield from result.notes


def details(result: Record) -> Iterator[str]:
    best, problem, gain = result.best, result.problem, result.gain
    if result.plan is not None or best is None:
        yield from plans.details(result)
        return
    whose = "The franchisee's" if result.model == "franchise" else "The chain's"
    yield (
        f"{whose} profit is {figure(best.profit)}, and the chain captures a demand of "
        f"{figure(best.captured)}."
    )
    yield (
        f"The new store captures {figure(best.captured_new)}: {figure(gain.from_rivals)} from "
        f"rivals, {figure(gain.from_own)} from our own stores and {figure(gain.new_demand)} of new "
        f"demand."
    )
    if result.follower is not None:
        yield (
            f"The follower answers at {whereabouts(problem, result.follower)}, with quality "
            f"{figure(result.follower.quality, 4)}, for a profit of "
            f"{figure(result.follower.profit)}."
        )
    if result.naive is not None and result.naive.site == best:
        yield "Ignoring the reaction, the leader would choose the same site, and so lose nothing."
    elif result.naive is not None:
        naive = result.naive
        yield (
            f"Ignoring the reaction, the leader would open at {whereabouts(problem, naive.site)}, "
            f"with quality {figure(naive.site.quality, 4)}. It would expect "
            f"{figure(naive.expected_profit)}, get {figure(naive.site.profit)}, and so lose "
            f"{figure(naive.loss)}."
        )


def percentages(figures: Totals) -> list[str]:
    """The market share before and after, with more decimals if it takes them to show a change."""
    for decimals in (1, 2, 3):
        both = [f"{share:.{decimals}%}" for share in (figures.share_before, figures.share_after)]
        if both[0] != both[1] or abs(figures.share_after - figures.share_before) < 1e-9:
            break
    return both


def _worth(result: Record, figures: Totals) -> str:
    gain, change = figures.gain, figure(abs(figures.gain))
    if result.model == "franchise":
        won = figure(max(figures.captured - figures.captured_before, 0))
        outcome = "earns" if gain >= 0 else "loses"
        return (
            f"Against opening nothing, the franchisee {outcome} {change}, and the chain captures "
            f"{won} more."
        )
    if figures.idle_profit is None:
        verb = "rises" if gain >= 0 else "falls"
        return f"Against today, before either side has opened, the profit {verb} by {change}."
    if abs(gain) <= figures.noise:
        return "The profit is the same as with no new store."
    if result.plan is not None and result.plan.closed:
        outcome = f"rises by {change}" if gain > 0 else f"falls by {change}: this plan does not pay"
        return f"Against opening and closing nothing, the profit {outcome}."
    anyway = "" if result.follower is None else " while the follower opens anyway"
    if gain > 0:
        return f"Against opening nothing{anyway}, the profit rises by {change}."
    return (
        f"The profit is {change} less than with no new store{anyway}: on these figures, it does "
        "not pay to open."
    )


def _cut_short(result: Record) -> Iterator[str]:
    if result.stopped in _CUT_SHORT:
        yield f"{_CUT_SHORT[result.stopped]}: this is the best so far."


def _infeasible(result: Record) -> Iterator[str]:
    """Why candidates are not feasible. The first is the one recommended, if none is."""
    if result.plan is not None and result.plan.breaches:
        yield f"It is not feasible: {'; '.join(result.plan.breaches)}."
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
    facts = [
        counted(entry.rows, "road" if entry.role == "roads" else "row"),
        listing(columns, MOST_COLUMNS) if columns else "",
    ]
    if entry.role == "facilities" and "quality" not in entry.columns:
        facts.append("no quality column")
    if entry.crs or entry.geometry or entry.columns.keys() & {"x", "y"}:
        facts.append(f"lon/lat ({LONLAT})" if entry.crs == LONLAT else entry.crs or "plain x and y")
    return f"{entry.role}{f' from {name}' if name else ''}: {'; '.join(filter(None, facts))}"


def sureness(result: Record) -> str:
    if result.certificate is not None:
        return proof(result.certificate) if result.plan is None else plans.proof(result)
    if result.stopped == "enumerated":
        return "Every site on the list was tried. Solving with --certify adds a proof."
    if result.algorithm == "evaluate":
        return "Only what was given has been scored. Solving looks for better."
    return (
        "Not proven: this is the best that the search found. Solving with --certify proves how "
        "far from the best it can be."
    )


def proof(certificate: Certificate) -> str:
    subject = {
        "profit": "the best possible profit",
        "follower_profit": "the follower's best possible profit against this leader",
        "hypervolume": "the hypervolume of the true front",
    }[certificate.subject]
    lower, upper = figure(certificate.lower, 10), figure(certificate.upper, 10)
    bounds = (
        f"{subject} is {lower}" if lower == upper else f"{subject} lies between {lower} and {upper}"
    )
    verdict = (
        "Certified"
        if certificate.certified
        else f"Not certified ({certificate.reason}), but proven"
    )
    caveat = " The leader's site is not proven." if certificate.subject == "follower_profit" else ""
    if certificate.certified:
        verdict += among(certificate)
    return f"{verdict}: {bounds}.{caveat}"


def among(certificate: Certificate) -> str:
    """Such as " among these junctions", if the proof covers only a list of sites."""
    return "".join(certificate.reason.partition(" among ")[1:])
