"""Speed-up on two cores, and the efficiency of many islands on a black box that sleeps."""

import json
import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import moocore
import numpy as np

import locplugins as lp
from benchmarks.table import Table, process, solve_process, timed

WORKERS, ISLANDS, RANKS = ("--workers", 2), ("--islands", 2), ("--mpi",)


class Study(NamedTuple):
    points: int  # enough for one core to take a little over 20 s
    market: dict  # the other arguments of `generate`
    algorithm: str
    options: dict
    schemes: dict


STUDIES = {
    "default TLUEGO": Study(
        300, {"facilities": 15, "model": "leader-follower"}, "tluego", {}, {"workers": WORKERS}
    ),
    "default FEMOEA": Study(
        6000, {"facilities": 200, "model": "franchise"}, "femoea", {}, {"workers": WORKERS}
    ),
    "UEGOf": Study(
        10_000,
        {"facilities": 100, "expenditure": "linear", "side": 50},
        "uegof",
        {},
        {"ParUEGOf": WORKERS},
    ),
    "thesis TLUEGO": Study(
        50,
        {"facilities": 15, "model": "leader-follower"},
        "tluego",
        {"preset": "thesis", "fuse": 0, "levels": 6},
        {"PMP_TLUEGO": RANKS, "HPP_TLUEGO": ISLANDS},
    ),
    "thesis FEMOEA": Study(
        1000,
        {"facilities": 10, "model": "franchise", "side": 10, "radius": "needle"},
        "femoea",
        {"preset": "thesis", "pop_size": 400},
        {"FEMOEA-Paral": ISLANDS},
    ),
}

SLEEP_SECONDS, SLEEPING_EVALUATIONS, SLEEPING_POPULATION = 0.005, 30_000, 100
ISLAND_COUNTS = (1, 2, 8, 16)


def quality(record, baseline):
    if not record["front"]:
        return 1 + (record["best"]["profit"] - baseline["best"]["profit"]) / abs(
            baseline["best"]["profit"]
        )
    ours, theirs = (
        np.array([[s["captured"], s["profit"]] for s in r["front"]]) for r in (record, baseline)
    )
    reference = theirs.min(axis=0) - 0.1 * np.ptp(theirs, axis=0)
    return moocore.hypervolume(ours, reference, maximise=True) / moocore.hypervolume(
        theirs, reference, maximise=True
    )


def interleaved(study, problem, cache):
    """For one core and for each scheme: the record, and the mean wall and CPU seconds of two runs.

    The second pass is in reverse order, so that a drift in the machine's speed cancels.
    """
    from locplugins.readers.starter import write_generated

    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    flags = ["--algorithm", study.algorithm, *(f"--set={k}={v}" for k, v in study.options.items())]
    write_generated(problem, folder := Path(cache, "problem"))
    solve = partial(solve_process, folder, *flags, cache=cache, cpu=True)
    solve("--set=max_evals=200")  # fills the compilation cache
    ways = {"alone": partial(solve, one_core=True)} | {
        scheme: partial(solve, *extra, launcher=(mpiexec, "-n", 2) if extra == RANKS else ())
        for scheme, extra in study.schemes.items()
    }
    runs = {way: [] for way in ways}
    for way in [*ways, *reversed(ways)]:
        runs[way].append(ways[way]())
    return {
        way: (first[0], (first[1] + second[1]) / 2, (first[3] + second[3]) / 2)
        for way, (first, second) in runs.items()
    }


def speed_up(points=None):
    """`points` maps the names of some studies to their sizes. By default all, as in `STUDIES`."""
    table = Table(
        ["run", "scheme", "one core, s", "CPU s", "two, s", "CPU s", "speed-up", "busy", "quality"]
    )
    for name, size in (points or {name: study.points for name, study in STUDIES.items()}).items():
        study = STUDIES[name]
        with tempfile.TemporaryDirectory() as cache:
            runs = interleaved(study, lp.generate(size, **study.market), cache)
        baseline, alone, alone_cpu = runs.pop("alone")
        for scheme, (record, seconds, cpu) in runs.items():
            table.add(
                f"{name}, {size:,} points",
                scheme,
                alone,
                alone_cpu,
                seconds,
                cpu,
                f"{alone / seconds:.2f}",
                f"{cpu / seconds:.2f}",
                f"{quality(record, baseline):.5f}",
            )
    return table


def two_cores():
    """What the machine allows: two runs that share nothing, side by side, against one alone."""
    from concurrent.futures import ThreadPoolExecutor

    problem = lp.generate(50, model="leader-follower")
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(2) as threads:

        def seconds(copies):
            runs = threads.map(lambda _: solve_process(problem, cache=cache)[1], range(copies))
            return max(runs)

        seconds(1)
        first, second, third, last = (seconds(copies) for copies in (1, 2, 2, 1))
    alone, together = (first + last) / 2, (second + third) / 2
    table = Table(["alone, s", "two at once, s", "greatest speed-up"])
    table.add(alone, together, f"{2 * alone / together:.2f}")
    return table


def small_runs():
    table, problem = Table(["workers", "seconds"]), lp.generate()
    with tempfile.TemporaryDirectory() as cache:
        counts = (1, 2, 8)
        times = [
            [solve_process(problem, "--workers", n, cache=cache)[1] for n in counts]
            for _ in range(6)
        ]
    for count, seconds in zip(counts, np.median(times[1:], axis=0).tolist(), strict=True):
        table.add(count, seconds)
    return table


def sleeping_run(islands, evaluations=SLEEPING_EVALUATIONS):
    """Prints the figures of one run as JSON. A tiny run before it starts the processes."""
    import psutil
    import pygmo

    from locplugins.islands import archipelago, finish
    from locplugins.pygmo import femoea

    class Sleeper:
        def __init__(self):
            self.inner = pygmo.problem(pygmo.zdt(1, 30))

        def fitness(self, x):
            time.sleep(SLEEP_SECONDS)
            return self.inner.fitness(x)

        def get_bounds(self):
            return self.inner.get_bounds()

        def get_nobj(self):
            return 2

    def run(budget, size):
        algorithm = femoea(max_evals=budget)
        return finish(
            archipelago(islands, algo=algorithm, prob=Sleeper(), pop_size=size, seed=1, divide=True)
        )

    def cpu_seconds():
        family = [psutil.Process(), *psutil.Process().children()]
        return sum(sum(member.cpu_times()[:2]) for member in family)

    start_up = timed(run, 4 * islands, islands)[1]
    before = cpu_seconds()
    population, seconds = timed(run, evaluations, SLEEPING_POPULATION)
    hypervolume = moocore.hypervolume(population.get_f(), [1.1, 1.1])
    fevals = population.problem.get_fevals()
    print(json.dumps([start_up, seconds, cpu_seconds() - before, fevals, hypervolume]))


def sleeping_figures(islands):
    return process("-c", f"from benchmarks.parallel import *; sleeping_run({islands})")[0]


def sleeping_islands():
    table = Table(
        [
            *("islands", "evaluations", "seconds", "CPU s", "efficiency"),
            *("start-up, s", "efficiency with it", "hypervolume"),
        ]
    )
    figures = {islands: sleeping_figures(islands) for islands in ISLAND_COUNTS}
    first_start, alone, _, _, whole = figures[1]
    for islands, (start_up, seconds, cpu, fevals, hypervolume) in figures.items():
        table.add(
            islands,
            fevals,
            seconds,
            cpu,
            f"{alone / islands / seconds:.2f}",
            start_up,
            f"{(first_start + alone) / islands / (start_up + seconds):.2f}",
            f"{hypervolume / whole:.4f}",
        )
    return table
