"""A slow, derivative-free global search that shares no search logic with the solvers."""

import numpy as np


def brute_force(objective, angles=90, grid=120, qualities=8, finalists=40, seed=0):
    """The lowest value of a one-facility objective, and where it is."""
    rng, area = np.random.default_rng(seed), objective.area
    lower, upper = objective.lower, objective.upper
    axes = np.linspace(lower[:2], upper[:2], grid).T
    plane = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    plane = np.vstack([plane[area.holds(plane)], area.on_rims(angles), area.corners])
    levels = np.linspace(lower[2], upper[2], qualities)
    values = np.array([objective.values(np.insert(plane, 2, q, axis=1))[:, 0] for q in levels])
    sites, values = np.column_stack([plane, levels[values.argmin(axis=0)]]), values.min(axis=0)

    # The best site of each cell, so that the finalists stand on different hills.
    order = np.argsort(values)
    cells = np.floor((sites[order, :2] - lower[:2]) / (upper - lower)[:2] * grid / 2)
    chosen = order[np.sort(np.unique(cells, axis=0, return_index=True)[1])[:finalists]]
    sites, values = sites[chosen], values[chosen]

    for span in np.geomspace(1, 1e-8, 60):
        reach = span * (upper - lower) * [2 / grid, 2 / grid, 1 / qualities]
        # Position and quality take steps of unrelated sizes: a needle is narrow in only one.
        sizes = 10 ** rng.uniform(-2, 0.5, (len(sites), 40, 2))[..., [0, 0, 1]]
        trials = sites[:, None] + reach * sizes * rng.standard_normal(sizes.shape)
        trials = objective.repair(trials.reshape(-1, 3))
        found = objective.values(trials)[:, 0].reshape(len(sites), -1)
        best = trials.reshape(sizes.shape)[np.arange(len(sites)), found.argmin(axis=1)]
        sites = np.where((found.min(axis=1) < values)[:, None], best, sites)
        values = np.minimum(values, found.min(axis=1))
    return values.min(), sites[values.argmin()]
