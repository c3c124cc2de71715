"""Starting points for a leader: thousands screened against a cheap follower, the best confirmed."""

from functools import partial
from typing import cast

import numpy as np

from locplugins.algorithms import followers
from locplugins.algorithms.local.leader import bilevel_of, confirm
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species, leaders
from locplugins.core.arrays import Array, Index
from locplugins.core.evaluator import Evaluator
from locplugins.core.planar import Planar

POSITIONS = 1200
QUALITIES = 7
PILOTS = 64
REPERTOIRE = 120
PRICES = np.array([[5.0], [30.0]])  # see `Bilevel.bribes`
# The score that ranks the leaders, the share taken, and their spacing as a fraction of the diagonal.
PICKS = ((0, 1, 1 / 40), (0, 0.3, 1 / 200), (1, 0.3, 1 / 40), (2, 0.3, 1 / 40))


def leader_seeds(
    evaluator: Evaluator, rng: np.random.Generator, space: Space, count: int
) -> Species:
    """About `count` well separated leaders, with confirmed values."""
    objective = bilevel_of(evaluator)
    positions, levels, _ = cast(Planar, objective.leader).lattice()
    positions, each = positions[:POSITIONS], QUALITIES if len(levels) > 1 else 1
    # Each position has its own qualities: what deters a follower can be a narrow band of them.
    steps = np.clip(
        (np.arange(each) - 0.5 + rng.random((len(positions), 1))) / max(each - 1, 1) * 1.1 - 0.05,
        0,
        1,
    )
    qualities = np.interp(steps, np.linspace(0, 1, len(levels)), levels)
    sites = np.column_stack([np.repeat(positions, each, axis=0), qualities.ravel()])
    sites = sites[: int(min(len(sites), evaluator.remaining * 0.5)) + 1]

    pilots = sites[(rng.random(min(PILOTS, len(sites) // 8 + 1)) ** 2 * len(sites)).astype(int)]
    pools = confirm(evaluator, pilots)[1]
    known = pools.transpose(1, 0, 2).reshape(-1, pools.shape[2])
    theirs = Space.of(objective.follower, scaled=True)
    repertoire = known[
        leaders(theirs.coordinates(known), theirs.diameter / 60) == np.arange(len(known))
    ][:REPERTOIRE]

    pieces = evaluator.in_pieces(
        partial(_screen, repertoire=repertoire), 4 * objective.task_rows, sites
    )
    rough, answers = (np.concatenate(part) for part in zip(*pieces, strict=True))
    chosen = []
    for column, share, apart in PICKS:
        ranked = np.argsort(rough[:, column], kind="stable")[: 40 * count]
        nearest = leaders(space.coordinates(sites[ranked]), apart * space.diameter)
        chosen.append(ranked[nearest == np.arange(len(ranked))][: int(share * count) + 1])
    # Each answer makes a hill of its own, which may be steep and so look low from the lattice.
    ranked = np.argsort(rough[:, 0], kind="stable")
    firsts = np.sort(np.unique(answers[ranked], return_index=True)[1])
    chosen.append(ranked[firsts[: int(0.3 * count) + 1]])
    rows = np.unique(np.concatenate(chosen))
    seeds = Species.new(sites[rows], evaluator.values(sites[rows]), space.diameter / 10)
    hopeful = np.isin(rows, np.concatenate(chosen[1:]))
    return (
        seeds[hopeful]
        + seeds[~hopeful].best_first(objective)[: max(count - hopeful.sum(), count // 2)]
    )


def _screen(evaluator: Evaluator, sites: Array, repertoire: Array) -> tuple[Array, Index]:
    """Leaders' values if the follower improves only the most promising of its usual answers.

    The first column is the plain value, and the others are bribed ones. With them comes the row
    of the repertoire from which each answer grew.
    """
    objective, count = bilevel_of(evaluator), evaluator.afford(len(sites))
    rough, answers = np.full((len(sites), 1 + len(PRICES)), np.inf), np.zeros(len(sites), np.intp)
    sites = sites[:count]
    if count:
        family = objective.facing(np.repeat(sites, len(repertoire), axis=0))
        values = family.values(np.tile(repertoire, (count, 1))).reshape(count, -1)
        tried = np.argsort(values, axis=1)[:, :5]
        replies = followers.refine(objective, sites, repertoire[tried], grace=0, tolerance=1e-4)
        answers[:count] = tried[np.arange(count), replies.values.argmin(axis=1)]
        rough[:count] = np.vstack(
            [
                objective.judge(sites, replies)[0],
                objective.bribes(sites, replies, PRICES).min(axis=2),
            ]
        ).T
    return rough, answers
