"""Many functions of one quality, sampled ever more closely where they may be lowest.

A curve is one such function, and a cell is the stretch between two of its neighbouring samples.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Index, Mask

LEVELS = 7, 129  # the fewest and the most qualities at which a curve is first sampled
FIRST_TERMS = 1e8  # of the model's formula, for those samples: about half a second
BESIDE_AN_END = 1e-3  # of the cell: a sample there shows the slope at the end of the range
NARROWEST = 1e-9  # of the quality. A site this near a jump is still safely on its side.
MOST_CELLS = 64  # of one curve in a round, so that noise in its values cannot multiply them


@dataclass(frozen=True)
class Samples:
    """Sorted by curve and then by quality. `fitness` has a column for each objective."""

    curves: Index
    qualities: Array
    fitness: Array

    def __len__(self) -> int:
        return len(self.curves)

    def __getitem__(self, rows: Any) -> Samples:
        return Samples(self.curves[rows], self.qualities[rows], self.fitness[rows])

    def __add__(self, other: Samples) -> Samples:
        joined = Samples(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )
        return joined[np.lexsort([joined.qualities, joined.curves])]

    def best(self) -> Samples:
        """The lowest sample of each curve, by the first objective."""
        order = np.lexsort([self.fitness[:, 0], self.curves])
        return self[order[np.diff(self.curves[order], prepend=-1) > 0]]

    def floors(self) -> Array:
        """How low each objective may go in the cell above each sample; inf if it cannot be halved.

        The slope in a cell is taken to lie between its own chord's and its neighbours', with half
        as much again on either side. That is certain for a convex curve, and a kink or a jump
        widens the range by itself.
        """
        widths = np.diff(self.qualities, append=0)[:, None]
        is_cell = (np.diff(self.curves, append=-1) == 0)[:, None]
        following = np.roll(self.fitness, -1, axis=0)
        with np.errstate(all="ignore"):
            chords = (following - self.fitness) / widths
            chords = np.where(is_cell & np.isfinite(chords), chords, np.nan)
            beside = np.roll(chords, 1, axis=0), chords, np.roll(chords, -1, axis=0)
            least, most = np.fmin.reduce(beside), np.fmax.reduce(beside)
            fall, rise = (np.maximum(end + (most - least) / 2, 0) for end in (-least, most))
            floors = np.maximum(self.fitness - fall * widths, following - rise * widths)
        # Where the values end, as at the edge of a function's domain, the best may be on that edge.
        floors = np.where(np.isfinite(self.fitness) != np.isfinite(following), -np.inf, floors)
        is_wide = is_cell & (widths > NARROWEST * self.qualities[:, None])
        return np.where(is_wide & ~np.isnan(floors), floors, np.inf)

    def promising(self, bars: Array | float, precision: float) -> Mask:
        """The cells that may beat their curve's best by `precision`, and reach their bar."""
        best, floors = self.best(), self.floors()[:, 0]
        to_beat = best.fitness[np.searchsorted(best.curves, self.curves), 0]
        wanted = (floors < improvement_on(to_beat, precision)) & (floors <= bars)
        cells = np.flatnonzero(wanted)
        cells = cells[np.lexsort([floors[cells], self.curves[cells]])]
        rank = np.arange(len(cells)) - np.searchsorted(self.curves[cells], self.curves[cells])
        wanted[cells[rank >= MOST_CELLS]] = False
        return wanted

    def middles(self, cells: Mask) -> tuple[Index, Array]:
        """The curve and the middle quality of each of these cells."""
        at = np.flatnonzero(cells)
        return self.curves[at], (self.qualities[at] + self.qualities[at + 1]) / 2

    def on_curves_of(self, cells: Mask) -> Mask:
        return np.isin(self.curves, self.curves[cells])


def sampled(curves: Index, qualities: Array, fitness: Array) -> Samples:
    """Sorted, and with inf for what is not a finite number."""
    usable = np.isfinite(fitness).all(axis=1, keepdims=True)
    found = Samples(curves, qualities, np.where(usable, fitness, np.inf))
    return found[np.lexsort([qualities, curves])]


def first_qualities(lowest: Array, highest: Array, terms: float) -> tuple[Index, Array]:
    """Curves and qualities to begin with: as many levels as are affordable at `terms` each."""
    levels = int(np.clip(FIRST_TERMS / max(terms, 1), *LEVELS))
    guard = BESIDE_AN_END / (levels - 1)
    steps = np.sort(np.append(np.linspace(0, 1, levels), [guard, 1 - guard]))
    low, high = lowest[:, None], highest[:, None]
    # Between even and geometric spacing: returns to quality diminish.
    grid = np.clip(np.sqrt((low + (high - low) * steps) * low * (high / low) ** steps), low, high)
    grid[:, 0], grid[:, -1] = lowest, highest
    curves, level = np.nonzero(np.diff(grid, axis=1, prepend=-np.inf) > 0)
    return curves, grid[curves, level]


def improvement_on(values: Array, precision: float) -> Array:
    """What a value must be below to be better than these by more than that share."""
    return values * (1 - precision * np.sign(values))
