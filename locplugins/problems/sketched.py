"""A large market's objective, with the distant demand points sketched."""

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.facility import Facility
from locplugins.problems.kernel.sketch import FINE, sketch_of

PRICE = 3000  # demand points: about what a finely sketched value costs


class Sketched(Facility):
    """It guides a search. Its values jump a little where a cell opens, and are never reported."""

    def __init__(self, exact: Facility) -> None:
        super().__init__(exact.kernel, exact.area, (exact.lower[2], exact.upper[2]), exact.goals)
        self.contenders = exact.contenders

    def derivatives(self, points: Array, order: int) -> tuple[Array, ...]:
        sketch = sketch_of(self.kernel)
        blocks, lengths = sketch.blocks_for(points[:, None, :2], FINE)
        pairs = np.repeat(np.arange(len(points)), lengths), blocks
        found = sketch.kernel.evaluate(
            self.goals, points, order, self._contenders_of(points), pairs
        )
        values = found[0] + sketch.missed(self.goals, blocks, lengths)
        return tuple(-part for part in (values, *found[1:]))
