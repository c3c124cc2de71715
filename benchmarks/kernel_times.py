"""python -m benchmarks.kernel_times FOLDER: the kernel's times as JSON, in any release."""

import json
import sys
import time

import numpy as np

import locplugins as lp

SITES = 256
BOX = 1e-3  # of the region's sides


def nanoseconds(function, pairs):
    function()
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - started)
    return min(seconds) / pairs * 1e9


def bounding(objective, sites):
    """Bounds on boxes around the sites, as a proof takes them."""
    enclosure, half = objective.enclosure(), BOX * (objective.upper - objective.lower) / 2
    boxes = np.maximum(sites - half, objective.lower), np.minimum(sites + half, objective.upper)
    try:
        from locplugins.core.bounds import Incumbent
    except ImportError:  # the first release
        return lambda: enclosure.bounds(*boxes, sites[0])
    return lambda: enclosure.bounds(*boxes, Incumbent(sites[0], -np.inf))


def point_by_point(objective, sites):
    """Intervals of every term, which small markets and users' own functions need."""
    try:
        from locplugins.problems.intervals.near import NearField
    except ImportError:
        return lambda: objective.enclosure().ceilings(sites)
    field = NearField(objective.kernel, None, compiles=True)
    return lambda: field.whole(objective.goals, np.hstack([sites, 0 * sites]))


def main():
    objective = lp.load(sys.argv[1]).objective
    sites = objective.sample(np.random.default_rng(0), SITES)
    forms = {
        "values": lambda: objective.derivatives(sites, 0),
        "gradients": lambda: objective.derivatives(sites, 1),
        "Hessians": lambda: objective.derivatives(sites, 2),
        "intervals": point_by_point(objective, sites),
        "bounds": bounding(objective, sites),
    }
    pairs = SITES * len(objective.kernel)
    print(json.dumps({name: nanoseconds(form, pairs) for name, form in forms.items()}))


if __name__ == "__main__":
    main()
