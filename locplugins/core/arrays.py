"""Names for the array types, and small helpers on rows."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]


def dot(left: Array, right: Array) -> Array:
    """Inner products along the last axis."""
    return np.einsum("...i,...i->...", left, right)


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))
