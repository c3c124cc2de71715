"""A leader whose rival answers (chapter 3 of the thesis)."""

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.bilevel import FollowerSolver
from locplugins.core.errors import InputError
from locplugins.core.listed import rows_of
from locplugins.problems.entrant import Entrant
from locplugins.problems.leader_objective import LeaderObjective
from locplugins.problems.plots.answers import Follower
from locplugins.problems.plots.leader import LeaderOnPlots
from locplugins.problems.plots.objective import PlotObjective
from locplugins.problems.plots.plots import Plots
from locplugins.problems.problem import Problem, as_sites, shaped_like
from locplugins.problems.single import SingleFacility


class LeaderFollower(Problem):
    """Maximise the leader's profit after the follower has opened its own best new facility.

    The follower owns every facility that our chain does not. Both profits are income·M − G, as in
    `SingleFacility`, with both new facilities in the total utility. Among answers that are equal
    to 1e-9, the worst for the leader counts. Under linear expenditure, w(U)/U is constant, and
    neither chain's profit depends on the other's new facility.

    With candidates, each side chooses from its own list, and a follower without one from the
    leader's. A plot holds one store, so the follower cannot take the leader's.

    >>> from locplugins import Market
    >>> market = Market([[0, 0, 10]], [[2, 0, 4]], min_distance=0.5)
    >>> problem = LeaderFollower(market, region=(-3, -3, 3, 3), quality=(1, 5))
    >>> round(float(problem.profit([1, 0, 4])), 9)  # 4 against 1 and the follower's 20
    1.6
    """

    model = "leader-follower"
    goals = ("profit",)

    def _entrants(self) -> list[Entrant]:
        return [self.entrant, self.follower or self.entrant]

    @cached_property
    def objective(self) -> LeaderObjective | LeaderOnPlots:
        if self.plots is None:
            return LeaderObjective(self.sides[0], self.sides[1], "batch")
        return LeaderOnPlots(self.plots, Follower(PlotObjective(self.plot_lists[1], self.goals)))

    def with_follower_solver(self, solver: str | FollowerSolver) -> "LeaderFollower":
        """The same problem, with the follower solved by "batch", "uego", "ibb" or a function."""
        if isinstance(self.objective, LeaderOnPlots):
            raise InputError("On candidates the follower tries every plot, and takes no solver.")
        other = copy.copy(self)
        other.objective = self.objective.with_solver(solver)
        return other

    def profit(self, sites: Any) -> Any:
        return shaped_like(sites, -self._judged(sites)[0])

    def response(self, sites: Any) -> Any:
        """The follower's answer to each of these sites of the leader.

        If its candidates have no coordinates, an answer is (name, quality).
        """
        answers = self._judged(sites)[1]
        if self.plots is not None:
            theirs, rows = self.plot_lists[1], rows_of(answers)
            where = np.array(theirs.names, object) if theirs.positions is None else theirs.positions
            answers = np.column_stack([where[rows], answers[:, 0]])
        return shaped_like(sites, answers)

    def follower_problem(self, site: Any) -> SingleFacility:
        """The follower's own problem, once the leader has opened at this site."""
        return _FollowerProblem(
            self, as_sites(site)[0] if self.plots is None else np.array(site, object).tolist()
        )

    def leading_from(self, sites: Plots) -> LeaderOnPlots:
        """The objective on candidates, if the leader had these plots instead."""
        return LeaderOnPlots(sites, cast(LeaderOnPlots, self.objective).follower)

    def _judged(self, sites: Any) -> tuple[Array, Array]:
        if isinstance(objective := self.objective, LeaderObjective):
            leaders = as_sites(sites)
            return objective.judge(leaders, objective.solver(objective, leaders))
        plots = self._as_plots(sites)
        return self.leading_from(plots).judge(np.arange(len(plots)), plots.lowest)


class _FollowerProblem(SingleFacility):
    """The other chains' side of the market, with the leader's new facility as one more rival."""

    def __init__(self, whole: LeaderFollower, leader: Any) -> None:
        self.market = copy.copy(whole.market)
        self.market.owned = np.append(~whole.market.owned, False)
        self.market.facility_names = (*whole.market.facility_names, "leader")
        self.market.facility_chains = (*whole.market.facility_chains, whole.market.chain or "")
        self.entrant, self.follower = whole.entrants[1], None
        self.entrants, self._grounds = [self.entrant], whole._grounds[1:]
        self._whole, self.leader_site = whole, leader
        if whole.plots is None:
            self.sides = [whole.sides[1].against(leader)]
            self.kernels, self.plot_lists, position = whole.kernels[1:], [], leader[None, :2]
        else:
            ours = whole._as_plots(leader)
            left = whole.leading_from(ours).facing(0, ours.lowest[0]).plots
            rival = left.kernel.columns["rival"] + ours.attraction([0], ours.lowest)[0]
            kernel = replace(left.kernel, columns=left.kernel.columns | {"rival": rival})
            self.kernels, self.plot_lists = [kernel], [replace(left, kernel=kernel)]
            position = np.zeros((1, 2)) if ours.positions is None else ours.positions
        self.market.facility_positions = np.vstack([whole.market.facility_positions, position])

    @property
    def customers_before(self) -> Any:
        return self.customers()[0]

    def customers(self, new_sites: Any = (), contenders: Any = ()) -> Any:
        leaders = [self.leader_site, *(np.atleast_2d(contenders) if len(contenders) else ())]
        existing, new = self._whole.customers(leaders, new_sites)
        return np.append(existing, new[0]), np.append(new[len(leaders) :], new[1 : len(leaders)])

    def customers_with(self, pulls: Array) -> tuple[Array, Array]:
        leader = self._whole._as_plots(self.leader_site)
        every = np.vstack([leader.attraction([0], leader.lowest), pulls])
        existing, new = self._whole.customers_with(every)
        return np.append(existing, new[0]), new[1:]

    def replace(self, **changes: Any) -> Any:
        raise TypeError("Replace parts of the leader's problem, then ask for the follower's again.")
