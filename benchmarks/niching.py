"""UEGO as a black-box niching optimiser, on the CEC 2013 suite."""

import numpy as np

from benchmarks.table import Table
from locplugins.algorithms.base import Run
from locplugins.algorithms.uego import UEGO
from locplugins.core.objective import Objective

# Function: dimension, budget.
SUITE = {
    **{1: (1, 50_000), 2: (1, 50_000), 3: (1, 50_000), 4: (2, 50_000), 5: (2, 50_000)},
    **{6: (2, 200_000), 7: (2, 200_000), 8: (3, 400_000), 9: (3, 400_000), 10: (2, 200_000)},
}
ACCURACY = 1e-4


class BlackBox(Objective):
    def __init__(self, number, dimension):
        import ioh

        self.problem = ioh.get_problem(1100 + number, 1, dimension, ioh.ProblemClass.CEC2013)
        self.lower, self.upper = np.array(self.problem.bounds.lb), np.array(self.problem.bounds.ub)

    def values(self, points):
        return -np.array(self.problem(points.tolist()))[:, None]

    def peak_ratio(self, points, fitness):
        """The suite's rule: global optima count once within its niche radius."""
        peaks = []
        for point in points[np.abs(-fitness[:, 0] - self.problem.optimum.y) <= ACCURACY]:
            if all(np.linalg.norm(point - peak) > self.problem.rho for peak in peaks):
                peaks.append(point)
        return min(len(peaks) / self.problem.n_optima, 1)


def peak_ratios(number, dimension, budget, seeds, **options):
    ratios = []
    for seed in range(seeds):
        box = BlackBox(number, dimension)
        found = Run(UEGO.create(max_evals=budget, **options), np.random.default_rng(seed)).finish(
            box
        )
        assert box.problem.state.evaluations <= budget
        ratios.append(box.peak_ratio(*found))
    return np.mean(ratios)


def niching(seeds=5):
    table, means = Table(["function", "evaluations", "default", "thesis preset"]), []
    for number, (dimension, budget) in SUITE.items():
        means.append(
            [peak_ratios(number, dimension, budget, seeds, preset=p) for p in ("default", "thesis")]
        )
        table.add(f"F{number}", budget, *(f"{mean:.3f}" for mean in means[-1]))
    table.add("**mean**", "", *(f"**{mean:.3f}**" for mean in np.mean(means, axis=0)))
    return table
