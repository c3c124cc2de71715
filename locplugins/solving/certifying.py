"""Attaches a certificate to an answer, and improves the answer if the proof finds a better one."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import moocore
import numpy as np

from locplugins.algorithms.base import Solutions
from locplugins.algorithms.femoea.hypervolume import best_subset
from locplugins.algorithms.ibb.algorithm import IBB, PROVEN
from locplugins.core.arrays import Array
from locplugins.core.bilevel import TIE, Bilevel
from locplugins.core.dominance import nondominated
from locplugins.core.evaluator import Evaluator, Halt
from locplugins.core.listed import rows_of
from locplugins.core.objective import Objective
from locplugins.islands.rounds import Rounds
from locplugins.problems.plots.leader import LeaderOnPlots
from locplugins.problems.plots.objective import PlotObjective
from locplugins.problems.problem import Problem
from locplugins.reports.places import in_plane
from locplugins.results.record import Certificate
from locplugins.solving.findings import findings

MOST_BOXES, MOST_BOXES_OF_A_FRONT = 20, 500
LARGEST = sys.float_info.max  # stands for no bound, since JSON has no infinity
WORTH_A_CHANGE = 0.1  # of the gap: a front that gains less stays as the heuristic polished it
REASONS = {
    PROVEN: "the gap is closed",
    "time_limit": "the time limit was reached",
    "interrupted": "the run was interrupted",
    "max_evals": "max_evals was reached",
    "max_boxes": "the memory limit, max_boxes, was reached",
    "undefined": "the model's functions give NaN at some feasible sites",
    "precision": "floating point cannot close so small a gap",
}

# Runs branch-and-bound on an objective from these points.
Prove = Callable[[Objective, Solutions], Rounds]


def provable_part(objective: Objective) -> Objective:
    """The objective that a certificate is about: for a leader, that of its follower.

    The exception is a leader on plots whose qualities are all fixed.
    """
    if isinstance(objective, LeaderOnPlots) and not objective.is_exact:
        return objective.facing(0, objective.lowest[0])
    return (
        objective.facing(objective.repair(objective.lower[None]))
        if isinstance(objective, Bilevel)
        else objective
    )


def certified_findings(
    problem: Problem, search: Rounds, fields: dict[str, Any], prove: Prove, halt: Halt
) -> dict[str, Any]:
    fields = _with_certificate(problem, search, fields, prove, halt)
    if problem.plots is None:
        return fields
    return fields | {"certificate": _among_plots(problem, fields)}


def certificate(
    lower: float, upper: float, reported: float, stopped: str, gap: float, subject: str
) -> Certificate:
    """The one place that decides `certified`. `reported` is the answer's value by the plain kernel.

    The proof must have run to its end, and its bounds must be finite, hold that value, and be
    within the gap. A front of a few points lies below the lower bound, which thousands set, so it
    is only held to the upper one.
    """
    reason, is_front = REASONS.get(stopped, stopped), subject == "hypervolume"
    if not (reported <= upper and lower <= upper):
        lower, upper, reason = -np.inf, np.inf, "the bounds contradict the model's own value"
    elif not is_front:
        lower = min(lower, reported)
    size = lower if is_front else max(1, min(abs(lower), abs(upper)))
    closed = np.isfinite([lower, upper]).all() and upper - lower <= gap * size
    if stopped == PROVEN and np.isfinite(upper) and not closed:
        reason = "the reported site is not within the gap of the best"
    return Certificate(
        lower=float(max(lower, -LARGEST)),
        upper=float(min(upper, LARGEST)),
        certified=bool(closed and stopped == PROVEN),
        subject=subject,
        reason=reason,
        gap=gap,
    )


def certificate_of_all(
    proofs: list[Rounds], reported: float, gap: float, subject: str
) -> Certificate:
    """Bounds on the best of several optima, each of which takes in the reported answer."""
    bounds = [cast(IBB, proof.algorithm).interval(proof.state) for proof in proofs]
    lower, upper = np.max(bounds, axis=0) if bounds else (reported, reported)
    stopped = next((proof.stopped for proof in proofs if proof.stopped != PROVEN), PROVEN)
    return certificate(lower, upper, reported, stopped, gap, subject)


def _with_certificate(
    problem: Problem, search: Rounds, fields: dict[str, Any], prove: Prove, halt: Halt
) -> dict[str, Any]:
    objective, solutions = search.objective, search.solutions()
    if isinstance(objective, LeaderOnPlots) and not objective.is_exact:
        return fields | {"certificate": _follower_on_plots(objective, fields, prove)}
    if isinstance(objective, Bilevel):
        proof, improved = _prove_follower(problem, objective, fields, prove)
        if improved and not halt():
            fields = findings(
                problem, Evaluator(objective.with_solver("ibb"), halt=halt), solutions
            )
            proof = _prove_follower(problem, objective, fields, prove)[0]
        return fields | {
            "certificate": _certificate(proof, "follower_profit", fields["follower"].profit)
        }
    proof = search if isinstance(search.algorithm, IBB) else prove(objective, solutions)
    if proof is not search:
        size = getattr(search.algorithm, "pop_size", len(solutions.points))
        better = _better_answer(proof, solutions, size)
        if better is not None:
            fields = findings(problem, Evaluator(objective, halt=halt), better)
    if objective.n_objectives == 1:
        return fields | {"certificate": _certificate(proof, "profit", fields["best"].profit)}
    front = -np.array([[site.captured, site.profit] for site in fields["front"]])
    volume = moocore.hypervolume(front, proof.state.reference)
    return fields | {"certificate": _certificate(proof, "hypervolume", volume)}


def _better_answer(proof: Rounds, known: Solutions, size: int) -> Solutions | None:
    """What the proof found, if that beats the search: its optima, or a front of `size` points."""
    state = proof.state
    if proof.objective.n_objectives == 1:
        return proof.solutions() if state.fitness[0, 0] < known.fitness[:, 0].min() else None
    rows = np.sort(best_subset(state.fitness, size))
    before, after = (
        moocore.hypervolume(values, state.reference)
        for values in (known.fitness[nondominated(known.fitness)], state.fitness[rows])
    )
    enough = WORTH_A_CHANGE * cast(IBB, proof.algorithm).relative_gap(proof.objective) * after
    return Solutions(state.points[rows], state.fitness[rows]) if after - before > enough else None


def _prove_follower(
    problem: Problem, objective: Bilevel, fields: dict[str, Any], prove: Prove
) -> tuple[Rounds, bool]:
    leader, follower = in_plane(problem, [fields["best"], fields["follower"]])
    contested, start = objective.facing(leader), objective.follower.repair(follower[None])
    value = contested.values(start)
    proof = prove(contested, Solutions(start, value))
    return proof, proof.solutions().fitness[0, 0] < value[0, 0] - 100 * TIE * max(
        abs(value[0, 0]), 1
    )


def _follower_on_plots(
    objective: LeaderOnPlots, fields: dict[str, Any], prove: Prove
) -> Certificate:
    leader, follower = fields["best"], fields["follower"]
    contested = objective.facing(objective.plots.row_of(leader), leader.quality)
    start = np.array([[follower.quality, contested.plots.row_of(follower)]])
    proof = prove(contested, Solutions(start, contested.values(start)))
    return _certificate(proof, "follower_profit", follower.profit)


def _certificate(proof: Rounds, subject: str, reported: float) -> Certificate:
    algorithm, state, is_front = cast(IBB, proof.algorithm), proof.state, subject == "hypervolume"
    gap = algorithm.relative_gap(proof.objective)
    hulls = _hulls(proof, MOST_BOXES_OF_A_FRONT if is_front else MOST_BOXES)
    return replace(
        certificate(*algorithm.interval(state), reported, state.stopped, gap, subject),
        reference=tuple((-state.reference).tolist()) if is_front else None,
        boxes=tuple(map(tuple, hulls.tolist())),
    )


def _hulls(proof: Rounds, most: int) -> Array:
    """In the plane, so there are none for plots without coordinates."""
    boxes = proof.state.boxes
    if not isinstance(proof.objective, PlotObjective | LeaderOnPlots):
        return boxes.hulls(most)
    if (positions := proof.objective.plots.positions) is None:
        return np.empty((0, 6))
    lower, upper = (
        np.column_stack([positions[rows_of(end)], end[:, 0]]) for end in (boxes.lower, boxes.upper)
    )
    return replace(boxes, lower=lower, upper=upper).hulls(most)


def _among_plots(problem: Problem, fields: dict[str, Any]) -> Certificate:
    """The certificate, saying that no other site was tried."""
    found = fields["certificate"]
    plots = problem.plot_lists[found.subject == "follower_profit"]
    among = f"among these {'junctions' if plots.are_junctions else 'candidates'}"
    return replace(found, reason=f"{found.reason} {among}") if found.certified else found
