"""The five answers at the head of the page."""

from decimal import ROUND_UP, Context
from typing import NamedTuple

from locplugins.core.text import counted, figure, listing, span
from locplugins.problems.problem import Problem
from locplugins.reports.outcome import Totals, opened, totals
from locplugins.reports.places import landmark, on_junctions, position, shortened
from locplugins.reports.plans import UNBOUNDED
from locplugins.reports.wording import among, percentages
from locplugins.results.record import Record, Site

NEGLIGIBLE = 1e-9  # of the profit: what a proof adds for rounding
MOST_NAMED, MOST_LETTERS = 4, 48


class Figure(NamedTuple):
    question: str
    answer: str
    remark: str


def key_figures(result: Record) -> list[Figure]:
    problem, figures = result.problem, totals(result)
    assert problem is not None
    captured = f"We capture {figure(figures.captured)}; today {figure(figures.captured_before)}"
    if result.follower is not None:
        captured += ". The follower has opened too"
    return [
        Figure("Where", *_where(result, problem)),
        Figure("How large", *_how_large(result, problem)),
        _gain(result, figures),
        Figure("Market share", " → ".join(percentages(figures)), captured),
        Figure("How sure", *_how_sure(result, figures)),
    ]


def _where(result: Record, problem: Problem) -> tuple[str, str]:
    sites, closed = opened(result), result.plan.closed if result.plan else ()
    closing = f"close {listing(closed, MOST_NAMED)}" if closed else ""
    if len(sites) == 1:
        first, *more = _ways(problem, sites[0])
        return shortened(first, MOST_LETTERS), "; ".join(filter(None, [*more, closing]))
    names = [_ways(problem, site)[0] for site in sites]
    remark = "; ".join(filter(None, [listing(names, MOST_NAMED) if names else "", closing]))
    return counted(len(sites), "new store") if sites else "Open nothing", remark


def _ways(problem: Problem, site: Site) -> list[str]:
    """Of saying where a site is, the most telling first."""
    ways = [landmark(problem, site), position(site)]
    ways.insert(len(ways) if on_junctions(problem) else 0, site.name or "")
    return [way for way in ways if way]


def _how_large(result: Record, problem: Problem) -> tuple[str, str]:
    qualities, market = [site.quality for site in opened(result)], problem.market
    if not qualities:
        return "–", ""
    header = market.facilities.origin.headers.get("quality", "quality")
    remark = "quality" if header.casefold() == "quality" else f"quality, as in {header}"
    if "quality" in market.facilities:
        known = market.facility_quality
        remark += f"; today's stores have {span(known.min(), known.max())}"
    return span(min(qualities), max(qualities)), remark


def _gain(result: Record, figures: Totals) -> Figure:
    gain = figures.gain if abs(figures.gain) > figures.noise else 0
    answer = ("+" if gain > 0 else "−" if gain else "") + figure(abs(gain))
    against = "today" if figures.idle_profit is None else "opening nothing"
    if result.plan is not None and result.plan.closed:
        against = "today"
    remark = f"Profit {figure(figures.profit)}, against {figure(figures.profit - gain)}"
    if result.model == "franchise":
        remark = "The franchisee's profit"
    elif result.follower is not None and figures.idle_profit is not None:
        remark += " if only the follower opens"
    return Figure(f"Gain over {against}", answer, remark)


def _how_sure(result: Record, figures: Totals) -> tuple[str, str]:
    certificate = result.certificate
    if result.algorithm == "evaluate":
        return "Scored as given", "Nothing better was looked for"
    if certificate is None and result.stopped == "enumerated":
        return "Best on the list", "Every site was tried; no proof was asked for"
    if certificate is None:
        return "Not proven", "The best that the search found"
    if certificate.upper == UNBOUNDED:
        return "Not proven", "No bound is known for this model"
    if certificate.subject == "profit":
        room = max(certificate.upper - figures.profit, 0)
        remark = f"At most {_rounded_up(room)} below the best possible profit"
        if room <= NEGLIGIBLE * abs(figures.profit) + figures.noise:
            remark = "Up to rounding, nothing earns more"
        remark += among(certificate)
        return "Proven best" if certificate.certified else "Bounded", remark
    if certificate.subject == "hypervolume":
        missing = 100 * (1 - certificate.lower / certificate.upper) if certificate.upper else 0
        remark = f"The front lacks at most {_rounded_up(missing)}% of the best one's hypervolume"
        return "Proven front" if certificate.certified else "Bounded", remark
    if not certificate.certified:
        return "Not proven", "The proof was cut short"
    if certificate.subject == "follower_profit":
        return "Partly proven", "The follower's answer is proven; our site is not"
    return "Partly proven", "No one store can move for gain; the whole plan is not proven"


def _rounded_up(bound: float) -> str:
    """To two digits, and still a bound."""
    return figure(float(Context(prec=2, rounding=ROUND_UP).create_decimal(float(bound))), 2)
