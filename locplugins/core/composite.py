"""An objective whose point is several members of one kind, such as the stores of a plan."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective


class Parts(NamedTuple):
    """A point taken apart: a row for each member, and its further choices of yes or no."""

    members: Array
    switches: Mask

    def without(self, member: int) -> "Parts":
        return Parts(np.delete(self.members, member, axis=0), self.switches)

    def with_member(self, at: int, member: Array) -> "Parts":
        """With one more, in this row."""
        return Parts(np.insert(self.members, at, member, axis=0), self.switches)


class Composite(Objective):
    """`sizes` are the numbers of members that a point can have.

    `effort` is the share of the usual number of trials that it deserves: less if they are dear.
    """

    has_starts = True
    sizes: range
    effort: float = 1.0

    @abstractmethod
    def split(self, point: Array) -> Parts: ...

    @abstractmethod
    def join(self, parts: Parts) -> Array: ...

    @abstractmethod
    def beside(self, others: Parts) -> Objective | None:
        """The value as an objective of one further member, or None if there is no room for it."""

    @abstractmethod
    def together(self, parts: Parts) -> Objective:
        """The value as a smooth objective of just these members, end to end, with constraints."""

    @abstractmethod
    def draft(self, rng: np.random.Generator, count: int, parent: Parts | None) -> Parts:
        """A feasible start with `count` members if there is room: at random, or near a parent."""

    @abstractmethod
    def improved(self, evaluator: Evaluator, parts: Parts) -> Parts:
        """After all the quick moves that help. The same object if there was none."""
