"""Our algorithms for `pymoo.optimize.minimize`. Problems come from `problem.to_pymoo()`."""

from locplugins.pymoo.algorithms import UEGO

__all__ = ["UEGO"]
