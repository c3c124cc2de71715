"""A plan in words and tables."""

import sys
from collections.abc import Iterator
from typing import cast

from locplugins.core.text import counted, figure, listing
from locplugins.reports.places import landmark, position
from locplugins.reports.table import Table
from locplugins.results.record import Certificate, Plan, Record, Site

MOST_NAMED = 6  # stores in a sentence, or in a cell; the tables have them all
UNBOUNDED = sys.float_info.max


def headline(result: Record) -> str:
    plan, is_given = _plan(result), result.algorithm == "evaluate"
    stores = listing((_store(result, site) for site in plan.opened), MOST_NAMED)
    opening = f"{counted(len(plan.opened), 'store')}: {stores}" if plan.opened else "nothing"
    closing = f"; close{'s' if is_given else ''} {listing(plan.closed, MOST_NAMED)}"
    start = "The plan opens" if is_given else "Open"
    return f"{start} {opening}{closing if plan.closed else ''}."


def details(result: Record) -> Iterator[str]:
    plan, gain = _plan(result), result.gain
    yield (
        f"The chain's profit is {figure(plan.profit)}, and it captures a demand of "
        f"{figure(plan.captured)}."
    )
    if plan.opened:
        budget = result.problem and result.problem.entrant.budget
        within = f", of a budget of {figure(budget)}" if budget else ""
        if plan.spent or budget:
            yield f"Opening and quality cost {figure(plan.spent)}{within}."
        subject = "The new stores capture" if len(plan.opened) > 1 else "The new store captures"
        yield (
            f"{subject} {figure(sum(site.captured_new for site in plan.opened))}: "
            f"{figure(gain.from_rivals)} from rivals, {figure(gain.from_own)} from our own stores "
            f"({'closed or ' if plan.closed else ''}cannibalised) and {figure(gain.new_demand)} of "
            "new demand."
        )
    if plan.closed:
        yield f"Closing {counted(len(plan.closed), 'store')} saves {figure(plan.saved)}."
    pairs = zip(_labels(plan), plan.contributions, strict=False)
    if losing := [name for name, adds in pairs if adds.profit < 0]:
        each = "any one of " if len(losing) > 1 else ""
        yield f"The profit would be higher without {each}{listing(losing, MOST_NAMED)}."
    if plan.target_share is not None:
        yield _fewest(plan, plan.target_share)


def _fewest(plan: Plan, share: float) -> str:
    wanted = f"a market share of {figure(100 * share, 4)}%"
    if not plan.by_count:
        verb = "reaches" if plan.share >= share else "does not reach"
        return f"The plan {verb} {wanted}. Give count a range to see how many stores it takes."
    among = "Of the most profitable plans for each number of stores,"
    if (size := plan.fewest(share)) is None:
        top = max(plan.by_count, key=lambda each: each.share)
        stores = counted(top.count, "new store")
        return f"{among} none reaches {wanted}: the most is {top.share:.1%}, with {stores}."
    return (
        f"{among} the smallest that reaches {wanted} has {counted(size.count, 'new store')}: "
        f"{size.share:.1%}, at a profit of {figure(size.profit)}."
    )


def proof(result: Record) -> str:
    certificate = cast(Certificate, result.certificate)
    bounds = f"lies between {figure(certificate.lower, 10)} and {figure(certificate.upper, 10)}"
    verdict = f"Not certified ({certificate.reason}), but proven"
    if certificate.upper == UNBOUNDED:
        return f"Not certified ({certificate.reason}): a better plan may exist, by any amount."
    if certificate.subject == "moves" and not _plan(result).opened:
        return "There is no new store to move, and that it is best to open none is not proven."
    if certificate.subject == "moves":
        if certificate.certified:
            verdict = "Certified that no single store can be moved for gain"
        return (
            f"{verdict}: the best profit from moving one store {bounds}. The whole plan is not "
            "proven."
        )
    others = " The plans for other numbers of stores are not proven."
    return (
        f"{'Certified' if certificate.certified else verdict}: the best possible profit of any "
        f"plan {bounds}.{others if len(_plan(result).by_count) > 1 else ''}"
    )


def tables(result: Record) -> list[Table]:
    plan = _plan(result)
    return [
        *([_opened(result)] if plan.opened else []),
        *([_closed(result)] if plan.closed else []),
        *([_by_count(plan)] if len(plan.by_count) > 1 else []),
    ]


def _opened(result: Record) -> Table:
    plan = _plan(result)
    header = ["store", "quality", "cost", "captures", "cannibalises", "adds profit", "where"]
    rows = [
        [
            name,
            figure(site.quality, 4),
            *map(figure, (adds.spent, site.captured_new, _without_noise(adds.cannibalised, site))),
            figure(adds.profit),
            landmark(result.problem, site) or position(site),
        ]
        for name, site, adds in zip(_labels(plan), plan.opened, plan.contributions, strict=True)
    ]
    width = len(header) if any(row[-1] for row in rows) else len(header) - 1
    title = "The new stores, each against the same plan without it"
    return Table(title, header[:width], [row[:width] for row in rows], (0, 6), plan.opened)


def _without_noise(cannibalised: float, site: Site) -> float:
    """It is a difference of two sums, so none at all comes out as their rounding."""
    return cannibalised if abs(cannibalised) > 1e-10 * site.captured else 0.0


def _closed(result: Record) -> Table:
    closed, problem = _plan(result).closed_rows, result.problem
    rows = [
        [
            result.facilities[row].name,
            figure(result.facilities[row].before),
            *([] if problem is None else [figure(problem.market.facility_saving[row])]),
        ]
        for row in closed
    ]
    header = ["store", "captures today", "saving"][: len(rows[0])]
    return Table("The stores that close", header, rows, (0,), closed)


def _by_count(plan: Plan) -> Table:
    header = ["stores", "profit", "share", "cost", "opens", "closes"]
    rows = [
        [
            f"{'* ' if size.count == len(plan.opened) else ''}{size.count}",
            figure(size.profit),
            f"{size.share:.1%}",
            figure(size.spent),
            *(listing(it, MOST_NAMED) if it else "" for it in (size.opened, size.closed)),
        ]
        for size in plan.by_count
    ]
    used = [at for at in range(len(header)) if any(row[at] for row in rows)]
    return Table(
        "The best plan found for each number of new stores (* the best of all)",
        [header[at] for at in used],
        [[row[at] for at in used] for row in rows],
        (4, 5),
    )


def _plan(result: Record) -> Plan:
    return cast(Plan, result.plan)


def _labels(plan: Plan) -> list[str]:
    return [site.name or f"new store {rank}" for rank, site in enumerate(plan.opened, 1)]


def _store(result: Record, site: Site) -> str:
    """A junction's number says less than the place that it is near."""
    plots = None if result.problem is None else result.problem.plots
    name, near = site.name, landmark(result.problem, site)
    if near and plots is not None and plots.are_junctions:
        name = near
    return f"{name or near or f'at {position(site)}'} (quality {figure(site.quality, 4)})"
