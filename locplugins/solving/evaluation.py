"""`evaluate`: what given sites would earn, and from whom."""

import dataclasses
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from locplugins.algorithms.tluego import followers
from locplugins.core.arrays import Array
from locplugins.core.bilevel import Bilevel
from locplugins.core.errors import InputError
from locplugins.core.options import reject_unknown
from locplugins.core.text import figure
from locplugins.geometry.systems import LONLAT
from locplugins.problems.problem import Problem
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.frames import as_table, is_frame
from locplugins.problems.tables.guesses import amounts
from locplugins.problems.tables.headers import DEGREES, PLANE, POSITION
from locplugins.problems.tables.interpreting import Wanted
from locplugins.problems.tables.origin import Origin
from locplugins.readers.sources import Source
from locplugins.readers.tables import read_table
from locplugins.results.record import Candidate
from locplugins.solving.plot_evaluation import Scores, scores_on_plots
from locplugins.solving.remarks import described, inputs, obstacles
from locplugins.solving.result import Result
from locplugins.solving.sites import impact, sites

FULL_STRENGTH_UP_TO = 10  # candidates; more have their followers solved by the batch alone
SITE_COLUMNS = (*POSITION, "quality", "name")


def evaluate(
    problem: Problem,
    candidates: Any,
    *,
    columns: Mapping[str, str] | None = None,
    crs: str | None = None,
    **file_options: str | None,
) -> Result:
    """Score one site or many. The most profitable feasible one is `best`.

    A site is (x, y, quality) in the coordinates of the market's tables, or (lon, lat, quality)
    for a geographic market. Where the problem has candidates, it may also be (name, quality), or
    a name alone. `candidates` is one, an array of them, a DataFrame, or a file.
    `columns` maps our names to its headers, and `crs` is its system if it declares none.
    `decimal`, `encoding`, `sheet` and `layer` may help to read a file. Infeasible sites are
    scored too, and say why they are so.
    """
    started = time.perf_counter()
    given = _table(problem, candidates, columns or {}, crs, file_options)
    score = _scores_in_plane if problem.plots is None else scores_on_plots
    table, ours, theirs, impacts, reasons = score(problem, given)
    if not np.isfinite([site.profit for site in ours]).all():
        raise InputError(
            "The profit overflows at one of these sites. Is its quality in the right units?"
        )
    labels = table.labels("name") or [""] * table.size
    names = [name or ours[row].name or str(row + 1) for row, name in enumerate(labels)]
    feasible = [reason is None for reason in reasons]
    best, *others = sorted(range(len(ours)), key=lambda row: (not feasible[row], -ours[row].profit))
    listed = [described("sites", table.origin, table.size)] if table.origin.row_word else []
    return Result(
        model=problem.model,
        algorithm="evaluate",
        settings={},
        seed=0,
        best=ours[best],
        alternatives=tuple(ours[row] for row in others),
        follower=theirs[best],
        **impacts[best],
        candidates=tuple(
            Candidate(
                names[row],
                feasible[row],
                ours[row],
                effect["gain"],
                theirs[row],
                tuple(store.after for store in effect["facilities"]),
                reasons[row],
            )
            for row, effect in enumerate(impacts)
        ),
        inputs=(*inputs(problem), *listed),
        evaluations={"objective": len(ours), "gradient": 0},
        seconds=time.perf_counter() - started,
        stopped="evaluated",
        problem=problem,
    )


def _scores_in_plane(problem: Problem, given: Columns) -> Scores:
    table, points = _sites(problem, given)
    answers = _answers(problem, points)
    theirs = (None,) * len(points) if answers is None else sites(problem, answers, points, side=1)
    impacts = [
        impact(problem, point, None if answers is None else answers[row])
        for row, point in enumerate(points)
    ]
    return Scores(
        table, sites(problem, points, answers), theirs, impacts, obstacles(problem, points)
    )


def _answers(problem: Problem, points: Array) -> Array | None:
    """The follower's answer to each site, if there is a follower."""
    objective = problem.objective
    if not isinstance(objective, Bilevel):
        return None
    solver = followers.full_strength if len(points) <= FULL_STRENGTH_UP_TO else objective.solver
    return objective.judge(points, solver(objective, points))[1]


def _sites(problem: Problem, table: Columns) -> tuple[Columns, Array]:
    """The table as it was placed, and its rows (x, y, quality) in the plane."""
    low, high = (bound[2] for bound in problem.bounds)
    table.require(*([] if low == high else ["quality"]), position=True)
    if "quality" not in table and (headers := amounts(table.unused)):
        table.origin.note(
            f"Every site has the entrant's quality, {figure(low)}, as {table.origin.name} has no "
            f"column of that name. To use its figures, add {table.mapping({'quality': headers[0]})}"
        )
    table, positions = problem.market.geography.place(table)
    return table, np.column_stack([positions, table.numbers("quality", low)])


def _table(
    problem: Problem,
    candidates: Any,
    columns: Mapping[str, str],
    crs: str | None,
    file_options: dict[str, Any],
) -> Columns:
    market = problem.market
    reject_unknown(columns, SITE_COLUMNS, "name in columns:")
    reject_unknown(file_options, ("decimal", "encoding", "sheet", "layer"), "option")
    # A table of candidates is often a copy of the stores' table, with the same headers.
    wanted = Wanted(SITE_COLUMNS, chosen=columns, fallback=market.facilities.origin.headers)
    if problem.plots is not None:
        wanted = dataclasses.replace(wanted, blank=("quality",))
        if isinstance(candidates, str) and candidates in problem.plots.rows_by_name:
            candidates = [candidates]
    if isinstance(candidates, str | Path):
        return read_table(Source(Path(candidates), crs=crs, **file_options), wanted)
    if file_options:
        raise InputError(f"{', '.join(file_options)} applies only to a file of sites.")
    origin, pair = Origin("the sites table"), PLANE
    if not is_frame(candidates):
        candidates = np.atleast_2d(np.array(candidates, object))
        if not candidates.size:
            raise InputError("There are no sites to evaluate.")
        if len(candidates) == 1:
            origin = Origin("the site", row_word="")
        if (
            problem.plots is not None
            and candidates.shape[1] == 2
            and isinstance(candidates[0, 0], str)
        ):
            candidates = {"name": candidates[:, 0], "quality": candidates[:, 1]}
        elif problem.plots is not None and candidates.shape[1] == 1:
            candidates = {"name": candidates[:, 0]}
        if crs is None and market.geography.systems == (LONLAT,):
            pair = DEGREES
    table = as_table(origin, candidates, wanted, (*pair, "quality"))
    return dataclasses.replace(table, crs=table.crs or crs)
