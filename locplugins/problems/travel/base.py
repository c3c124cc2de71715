"""What a market asks of a matrix or of roads."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

from locplugins.core.arrays import Array
from locplugins.problems.places import Places
from locplugins.problems.tables.origin import Origin


class Travel(ABC):
    """The distances from a market's demand points to any places."""

    role: ClassVar[str]  # its key in the problem file
    unit: ClassVar[str]  # empty if it is not known
    origin: Origin
    rows: int  # of the matrix, or the number of roads

    @property
    @abstractmethod
    def description(self) -> str:
        """What the distances are, in a sentence or two."""

    @property
    @abstractmethod
    def digest(self) -> str:
        """Differs whenever a distance could, and is the same on every machine."""

    @abstractmethod
    def to(self, places: Places, points: Any) -> Array:
        """A row for each place and a column for each of these points: inf if out of reach."""

    @abstractmethod
    def default_floor(self, box: Array, takes_zero: bool) -> float:
        """min_distance where the user gives none, for a region with this bounding box.

        `takes_zero` says whether the decay has a value at distance 0.
        """

    def check(self, places: Sequence[Places]) -> None:  # noqa: B027
        """Refuse what only shows once all of a problem's places are known."""

    @abstractmethod
    def notes(self, places: Sequence[Places]) -> Iterator[str]:
        """What was assumed. `places` are all that a problem has, the existing stores first."""

    def site_notes(self, places: Places) -> Iterator[str]:
        """What was assumed for further sites, which a user asks about."""
        yield from ()
