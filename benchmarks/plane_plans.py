"""Several stores in the plane: UEGO beside one-at-a-time opening and two stock optimisers."""

import time

import numpy as np

import locplugins as lp
from benchmarks.table import Table, process
from locplugins.algorithms.base import Run
from locplugins.algorithms.uego import UEGO
from locplugins.core.composite import Parts

STORES, POINTS, SEEDS, PEER_SEEDS = 5, 200, 10, 2
POPULATION, GENERATIONS = 50, 20  # a peer looks at the clock after so many


def cpu_timed(function, *arguments, **options):
    started = time.process_time()
    outcome = function(*arguments, **options)
    return outcome, time.process_time() - started


def network():
    """It has many plans within 0.1% of the best."""
    single = lp.generate(POINTS, 10, expenditure="exponential", seed=2)
    return lp.MultiFacility(single.market, single.entrant, count=STORES)


def one_at_a_time(problem):
    """Each store at its globally best site and quality, given the earlier ones."""
    objective, plan = problem.objective, Parts(np.empty((0, 3)), np.empty(0, bool))
    for store in range(STORES):
        found = Run(UEGO(), np.random.default_rng(0)).finish(objective.beside(plan))
        plan = plan.with_member(store, found.points[0])
    return problem.profit(plan.members)


def sade(problem, seconds, seed):
    import pygmo as pg

    deadline = time.process_time() + seconds
    algorithm = pg.algorithm(pg.sade(gen=GENERATIONS, ftol=0, xtol=0, memory=True, seed=seed))
    population = pg.population(problem.to_pygmo("repair"), POPULATION, seed=seed)
    while time.process_time() < deadline:
        population = algorithm.evolve(population)
    return -population.champion_f[0]


def cmaes(problem, seconds, seed):
    """In the unit box, with whole generations as batches, and restarts that double in size."""
    import cma

    deadline, rng = time.process_time() + seconds, np.random.default_rng(seed)
    fitness, best, size = problem.to_pygmo("repair"), np.inf, POPULATION
    lower, upper = fitness.get_bounds()
    while time.process_time() < deadline:
        options = {"bounds": [0, 1], "popsize": size, "seed": seed + size, "verbose": -9}
        search = cma.CMAEvolutionStrategy(rng.random(len(lower)), 0.3, options)
        while not search.stop() and time.process_time() < deadline:
            points = search.ask()
            values = fitness.batch_fitness((lower + np.array(points) * (upper - lower)).ravel())
            search.tell(points, values.tolist())
            best = min(best, values.min())
        size *= 2
    return -best


def whole_process():
    """UEGO's profit and seconds, with the start of Python and compilation."""
    code = "from benchmarks.plane_plans import *; print(lp.solve(network()).plan.profit)"
    profit, *_, seconds = process("-c", code, cpu=True)
    return [profit], seconds


def plans_in_plane():
    problem = network()
    runs = [cpu_timed(lp.solve, problem, seed=seed) for seed in range(SEEDS)]
    allowed = float(np.median([seconds for _, seconds in runs]))
    greedy, greedy_seconds = cpu_timed(one_at_a_time, problem)
    rows = {
        "UEGO": ([result.plan.profit for result, _ in runs], allowed),
        "UEGO, whole process": whole_process(),
        "one at a time": ([greedy], greedy_seconds),
        "pg.sade": ([sade(problem, allowed, seed + 1) for seed in range(PEER_SEEDS)], allowed),
        "CMA-ES": ([cmaes(problem, allowed, seed + 1) for seed in range(PEER_SEEDS)], allowed),
    }
    best = max(max(profits) for profits, _ in rows.values())
    table = Table(["method", "runs", "CPU seconds", "best run loses", "worst run loses"])
    for name, (profits, spent) in rows.items():
        table.add(
            name, len(profits), spent, *(f"{1 - pick(profits) / best:.1e}" for pick in (max, min))
        )
    return table
