"""Carries bounds between qualities and strengths, so that no term need take that power."""

from dataclasses import dataclass

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.intervals.arithmetic import BASIC, ONE, Interval, exactly, widened
from locplugins.problems.intervals.majorant import ALLOWANCE, Box, Majorant


@dataclass(frozen=True)
class Strength:
    """quality^exponent over boxes, whose rows have the fields of `Box`."""

    exponent: float

    def boxes(self, boxes: Array) -> Array:
        """Boxes of position and strength that hold these."""
        if self.exponent == 1:
            return boxes
        box = Box(*boxes.T)
        strengths = _qualities(box).raised(self._exponent)
        centre = (strengths.low + strengths.high) / 2
        half = np.maximum(strengths.high - centre, centre - strengths.low) * (1 + BASIC)
        return np.column_stack(box._replace(quality=centre, half_quality=half))

    def by_quality(self, sums: Array, boxes: Array) -> Array:
        """Majorants over `self.boxes(boxes)` as majorants over `boxes`, by the mean value form."""
        if self.exponent == 1:
            return sums
        box, lifted = (Box(*rows.T[..., None]) for rows in (boxes, self.boxes(boxes)))
        found = Majorant(*sums.transpose(2, 0, 1))
        with np.errstate(all="ignore"):
            middle = exactly(box.quality, 1).raised(self._exponent)
            slope = self._exponent * _qualities(box).raised(self._exponent - ONE)
            rate, size = found.quality, np.abs(found.quality)
            bend = size * (slope.high - slope.low) / 2 * box.half_quality
            error = middle.high - middle.low + ALLOWANCE * (middle.high + slope.high * box.quality)
            turned = found._replace(
                level=found.level + rate * (middle.high - lifted.quality),
                quality=rate * (slope.low + slope.high) / 2,
                quality_slack=found.quality_slack + bend,
                rounding=found.rounding + size * error + ALLOWANCE * (bend + np.abs(found.level)),
            )
        return np.stack(turned, axis=2)

    @property
    def _exponent(self) -> Interval:
        return exactly(np.float64(self.exponent), 1)


def _qualities(box: Box) -> Interval:
    return widened(box.quality - box.half_quality, box.quality + box.half_quality, 1)
