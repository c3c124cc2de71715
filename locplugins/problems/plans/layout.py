"""A plan in the model's own terms, and the existing stores that it may close."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.problems.kernel.stores import Stores
from locplugins.problems.market import Market
from locplugins.problems.plots.plots import Plots


@dataclass(frozen=True, eq=False)
class Layout:
    """`sites` are rows (x, y, quality) in the plane, and `closed` rows of the existing stores.

    On candidates, `plots` has a row for each site, and `rows` says which of the problem's plots
    each one is, or −1. Then only the sites' qualities count.
    """

    sites: Array
    closed: Index = field(default_factory=lambda: np.empty(0, np.intp))
    plots: Plots | None = None
    rows: Index | None = None

    @classmethod
    def on(cls, plots: Plots, rows: Index, qualities: Array, closed: Index) -> Self:
        positions = np.zeros((len(plots), 2)) if plots.positions is None else plots.positions
        return cls(np.column_stack([positions, qualities]), closed, plots, rows)


@dataclass(frozen=True, eq=False)
class Closable:
    """Our stores that may close, and `kept`, the attraction of the others at each demand point.

    What remains is always added up from these. Taking a closed store from the whole would leave
    rounding where it was by far the strongest.
    """

    rows: Index  # of the existing stores
    saving: Array
    attraction: Array  # (these stores, demand points)
    kept: Array

    @classmethod
    def of(cls, market: Market, stores: Stores, own: Array) -> Self:
        """`own` is the attraction of all our stores."""
        may_close = market.owned & ~np.isnan(market.facility_saving)
        rows = np.flatnonzero(may_close)
        if len(rows):
            own = stores.attraction(np.array([market.owned & ~may_close] * 2, float))[0]
        return cls(rows, market.facility_saving[rows], stores.each(rows), own)

    def remaining(self, closed: Index) -> Array:
        """The attraction, beyond `kept`, that is left once these existing stores have closed."""
        return ~np.isin(self.rows, closed) @ self.attraction

    def saved(self, closed: Index) -> float:
        return float(self.saving[np.isin(self.rows, closed)].sum())
