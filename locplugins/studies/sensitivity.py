"""`sensitivity`: which studies to run on a problem, and where their tables go."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from locplugins.core.errors import InputError
from locplugins.core.files import check_folder
from locplugins.core.options import positive_number, reject_unknown, whole_number
from locplugins.fitting.draws import drawn_values
from locplugins.fitting.problem_files import read_uncertainty
from locplugins.fitting.record import Uncertainty
from locplugins.fitting.result import Fit
from locplugins.parallel.choice import chosen_pool
from locplugins.parallel.dispatcher import Dispatcher
from locplugins.problems.problem import Problem
from locplugins.readers.problem_file import ProblemFile, load
from locplugins.studies.decisions import Cases, Changes, Row
from locplugins.studies.regret import regret_tables
from locplugins.studies.scenarios import Scenarios, why_not
from locplugins.studies.variations import changes_for

STUDIES = ("demand", "quality", "customers", "fixed-demand", "optima", "fit")
DRAWS = 100  # a share of wins is then known to 5 points or better
MOST_DRAWS = 10_000
# For the progress bar: a case is solved and then scored, and a study has about so many cases.
JOBS_PER_CASE, USUAL_CASES = 2, 10


class _Study(NamedTuple):
    name: str
    run: Callable[[], Iterable[Row] | dict[str, list[Row]]]  # the rows of one table, or of several
    cases: int


def sensitivity(
    problem: Problem | str | Path,
    studies: str | Iterable[str] | None = None,
    *,
    sweep: Mapping[str, Iterable[float]] | None = None,
    fit: Fit | str | Path | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    starts: int | None = None,
    time_limit: float | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    out: str | Path | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> dict[str, pd.DataFrame]:
    """A table for each study, and for each parameter of `sweep`. With neither, all that apply.

    demand: every weight changed by up to ±5%. `jump` marks another hill, plot or plan.
    quality: the thesis's four ranges of quality.
    customers: more weight on quality or on distance.
    fixed-demand: the profit lost by deciding as if demand were fixed.
    optima: how many local optima `starts` random local searches find.
    fit: how often each site wins in `draws` draws from a fit. The first has the least expected
        regret. The keyword `fit` is a `Fit`, whose values the problem then takes, or the file
        that `fit` wrote. A `problem` that is such a file needs neither.

    `time_limit` is for each solve. `workers` or an `executor` share the solves among them.
    In a franchise, the site that is followed is the knee.
    """
    problem, uncertainty = _with_uncertainty(problem, fit)
    names = _names(problem, uncertainty, studies, sweep)
    seed, draws = whole_number("seed", seed, 0), whole_number("draws", draws, 2)
    if draws > MOST_DRAWS:
        raise InputError(f"draws exceeds {MOST_DRAWS:,}, the limit.")
    if time_limit is not None:
        positive_number("time_limit", time_limit)
    starts = None if starts is None else whole_number("starts", starts, 1)
    sweeps = {name: _swept(problem, name, values) for name, values in (sweep or {}).items()}
    drawn = []
    if "fit" in names and uncertainty is not None:
        drawn = drawn_values(problem.market, uncertainty, draws, seed)
    if out is not None:
        check_folder(Path(out))

    pool = chosen_pool(executor, whole_number("workers", workers, 1))
    with pool, Dispatcher(problem, pool) as dispatcher:
        cases = Cases(dispatcher, seed, time_limit)
        scenarios = Scenarios(cases, seed, starts)
        work = [
            _Study(name, partial(regret_tables, cases, drawn), draws)
            if name == "fit"
            else _Study(name, getattr(scenarios, name.replace("-", "_")), USUAL_CASES)
            for name in dict.fromkeys(names)
        ]
        for name, path in sweeps.items():
            work.append(_Study(f"sweep-{name}", partial(scenarios.path, "value", path), len(path)))
        tables = _run(work, cases, progress or (lambda stage, done: None))
    if out is not None:
        from locplugins.studies.sensitivity_files import save

        save(tables, Path(out))
    return tables


def _with_uncertainty(
    problem: Problem | str | Path, fit: Fit | str | Path | None
) -> tuple[Problem, Uncertainty | None]:
    if not isinstance(problem, Problem):
        return _with_uncertainty(load(problem), fit or problem)
    if isinstance(fit, Fit):
        return fit.applied_to(problem), fit.uncertainty
    if not isinstance(fit, str | Path | None):
        raise InputError(f"fit must be a Fit or a fitted problem file, not a {type(fit).__name__}.")
    return problem, None if fit is None else read_uncertainty(ProblemFile(fit))


def _names(
    problem: Problem,
    uncertainty: Uncertainty | None,
    studies: str | Iterable[str] | None,
    sweep: object,
) -> list[str]:
    """Those that were asked for, or else all that apply."""
    obstacles = {name: why_not(problem, name) for name in STUDIES}
    if uncertainty is None:
        obstacles["fit"] = (
            "it needs a fit. Run it on the file that locplugins fit --out writes, or pass fit="
        )
    names = [studies] if isinstance(studies, str) else list(studies or ())
    reject_unknown(names, STUDIES, "study")
    for name in names:
        if obstacles[name]:
            raise InputError(f"The study {name} does not apply here: {obstacles[name]}.")
    return names if names or sweep else [name for name in STUDIES if not obstacles[name]]


def _swept(problem: Problem, name: str, values: Iterable[float]) -> list[tuple[float, Changes]]:
    path: list[tuple[float, Changes]] = [(it, changes_for(problem, name, it)) for it in values]
    if not path:
        raise InputError(f"The sweep of {name} has no values.")
    for _, changes in path:
        problem.replace(**changes)  # before anything is solved, so that a bad value costs no time
    return path


def _run(
    work: list[_Study], cases: Cases, progress: Callable[[str, float], None]
) -> dict[str, pd.DataFrame]:
    def tell(done: int, part: float) -> None:
        progress(work[done].name, (done + part) / len(work))

    tables: dict[str, pd.DataFrame] = {}
    for done, study in enumerate(work):
        cases.watch(partial(tell, done), JOBS_PER_CASE * study.cases)
        found = study.run()
        named = found if isinstance(found, dict) else {study.name: list(found)}
        tables |= {name: pd.DataFrame(rows) for name, rows in named.items()}
    return tables
