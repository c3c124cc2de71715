"""FEMOEA as a black-box multi-objective optimiser, beside pymoo's NSGA-II and SPEA2."""

import moocore
import numpy as np
from pymoo.problems import get_problem

import locplugins as lp
from benchmarks.table import CORES, Table

PROBLEMS = {
    **{f"zdt{number}": {} for number in (1, 2, 3, 4, 6)},
    **{f"wfg{number}": {"n_var": 24, "n_obj": 2, "k": 4} for number in range(1, 10)},
    **{f"dtlz{number}": {} for number in range(1, 5)},
    **{name: {} for name in ("bnh", "osy", "tnk")},
}
ALGORITHMS = {
    "FEMOEA": "femoea",
    "thesis preset": "femoea:thesis",
    "NSGA-II": "nsga2",
    "SPEA2": "spea2",
}


def median_hypervolumes(fronts, names):
    """Scaled by the best front of all runs, so that one stray run cannot flatten the scale."""
    best = moocore.filter_dominated(np.vstack(list(fronts.values())))
    low, span = best.min(axis=0), np.ptp(best, axis=0)
    volumes = {key: moocore.hypervolume((front - low) / span, 1.1) for key, front in fronts.items()}
    return [np.median([v for key, v in volumes.items() if key[1] == name] or [0]) for name in names]


def standard_fronts(seeds=5):
    table, wins = Table(["problem", *ALGORITHMS, "default against both peers"]), 0
    for name, options in PROBLEMS.items():
        runs = lp.compare(
            get_problem(name, **options), ALGORITHMS, seeds=seeds, max_evals=25_000, workers=CORES
        )
        medians = median_hypervolumes(runs.fronts, ALGORITHMS)
        won = medians[0] >= max(medians[2:])
        wins += won
        table.add(
            name.upper(), *(f"{m:.4f}" for m in medians), "level or above" if won else "**below**"
        )
    table.add("**all**", *[""] * len(ALGORITHMS), f"**{wins} of {len(PROBLEMS)}**")
    return table
