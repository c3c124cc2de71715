"""An objective whose choices are a list, each with one number left to choose."""

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.objective import Objective


class Listed(Objective):
    """Its points are (quality, row). Each row of the list has a range of qualities of its own.

    `ranked` is how many of the best rows are wanted at their best qualities. `terms` is roughly
    what one value costs, in evaluations of a simple formula.
    """

    ranked: int
    terms: int
    precision: float = 1e-14  # relative: values that differ by less are the same but for noise

    def __init__(self, lowest: Array, highest: Array) -> None:
        self.lowest, self.highest = lowest, highest
        self.lower = np.array([lowest.min(), 0])
        self.upper = np.array([highest.max(), len(lowest) - 1])
        self.integer = np.array([False, True])

    def repair(self, points: Array) -> Array:
        rows = np.clip(np.rint(points[:, 1]), 0, self.upper[1]).astype(int)
        return choices(np.clip(points[:, 0], self.lowest[rows], self.highest[rows]), rows)

    def by_promise(self) -> Index:
        """The rows in the order in which to try them, should time run out."""
        return np.arange(len(self.lowest))


def choices(qualities: Array, rows: Index) -> Array:
    return np.column_stack([qualities, rows]).astype(float)


def rows_of(points: Array) -> Index:
    return np.rint(points[:, 1]).astype(np.intp)
