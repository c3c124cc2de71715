"""A fit as users hold it: it can also draw itself, and become a problem or a problem file."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.fitting.record import FitRecord
from locplugins.problems.market import Market
from locplugins.problems.problem import Problem
from locplugins.readers.problem_file import ProblemFile

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Fit(FitRecord):
    """The estimates of attraction = appeal·quality^η·features / g(d), and how good they are.

    `changes` are the keywords of `Market.replace` that make a market the fitted one.

    >>> import locplugins as lp
    >>> stores = {"x": [1, -2], "y": [0, 0], "name": ["near", "far"]}
    >>> town = {"x": [0], "y": [0], "weight": [9], "name": ["A"]}
    >>> market = lp.Market(town, stores, min_distance=1)
    >>> trips = {"origin": "A", "destination": ["near", "far"], "trips": [80, 10]}
    >>> round(lp.fit(market, flows=trips).changes["exponent"], 4)  # twice as far, an eighth
    3.0
    """

    changes: dict[str, Any] = field(repr=False)
    # Observed figures, and those of the model as given and as fitted.
    scatter: tuple[Array, Array, Array] = field(repr=False, compare=False)
    source: ProblemFile | Problem | Market = field(repr=False, compare=False)

    @cached_property
    def problem(self) -> Problem:
        """The problem with the fitted parameters, ready for `solve`."""
        if isinstance(self.source, Market):
            raise InputError("This is the fit of a Market. Use market.replace(**fit.changes).")
        given = self.source if isinstance(self.source, Problem) else self.source.problem(None)
        return self.applied_to(given)

    def applied_to(self, problem: Problem) -> Problem:
        self._require_sound()
        return problem.replace(**self.changes)

    def plot(self) -> Figure:
        """Observed against predicted, before and after the fit."""
        from locplugins.fitting.plots import observed_against_predicted

        return observed_against_predicted(self, *self.scatter)

    def save(self, path: str | Path) -> None:
        """Write a copy of the problem file with the fitted parameters and their uncertainty."""
        from locplugins.fitting.problem_files import write_fitted

        if not isinstance(self.source, ProblemFile):
            raise InputError("To save a fitted problem file, give fit the path of a problem file.")
        self._require_sound()
        write_fitted(self.source, Path(path), self, self.changes)

    def _require_sound(self) -> None:
        if self.faults:
            raise InputError(f"This fit gives no problem to solve. {self.faults[0]}")
