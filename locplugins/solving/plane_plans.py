"""Solves several stores in the plane, and proves that none of them can be moved for gain."""

from typing import Any, cast

import numpy as np

from locplugins.algorithms.base import Algorithm, Solutions, algorithm_named
from locplugins.algorithms.ibb.algorithm import GAP, IBB
from locplugins.algorithms.uego import UEGO
from locplugins.algorithms.uego.relocation import settle
from locplugins.core.composite import Parts
from locplugins.core.errors import SolveError
from locplugins.core.evaluator import Evaluator, Halt
from locplugins.core.objective import Objective
from locplugins.islands.rounds import Rounds
from locplugins.problems.multi import MultiFacility
from locplugins.problems.plane_plans.affording import quality_ceiling
from locplugins.problems.plane_plans.objective import PlanInPlane
from locplugins.problems.plans.layout import Layout
from locplugins.solving.certifying import WORTH_A_CHANGE, certificate_of_all
from locplugins.solving.methods import Method, Runner
from locplugins.solving.plans import plan_fields

MOST_ATTEMPTS = 10  # at a proof: each that finds a better plan is followed by another


class PlansInPlane(Method):
    problem: MultiFacility

    @property
    def objective(self) -> PlanInPlane:
        return cast(PlanInPlane, self.problem.objective)

    def algorithm(self, asked: str | None) -> tuple[str, type[Algorithm[Any]]]:
        name = "uego" if asked in (None, "ibb") else str(asked)
        return name, algorithm_named(name)

    def findings(self, evaluator: Evaluator, solutions: Solutions) -> dict[str, Any]:
        objective = self.objective
        by_count: dict[int, Layout] = {}
        feasible = solutions.rows(objective.violation(solutions.fitness) == 0)
        if not len(feasible.points):
            raise SolveError(
                "No plan had a finite profit. Check the model's own functions for NaN."
            )
        for parts in map(objective.split, feasible.points):
            by_count.setdefault(len(parts.members), objective.moves.layout(parts))
        return plan_fields(self.problem, list(by_count.values()))

    def check_provable(self, objective: Objective) -> None:
        IBB(gap=self.gap).check(self.objective.moves.first_store())

    def certified(
        self, search: Rounds, fields: dict[str, Any], run: Runner, halt: Halt
    ) -> dict[str, Any]:
        objective, found = self.objective, search.solutions()
        for attempt in range(1, MOST_ATTEMPTS + 1):
            proofs, better = self._proofs(
                objective.split(found.points[0]), fields["plan"].profit, run
            )
            if better is None or attempt == MOST_ATTEMPTS:
                break
            evaluator = Evaluator(objective, halt=halt)
            point = settle(
                evaluator, np.random.default_rng(attempt), objective.join(better), UEGO()
            )[None]
            found = Solutions.join([Solutions(point, objective.values(point)), found])
            fields = self.findings(evaluator, found)
        # To move the only store that there can be is to try every plan.
        is_whole = self.problem.entrant.counts == (1, 1) and not len(self.problem.closable.rows)
        subject = "profit" if is_whole else "moves"
        proven = certificate_of_all(proofs, fields["plan"].profit, self.gap or GAP, subject)
        return fields | {"certificate": proven}

    def _proofs(
        self, parts: Parts, profit: float, run: Runner
    ) -> tuple[list[Rounds], Parts | None]:
        """One for each store, and a better plan if any of them has met one."""
        objective, proofs, better = self.objective, [], None
        enough = -profit - WORTH_A_CHANGE * (self.gap or GAP) * max(abs(profit), 1)
        for store, site in enumerate(parts.members[:, None]):
            others = parts.without(store)
            top = max(quality_ceiling(objective.limits, others.members[:, 2]), site[0, 2])
            # If no room is found for it, a bound without the separation still holds.
            area = objective.limits.area_beside(others.members) or objective.limits.area
            alone = objective.moves.beside(others, top, area)
            proofs.append(run(IBB(gap=self.gap), alone, Solutions(site, alone.values(site))))
            best = proofs[-1].solutions()
            moved = objective.repair(
                objective.join(others.with_member(store, best.points[0]))[None]
            )
            if (value := objective.values(moved)[0, 0]) < enough:
                better, enough = objective.split(moved[0]), value
        return proofs, better
