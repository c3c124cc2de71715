"""How each kind of problem is solved: by which algorithm, and with which proof."""

from collections.abc import Callable
from typing import Any

from locplugins.algorithms.base import Algorithm, Solutions, algorithm_named
from locplugins.algorithms.enumeration.algorithm import Enumeration
from locplugins.algorithms.ibb import IBB
from locplugins.algorithms.ibb.listed import ListedIBB
from locplugins.core.bilevel import Bilevel
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Evaluator, Halt
from locplugins.core.objective import Objective
from locplugins.islands.rounds import Rounds
from locplugins.problems.problem import Problem
from locplugins.solving.certifying import certified_findings, provable_part
from locplugins.solving.findings import findings

BEST_ALGORITHMS = {"single": "uego", "leader-follower": "tluego", "franchise": "femoea"}

# Runs an algorithm on an objective from these points, with the request's workers and limits.
Runner = Callable[[Algorithm[Any], Objective, Solutions], Rounds]


class Method:
    """For one new store in the plane. Other kinds of problem change what they need to.

    `gap` is the user's, or None for the proof's default.
    """

    prover_type: type[IBB] = IBB

    def __init__(self, problem: Problem, gap: float | None) -> None:
        self.problem, self.gap = problem, gap

    @property
    def objective(self) -> Objective:
        """What the algorithm is run on."""
        return self.problem.objective

    def algorithm(self, asked: str | None) -> tuple[str, type[Algorithm[Any]]]:
        """The name to record, and the class. To ask for "ibb" is to ask for a certificate too."""
        name = asked or BEST_ALGORITHMS[self.problem.model]
        if name == "ibb" and isinstance(self.objective, Bilevel):
            name = "tluego"  # only the follower can be proven
        return name, algorithm_named(name)

    def findings(self, evaluator: Evaluator, solutions: Solutions) -> dict[str, Any]:
        """The record's fields. The evaluator has the workers, and counts nothing."""
        return findings(self.problem, evaluator, solutions)

    def check_provable(self, objective: Objective) -> None:
        """Refuse a certificate that cannot be had, before the search and not after it."""
        self.prover_type(gap=self.gap).check(provable_part(objective))

    def certified(
        self, search: Rounds, fields: dict[str, Any], run: Runner, halt: Halt
    ) -> dict[str, Any]:
        """The fields with a certificate, and with the proof's answer if that is better."""
        prover = self.prover_type(gap=self.gap)
        return certified_findings(
            self.problem, search, fields, lambda part, known: run(prover, part, known), halt
        )


class OnPlots(Method):
    """For one new store on a list."""

    prover_type = ListedIBB

    def algorithm(self, asked: str | None) -> tuple[str, type[Algorithm[Any]]]:
        if asked not in (None, "enumeration", "ibb"):
            algorithm_named(asked)
            raise InputError(
                f"The algorithm {asked!r} searches the plane, and here the sites are a list, which "
                "is tried in full. Leave the algorithm out."
            )
        return "enumeration", Enumeration
