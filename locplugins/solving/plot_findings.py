"""Turns choices (quality, row) on lists of plots into the fields of a `Result`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from locplugins.algorithms.base import Solutions
from locplugins.core.arrays import Array, length
from locplugins.core.evaluator import Evaluator
from locplugins.core.listed import choices, rows_of
from locplugins.core.text import counted
from locplugins.problems.plots.leader import LeaderOnPlots
from locplugins.problems.plots.objective import PlotObjective
from locplugins.problems.plots.sums import Contest
from locplugins.problems.problem import Problem
from locplugins.results.record import Naive, Site
from locplugins.solving.remarks import deciding_quality
from locplugins.solving.sites import as_records, distinct, front_and_knee, impact_of

SAME_CROSSING = 0.01  # of the diagonal of all the junctions


def answer_on_plots(problem: Problem, evaluator: Evaluator, found: Solutions) -> dict[str, Any]:
    objective = problem.objective
    if isinstance(objective, LeaderOnPlots):
        return _leader(problem, objective, _best_of_each_plot(objective, found), evaluator)
    assert isinstance(objective, PlotObjective)
    if objective.n_objectives > 1:
        rows, knee = front_and_knee(found.fitness)
        front = plot_sites(objective, found.points[rows])
        return {"best": front[knee], "front": front, **_about(problem, found.points[rows[knee]])}
    points = _best_of_each_plot(objective, found)
    best, *alternatives = plot_sites(objective, points)
    fields = {"best": best, "alternatives": tuple(alternatives), **_about(problem, points[0])}
    return fields | {"notes": (*fields["notes"], *_unranked(objective, points))}


def plot_sites(side: PlotObjective, points: Array, theirs: Array | None = None) -> tuple[Site, ...]:
    """Each faces its row of `theirs`, the attraction of the other chain's new store."""
    rows, plots = rows_of(points), side.plots
    contest = None if theirs is None else Contest(theirs, np.arange(len(theirs)))
    judged = side.with_goals(side.goals[-1], "captured", "captured_new")
    figures = np.column_stack([points[:, 0], -judged.at(rows, points[:, 0], contest)])
    positions = None if plots.positions is None else plots.positions[rows]
    return as_records(plots.market, positions, figures, [plots.names[row] or None for row in rows])


def pulls_of(side: PlotObjective, points: Array) -> Array:
    return side.sums.attraction(rows_of(points), points[:, 0])


def contested_sites(
    objective: LeaderOnPlots, points: Array
) -> tuple[tuple[Site, ...], tuple[Site, ...], Array]:
    """The leaders' sites, the follower's sites in answer, and the attraction of those."""
    ours, theirs = objective.leader, objective.follower.objective
    answers = objective.judge(rows_of(points), points[:, 0])[1]
    answering = pulls_of(theirs, answers)
    return (
        plot_sites(ours, points, answering),
        plot_sites(theirs, answers, pulls_of(ours, points)),
        answering,
    )


def impact_on_plots(problem: Problem, ours: Array, theirs: Array | None) -> dict[str, Any]:
    """For the attraction of our new store, and of the follower's if there is one."""
    if theirs is None:
        return impact_of(problem, problem.customers_with(ours[None]), None)
    both = problem.customers_with(np.array([ours, theirs]))
    return impact_of(problem, both, problem.customers_with(theirs[None]))


def _about(problem: Problem, point: Array, theirs: Array | None = None) -> dict[str, Any]:
    objective = problem.objective
    side = objective.leader if isinstance(objective, LeaderOnPlots) else objective
    assert isinstance(side, PlotObjective)
    (row,), pull = rows_of(point[None]), pulls_of(side, point[None])[0]
    notes = deciding_quality(problem, point[0], side.lowest[row], side.highest[row])
    return impact_on_plots(problem, pull, theirs) | {"notes": tuple(notes)}


def _leader(
    problem: Problem, objective: LeaderOnPlots, points: Array, evaluator: Evaluator
) -> dict[str, Any]:
    (best, *alternatives), followers, answering = contested_sites(objective, points)
    fields = {"best": best, "alternatives": tuple(alternatives), "follower": followers[0]}
    if not evaluator.halt():
        fields |= {"naive": _naive(objective, best), "idle_profit": _idle(problem, objective)}
    return fields | _about(problem, points[0], answering[0])


def _naive(objective: LeaderOnPlots, best: Site) -> Naive:
    qualities, values = objective.unaware
    row = np.array([values.argmin()])
    (site,), (follower,), _ = contested_sites(objective, choices(qualities[row], row))
    return Naive(site, follower, float(-values[row[0]]), loss=best.profit - site.profit)


def _idle(problem: Problem, objective: LeaderOnPlots) -> float:
    """Our profit if we open nothing. A tie goes against us here too."""
    follower, nobody = objective.follower, np.zeros((1, len(problem.min_distance)))
    tied = follower.best_answers(nobody, np.array([-1]))
    pulls = follower.objective.sums.attraction(tied.rows, tied.qualities)
    own = problem.kernels[0].columns["own"]
    return problem.entrant.income * min(float(own @ problem.spending_rate(u)) for u in pulls)


def _best_of_each_plot(objective: PlotObjective | LeaderOnPlots, found: Solutions) -> Array:
    """Best first, each in its best format. Of junctions close together, only the best."""
    points = found.points[np.argsort(found.fitness[:, 0], kind="stable")]
    firsts = np.unique(objective.plots.plot[rows_of(points)], return_index=True)[1]
    points, plots = points[np.sort(firsts)[: objective.ranked]], objective.plots
    if not plots.are_junctions or plots.positions is None:
        return points
    near = SAME_CROSSING * length(np.ptp(plots.positions, axis=0))
    return points[distinct(plots.market, plots.positions[rows_of(points)], near)]


def _unranked(objective: PlotObjective, points: Array) -> Iterator[str]:
    plots = objective.plots
    missing = np.flatnonzero(~np.isin(plots.plot, plots.plot[rows_of(points)]))
    if len(missing) and not plots.are_junctions:
        yield (
            f"The ranking lacks {counted(len(set(plots.plot[missing])), 'plot')}, for which the "
            f"run ended too soon or the model gives no finite profit: {plots.called(missing)}."
        )
