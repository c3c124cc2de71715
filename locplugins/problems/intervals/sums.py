"""The majorants of a whole market: point by point where it is small or near, else by cells."""

from functools import cached_property

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.facility import Facility
from locplugins.problems.formula.expenditure import fixed
from locplugins.problems.intervals.far import FarField, has_far_field
from locplugins.problems.intervals.near import NearField
from locplugins.problems.kernel.sums import Kernel

CELLS_FROM = 1000  # demand points; with fewer, two compilations cost more than the cells save
# NumPy takes ten times as long as XLA for a term, but a proof of one objective in so small a market
# is over before XLA has compiled.
MOST_WITHOUT_COMPILING = 64


class Sums:
    """Answers have a row for each box, one for each goal, and the fields of `Majorant`."""

    def __init__(self, facility: Facility) -> None:
        pulls = facility.kernel.as_pulls(facility.upper[None], facility.contenders)
        self.goals, self.top_strength = facility.goals, pulls[0, 2]
        self.contender = None if facility.contenders is None else pulls[1]
        kernel, is_front = facility.kernel, len(self.goals) > 1
        is_small = len(kernel) <= MOST_WITHOUT_COMPILING and not is_front
        # With fixed demand, cells reach down to single points, and bound those more tightly too.
        cells_suffice = kernel.form.expenditure is fixed and has_far_field(kernel)
        self.by_cells = has_far_field(kernel) and (
            len(kernel) >= CELLS_FROM or (cells_suffice and not is_small and not is_front)
        )
        self.kernel = kernel.in_tree_order if self.by_cells else kernel
        self.compiles = is_front or not (is_small or cells_suffice)
        self.model = self.variant(self.kernel)

    def variant(self, kernel: Kernel) -> NearField:
        """For a kernel that has the same points in the same order, and lies above the model."""
        return NearField(kernel, self.contender, self.compiles)

    def over(self, variants: list[NearField], boxes: Array, gap: float) -> list[Array]:
        """An answer for each variant. The cells may use up a share of the `gap`."""
        if not self.by_cells or not len(boxes):
            return [near.whole(self.goals, boxes) for near in variants]
        strength, outlays = self.model.strength, self.model.outlays(self.goals, boxes)
        found, lifted = np.empty((len(variants), *outlays.shape)), strength.boxes(boxes)
        for at, (goal, far) in enumerate(zip(self.goals, self._far_fields, strict=True)):
            distant, owners, blocks = far.divide(lifted, gap)
            for sums, near in zip(found, variants, strict=True):
                sums[:, at] = distant + near.sums((goal,), lifted, owners, blocks)[:, 0]
        return [strength.by_quality(sums, boxes) + outlays for sums in found]

    def at(self, near: NearField, sites: Array, halves: Array | float = 0.0) -> Array:
        """Point by point, for sites or tiny boxes around them."""
        return near.whole(self.goals, np.hstack([sites, np.broadcast_to(halves, sites.shape)]))

    @cached_property
    def _far_fields(self) -> list[FarField]:
        return [FarField(self.model, goal, self.top_strength) for goal in self.goals]
