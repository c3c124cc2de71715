"""FEMOEA in pymoo, on a constrained problem that has nothing to do with stores."""

from pymoo.optimize import minimize
from pymoo.problems import get_problem

from locplugins.pymoo import FEMOEA

result = minimize(get_problem("tnk"), FEMOEA(pop_size=10), ("n_eval", 3000), seed=1)
print(result.F.round(3))
