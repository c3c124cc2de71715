"""TLUEGO and its baselines."""

import json

import numpy as np
from scipy.spatial.distance import pdist

import locplugins as lp
from benchmarks.brute_force import brute_force
from benchmarks.table import CASES, Table, in_parallel, solve_process, timed
from locplugins.algorithms.base import Run
from locplugins.algorithms.tluego import TLUEGO
from locplugins.algorithms.tluego.grid import GridSearch
from locplugins.algorithms.tluego.multistart import MSH
from locplugins.solving.halting import Stopper

KINDS = ["fixed", "affine", "exponential"]
THESIS = {"preset": "thesis", "levels": 10, "max_species": 40}


def market(points, kind, seed=0):
    return lp.generate(
        points, 15 if points > 100 else 5, model="leader-follower", expenditure=kind, seed=seed
    )


def one_seed(problem, seed):
    """The leader's profit, the margin by which brute force beats its follower, and the time."""
    result = lp.solve(problem, seed=seed)
    contested = problem.follower_problem([result.best.x, result.best.y, result.best.quality])
    best_answer = -brute_force(contested.objective, angles=40, grid=60, finalists=15)[0]
    return result.best.profit, best_answer - result.follower.profit, result.seconds


def leader_agreement():
    table = Table(["market", "profit", "spread", "better follower"])
    markets = {
        path.name: (lp.load(path), [json.loads((path / "best_known.json").read_text())["profit"]])
        for path in sorted(CASES.glob("leader-*"))
    }
    markets |= {
        f"{points} points, {kind}": (market(points, kind, 7), [])
        for points, kind in zip((50, 25, 15), KINDS, strict=True)
    }
    for name, (problem, known) in markets.items():
        profits, beaten, _ = np.array(
            in_parallel(one_seed, [(problem, seed) for seed in range(10)])
        ).T
        table.add(
            name,
            f"{profits.max():.6f}",
            f"{max([*profits, *known]) - profits.min():.1e}",
            f"{max(beaten.max(), 0):.1e}",
        )
    return table


def surveyed(radius, number, seed):
    rng = np.random.default_rng(number)
    stores = rng.choice([2, 5, 10])
    problem = lp.generate(
        *(rng.choice([15, 25, 50]), stores, rng.integers(stores)),
        model="leader-follower",
        expenditure=KINDS[number % 3],
        radius=radius,
        seed=number,
    )
    return one_seed(problem, seed)


def leader_survey():
    table = Table(
        ["discs", "runs within 1e-4", "largest miss", "better follower", "median, s", "longest, s"]
    )
    for radius, first in (("wide", 5000), ("needle", 6000)):
        cases = [(radius, first + number, seed) for number in range(21) for seed in range(3)]
        profits, beaten, seconds = np.array(in_parallel(surveyed, cases)).T.reshape(3, -1, 3)
        misses = profits.max(axis=1, keepdims=True) - profits
        table.add(
            radius,
            f"{(misses <= 1e-4).sum()} of {misses.size}",
            f"{misses.max():.1e}",
            f"{max(beaten.max(), 0):.1e}",
            float(np.median(seconds)),
            float(seconds.max()),
        )
    return table


def leader_speed():
    table = Table(["points", "expenditure", "seconds", "MB"])
    for points, kind in [*((50, kind) for kind in KINDS), (500, "fixed"), (500, "exponential")]:
        table.add(points, kind, *solve_process(market(points, kind))[1:])
    ridge = lp.generate(25, 2, 0, model="leader-follower", expenditure="affine", seed=202)
    table.add("25, with a ridge", "affine", *solve_process(ridge)[1:])
    return table


def search(problem, algorithm, seed, seconds=None):
    """The site, its profit and the time."""
    found, taken = timed(
        Run(algorithm, np.random.default_rng(seed)).finish, problem.objective, halt=Stopper(seconds)
    )
    return [*found.points[0], -found.fitness[0, 0], taken]


def compiled(problem):
    search(problem, TLUEGO.create(**THESIS, max_evals=50), 0)
    return problem


def sade(problem, seed, seconds):
    import pygmo as pg

    clock, algorithm = Stopper(seconds), pg.algorithm(pg.sade(1, memory=True, seed=seed))
    population = pg.population(problem.to_pygmo("repair"), 20, seed=seed)
    while not clock():
        population = algorithm.evolve(population)
    return [*problem.repair(population.champion_x), -population.champion_f[0], clock.seconds]


def contest(points, kind, seed):
    problem = compiled(market(points, kind, 3))
    each = timed(problem.profit, problem.objective.sample(np.random.default_rng(0), 200))[1] / 200
    ours = search(problem, TLUEGO(), seed)
    seconds = ours[-1]
    refinement = 5 if seconds / each > 3000 else 3
    cells = max(0.9 * seconds / each - (2 * refinement + 1) ** 3, 100)
    spacing = min(
        (h for h in 10 / np.arange(3, 40) if (10 / h + 1) ** 2 * (4.5 // h + 1) <= cells),
        default=10 / 3,
    )
    return {
        "TLUEGO, default": ours,
        "TLUEGO, thesis preset": search(problem, TLUEGO.create(**THESIS), seed, seconds),
        "MSH": search(problem, MSH(starts=10**6), seed, seconds),
        "GS": search(problem, GridSearch(spacing=spacing, refinement=refinement), seed),
        "pg.sade": sade(problem, seed, seconds),
    }


def summary(runs):
    """The thesis's columns, from (markets, seeds, [x, y, quality, profit, seconds])."""
    profits = runs[..., 3]
    figures = [profits.min(axis=1), profits.mean(axis=1), profits.max(axis=1), profits.std(axis=1)]
    apart = np.mean([pdist(sites).max() for sites in runs[..., :3]])
    return [
        float(runs[..., 4].mean()),
        f"{apart:.3f}",
        *(f"{figure.mean():.4f}" for figure in figures),
    ]


def equal_time():
    table = Table(["algorithm", "seconds", "MaxDist", "min", "mean", "max", "deviation"])
    runs = in_parallel(
        contest,
        [
            (points, kind, seed)
            for points, kind in zip((15, 25, 50), KINDS, strict=True)
            for seed in range(3)
        ],
    )
    for name in runs[0]:
        table.add(name, *summary(np.reshape([run[name] for run in runs], (3, 3, 5))))
    return table


def fused(kind, fuse, seed):
    return search(compiled(market(25, kind, 5)), TLUEGO.create(**THESIS, fuse=fuse), seed)


def fuse_threshold():
    table = Table(["threshold", "seconds", "MaxDist", "min", "mean", "max", "deviation"])
    thresholds = (2, 1, 0.5, 0)
    runs = in_parallel(
        fused,
        [(kind, fuse, seed) for fuse in thresholds for kind in KINDS[:2] for seed in range(3)],
    )
    for fuse, of_threshold in zip(thresholds, np.reshape(runs, (4, 2, 3, 5)), strict=True):
        table.add(f"{fuse} R", *summary(of_threshold))
    return table
