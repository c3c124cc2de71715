"""Algorithms that choose among options: a heuristic, and a proof."""

from locplugins.algorithms.selection.branching import Branching
from locplugins.algorithms.selection.interchange import Interchange

__all__ = ["Branching", "Interchange"]
