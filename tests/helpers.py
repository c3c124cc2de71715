import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

import locplugins as lp
from locplugins.algorithms.base import Run
from locplugins.core.objective import Objective

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
KINDS = ["fixed", "linear", "affine", "bounded-linear", "exponential", "logit"]


def case_names(prefix):
    return sorted(path.name for path in CASES.glob(f"{prefix}-*"))


@cache
def case(name):
    return lp.load(CASES / name), json.loads((CASES / name / "best_known.json").read_text())


def vector(site):
    return np.array([site.x, site.y, site.quality])


def strictly_feasible(problem, sites):
    """Checked from the definition, without the library's geometry."""
    sites, market = np.atleast_2d(sites), problem.market
    offsets = sites[:, None, :2] - market.positions
    apart = np.sqrt((market.distance_weights * offsets**2).sum(axis=2))
    lower, upper = problem.bounds
    return (
        (apart >= problem.min_distance).all() and (sites >= lower).all() and (sites <= upper).all()
    )


def python(*arguments, cwd=None, env=None, timeout=240):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, cwd=cwd, env=env, timeout=timeout
    )


def command(*arguments, **options):
    return python("-m", "locplugins", *arguments, **options)


def optimise(algorithm, objective, seed=0):
    run = Run(algorithm, np.random.default_rng(seed))
    return run.finish(algorithm.prepare(objective)), run


class Function(Objective):
    """A black box that counts the points it is asked about."""

    def __init__(self, function, lower, upper, n_objectives=1, n_inequalities=0):
        self.function, self.calls = function, 0
        self.lower, self.upper = np.array(lower, float), np.array(upper, float)
        self.n_objectives, self.n_inequalities = n_objectives, n_inequalities

    def values(self, points):
        assert ((points >= self.lower) & (points <= self.upper)).all()
        self.calls += len(points)
        return np.reshape(self.function(*points.T), (self.width, -1)).T


def himmelblau(x, y):
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2
