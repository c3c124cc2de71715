"""A coarse market that earns at least what a large one does, under every plan.

Demand points that see the options alike are merged. Since f(b) = b/(1 + b) is concave, Jensen's
inequality gives Σ V·f(b) ≤ (Σ V)·f(the mean of b, weighted by V), however the points are grouped.
"""

from __future__ import annotations

import heapq
import itertools
from dataclasses import replace

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.evaluator import Halt
from locplugins.core.selection import Branch, Verdict
from locplugins.problems.plans.bounding.relaxation import TangentRelaxation
from locplugins.problems.plans.bounding.tangents import Tangents
from locplugins.problems.plans.options import Options
from locplugins.problems.plans.takings import Takings

LEAST_POINTS = 8000  # a smaller market is not worth merging
MOST_GROUPS, POINTS_PER_GROUP = 4000, 6  # on 100,000 clustered points, profits then rise by 0.02%
MOST_AXES = 200  # options by which points are told apart
UNUSED_WEIGHT = 0.1  # of an option that the first relaxation did not take, beside 1 for a whole one
TOO_COARSE = 2  # times the merging's overestimate: a smaller lead needs the true market
WHOLE = 0.01  # a fraction this near to 0 or 1 leaves nothing to split


class TwoScales:
    """A `Relaxation` for the branches within `root`. It tries the coarse market first."""

    def __init__(self, fine: TangentRelaxation, root: Branch) -> None:
        self.fine, self.assured, options = fine, fine.assured, fine.options
        market, live = (
            Tangents(options, np.zeros(options.reach.shape[1])),
            np.flatnonzero(root.high),
        )
        coarse = _merged(options, market, live, _groups(options, market, root))
        self.coarse = TangentRelaxation(coarse, fine.rules)
        self.offset = market.constant(np.zeros(len(market.stakes)))  # the income with no option
        pulls = root.fractions[live] * options.strength(root.levels[live])
        incomes = [
            it.income * it.takings.captured(it.attraction(live, pulls)) for it in (coarse, options)
        ]
        self.overestimate = self.offset + incomes[0] - incomes[1]

    def judge(self, branch: Branch, cutoff: float, accuracy: float, halt: Halt) -> Verdict:
        rough = self.coarse.judge(branch, cutoff - self.offset, accuracy, halt)
        # Both terms have an allowance that is far more than the rounding of their sum.
        rough = rough._replace(bound=rough.bound + self.offset, trimmed=rough.trimmed + self.offset)
        fractions = rough.branch.fractions
        can_split = (np.minimum(fractions, 1 - fractions) > WHOLE).any()
        is_clear = rough.bound - cutoff + accuracy > TOO_COARSE * self.overestimate
        if rough.bound <= cutoff or (can_split and is_clear) or halt():
            return rough
        exact = self.fine.judge(rough.branch, cutoff, accuracy, halt)
        return exact._replace(
            bound=min(exact.bound, rough.bound), trimmed=max(exact.trimmed, rough.trimmed)
        )


def _groups(options: Options, market: Tangents, root: Branch) -> Index:
    """A group for each point. The group that varies most is halved along its widest axis."""
    live = np.flatnonzero(root.high)
    axes = live[np.argsort(-root.fractions[live], kind="stable")[:MOST_AXES]]
    places = np.empty((len(axes), len(market.stakes)), np.float32)
    for row, option in enumerate(axes[:, None]):
        # On this scale f bends alike everywhere, so a variance is what merging overestimates.
        ratios = market.ratios(option, options.strength(root.levels[option]))[0]
        places[row] = np.sqrt((root.fractions[option] + UNUSED_WEIGHT) / (1 + ratios))
    places, order = np.ascontiguousarray(places.T), itertools.count()
    weights = (market.stakes / (market.stakes.max() or 1)).astype(np.float32)

    def entry(points: Index) -> tuple[float, int, Index, Mask]:
        offsets, mass = places[points], weights[points]
        offsets -= mass @ offsets / (mass.sum() or 1)
        variances = mass @ offsets**2
        upper = offsets[:, variances.argmax()] > 0
        variance = float(variances.sum()) if 0 < upper.sum() < len(points) else 0.0
        return -variance, next(order), points, upper

    heap = [entry(np.arange(len(weights)))]
    while len(heap) < min(MOST_GROUPS, len(weights) // POINTS_PER_GROUP) and heap[0][0] < 0:
        *_, points, upper = heapq.heappop(heap)
        for half in (points[upper], points[~upper]):
            heapq.heappush(heap, entry(half))
    groups = np.empty(len(weights), np.intp)
    for group, (*_, points, _) in enumerate(heap):
        groups[points] = group
    return groups


def _merged(options: Options, market: Tangents, live: Index, groups: Index) -> Options:
    """Each group is a point whose rivals attract with 1. Its figures are rounded up."""
    stakes, up = np.bincount(groups, market.stakes).astype(float), 1 + 2 * market.error
    reach: Array = np.zeros((len(options.reach), len(stakes)))
    for option in live[:, None]:
        # A b that is cut off at the lowest quality is overwhelming at every other too.
        least = options.strength(options.lowest[option])
        summed = np.bincount(groups, market.stakes * market.ratios(option, least)[0])
        reach[option] = summed / np.where(stakes > 0, stakes, 1) / least * up
    nothing = np.zeros(len(stakes))
    columns = {"rival": nothing + 1, "floor": stakes * up, "increase": nothing}
    kernel = replace(options.takings.kernel, columns=columns, income=1.0)
    return replace(options, takings=Takings(kernel, nothing), reach=reach)
