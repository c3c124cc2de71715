"""Large markets, beside the first release. It needs the git history and a C compiler."""

import ctypes
import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import locplugins as lp
from benchmarks.kernel_times import SITES, nanoseconds
from benchmarks.single import KINDS
from benchmarks.table import ROOT, Table, in_parallel, process
from locplugins.core.threads import ONE_THREAD
from locplugins.readers.starter import write_generated

RELEASE = "1d4b41c"
PATIENCE = 150  # seconds that the release, or a proof in a study, is given
BRIEF = 25  # seconds, below which a run is repeated with the compilations that it has cached
DECAYS = {
    "d^1": {"exponent": 1},
    "d^1.7": {"exponent": 1.7},
    "d^2": {"exponent": 2},
    "d^3": {"exponent": 3},
    "exp(0.3 d)": {"decay": "exponential", "rate": 0.3},
}
# Points, stores, flags, the decays, and those on which the release runs too.
JOBS = {
    "solve and prove": (10_000, 200, ["--certify"], list(DECAYS), ["d^1.7", "d^2"]),
    "solve": (100_000, 1000, [], ["d^1.7", "exp(0.3 d)"], ["d^1.7"]),
    "the same, and prove": (100_000, 1000, ["--certify"], ["d^1", "d^1.7", "exp(0.3 d)"], []),
    "a million, proven": (1_000_000, 1500, ["--certify"], ["d^1.7"], []),
    "leader and follower": (500, 20, ["--model", "leader-follower"], ["d^1.7"], ["d^1.7"]),
}


@contextmanager
def release():
    """The launcher under which Python imports the first release."""
    with tempfile.TemporaryDirectory() as folder:
        source, site = Path(folder, "source"), Path(folder, "site")
        source.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", site]
        subprocess.run([*install, source], check=True)
        yield ("env", f"PYTHONPATH={site}", "PYTHONSAFEPATH=1")


@contextmanager
def market(points, stores, decay):
    with tempfile.TemporaryDirectory() as folder:
        problem = lp.generate(points, stores, layout="clustered", seed=1, **DECAYS[decay])
        write_generated(problem, Path(folder))
        yield folder


def in_release(launcher, *arguments):
    try:
        return process(*arguments, launcher=("timeout", PATIENCE, *launcher))
    except subprocess.CalledProcessError:
        return None


def large_markets(jobs=JOBS):
    table = Table(
        ["job", "points, stores", "decay", "seconds", "MB", "again, s", "first release, s"]
    )
    with release() as launcher:
        for job, (points, stores, flags, decays, compared) in jobs.items():
            for decay in decays:
                with (
                    market(points, stores, decay) as folder,
                    tempfile.TemporaryDirectory() as cache,
                ):
                    command = ("-m", "locplugins", "solve", folder, "--json", *flags)
                    record, seconds, memory = process(*command, cache=cache)
                    again = process(*command, cache=cache)[1] if seconds < BRIEF else ""
                    assert "--certify" not in flags or record["certificate"]["certified"]
                    before = ""
                    if decay in compared:
                        theirs = in_release(launcher, *command)
                        before = theirs[1] if theirs else f"over {PATIENCE}"
                        assert not theirs or (
                            record["best"]["profit"] >= theirs[0]["best"]["profit"] * (1 - 1e-6)
                        )
                table.add(job, f"{points:,}, {stores:,}", decay, seconds, memory, again, before)
    return table


def c_loop(folder):
    problem = lp.load(folder)
    columns, parameters = problem.objective.kernel.columns, problem.market.decay_parameters
    points = np.array([columns[name] for name in ("x", "y", "floor", "rival", "own")])
    points[4] += points[3]
    sites, found = problem.objective.sample(np.random.default_rng(0), SITES), np.empty(SITES)
    flags = ["-O3", "-march=native", "-ffast-math", "-fPIC", "-c"]
    subprocess.run(
        ["cc", *flags, ROOT / "benchmarks/limit.c", "-o", f"{folder}/limit.o"], check=True
    )
    subprocess.run(["cc", "-shared", "limit.o", "-o", "limit.so", "-lm"], cwd=folder, check=True)
    loop = ctypes.CDLL(f"{folder}/limit.so").captured
    arguments = [
        *(ctypes.c_long(points.shape[1]), points.ctypes, ctypes.c_long(SITES), sites.ctypes),
        *(ctypes.c_double(parameters.get(name, 0)) for name in ("exponent", "rate")),
        found.ctypes,
    ]
    time = nanoseconds(lambda: loop(*arguments), SITES * points.shape[1])
    assert np.allclose(found, -problem.objective.with_goals("captured").values(sites)[:, 0], 1e-10)
    return time


def kernel():
    forms = ["values", "gradients", "Hessians", "intervals", "bounds"]
    table = Table(["decay", "code", *forms])
    with release() as launcher:
        for decay in ("d^2", "d^1.7", "exp(0.3 d)"):
            with market(5000, 20, decay) as folder:
                script = ROOT / "benchmarks" / "kernel_times.py"
                for code, how in (("ours", ()), ("first release", launcher)):
                    times = process(script, folder, launcher=how)[0]
                    table.add(decay, code, *(times[form] for form in forms))
                table.add(decay, "C loop", c_loop(folder), *[""] * 4)
    return table


def library_threads():
    """`lp.solve` in a plain script, with the command's thread settings and without any."""
    script = (
        "import sys, time, locplugins as lp; lp.load; started = time.perf_counter(); "
        "lp.solve(sys.argv[1], certify=True); print(time.perf_counter() - started)"
    )
    plain = {name: value for name, value in os.environ.items() if name not in ONE_THREAD}
    plain.pop("JAX_COMPILATION_CACHE_DIR", None)
    table = Table(["points", "one thread, s", "default threads, s", "ratio"])
    for points, stores in ((500, 20), (10_000, 200)):
        with market(points, stores, "d^1.7") as folder:
            one, many = (
                json.loads(subprocess.check_output([sys.executable, "-c", script, folder], env=env))
                for env in (plain | ONE_THREAD, plain)
            )
        table.add(points, one, many, many / one)
    return table


def shortfall(kind, seed):
    """How far the default search ends below the proof's upper bound, and whether that closed."""
    rng = np.random.default_rng(seed)
    decay = {"exponent": round(rng.uniform(1, 3), 2)} if seed % 3 else DECAYS["exp(0.3 d)"]
    layout, growth = ("clustered", 15) if seed % 2 else ("uniform", 3)
    points = int(3000 * growth ** rng.random())
    problem = lp.generate(points, points // 60, expenditure=kind, layout=layout, seed=seed, **decay)
    profit = lp.solve(problem).best.profit
    certificate = lp.solve(problem, seed=1, certify=True, time_limit=PATIENCE).certificate
    assert profit <= certificate.upper
    return (certificate.upper - profit) / max(1, abs(profit)), certificate.certified


def large_reliability(markets=3):
    table = Table(["expenditure", "markets", "proven", "search inside the certificate"])
    for number, kind in enumerate(KINDS):
        cases = [(kind, 100 * number + seed) for seed in range(markets)]
        gaps, proven = np.transpose(in_parallel(shortfall, cases))
        table.add(kind, markets, int(proven.sum()), int((gaps <= 1e-6).sum()))
    return table
