"""The forbidden discs, in coordinates where the model's distance is Euclidean."""

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from locplugins.core.arrays import Array, Index, Mask, dot, length

CROWDED = 20  # close neighbours of the average disc
SAMPLED_DISCS = 2000  # tell that average
LONG_LIST = 10_000  # points, from which sorting them repays itself
EXIT_RIMS = 4  # tried for a way out; `Area` falls back on corners


class Discs:
    """Points may lie on a rim but not inside. `rims` are a rounding margin wider than `radii`."""

    def __init__(self, centres: Array, radii: Array, margin: float) -> None:
        self.centres, self.radii, self.margin = centres, radii, margin
        self.rims = radii + margin
        # Lifted like this, the nearest neighbour is the disc with the least d² − r²,
        # which holds the point if any disc does.
        height = np.sqrt(radii.max() ** 2 - radii**2)
        self._tree = cKDTree(np.column_stack([centres, height]))
        self._widest = 1.001 * self.rims.max()  # lifted, no disc holds a point from farther away
        self._flat_tree = cKDTree(centres)

    def near(self, points: Array, count: int, reach: float = np.inf) -> tuple[Index, Array, Array]:
        """For each point: `count` close discs, and its offsets and distances from them.

        Where fewer are within `reach` in the lifted tree, any disc stands in.
        """
        lifted, count = np.zeros((len(points), 3)), min(count, len(self.radii))
        lifted[:, :2] = points
        # In strips, a long list of points stays in the same part of the tree, and of the cache.
        order = _in_strips(points) if len(points) > LONG_LIST else slice(None)
        index = np.empty((len(points), count), np.intp)
        found = self._tree.query(lifted[order], count, distance_upper_bound=reach)[1]
        index[order] = np.minimum(found, len(self.radii) - 1).reshape(index.shape)
        offsets = points[:, None] - self.centres[index]
        return index, offsets, length(offsets)

    def clear(self, points: Array) -> Mask:
        index, _, apart = self.near(points, 2, self._widest)
        return np.asarray((apart >= self.radii[index] + self.margin / 2).all(axis=1))

    def exits(self, points: Array) -> Array:
        """The nearest point on each of the rims around each point: (m, k, 2)."""
        index, offsets, apart = self.near(points, EXIT_RIMS)
        heading = np.where(
            apart[..., None] > 0, offsets / np.maximum(apart, 1e-300)[..., None], [1.0, 0.0]
        )
        return self.centres[index] + heading * self.rims[index][..., None]

    def around(self, turns: Array, discs: Index | slice = slice(None)) -> Array:
        """Points on the rims, at these fractions of a turn: a row of them for each disc."""
        heading = np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], axis=-1)
        return (self.centres[discs, None] + heading * self.rims[discs, None, None]).reshape(-1, 2)

    def crossings(self) -> Array:
        """Where two rims cross. Every crossing that no third disc covers is among them."""
        first, second = self._neighbours().T
        between = self.centres[second] - self.centres[first]
        apart, near, far = length(between), self.rims[first], self.rims[second]
        cross = (apart < near + far) & (apart > np.abs(near - far))
        first, between, apart, near, far = (a[cross] for a in (first, between, apart, near, far))
        along = (apart + (near - far) * (near + far) / apart) / 2
        aside = np.sqrt(np.maximum((near - along) * (near + along), 0))
        heading = between / apart[:, None]
        foot = self.centres[first] + along[:, None] * heading
        sideways = aside[:, None] * heading[:, ::-1] * [-1, 1]
        return np.vstack([foot + sideways, foot - sideways])

    def cuts(self, starts: Array, ends: Array) -> Array:
        """Where the rims cross these segments."""
        reach = length(ends - starts) / 2 + self.rims.max()
        found = self._flat_tree.query_ball_point((starts + ends) / 2, reach)
        segment = np.repeat(np.arange(len(starts)), [len(discs) for discs in found])
        disc = np.concatenate([[], *found]).astype(int)
        start, span = starts[segment], (ends - starts)[segment]
        size = length(span)
        heading = span / np.maximum(size, 1e-300)[:, None]
        offset = self.centres[disc] - start
        aside = np.abs(offset[:, 0] * heading[:, 1] - offset[:, 1] * heading[:, 0])
        half = np.sqrt(np.maximum((self.rims[disc] - aside) * (self.rims[disc] + aside), 0))
        along = dot(offset, heading) + np.array([[-1], [1]]) * half
        return (start + along[..., None] * heading)[(half > 0) & (along >= 0) & (along <= size)]

    def _neighbours(self) -> Index:
        """Pairs of discs that may cross: all that are close enough, unless those are too many."""
        reach, sample = 2 * self.rims.max(), self.centres[:: len(self.centres) // SAMPLED_DISCS + 1]
        if self._flat_tree.query_ball_point(sample, reach, return_length=True).mean() > CROWDED:
            return self._delaunay_edges()
        return self._flat_tree.query_pairs(reach, output_type="ndarray")

    def _delaunay_edges(self) -> Index:
        """The edges of the weighted Delaunay triangulation: about 3n pairs, whatever the radii."""
        centres = self.centres - self.centres.mean(axis=0)
        size = np.abs(centres).max() + self.rims.max()
        # Far corners keep the hull solid when the centres are few or in a line.
        corners = 4 * np.array([[-1, -1], [-1, 1.1], [1.2, -1], [1, 1]])
        plane = np.vstack([centres / size, corners])
        lift = dot(plane, plane) - np.append(self.rims / size, np.zeros(4)) ** 2
        triangles = ConvexHull(np.column_stack([plane, lift]), qhull_options="QJ").simplices
        pairs = np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1).astype(
            np.intp
        )
        pairs = pairs[pairs[:, 1] < len(centres)]
        codes = np.sort(pairs[:, 0] * len(centres) + pairs[:, 1])
        return np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], len(centres)))


def _in_strips(points: Array) -> Index:
    x, y = ((axis - axis.min()) / (np.ptp(axis) or 1) for axis in points.T)
    return np.argsort(np.floor(100 * x) + y)
