"""What branch-and-bound needs of an objective."""

from typing import NamedTuple, Protocol, runtime_checkable

from locplugins.core.arrays import Array


class Bounds(NamedTuple):
    """For m boxes and k objectives in n variables. Only `floors` must be rigorous."""

    floors: Array  # (m, k) no feasible point of the box is lower; inf if it has none
    lowest: Array  # (m, k, n) where the floor is probably approached
    slack: Array  # (m, k, n) how much of the floor's looseness each side causes
    spans: Array  # (m, k, n) how much the objective varies along each side


class Enclosure(Protocol):
    def bounds(self, lower: Array, upper: Array, incumbent: Array) -> Bounds:
        """Valid whatever the incumbent, and tightest around it."""

    def ceilings(self, points: Array) -> Array:
        """Values that these feasible points are proven not to exceed."""


@runtime_checkable
class Bounded(Protocol):
    def enclosure(self) -> Enclosure: ...
