"""SASS+WLMv, the thesis's local search for a leader, and the confirmation that it relies on.

A follower that is only searched locally may miss its best answer, which overrates the leader. So
such values only steer: a species moves when a global solve of the follower confirms the gain.
"""

from __future__ import annotations

import numpy as np

from locplugins.algorithms.local import weiszfeld
from locplugins.algorithms.local.sass import climb
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.algorithms.tluego import followers
from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.bilevel import Bilevel
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Evaluator

SMALLEST_PIECE = 16  # one such part of the usual piece is still worth sending to a worker
KEEPING_UP = 12  # iterations of WLMv. Allowed its 400, one slow follower holds up the whole batch.


def bilevel_of(evaluator: Evaluator) -> Bilevel:
    if not isinstance(evaluator.objective, Bilevel):
        raise InputError("This local search needs a problem with a follower.")
    return evaluator.objective


def piece_size(leaders: int, usual: int) -> int:
    """Pieces are few, since each pays anew for the last steps of its slowest follower."""
    return max(min(usual, leaders // 2 + 1), usual // SMALLEST_PIECE)


def confirm(evaluator: Evaluator, points: Array, hints: Array | None = None) -> tuple[Array, Array]:
    """The leaders' true values, and the follower's local optima with its answer first."""
    objective = bilevel_of(evaluator)
    if not len(points):
        return np.empty(0), np.empty((0, followers.REPLIES, objective.follower.dimension))
    columns = (points,) if hints is None else (points, hints)
    size = piece_size(len(points), objective.task_rows)
    values, pools = zip(*evaluator.in_pieces(_confirm, size, *columns), strict=True)
    return np.concatenate(values), np.concatenate(pools)


def _confirm(
    evaluator: Evaluator, points: Array, hints: Array | None = None
) -> tuple[Array, Array]:
    objective, count = bilevel_of(evaluator), evaluator.afford(len(points))
    values = np.full(len(points), np.inf)
    pools = (
        np.tile(objective.follower.lower, (len(points), followers.REPLIES, 1))
        if hints is None
        else hints.copy()
    )
    if count:
        replies = objective.solver(objective, points[:count])
        if hints is not None:
            replies = followers.merge(
                objective.follower,
                replies,
                followers.refine(objective, points[:count], hints[:count], grace=0),
            )
        values[:count], answers = objective.judge(points[:count], replies)
        pools[:count] = replies.points[:, np.arange(followers.REPLIES) % replies.points.shape[1]]
        swap = (pools[:count] == answers[:, None]).all(axis=2).argmax(axis=1)
        pools[np.arange(count), swap], pools[:count, 0] = pools[:count, 0].copy(), answers
    return values, pools


def sass_wlmv(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space
) -> Species:
    """Algorithm 6 of the thesis, run twice as TLUEGO does."""
    return sass_wlmv_within(evaluator, species, rng, space, species.radii, species.radii)


def sass_wlmv_within(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space, *reaches: Array
) -> Species:
    """For each reach, SASS moves the leader 15 times while WLMv keeps up with the follower."""
    centres, values = species.centres.copy(), evaluator.objective.score(species.fitness)
    known, pools = confirm(evaluator, centres)
    values, answers = np.where(np.isfinite(known), known, values), pools[:, 0]
    for reach in reaches:
        screening = evaluator.within(evaluator.remaining - len(species))
        points = _climb(screening, rng, space, centres.copy(), values.copy(), answers.copy(), reach)
        moved = np.flatnonzero((points != centres).any(axis=1))
        found, pools = confirm(evaluator, points[moved])
        better = found < values[moved]
        won = moved[better]
        centres[won], values[won], answers[won] = points[won], found[better], pools[better, 0]
    return species.moved(centres, values[:, None])


def _climb(
    evaluator: Evaluator,
    rng: np.random.Generator,
    space: Space,
    points: Array,
    values: Array,
    answers: Array,
    reach: Array,
) -> Array:
    objective = bilevel_of(evaluator)
    theirs = Space.of(objective.follower, scaled=False)

    def attempt(rows: Index, trial: Array) -> Mask:
        better, count = np.zeros(len(rows), bool), evaluator.afford(len(rows))
        if count:
            rows, trial = rows[:count], trial[:count]
            family, radii = (
                Evaluator(objective.facing(trial), halt=evaluator.halt),
                np.full(count, theirs.diameter),
            )
            replies = weiszfeld.iterate(
                family,
                answers[rows],
                theirs,
                radii,
                1e-4,
                stop_when_worse=True,
                iterations=KEEPING_UP,
            )[0]
            found = objective.given(trial, replies)
            won = better[:count] = found < values[rows]
            points[rows[won]], values[rows[won]], answers[rows[won]] = (
                trial[won],
                found[won],
                replies[won],
            )
        return better

    climb(evaluator, rng, space, points, reach, attempt, iterations=15)
    return points
