"""The most that options of given values can add up to, under the count and the groups alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Index, Mask
from locplugins.core.rules import Rules


class Picked(NamedTuple):
    """Upper bounds. The arrays have an entry for each option."""

    total: float
    beside: Array  # on what the other groups add, if this option is taken
    without: Array  # on the total, if no option of its group is


def picked(rules: Rules, options: Index, values: Array, forced: Mask, error: float) -> Picked:
    """There must be groups enough for the least count, and no more forced ones than the most."""
    groups, member = np.unique(rules.group[options], return_inverse=True)
    best = np.full(len(groups), -np.inf)
    np.maximum.at(best, member, values)
    is_sure, is_counted = rules.required_groups[groups], np.zeros(len(groups), bool)
    is_sure[member[forced]], is_counted[member] = True, rules.counted[options]

    ranked = np.flatnonzero(is_counted & ~is_sure)
    ranked = ranked[np.argsort(-best[ranked], kind="stable")]
    least, most = (count - (is_sure & is_counted).sum() for count in (rules.least, rules.most))
    count = int(np.clip((best[ranked] > 0).sum(), least, most))
    is_in = is_sure | (~is_counted & (best > 0))
    is_in[ranked[:count]] = True
    total = best[is_in].sum() + error * np.abs(best[is_in]).sum()

    # The last one in makes room for a newcomer, and the first one out replaces a leaver.
    last = best[ranked[count - 1]] if count else np.inf
    first = best[ranked[count]] if count < len(ranked) else -np.inf
    evicted = np.where(is_counted, last if count == most else min(last, 0), 0)
    replacement = np.where(is_counted, first if count == least else max(first, 0), 0)
    beside = total - np.where(is_in, best, evicted)
    without = np.where(is_in, beside + np.where(is_sure, -np.inf, replacement), total)
    return Picked(float(total), beside[member], without[member])
