"""The record as users hold it: it can also draw and save itself."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from locplugins.results.record import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Record):
    """What a run found, and enough to repeat it. A franchise's `best` is its front's knee.

    docs/files.md lists the fields. Matplotlib is loaded only when something is drawn.

    >>> import locplugins as lp
    >>> result = lp.evaluate(lp.load(), (-1.1, 38.1, 5))
    >>> result.best.quality, result.inputs[0].file, result.inputs[0].columns["weight"]
    (5.0, 'towns.csv', 'population')
    """

    def plot(self) -> Figure:
        """The map, profit against quality, and the front or the stores' demand."""
        from locplugins.reports.plots import overview

        return overview(self)

    def save(self, folder: str | Path) -> None:
        """Write result.json, sites.csv, origins.csv and report.html.

        A geographic market also gets sites.geojson.
        """
        from locplugins.reports.export import save

        save(self, Path(folder))

    def _repr_html_(self) -> str | None:
        from locplugins.reports.page import report

        return None if self.problem is None else report(self, standalone=False)
