"""`evaluate`: what given sites would earn, and from whom."""

import dataclasses
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from locplugins.algorithms.tluego import followers
from locplugins.core.arrays import Array, Index
from locplugins.core.bilevel import Bilevel
from locplugins.core.errors import InputError
from locplugins.core.options import reject_unknown
from locplugins.core.text import figure
from locplugins.geometry.systems import LONLAT
from locplugins.problems.multi import MultiFacility
from locplugins.problems.places import Places
from locplugins.problems.plans.conflicts import store_names
from locplugins.problems.plans.layout import Layout
from locplugins.problems.problem import Problem
from locplugins.problems.tables.columns import Columns
from locplugins.problems.tables.frames import as_table, is_frame
from locplugins.problems.tables.guesses import amounts
from locplugins.problems.tables.headers import DEGREES, PLANE, POSITION
from locplugins.problems.tables.interpreting import Wanted
from locplugins.problems.tables.origin import Origin
from locplugins.readers.sources import Source
from locplugins.readers.tables import read_table
from locplugins.results.record import Candidate, Plan
from locplugins.solving.plans import layout_of, plan_fields
from locplugins.solving.plot_evaluation import Scores, obstacles_on_plots, scores_on_plots
from locplugins.solving.remarks import inputs_with_sites, obstacles
from locplugins.solving.result import Result
from locplugins.solving.sites import impact, sites

FULL_STRENGTH_UP_TO = 10  # candidates; more have their followers solved by the batch alone
SITE_COLUMNS = (*POSITION, "quality", "name")


def evaluate(
    problem: Problem,
    candidates: Any,
    *,
    close: Iterable[str] = (),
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

    Under the model multi the sites open together, as one plan, and `close` names the stores that
    close. `candidates` may then also be a list of names, an empty list, or a result's `plan`.
    """
    started = time.perf_counter()
    read = partial(_table, problem, columns=columns or {}, crs=crs, file_options=file_options)
    if isinstance(problem, MultiFacility):
        fields, count = _plan(problem, candidates, close, read), 1
    elif isinstance(candidates, Plan) or list(close):
        raise InputError('A plan, or closing a store, needs model = "multi".')
    else:
        fields = _ranking(problem, read(candidates))
        count = len(fields["candidates"])
    return Result(
        model=problem.model,
        algorithm="evaluate",
        settings={},
        seed=0,
        **fields,
        evaluations={"objective": count, "gradient": 0},
        seconds=time.perf_counter() - started,
        stopped="evaluated",
        problem=problem,
    )


def _ranking(problem: Problem, given: Columns) -> dict[str, Any]:
    score = _scores_in_plane if problem.plots is None else scores_on_plots
    table, ours, theirs, impacts, reasons = score(problem, given)
    _check_finite([site.profit for site in ours])
    labels = table.labels("name") or [""] * table.size
    names = [name or ours[row].name or str(row + 1) for row, name in enumerate(labels)]
    feasible = [reason is None for reason in reasons]
    best, *others = sorted(range(len(ours)), key=lambda row: (not feasible[row], -ours[row].profit))
    candidates = tuple(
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
    )
    return {
        "best": ours[best],
        "alternatives": tuple(ours[row] for row in others),
        "follower": theirs[best],
        **impacts[best],
        "candidates": candidates,
        "inputs": inputs_with_sites(problem, table),
    }


def _plan(
    problem: MultiFacility, given: Any, close: Iterable[str], read: Callable[[Any], Columns]
) -> dict[str, Any]:
    closed, table = problem.closed_rows(close), None
    if isinstance(given, Plan):
        layout = layout_of(problem, given)
        layout = dataclasses.replace(layout, closed=np.union1d(layout.closed, closed))
    elif isinstance(given, list | tuple | np.ndarray) and not len(given):
        layout = problem.layout([], closed)
    else:
        table, layout = _layout(problem, read(_by_name(given)), closed)
    _check_finite([problem.profit_of(layout)])
    fields = plan_fields(problem, [layout])
    plan = dataclasses.replace(fields["plan"], by_count=(), breaches=_breaches(problem, layout))
    return fields | {"plan": plan, "notes": (), "inputs": inputs_with_sites(problem, table)}


def _by_name(given: Any) -> Any:
    """A list of names, some perhaps paired with a quality, as a table. Anything else as it is."""
    if not isinstance(given, list | tuple) or not any(isinstance(it, str) for it in given):
        return given
    if not all(isinstance(it, str | tuple | list) for it in given):
        return given  # one site: (name, quality)
    rows = [(it, np.nan) if isinstance(it, str) else it for it in given]
    if any(len(row) != 2 for row in rows):
        raise InputError("Give each store of a plan as a name, or as (name, quality).")
    return dict(zip(("name", "quality"), zip(*rows, strict=True), strict=True))


def _layout(problem: MultiFacility, table: Columns, closed: Index) -> tuple[Columns, Layout]:
    if problem.plots is None:
        table, points = _sites(problem, table)
        return table, Layout(points, closed)
    if table.has_position or "name" not in table:
        table, places = problem.market.place(table)
    else:
        places = Places(table.labels("name") or (), None, table.origin)
    return table, problem.layout_at(places, table.numbers_or("quality"), closed)


def _breaches(problem: MultiFacility, layout: Layout) -> tuple[str, ...]:
    """The rules that the plan breaks as a whole, and then those of each site."""
    if layout.plots is not None and layout.rows is not None:
        reasons = list(obstacles_on_plots(problem, layout.plots, layout.rows))
    else:
        reasons = obstacles(problem, layout.sites) if len(layout.sites) else []
    named = zip(store_names(layout), reasons, strict=True)
    return *problem.breaches(layout), *(f"{name} is {why}" for name, why in named if why)


def _check_finite(profits: list[float]) -> None:
    if not np.isfinite(profits).all():
        raise InputError(
            "The profit overflows at one of these sites. Is its quality in the right units?"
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
