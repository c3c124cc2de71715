"""One facility: UEGO's speed, and its reliability."""

import tempfile

import numpy as np

import locplugins as lp
from benchmarks.brute_force import brute_force
from benchmarks.table import Table, in_parallel, solve_process, timed
from locplugins.readers.problem_file import MURCIA

KINDS = ["fixed", "linear", "affine", "bounded-linear", "exponential", "logit"]
DECAYS = [{}, {}, {"decay": "exponential", "rate": 1.0}, {"exponent": 3}, {"exponent": 1}]
DECAYS += [{"exponent": 1.7}, {"exponent": 2.6}]


def warm_solve():
    import pygmo as pg

    table = Table(["market", "ours, s", "sade, s", "times faster", "sade's shortfall"])
    for points, kind in ((50, "fixed"), (100, "exponential"), (200, "linear"), (200, "logit")):
        problem = lp.generate(points, 10, expenditure=kind)
        best = lp.solve(problem).best.profit
        ours = float(np.median([timed(lp.solve, problem, seed=seed)[1] for seed in range(5)]))
        algorithm = pg.algorithm(pg.sade(gen=599, ftol=0, xtol=0, seed=1))
        population, theirs = timed(
            algorithm.evolve, pg.population(problem.to_pygmo("repair"), 50, seed=1)
        )
        table.add(
            f"{points} points, {kind}",
            ours,
            theirs,
            theirs / ours,
            f"{max(best + population.champion_f[0], 0):.1e}",
        )
    return table


def whole_process():
    table = Table(["market", "seconds", "MB"])
    with tempfile.TemporaryDirectory() as cache:
        for label in ("Murcia", "Murcia again, with the cache"):
            table.add(label, *solve_process(MURCIA, cache=cache)[1:])
    for points in (1000, 10_000, 30_000, 100_000):
        table.add(
            f"{points:,} points", *solve_process(lp.generate(points, 100, expenditure="linear"))[1:]
        )
    return table


def shortfalls(kind, seed):
    rng = np.random.default_rng(seed)
    points, facilities = int(rng.choice([15, 50, 100, 200])), int(rng.choice([2, 5, 10]))
    radius = "needle" if seed % 3 == 2 else "wide"
    problem = lp.generate(
        points,
        facilities,
        int(rng.integers(facilities + 1)),
        expenditure=kind,
        radius=radius,
        seed=seed,
        layout="clustered" if seed % 4 == 3 else "uniform",
        **DECAYS[seed % len(DECAYS)],
    )
    best = -brute_force(problem.objective, angles=60, grid=80, finalists=25)[0]
    found = [lp.solve(problem, seed=run).best for run in range(3)]
    return [
        (best - site.profit) / max(1, abs(best) / 1000)
        if problem.feasible([site.x, site.y, site.quality])
        else np.inf
        for site in found
    ]


def against_brute_force(markets=21):
    table = Table(["expenditure", "markets", "runs that succeed", "largest shortfall"])
    for number, kind in enumerate(KINDS):
        gaps = np.array(
            in_parallel(shortfalls, [(kind, 1000 * (number + 1) + seed) for seed in range(markets)])
        )
        table.add(
            kind, markets, f"{(gaps <= 1e-6).sum()} of {gaps.size}", f"{max(gaps.max(), 0):.1e}"
        )
    return table
