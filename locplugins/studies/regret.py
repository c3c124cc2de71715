"""Carries the doubt of a fit to the decision.

The problem is solved for each draw of the parameters. A decision's regret in a draw is how much
less it earns there than that draw's best.
"""

from __future__ import annotations

from collections import Counter
from functools import partial

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.errors import warn
from locplugins.core.text import counted
from locplugins.fitting.draws import as_in_a_file
from locplugins.fitting.variables import keywords_for
from locplugins.problems.problem import Problem
from locplugins.studies.decisions import (
    Cases,
    Decision,
    Row,
    are_alike,
    described,
    has_named_plots,
    profits,
)

# The best so many sites under the fitted values are scored beside the winners, since one that never
# wins may be the safest.
RUNNERS_UP = 200
ALWAYS_LISTED = 5  # sites of least regret; of the others, only those that win
BAD_CASE = 95  # the percentile of regret that is reported
TIE = 1e-9  # of the profit: what another decision must earn beyond the solver's to win a draw


def regret_tables(cases: Cases, draws: list[dict[str, float]]) -> dict[str, list[Row]]:
    """A row for each site, by rising expected regret; one for each draw; and one for each plot."""
    problem = cases.problem
    variants = [keywords_for(problem.market, values) for values in draws]
    as_fitted, winners = cases.ranked([{}], RUNNERS_UP)[0], cases.best(variants)
    if hurried := sum(winner.hurried for winner in winners):
        warn(f"The time limit ended the search in {counted(hurried, 'draw')}.")
    choices = [*winners, *as_fitted]
    earned = _earned(cases, choices, variants)
    best = earned.max(axis=1)
    regret = best[:, None] - earned
    own = np.arange(len(draws))
    winning = np.where(regret[own, own] <= TIE * np.abs(best), own, earned.argmax(axis=1))
    heads, site_of = _sites(problem, choices, regret.mean(axis=0))
    wins, fitted = np.bincount(site_of[winning], minlength=len(heads)), site_of[len(winners)]
    listed = [at for at in range(len(heads)) if at < ALWAYS_LISTED or wins[at] or at == fitted]
    tables = {
        "fit": [
            {
                "rank": at + 1,
                **described(problem, choices[heads[at]]),
                "wins_percent": 100 * wins[at] / len(draws),
                "expected_profit": earned[:, heads[at]].mean(),
                "expected_regret": regret[:, heads[at]].mean(),
                f"regret_{BAD_CASE}": np.percentile(regret[:, heads[at]], BAD_CASE),
                "best_as_fitted": bool(at == fitted),
            }
            for at in listed
        ],
        "fit-draws": [
            as_in_a_file(values) | {"winner": int(site_of[winner]) + 1, "best_profit": profit}
            for values, winner, profit in zip(draws, winning, best, strict=True)
        ],
    }
    if stores := _store_rows(problem, [choices[at] for at in winning]):
        tables["fit-stores"] = stores
    return tables


def _earned(cases: Cases, choices: list[Decision], variants: list[dict[str, object]]) -> Array:
    """The profit of each choice (columns) in each draw. One that recurs is scored once."""
    keys = [
        (
            *((site.name, site.x, site.y, site.quality) for site in choice.opened),
            choice.plan and choice.plan.closed_rows,
        )
        for choice in choices
    ]
    distinct = dict(zip(keys, choices, strict=True))
    score, column = partial(profits, [*distinct.values()]), {k: at for at, k in enumerate(distinct)}
    found = np.array(cases.map([(score, changes) for changes in variants]))
    return found[:, [column[key] for key in keys]]


def _sites(
    problem: Problem, choices: list[Decision], regret: Array
) -> tuple[list[int], np.ndarray]:
    """Groups alike choices under the one of least regret. Gives those, and each choice's group."""
    heads: list[int] = []
    site_of = np.empty(len(choices), int)
    for at in np.argsort(regret, kind="stable").tolist():
        alike = (n for n, it in enumerate(heads) if are_alike(problem, choices[it], choices[at]))
        site_of[at] = next(alike, len(heads))
        if site_of[at] == len(heads):
            heads.append(at)
    return heads, site_of


def _store_rows(problem: Problem, winners: list[Decision]) -> list[Row]:
    """Plans may differ from draw to draw, and yet agree on most of their stores."""
    counts = Counter[tuple[str, str | None]]()
    for plan in (winner.plan for winner in winners if winner.plan is not None):
        counts.update(("open", site.name) for site in plan.opened if has_named_plots(problem))
        counts.update(("close", name) for name in dict.fromkeys(plan.closed))
    return [
        {"action": action, "name": name, "draws_percent": 100 * count / len(winners)}
        for (action, name), count in counts.most_common()
    ]
