"""Plans of several stores on candidates.

`maximum_capture` needs the HM14 files: set LOCPLUGINS_CASES to the folder that holds
hm14-max-capture. docs/benchmarks.md has their source.
"""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import locplugins as lp
from benchmarks.table import Table, process, timed

AT_BEST = 1e-9  # relative: the precision to which the best known values were found
STORES, PLOTS, POINTS, GAP, SECONDS = 20, 500, 100_000, 1e-3, 60
GA_EVALUATIONS = 5000


def capture_problem(table, beta, alpha, count):
    """One case of HM14: logit shares are the exponential decay with every quality 1."""
    plots = [name for name in table if name not in ("weight", "rival")]
    names = [f"d{row}" for row in range(len(table))]
    matrix = {"name": names, "rival": alpha * table["rival"], **table[plots]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lp.InputWarning)  # that the rate is steep, as it is meant
        market = lp.Market(
            {"name": names, "weight": table["weight"]},
            {"name": ["rival"], "quality": [1]},
            matrix=matrix,
            decay="exponential",
            rate=beta,
        )
        return lp.MultiFacility(market, candidates={"name": plots}, quality=1, count=count)


def capture_runs(folder, rows=slice(None)):
    """Each case with the default heuristic's profit and seconds, and then the proof's."""
    cases, tables, runs = pd.read_csv(folder / "expected.csv")[rows], {}, []
    for case in cases.itertuples():
        if is_cold := case.candidates not in tables:
            tables[case.candidates] = pd.read_csv(folder / f"HM14_800_{case.candidates}.csv")
        problem = capture_problem(tables[case.candidates], case.beta, case.alpha, case.r)
        if is_cold:
            lp.solve(capture_problem(tables[case.candidates], 1, 1, 2), certify=True)
        proven, proof_seconds = timed(lp.solve, problem, certify=True)
        found, seconds = timed(lp.solve, problem)
        certified = proven.certificate.certified
        runs.append((found.plan.profit, seconds, proven.plan.profit, proof_seconds, certified))
    columns = ["found", "seconds", "proven", "proof_seconds", "certified"]
    return cases.join(pd.DataFrame(runs, cases.index, columns))


def maximum_capture():
    table = Table(
        [
            *("plots", "cases", "default: at best known", "worst miss", "mean s"),
            *("`--certify`: at best known", "proven", "mean s", "longest s"),
        ]
    )
    if "LOCPLUGINS_CASES" not in os.environ:
        return table
    runs = capture_runs(Path(os.environ["LOCPLUGINS_CASES"], "hm14-max-capture"))
    for plots, some in [*runs.groupby("candidates"), ("all", runs)]:
        least = some.best_known * (1 - AT_BEST)
        table.add(
            *(str(plots), len(some), int((some.found >= least).sum())),
            *(f"{(1 - some.found / some.best_known).max():.1%}", some.seconds.mean()),
            *(int((some.proven >= least).sum()), int(some.certified.sum())),
            *(some.proof_seconds.mean(), some.proof_seconds.max()),
        )
    return table


def clustered(points, existing, plots, seed, free=True, **choices):
    """Plots lie where the people are, as the existing stores do."""
    base, rng = (
        lp.generate(points, existing, layout="clustered", seed=seed),
        np.random.default_rng(seed),
    )
    market = base.market
    near = market.positions[rng.choice(points, plots, p=market.weight / market.weight.sum())]
    table = dict(zip("xy", rng.normal(near, 0.4).T, strict=True))
    if not free:
        table["quality"] = rng.choice([800, 1500, 3000], plots)
    return lp.MultiFacility(market, base.entrant, candidates=table, **choices)


def large_run(existing, free, seed):
    problem = clustered(POINTS, existing, PLOTS, seed, free, count=STORES)
    result = lp.solve(problem, certify=True, gap=GAP, time_limit=SECONDS)
    proof, gain = result.certificate, result.plan.profit - problem.profit([])
    width = proof.upper - proof.lower
    print(json.dumps([result.seconds, width / proof.lower, width / gain]))


def large_network(runs=((1000, False, 1), (1000, True, 1), (1000, True, 2), (200, False, 3))):
    table = Table(
        [
            *("existing stores", "qualities", "seed", "proven gap", "the same, of the gain"),
            *("solve, s", "whole process, s", "MB"),
        ]
    )
    for existing, free, seed in runs:
        code = f"from benchmarks.networks import large_run; large_run({existing}, {free}, {seed})"
        (solving, *gaps), seconds, peak = process("-c", code, one_core=True)
        gaps = [f"{gap:.3%}" for gap in gaps]
        table.add(existing, "free" if free else "fixed", seed, *gaps, solving, seconds, peak)
    return table


def _pymoo_ga(problem, seed):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.mutation.bitflip import BitflipMutation
    from pymoo.optimize import minimize

    posed, rng = problem.to_pymoo("repair"), np.random.default_rng(seed)
    ga = GA(
        sampling=problem.objective.sample(rng, 100) > 0.5,
        crossover=UniformCrossover(),
        mutation=BitflipMutation(),
        repair=_repair(problem.objective),
    )
    return -minimize(posed, ga, ("n_eval", GA_EVALUATIONS), seed=seed).F[0]


def _repair(objective):
    from pymoo.core.repair import Repair

    class ToFeasible(Repair):
        def _do(self, problem, points, **_):
            return objective.repair(points.astype(float)) > 0.5

    return ToFeasible()


def against_a_ga(seeds=2):
    """The GA has pymoo's usual binary operators and population, and our repair."""
    table = Table(["rules", "default: behind", "seconds", "GA: behind", "seconds"])
    rules = {
        "10 stores": {"count": 10},
        "10 stores, 3 km apart": {"count": 10, "min_separation": 3},
        "10 stores within a budget": {"count": 10, "budget": 3e6},
    }
    lp.solve(clustered(2000, 40, 100, 0, free=False, count=10), patience=0)
    for name, choices in rules.items():
        rows = []
        for seed in range(1, seeds + 1):
            problem = clustered(2000, 40, 100, seed, free=False, **choices)
            ours, seconds = timed(lp.solve, problem, seed=seed)
            theirs, ga_seconds = timed(_pymoo_ga, problem, seed)
            best = max(ours.plan.profit, theirs)
            lost = [
                (best - profit) / (best - problem.profit([]))
                for profit in (ours.plan.profit, theirs)
            ]
            rows.append([lost[0], seconds, lost[1], ga_seconds])
        ours, seconds, theirs, *more = np.mean(rows, axis=0)
        table.add(name, f"{ours:.2%}", seconds, f"{theirs:.2%}", *more)
    return table
