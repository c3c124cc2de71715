"""Our algorithms for `pygmo.algorithm`. Problems come from `problem.to_pygmo()`."""

try:
    import pygmo  # noqa: F401
except ImportError as error:
    raise ImportError(
        "This part of locplugins needs pygmo. On Linux: pip install pygmo. "
        "On macOS and Windows: conda install -c conda-forge pygmo."
    ) from error

from locplugins.pygmo.algorithms import femoea, registered, tluego, uego
from locplugins.pygmo.spea2 import spea2

__all__ = ["femoea", "registered", "spea2", "tluego", "uego"]
