"""What the page needs to lay a tile server's street map under ours.

Tiles are in Web Mercator, and the map is in the model's plane. A polynomial in each direction
stands in for the projections, so that the page's script needs to know neither.
"""

from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander2d

from locplugins.core.arrays import Array
from locplugins.geometry.projection import Projection

TILES = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
DEGREE, SAMPLES = 7, 17
REACH = 0.9  # of the map's side, from its middle: as far as streets are drawn
WORST_ERROR = 1e-4  # of the side; a market too wide for that gets no street map
LAST_LATITUDE = 85.0  # of Web Mercator


def street_fit(projection: Projection, window: Array) -> dict[str, Any] | None:
    """Both polynomials. The map's side and Mercator's world have length 1, with y downwards.

    The map's coordinates count from its middle. Mercator's count from `middle`, in units of `span`.
    """
    axis = np.linspace(-REACH, REACH, SAMPLES)
    on_map = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    plane = window.mean(axis=0) + on_map * [1, -1] * np.ptp(window, axis=0).max()
    lon, lat = projection.to_lonlat(plane).T
    if not (np.abs(lat) < LAST_LATITUDE).all():
        return None
    lon = (lon - projection.lon + 180) % 360 - 180 + projection.lon
    world = 0.5 + np.column_stack([lon / 360, -np.arcsinh(np.tan(np.radians(lat))) / (2 * np.pi)])
    middle, span = world[len(world) // 2], np.ptp(world, axis=0).max() / (2 * REACH)
    local = (world - middle) / span
    (to_world, error), (to_map, other_error) = _fit(on_map, local), _fit(local, on_map)
    if max(error, other_error) > WORST_ERROR:
        return None
    frame = {"middle": middle.tolist(), "span": span, "reach": REACH}
    return frame | {"toWorld": to_world, "toMap": to_map}


def _fit(source: Array, target: Array) -> tuple[list[Any], float]:
    """Coefficients by coordinate, power of x and power of y; and the greatest error."""
    powers = polyvander2d(source[:, 0], source[:, 1], (DEGREE, DEGREE))
    found = np.linalg.lstsq(powers, target)[0]
    error = float(np.abs(powers @ found - target).max())
    return found.T.reshape(2, DEGREE + 1, DEGREE + 1).round(12).tolist(), error
