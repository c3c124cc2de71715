"""pymoo's own algorithms, run on our objectives."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pymoo.core.problem import Problem as BaseProblem
from pymoo.core.repair import Repair

from locplugins.core.arrays import Array
from locplugins.core.objective import Objective
from locplugins.pymoo.problem import split_fitness


class ObjectiveProblem(BaseProblem):
    """An objective as a pymoo problem. `values` may stand in for its own, to count the calls."""

    def __init__(
        self, objective: Objective, values: Callable[[Array], Array] | None = None
    ) -> None:
        self.objective, self.values = objective, values or objective.values
        super().__init__(
            n_var=objective.dimension,
            n_obj=objective.n_objectives,
            n_eq_constr=objective.n_equalities,
            n_ieq_constr=objective.n_inequalities,
            xl=objective.lower,
            xu=objective.upper,
            vtype=float,
        )

    def _evaluate(self, points: Array, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out.update(self.columns(self.values(points)))

    def columns(self, fitness: Array) -> dict[str, Array]:
        """For pymoo, the constraints less their tolerances. "fitness" keeps the original rows."""
        objective, eased = self.objective, fitness.copy()
        equalities = slice(objective.n_objectives, objective.n_objectives + objective.n_equalities)
        eased[:, equalities] = np.abs(eased[:, equalities])
        eased[:, objective.n_objectives :] -= objective.constraint_tolerance
        eased[:, equalities] = np.maximum(eased[:, equalities], 0)
        return split_fitness(objective, eased) | {"fitness": fitness}


class ObjectiveRepair(Repair):
    def _do(self, problem: ObjectiveProblem, points: Array, **kwargs: Any) -> Array:
        return problem.objective.repair(np.asarray(points, float))


def fresh_spea2(pop_size: int, **options: Any) -> Any:
    """pymoo's default survival is one shared object that remembers earlier runs."""
    from pymoo.algorithms.moo.spea2 import SPEA2, SPEA2Survival

    return SPEA2(pop_size=pop_size, survival=SPEA2Survival(normalize=True), **options)


@contextmanager
def quietly() -> Iterator[None]:
    """SPEA2 divides by zero under tight constraints, and turns all warnings off for good."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield
