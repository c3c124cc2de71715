"""UEGO on a composite objective: members move one at a time, and are then polished together.

A level makes trials for each count of members. A trial starts at random, or from one of the best
points so far with a member or two displaced, and takes the objective's quick moves. The best point
of each count is then settled: each member in turn goes to its globally best place, the others held
fixed, until none gains.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, cast

import numpy as np

from locplugins.algorithms.base import Algorithm, Run, Solutions
from locplugins.algorithms.local.slsqp import constrained_descent
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array, Index
from locplugins.core.composite import Composite, Parts
from locplugins.core.evaluator import Evaluator, Task

SPECIES_A_TRIAL = 10  # a level makes one trial for so many of `max_species`
FEWEST_TRIALS = 3  # for each count
PARENTS = 5  # the best points of a count, from which later trials start
MOST_SWEEPS = 8  # over all members; two or three nearly always do
MOST_POLISHES = 3  # in a trial
SAME_VALUE = 1e-9  # relative. SLSQP stays about so far inside its constraints.
WORTH_A_MOVE = 10 * SAME_VALUE
TRIAL_TOLERANCE, FINAL_TOLERANCE = 1e-9, 1e-14  # SLSQP's
SETTLING_SHARE = 0.3  # of a level's budget
LEAST_TRIAL = 5000  # evaluations: a small budget makes fewer trials, and not worse ones


def relocated(
    evaluator: Evaluator,
    rng: np.random.Generator,
    known: Species,
    max_species: int,
    solver: Algorithm[Any],
) -> Species:
    """One level. `solver` finds a member's best place."""
    objective = cast(Composite, evaluator.objective)
    known = best_few(objective, known)
    usual = max_species / SPECIES_A_TRIAL * objective.effort / math.sqrt(len(objective.sizes))
    trials = [
        (count, _parent(objective, rng, known, count))
        for _ in range(max(round(usual), FEWEST_TRIALS))
        for count in objective.sizes
    ]
    allowance = evaluator.within((1 - SETTLING_SHARE) * evaluator.remaining)
    affordable = int(min(len(trials), allowance.remaining / LEAST_TRIAL + 1))
    known = best_few(objective, known + _performed(allowance, rng, _trial, trials[:affordable]))

    best = known[firsts_by_count(objective, known)]
    waiting = [(point, solver) for point in best.centres[~best.settled]]
    settled = _performed(evaluator, rng, settle, waiting)
    is_whole = math.isinf(evaluator.limit) and not evaluator.halt()
    return best_few(objective, replace(settled, settled=np.full(len(settled), is_whole)) + known)


def best_few(objective: Composite, species: Species) -> Species:
    """The best feasible points of each count, with no two of one value. The best comes first."""
    species = species[objective.violation(species.fitness) == 0]
    values, counts = species.fitness[:, 0], _counts(objective, species)
    # Of points that are as good, a settled one is kept, and the one with fewest members leads.
    merit = values + SAME_VALUE * np.abs(values) * (counts - species.settled / 2)
    kept: list[int] = []
    for row in np.argsort(merit, kind="stable"):
        rivals = [other for other in kept if counts[other] == counts[row]]
        if (
            len(rivals) < PARENTS
            and not np.isclose(values[rivals], values[row], SAME_VALUE, 0).any()
        ):
            kept.append(row)
    return species[np.array(kept, int)]


def firsts_by_count(objective: Composite, species: Species) -> Index:
    return np.sort(np.unique(_counts(objective, species), return_index=True)[1])


def settle(
    evaluator: Evaluator, rng: np.random.Generator, point: Array, solver: Algorithm[Any]
) -> Array:
    objective = cast(Composite, evaluator.objective)
    parts = _polished(evaluator, objective.split(point), FINAL_TOLERANCE)
    count, unmoved = len(parts.members), 0
    for turn in range(MOST_SWEEPS * count):
        if unmoved == count or evaluator.exhausted:
            break
        moved = _moved(evaluator, rng, parts, turn % count, solver)
        unmoved = unmoved + 1 if moved is None else 0
        if moved is not None:
            parts = _descended(evaluator, moved, FINAL_TOLERANCE)
    return objective.join(parts)


def _moved(
    evaluator: Evaluator,
    rng: np.random.Generator,
    parts: Parts,
    member: int,
    solver: Algorithm[Any],
) -> Parts | None:
    """With this member in its globally best place, or None if it is there already."""
    objective, others = cast(Composite, evaluator.objective), parts.without(member)
    if (alone := objective.beside(others)) is None:
        return None
    here = parts.members[[member]]
    value, limit = alone.values(here), None if math.isinf(evaluator.limit) else int(evaluator.limit)
    run = Run(replace(solver, max_evals=limit), rng, counts=evaluator.counts)
    found = run.finish(alone, Solutions(here, value), halt=evaluator.halt)
    enough = value[0, 0] - WORTH_A_MOVE * abs(value[0, 0])
    if not found.fitness[:, 0].min(initial=np.inf) < enough:
        return None
    moved = others.with_member(member, found.points[0])
    return moved if objective.allows(objective.join(moved)[None])[0] else None


def _trial(
    evaluator: Evaluator, rng: np.random.Generator, count: int, parent: Parts | None
) -> Array:
    objective = cast(Composite, evaluator.objective)
    start = objective.improved(evaluator, objective.draft(rng, count, parent))
    return objective.join(_descended(evaluator, start, TRIAL_TOLERANCE))


def _descended(evaluator: Evaluator, parts: Parts, tolerance: float) -> Parts:
    """Polished, and again for as long as that opens the way for a quick move."""
    for _ in range(MOST_POLISHES):
        polished = _polished(evaluator, parts, tolerance)
        parts = cast(Composite, evaluator.objective).improved(evaluator, polished)
        if parts is polished:
            break
    return parts


def _polished(evaluator: Evaluator, parts: Parts, tolerance: float) -> Parts:
    objective = cast(Composite, evaluator.objective)
    if not len(parts.members):
        return parts
    joint, start = objective.together(parts), parts.members.reshape(1, -1)
    inner = Evaluator(joint, evaluator.limit, evaluator.counts, halt=evaluator.halt)
    begun = Species.new(start, inner.values(start), 0.0)
    found = constrained_descent(inner, begun, 60 + 10 * joint.dimension, tolerance)
    polished = Parts(found.centres.reshape(parts.members.shape), parts.switches)
    return polished if objective.allows(objective.join(polished)[None])[0] else parts


def _parent(
    objective: Composite, rng: np.random.Generator, known: Species, count: int
) -> Parts | None:
    """One of the best of this count, or the very best with a member more or fewer."""
    counts, firsts = _counts(objective, known), firsts_by_count(objective, known)
    rows = np.union1d(np.flatnonzero(counts == count), firsts[np.abs(counts[firsts] - count) == 1])
    # The lesser of two draws favours the better points.
    return objective.split(known.centres[rng.choice(rows, 2).min()]) if len(rows) else None


def _performed(
    evaluator: Evaluator, rng: np.random.Generator, work: Any, arguments: list[tuple[Any, ...]]
) -> Species:
    """The points that these tasks give, evaluated. Each has a seed and a budget of its own."""
    objective, seeds = evaluator.objective, rng.integers(1 << 63, size=len(arguments))
    share = max(evaluator.remaining / max(len(arguments), 1) - 1, 0)
    tasks = [
        Task(work, (np.random.default_rng(seed), *each), share)
        for seed, each in zip(seeds, arguments, strict=True)
    ]
    points = np.reshape(evaluator.perform(tasks), (len(tasks), objective.dimension))
    # What a task had reached when the run was halted is still worth its one evaluation.
    last = Evaluator(objective, evaluator.limit, evaluator.counts)
    return Species.new(points, last.values(points), 0.0)


def _counts(objective: Composite, species: Species) -> Index:
    return np.array([len(objective.split(point).members) for point in species.centres], int)
