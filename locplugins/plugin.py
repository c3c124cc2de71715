"""The names that a plugin's algorithm or local search is written with. See docs/plugins.md."""

from locplugins.algorithms.base import Algorithm, Run, Solutions, State
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.evaluator import Evaluator
from locplugins.core.objective import Objective

__all__ = ["Algorithm", "Evaluator", "Objective", "Run", "Solutions", "Space", "Species", "State"]
