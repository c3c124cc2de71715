"""`compare`: algorithms on the same problems, seeds and repair, under the same budget."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from locplugins.algorithms.base import Algorithm
from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Halt
from locplugins.core.files import check_folder, write_atomically
from locplugins.core.objective import Objective
from locplugins.core.options import positive_number, whole_number
from locplugins.parallel.choice import chosen_pool
from locplugins.parallel.dispatcher import Dispatcher
from locplugins.parallel.tasks import compile_kernels
from locplugins.problems.problem import Problem
from locplugins.pymoo.problem import PymooObjective
from locplugins.readers.problem_file import load
from locplugins.results.frames import csv_bytes
from locplugins.solving.halting import Stopper
from locplugins.studies.contestants import Outcome, Rules, compete
from locplugins.studies.indicators import Yardstick
from locplugins.studies.named_algorithms import resolve, usual
from locplugins.studies.statistics import summarise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_EVALUATIONS = 25_000  # 250 generations of 100, as in the papers on NSGA-II and SPEA2
PYMOO_EQUALITY_TOLERANCE = 1e-4  # to which pymoo's own algorithms meet equalities


@dataclass(frozen=True)
class Comparison:
    """Objective values are as the algorithms see them: minimised, so profits are negated.

    runs: a row for each problem, algorithm and seed, with its indicators or its `error`.
    summary: medians, their 95% intervals, ranks and rank tests.
    history: the hypervolume, or the gap, along each run.
    fronts: the final objective values, by (problem, algorithm, seed).

    A run's `cost` is evaluations + gradient_price × gradients, and its budget limits that.

    >>> from pymoo.problems import get_problem
    >>> comparison = compare(get_problem("zdt1"), ["femoea", "nsga2"], seeds=1, max_evals=300)
    >>> comparison.runs["cost"].tolist()
    [300.0, 300.0]
    """

    runs: pd.DataFrame
    summary: pd.DataFrame
    history: pd.DataFrame = field(repr=False)
    fronts: dict[tuple[str, str, int], Array] = field(repr=False)
    by_time: bool = field(repr=False)
    interrupted: bool = field(repr=False)

    def plot(self, problem: str | None = None) -> Figure:
        """Convergence, and any fronts and their attainment. By default, of the first problem."""
        from locplugins.studies.comparison_plots import plot

        problem = self.runs["problem"].iloc[0] if problem is None else problem
        return plot(problem, self.runs, self.history, self.fronts, self.by_time)

    def save(self, folder: str | Path) -> None:
        """Write runs.csv, summary.csv, history.csv, fronts.csv and a picture for each problem."""
        from locplugins.reports.style import png

        points = pd.DataFrame(
            dict(zip(("problem", "algorithm", "seed"), key, strict=True))
            | {f"f{i + 1}": v for i, v in enumerate(row)}
            for key, front in self.fronts.items()
            for row in front.tolist()
        )
        tables = {
            "runs": self.runs,
            "summary": self.summary,
            "history": self.history,
            "fronts": points,
        }
        files: dict[Path, str | bytes] = {
            Path(folder, f"{name}.csv"): csv_bytes(table) for name, table in tables.items()
        }
        for number, name in enumerate(dict.fromkeys(key[0] for key in self.fronts), 1):
            files[Path(folder, f"problem-{number}.png")] = png(self.plot(name))
        write_atomically(files)


def compare(
    problems: Any,
    algorithms: Any = None,
    *,
    seeds: int | Iterable[int] = 10,
    max_evals: int | None = None,
    time_limit: float | None = None,
    pop_size: int = 100,
    gradient_price: float = 5.0,
    workers: int = 1,
    executor: Executor | None = None,
    out: str | Path | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Comparison:
    """Run every algorithm on every problem with every seed.

    problems: ours, their files, or pygmo's or pymoo's: one, a list, or a mapping from names.
    algorithms: likewise. Names are registered ones ("femoea", or "femoea:thesis" for a preset),
        "nsga2", "spea2", "sms-emoa", "moead", "de", "ga", "pso", or "pygmo:" and one of pygmo's.
        On candidates, ours is "enumeration" for one store and "interchange" for several.
    seeds: how many, or which.
    max_evals, time_limit: each run's budget; with neither, 25,000 evaluations.
    gradient_price: what the derivatives at a point cost, in evaluations, on top of its value.
    workers, executor: processes, or any `concurrent.futures.Executor`, to spread the runs over.
    """
    if max_evals is None and time_limit is None:
        max_evals = DEFAULT_EVALUATIONS
    rules = Rules(
        math.inf if max_evals is None else whole_number("max_evals", max_evals, 1),
        math.inf if time_limit is None else positive_number("time_limit", time_limit),
        whole_number("pop_size", pop_size, 2),
        positive_number("gradient_price", gradient_price, or_zero=True),
    )
    seeds = (
        [whole_number("seed", s, 0) for s in seeds]
        if isinstance(seeds, Iterable)
        else range(whole_number("seeds", seeds, 1))
    )
    objectives = {
        name: _objective(problem) for name, problem in _named(problems, "problem").items()
    }
    entries = {
        name: _named(usual(objective) if algorithms is None else algorithms, "algorithm")
        for name, objective in objectives.items()
    }
    for name, choices in entries.items():
        for choice in choices.values():
            resolve(choice, objectives[name], rules.pop_size)
    if out is not None:
        check_folder(Path(out))

    keys = [
        (problem, name, seed)
        for problem in objectives
        for seed in dict.fromkeys(seeds)
        for name in entries[problem]
    ]
    if not keys:
        raise InputError("seeds is empty.")
    jobs = [partial(_run, key[0], entries[key[0]][key[1]], key[2], rules) for key in keys]
    pool = chosen_pool(executor, whole_number("workers", workers, 1))
    with Stopper() as stopper, pool, Dispatcher(objectives, pool, stopper) as dispatcher:
        outcomes = dispatcher.map(jobs, _counting(len(jobs), progress))
    comparison = _tabulate(
        dict(zip(keys, outcomes, strict=True)), max_evals is None, bool(stopper())
    )
    if out is not None:
        comparison.save(out)
    return comparison


def _counting(total: int, progress: Callable[[str, float], None] | None) -> Callable[[Any], None]:
    done = itertools.count(1)
    return lambda _: None if progress is None else progress("comparing", next(done) / total)


def _run(
    problem: str, choice: Any, seed: int, rules: Rules, objectives: dict[str, Objective], halt: Halt
) -> Outcome:
    objective = objectives[problem]
    if not halt():
        compile_kernels(objective, objective.order)  # before the clock starts
    outcome = compete(choice, objective, seed, rules, halt)
    return outcome._replace(history=[], error="interrupted") if halt() else outcome


def _tabulate(
    outcomes: dict[tuple[str, str, int], Outcome], by_time: bool, interrupted: bool
) -> Comparison:
    fronts = {
        key: outcome.history[-1].front for key, outcome in outcomes.items() if not outcome.error
    }
    yardsticks = {
        name: Yardstick([front for key, front in fronts.items() if key[0] == name])
        for name in {key[0] for key in fronts}
    }
    runs, history = [], []
    for key, outcome in outcomes.items():
        labels: dict[str, Any] = dict(zip(("problem", "algorithm", "seed"), key, strict=True))
        row = labels | {
            "evaluations": outcome.counts.objective,
            "gradients": outcome.counts.gradient,
        }
        if not outcome.error:
            last, yardstick = outcome.history[-1], yardsticks[key[0]]
            row |= {
                "cost": last.cost,
                "seconds": last.seconds,
                "points": len(last.front),
                **yardstick.measure(last.front),
            }
            name = "gap" if yardstick.single else "hypervolume"
            history += [
                labels | {"cost": s.cost, "seconds": s.seconds, name: yardstick.headline(s.front)}
                for s in outcome.history
            ]
        runs.append(row | {"error": outcome.error})
    table = pd.DataFrame(runs)
    table["error"] = table.pop("error")
    return Comparison(table, summarise(table), pd.DataFrame(history), fronts, by_time, interrupted)


def _named(things: Any, what: str) -> dict[str, Any]:
    if isinstance(things, Mapping):
        named = {str(name): thing for name, thing in things.items()}
    else:
        named = {}
        for thing in things if isinstance(things, list | tuple) else [things]:
            name = _name(thing)
            named[f"{name} {len(named) + 1}" if name in named else name] = thing
    if not named:
        raise InputError(f"There is no {what} to compare.")
    return named


def _name(thing: Any) -> str:
    if isinstance(thing, str | Path):
        return str(thing)
    if isinstance(thing, Problem):
        return thing.model
    return (
        thing.get_name()
        if hasattr(thing, "get_name") and not isinstance(thing, Algorithm)
        else type(thing).__name__
    )


def _objective(problem: Any) -> Objective:
    if isinstance(problem, str | Path):
        problem = load(problem)
    if hasattr(problem, "formulation"):
        problem = problem.formulation.problem
    if isinstance(problem, Problem):
        return problem.objective
    if isinstance(problem, Objective):
        return problem
    if hasattr(problem, "n_var"):
        objective = PymooObjective(problem)
        objective.constraint_tolerance = np.repeat(
            [PYMOO_EQUALITY_TOLERANCE, 0], [objective.n_equalities, objective.n_inequalities]
        )
        objective.detect_gradients(np.random.default_rng(0))
        return objective
    from locplugins.pygmo.problem import PygmoObjective, pygmo_problem

    foreign = PygmoObjective(pygmo_problem(problem))
    foreign.require_continuous()
    return foreign
