"""How high a quality the budget can pay for, with proof."""

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.intervals.arithmetic import Interval
from locplugins.problems.plane_plans.limits import SUM_ROUNDING, Limits
from locplugins.problems.plots.ranges import of_quality

STRETCHES = 2000  # of the qualities above the best affordable one, ever narrower towards it
NARROWEST = 1e-15  # of their range


def quality_ceiling(limits: Limits, others: Array) -> float:
    """No higher quality is within the budget beside stores of these qualities."""
    (lowest, highest), money = limits.qualities, limits.left_by(others)
    start = limits.best_affordable(money) or lowest
    if start == highest:
        return highest
    ends = np.append(start, start + (highest - start) * np.geomspace(NARROWEST, 1, STRETCHES))
    ends[-1] = highest
    with own_settings(), np.errstate(all="ignore"):
        cost = of_quality(limits.takings.kernel, ("profit",), Interval(ends[:-1], ends[1:], 1))[
            1
        ].value
    too_dear = cost.low + limits.opening_cost > money + SUM_ROUNDING * limits.budget
    return float(ends[1:].max(where=~too_dear, initial=start))
