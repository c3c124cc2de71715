"""Turns the points that an algorithm found into the fields of a `Result`."""

from typing import Any

import numpy as np

from locplugins.algorithms.base import Run, Solutions
from locplugins.algorithms.tluego import followers
from locplugins.algorithms.tluego.sass_wlmv import bilevel_of
from locplugins.algorithms.uego import UEGO
from locplugins.core.arrays import Array
from locplugins.core.bilevel import Bilevel
from locplugins.core.errors import SolveError
from locplugins.core.evaluator import Evaluator, Task
from locplugins.problems.plots.answers import within_tie
from locplugins.problems.problem import Problem
from locplugins.results.record import Naive
from locplugins.solving.plot_findings import answer_on_plots
from locplugins.solving.remarks import deciding_defaults, inputs
from locplugins.solving.sites import distinct, front_and_knee, impact, sites

SAME_PLACE = 2e-3  # of the region's diagonal


def findings(problem: Problem, evaluator: Evaluator, solutions: Solutions) -> dict[str, Any]:
    return _answer(problem, evaluator, solutions) | {"inputs": inputs(problem)}


def _answer(problem: Problem, evaluator: Evaluator, solutions: Solutions) -> dict[str, Any]:
    objective = evaluator.objective
    if not len(solutions.points):
        raise SolveError("No site had a finite profit. Check the model's own functions for NaN.")
    if problem.plots is not None:
        return answer_on_plots(problem, evaluator, solutions)
    if objective.n_objectives > 1:
        return _front(problem, solutions)
    points = solutions.points[_distinct(problem, solutions.points)]
    if isinstance(objective, Bilevel):
        return _leader(problem, evaluator, points)
    best, *alternatives = sites(problem, points)
    return {"best": best, "alternatives": tuple(alternatives), **_about(problem, points[0])}


def _about(problem: Problem, best: Array, follower: Array | None = None) -> dict[str, Any]:
    return impact(problem, best, follower) | {"notes": deciding_defaults(problem, best)}


def _front(problem: Problem, solutions: Solutions) -> dict[str, Any]:
    rows, knee = front_and_knee(solutions.fitness)
    front = sites(problem, solutions.points[rows])
    return {"best": front[knee], "front": front, **_about(problem, solutions.points[rows[knee]])}


def _leader(problem: Problem, evaluator: Evaluator, points: Array) -> dict[str, Any]:
    (points, answers), unaware, unopposed = evaluator.perform(
        [
            Task(_ranked_leaders, (points,), np.inf),
            Task(_unaware_leader, (), np.inf),
            Task(_unopposed_follower, (), np.inf),
        ]
    )
    best, *alternatives = sites(problem, points, answers)
    naive = None
    if unaware is not None:
        point, answer, expected = unaware
        (site,), (follower,) = sites(problem, point, answer), sites(problem, answer, point, side=1)
        naive = Naive(site, follower, expected_profit=expected, loss=best.profit - site.profit)
    return {
        "best": best,
        "alternatives": tuple(alternatives),
        "follower": sites(problem, answers[:1], points[:1], side=1)[0],
        "naive": naive,
        "idle_profit": None if unopposed is None else _idle_profit(problem, unopposed),
        **_about(problem, points[0], answers[0]),
    }


def _ranked_leaders(evaluator: Evaluator, points: Array) -> tuple[Array, Array]:
    """The leaders and their answers. The best has survived a follower at full strength."""
    objective = bilevel_of(evaluator)
    values, answers = objective.judge(points, objective.solver(objective, points))
    checked: set[int] = set()
    while (top := int(values.argmin())) not in checked and not evaluator.halt():
        checked.add(top)
        replies = followers.full_strength(objective, points[[top]])
        values[[top]], answers[[top]] = objective.judge(points[[top]], replies)
    order = np.argsort(values, kind="stable")
    return points[order], answers[order]


def _unaware_leader(evaluator: Evaluator) -> tuple[Array, Array, float] | None:
    """The best site if nobody answered, the answer that it gets, and the profit expected."""
    if evaluator.halt():
        return None
    objective = bilevel_of(evaluator)
    points, fitness = Run(UEGO(), np.random.default_rng(0)).finish(objective.leader)
    answer = objective.judge(points[:1], followers.full_strength(objective, points[:1]))[1]
    return points[:1], answer, float(-fitness[0, 0])


def _unopposed_follower(evaluator: Evaluator) -> Array | None:
    """The follower's best sites, if we open nothing."""
    if evaluator.halt():
        return None
    points, fitness = Run(UEGO(), np.random.default_rng(0)).finish(bilevel_of(evaluator).follower)
    return points[fitness[:, 0] <= within_tie(fitness[0, 0])]


def _idle_profit(problem: Problem, answers: Array) -> float:
    kept = min(problem.customers((), answer)[0][problem.market.owned].sum() for answer in answers)
    return float(problem.entrant.income * kept)


def _distinct(problem: Problem, points: Array) -> list[int]:
    lower, upper = problem.bounds
    near = SAME_PLACE * problem.market.distances(lower, upper)
    return distinct(problem.market, points, near)
