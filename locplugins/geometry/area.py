"""Where a new facility may stand: in the box, on the land, outside every disc."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from locplugins.core.arrays import Array, Mask, length
from locplugins.core.errors import InputError
from locplugins.geometry.discs import Discs

if TYPE_CHECKING:
    from locplugins.geometry.land import Land

_GOLDEN = (5**0.5 - 1) / 2
# Wide enough that a repaired point is feasible however its distance is rounded.
ROUNDING_MARGIN = 64 * np.finfo(float).eps
LAND_INSET = 1e-10  # of the diagonal: shapely's buffer loses more digits than our own sums
WALL_RIMS = 3  # two meet at a corner, and a third may be just beyond it
INTRUDED_DISCS = 8  # the tree ranks discs by d² − r², so the deepest need not come first


class Area:
    """The feasible positions. Methods take and give rows (x, y) of the plane.

    Inside, coordinates are multiplied by `stretch`, which makes the discs round.
    """

    def __init__(
        self, box: Array, land: Any, centres: Array, radii: Array, weights: tuple[float, float]
    ) -> None:
        self.lower, self.upper = box
        self.centres = centres
        self.stretch = np.sqrt(weights)
        extent = max(np.abs(box * self.stretch).max(), radii.max())
        self.margin = ROUNDING_MARGIN * extent
        self.discs = Discs(centres * self.stretch, radii, self.margin)
        self.land: Land | None = None
        if land is not None:
            import shapely

            from locplugins.geometry import land as polygons

            stretched = shapely.transform(land, lambda corners: corners * self.stretch)
            inset = LAND_INSET * length((box[1] - box[0]) * self.stretch) + 16 * self.margin
            self.land = polygons.Land(stretched, inset)
        self._find_refuges()

    def within(self, lower: Array, upper: Array) -> "Area":
        """The part of this area in a smaller box."""
        part = copy.copy(self)
        part.lower, part.upper = lower, upper
        part._find_refuges()
        return part

    def _find_refuges(self) -> None:
        self.corners = self._corners()
        self._refuges = (
            np.vstack([self.corners, self.on_rims(1)]) if len(self.corners) else self.corners
        )
        if not len(self._refuges):
            raise self._nowhere()
        self._nearest_refuge = KDTree(self._refuges * self.stretch)

    def _nowhere(self) -> InputError:
        if (
            self.land is not None
            and not self.land.touches(
                self.lower[None] * self.stretch, self.upper[None] * self.stretch
            )[0]
        ):
            return InputError(
                "No feasible site: the allowed land lies outside the region, which by default is "
                "the box around the data. Give a region that takes it in."
            )
        return InputError(
            "No feasible site: the discs of radius min_distance around the demand points cover "
            "all the ground that is open. Lower min_distance, which is in km for a geographic "
            "market, or widen the region."
        )

    def holds(self, points: Array) -> Mask:
        inside = ((points >= self.lower) & (points <= self.upper)).all(axis=1)
        inside[inside] = self.discs.clear(points[inside] * self.stretch)
        if self.land is not None:
            inside[inside] = self.land.holds(points[inside] * self.stretch)
        return inside

    def nearest(self, points: Array) -> Array:
        """The nearest feasible positions: on a rim, on an edge, or at a corner."""
        points = np.clip(points, self.lower, self.upper)
        stray = np.flatnonzero(~self.holds(points))
        if not len(stray):
            return points
        lost = points[stray] * self.stretch
        exits = self.discs.exits(lost)
        if self.land is not None:
            exits = np.concatenate([exits, self.land.shore(lost)[1][:, None]], axis=1)
        reach = length(exits - lost[:, None])
        closest = exits[np.arange(len(lost)), reach.argmin(axis=1)] / self.stretch
        points[stray] = closest
        # Usually the closest exit is free, and then nothing can be nearer.
        blocked = ~self.holds(closest)
        if blocked.any():
            points[stray[blocked]] = self._detour(lost[blocked], exits[blocked])
        return points

    def _detour(self, lost: Array, exits: Array) -> Array:
        reach, refuge = self._nearest_refuge.query(lost)
        row, options = np.repeat(np.arange(len(lost)), exits.shape[1]), exits.reshape(-1, 2)
        if self.land is not None:
            shore_row, shores = self.land.shores_within(lost, reach)
            row, options = np.append(row, shore_row), np.vstack([options, shores])
        apart, options = length(options - lost[row]), options / self.stretch
        useful = apart < reach[row]
        useful[useful] = self.holds(options[useful])
        ranked = np.flatnonzero(useful)[np.argsort(apart[useful], kind="stable")]
        improved, first = np.unique(row[ranked], return_index=True)
        best = self._refuges[refuge]
        best[improved] = options[ranked[first]]
        return best

    def walls(self, points: Array) -> tuple[Array, Array, Array]:
        """Slack, normals and radii of the rims and polygon edges closest to each position."""
        stretched = points * self.stretch
        index, offsets, apart = self.discs.near(stretched, WALL_RIMS)
        slack = apart - self.discs.rims[index]
        normal = np.where(
            apart[..., None] > 0, offsets / np.maximum(apart, 1e-300)[..., None], [1.0, 0.0]
        )
        radius = np.maximum(apart, self.margin)
        if self.land is not None:
            edge_slack, edge_normal = self.land.walls(stretched)
            slack, normal = np.hstack([slack, edge_slack]), np.hstack([normal, edge_normal])
            radius = np.hstack([radius, np.full_like(edge_slack, np.inf)])
        return np.where(np.abs(slack) < self.margin, 0, slack), normal * self.stretch, radius

    def intrusion(self, points: Array) -> tuple[Array, Array]:
        """How deep each position is in a forbidden area (negative outside), and the gradient."""
        stretched, rows = points * self.stretch, np.arange(len(points))
        index, offsets, apart = self.discs.near(stretched, INTRUDED_DISCS)
        depths = self.discs.radii[index] - apart
        deepest = depths.argmax(axis=1)
        depth, inward = depths[rows, deepest], -offsets[rows, deepest]
        if self.land is not None:
            edge, foot = self.land.shore(stretched)
            away = length(stretched - foot)
            side = np.where(self.land.holds(stretched), -1.0, 1.0)
            on_edge = away < 1e3 * self.margin + 1e-9 * length(self.upper - self.lower)
            seaward = np.where(
                on_edge[:, None], -self.land.inward[edge], side[:, None] * (stretched - foot)
            )
            inward = np.where((side * away > depth)[:, None], seaward, inward)
            depth = np.maximum(depth, side * away)
        return depth, inward / np.maximum(length(inward), 1e-300)[:, None] * self.stretch

    def on_rims(self, per_rim: int, phase: float = 0.0) -> Array:
        """The feasible ones of `per_rim` evenly spaced positions on every rim."""
        first = phase + _GOLDEN * np.arange(len(self.discs.radii))[:, None]
        points = self.discs.around(first + np.arange(per_rim) / per_rim) / self.stretch
        return points[self.holds(points)]

    def on_rims_beside(self, points: Array, per_rim: int) -> Array:
        """Feasible positions all round the discs that are nearest to these."""
        discs = np.unique(self.discs.near(points * self.stretch, 1)[0])
        turns = (np.arange(per_rim) + discs[:, None] * _GOLDEN % 1) / per_rim
        found = self.discs.around(turns, discs) / self.stretch
        return found[self.holds(found)]

    def landmarks(self, per_rim: int, grid_points: int, phase: float = 0.0) -> Array:
        """Where optima tend to be: rims, corners and edges, and a grid for the open ground."""
        size = (self.upper - self.lower) * self.stretch
        spacing = max(np.sqrt(size.prod() / grid_points), size.max() / grid_points, 1e-300)
        axes = [
            np.linspace(low, high, int(side / spacing) + 1 + (side > 0))
            for low, high, side in zip(self.lower, self.upper, size, strict=True)
        ]
        others = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
        if self.land is not None:
            others = np.vstack([others, self._along_shores(spacing / 2, 2 * grid_points)])
        return np.vstack([self.on_rims(per_rim, phase), self.corners, others[self.holds(others)]])

    def _along_shores(self, spacing: float, most: int) -> Array:
        assert self.land is not None
        span = self.land.ends - self.land.starts
        ends = np.cumsum(length(span))
        marks = np.arange(0, ends[-1], max(spacing, ends[-1] / most))
        edge = np.searchsorted(ends, marks)
        back = (ends[edge] - marks) / length(span[edge])
        return (self.land.ends[edge] - back[:, None] * span[edge]) / self.stretch

    def _corners(self) -> Array:
        """Feasible positions at which two edges or rims meet."""
        (west, south), (east, north) = self.lower, self.upper
        box = np.array([[west, south], [east, south], [east, north], [west, north]])
        starts, ends = box * self.stretch, np.roll(box, -1, axis=0) * self.stretch
        found = [self.discs.crossings()]
        if self.land is not None:
            found += [
                self.land.starts,
                *(
                    _edge_cuts(self.land, axis, starts[at, axis])
                    for axis in (0, 1)
                    for at in (0, 2)
                ),
            ]
            starts, ends = np.vstack([starts, self.land.starts]), np.vstack([ends, self.land.ends])
        points = np.vstack([*found, self.discs.cuts(starts, ends)]) / self.stretch
        # Stretching there and back can leave a point of the box's edge a rounding error outside.
        clipped = np.clip(points, self.lower, self.upper)
        points = np.vstack([box, clipped[length((clipped - points) * self.stretch) < self.margin]])
        return points[self.holds(points)]


def _edge_cuts(land: "Land", axis: int, level: float) -> Array:
    """Where the land's edges cross the line on which one coordinate has this level."""
    before, after = land.starts[:, axis] - level, land.ends[:, axis] - level
    cross = before * after < 0
    fraction = before[cross] / (before[cross] - after[cross])
    return land.starts[cross] + fraction[:, None] * (land.ends - land.starts)[cross]
