"""How a plan on candidates is found and proven."""

from dataclasses import replace
from typing import Any, cast

from locplugins.algorithms.base import Algorithm, Solutions
from locplugins.algorithms.selection import Branching, Interchange
from locplugins.algorithms.selection.branching import NO_BOUND
from locplugins.core.errors import InputError, SolveError
from locplugins.core.evaluator import Evaluator, Halt
from locplugins.core.objective import Objective
from locplugins.islands.rounds import Rounds
from locplugins.problems.multi import MultiFacility
from locplugins.solving.certifying import certificate
from locplugins.solving.methods import Method, Runner
from locplugins.solving.plans import plan_fields

REASONS = {
    NO_BOUND: "no bound on a plan is known under elastic demand",
    "max_branches": "the memory limit, max_branches, was reached",
}


class PlanOnPlots(Method):
    problem: MultiFacility

    def algorithm(self, asked: str | None) -> tuple[str, type[Algorithm[Any]]]:
        if asked in (None, "interchange"):
            return "interchange", Interchange
        if asked in ("branching", "ibb"):
            return "branching", Branching
        raise InputError(
            f"The algorithm {asked!r} cannot choose several stores from a list. Leave it out, or "
            "give interchange (the default) or branching."
        )

    def findings(self, evaluator: Evaluator, solutions: Solutions) -> dict[str, Any]:
        return self._fields(solutions)

    def check_provable(self, objective: Objective) -> None:
        Branching(gap=self.gap).check(objective)

    def certified(
        self, search: Rounds, fields: dict[str, Any], run: Runner, halt: Halt
    ) -> dict[str, Any]:
        proof = search
        if not isinstance(search.algorithm, Branching):
            known = search.solutions()
            proof = run(Branching(gap=self.gap), search.objective, known)
            if (found := proof.solutions()).fitness[0, 0] < known.fitness[0, 0]:
                fields = self._fields(found)
        prover, state = cast(Branching, proof.algorithm), proof.state
        bounds, gap = prover.interval(state), prover.relative_gap
        stopped = REASONS.get(prover.verdict(state), prover.verdict(state))
        made = certificate(*bounds, fields["plan"].profit, stopped, gap, "profit")
        among = "junctions" if self.problem.plot_lists[0].are_junctions else "candidates"
        reason = f"{made.reason} among these {among}" if made.certified else made.reason
        return fields | {"certificate": replace(made, reason=reason)}

    def _fields(self, solutions: Solutions) -> dict[str, Any]:
        points = solutions.usable(self.objective).points
        if not len(points):
            raise SolveError(
                "No plan had a finite profit. Check the model's own functions for NaN."
            )
        return plan_fields(self.problem, [*map(self.problem.layout_of_point, points)])
