"""`solve`: one call from a problem to a result."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from locplugins.algorithms.base import Algorithm, Run
from locplugins.core import registry
from locplugins.core.options import whole_number
from locplugins.io.result import Result
from locplugins.problems.models import as_model
from locplugins.problems.problem import Problem
from locplugins.solving.findings import findings


def solve(
    problem: Problem,
    *,
    model: str | None = None,
    algorithm: str | None = None,
    seed: int = 0,
    progress: Callable[[str, float], None] | None = None,
    **options: Any,
) -> Result:
    """The best site."""
    started = time.perf_counter()
    problem, name = as_model(problem, model), algorithm or "uego"
    settings: Algorithm[Any] = registry.load("algorithms", name).create(**options)
    run = Run(settings, np.random.default_rng(whole_number("seed", seed, 0)))
    while not run.stopped:
        run.step(problem.objective)
        if progress:
            progress(name, run.progress(problem.objective))
    return Result(
        model=problem.model,
        algorithm=name,
        settings=dataclasses.asdict(settings),
        seed=seed,
        **findings(problem, run.solutions(problem.objective)),
        evaluations=vars(run.counts),
        seconds=time.perf_counter() - started,
        stopped=run.stopped,
        problem=problem,
    )
