"""A new facility's objective, with the seeds and the bounds that its structure allows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.evaluator import Evaluator
from locplugins.core.planar import Lattice
from locplugins.problems.facility import Facility
from locplugins.problems.formula.expenditure import bounded_linear
from locplugins.problems.kernel.sums import SITE_BY_SITE
from locplugins.problems.seeding.fronts import AMPLE, frugal_sites
from locplugins.problems.seeding.sites import promising_sites, ranked_lattice, saturating_sites
from locplugins.problems.sketched import PRICE, Sketched

if TYPE_CHECKING:
    from locplugins.problems.intervals.enclosure import Enclosure


class SiteObjective(Facility):
    """It is `Seeded`, `Planar` and `Bounded`."""

    has_starts = True
    _lattice: Lattice | None = None
    _enclosure: Enclosure | None = None

    def __getstate__(self) -> dict[str, Any]:
        # Copies have other goals or rivals, and workers make their own.
        return {name: value for name, value in vars(self).items() if name != "_enclosure"}

    def starts(self, evaluator: Evaluator, rng: np.random.Generator, count: int) -> Array:
        if self.n_objectives > 1 and evaluator.remaining < AMPLE:
            demand = self.kernel.columns["floor"] + self.kernel.columns["increase"]
            return frugal_sites(evaluator, rng, count, self.area, demand)
        if self.kernel.form.expenditure is not bounded_linear or self.n_objectives > 1:
            return promising_sites(evaluator, rng, count, self.area)
        sites = promising_sites(evaluator, rng, count - count // 2, self.area)
        return np.vstack(
            [sites, saturating_sites(evaluator, rng, count // 2, self.area, self.kernel)]
        )

    def sketch(self) -> tuple[Sketched, float] | None:
        is_family = self.contenders is not None and len(self.contenders) > 1
        if len(self.kernel) < SITE_BY_SITE or is_family:
            return None
        return Sketched(self), PRICE / len(self.kernel)

    def enclosure(self) -> Enclosure:
        from locplugins.problems.intervals import enclosure

        if self._enclosure is None:
            self._enclosure = enclosure.Enclosure(self)
        return self._enclosure

    def lattice(self) -> Lattice:
        if self._lattice is None:
            self._lattice = ranked_lattice(Evaluator(self), self.area)
        return self._lattice
