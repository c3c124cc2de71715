"""What a result opens and closes, and the figures that a board asks for first."""

from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Mask
from locplugins.results.record import Record, Site

ROUNDING = 1e-12  # of the profit and the whole market's income


class Totals(NamedTuple):
    """A market share is the chain's part of the demand that all stores capture."""

    captured_before: float
    captured: float
    share_before: float
    share_after: float
    idle_profit: float | None  # if we open nothing; None if a follower's move then is not known
    profit_today: float
    profit: float
    noise: float  # the gain that rounding alone can show

    @property
    def gain(self) -> float:
        """Over opening nothing or, where that is not known, over today."""
        return self.profit - (self.profit_today if self.idle_profit is None else self.idle_profit)


def opened(result: Record) -> tuple[Site, ...]:
    """Our new stores."""
    if result.plan is not None:
        return result.plan.opened
    return () if result.best is None else (result.best,)


def still_open(result: Record) -> Mask:
    """Which existing stores."""
    kept = np.ones(len(result.facilities), bool)
    kept[list(result.plan.closed_rows) if result.plan else []] = False
    return kept


def new_names(result: Record) -> list[str]:
    """What our new stores are called."""
    sites = opened(result)
    if result.candidates:
        name = next(c.name for c in result.candidates if c.site == result.best)
        return ["New store" if name == "1" and not result.alternatives else name]
    if len(sites) == 1:
        return [sites[0].name or "New store"]
    return [site.name or f"New store {number}" for number, site in enumerate(sites, 1)]


def totals(result: Record) -> Totals:
    answer = result.plan or result.best
    assert result.problem is not None and answer is not None
    before, after = np.array([(store.before, store.after) for store in result.facilities]).T
    ours = float(before[result.problem.market.owned].sum())
    new = [*opened(result), *([result.follower] if result.follower else [])]
    spent = after.sum() + sum(site.captured_new for site in new)
    # A franchisee has nothing but the new store.
    today = 0.0 if result.model == "franchise" else result.problem.entrant.income * ours
    return Totals(
        captured_before=ours,
        captured=answer.captured,
        share_before=ours / before.sum() if ours else 0.0,
        share_after=max(answer.captured, 0) / spent if spent else 0.0,
        idle_profit=today if result.follower is None else result.idle_profit,
        profit_today=today,
        profit=answer.profit,
        noise=ROUNDING * (abs(answer.profit) + result.problem.entrant.income * spent),
    )
