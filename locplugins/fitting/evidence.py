"""What trips and sales have in common, as the data of a fit."""

from __future__ import annotations

import copy
from abc import abstractmethod
from collections.abc import Iterator
from typing import NamedTuple, Self

from locplugins.core.arrays import Array, Mask
from locplugins.fitting.estimation import Evidence, Maximum
from locplugins.fitting.shares import Shares
from locplugins.fitting.variables import Variables


class Doubts(NamedTuple):
    """How the inverse of the information becomes a covariance."""

    scale: float
    degrees_of_freedom: int | None  # of Student's t; None for the normal distribution
    dispersion: float  # how many times too small the variances seem, judged by the residuals


class Observations(Evidence):
    """The likelihood takes the values of `variables`, which `under` sets."""

    kind: str
    count: float  # of trips, or of stores with known sales
    shares: Shares
    chosen: Mask  # the stores that are seen to have customers
    by_store: Array  # trips or sales; NaN where unknown
    notes: list[str]
    variables: Variables

    def under(self, variables: Variables) -> Self:
        other = copy.copy(self)
        other.variables = variables
        return other

    def near(self, values: Array) -> Self:
        """A stand-in that is quicker, and as good within a standard error of these values."""
        return self

    def leave_out(self, stores: Mask) -> None:
        """Take these stores out of the choice."""
        self.shares = Shares(self.shares.distances, self.shares.offered & ~stores)

    @abstractmethod
    def doubts(self, best: Maximum, free: Mask) -> Doubts: ...

    @abstractmethod
    def explained(self, best: Maximum) -> float | None:
        """The part of the variation, as deviance, that the model explains."""

    @abstractmethod
    def predicted(self, values: Array) -> Array:
        """What `by_store` should be."""

    @abstractmethod
    def scatter(self, values: Array) -> tuple[Array, Array]:
        """Observed figures and their predictions, to be drawn."""

    @abstractmethod
    def remarks(self, best: Maximum) -> Iterator[str]:
        """What the fitted model shows to be odd about the data."""
