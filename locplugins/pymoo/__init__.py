"""Our algorithms for `pymoo.optimize.minimize`. Problems come from `problem.to_pymoo()`."""

from locplugins.pymoo.algorithms import FEMOEA, TLUEGO, UEGO, registered

__all__ = ["FEMOEA", "TLUEGO", "UEGO", "registered"]
