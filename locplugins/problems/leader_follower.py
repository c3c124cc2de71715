"""A leader whose rival answers (chapter 3 of the thesis)."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from locplugins.core.bilevel import FollowerSolver
from locplugins.problems.entrant import Entrant
from locplugins.problems.leader_objective import LeaderObjective
from locplugins.problems.problem import Problem, as_sites, shaped_like
from locplugins.problems.single import SingleFacility


class LeaderFollower(Problem):
    """Maximise the leader's profit after the follower has opened its own best new facility.

    The follower owns every facility that our chain does not. Both profits are income·M − G, as in
    `SingleFacility`, with both new facilities in the total utility. Among answers that are equal
    to 1e-9, the worst for the leader counts. Under linear expenditure, w(U)/U is constant, and
    neither chain's profit depends on the other's new facility.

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
    def objective(self) -> LeaderObjective:
        return LeaderObjective(self.sides[0], self.sides[1], "batch")

    def with_follower_solver(self, solver: str | FollowerSolver) -> "LeaderFollower":
        """The same problem, with the follower solved by "batch", "uego", "ibb" or a function."""
        other = copy.copy(self)
        other.objective = self.objective.with_solver(solver)
        return other

    def profit(self, sites: Any) -> Any:
        return shaped_like(sites, -self.objective.values(as_sites(sites))[:, 0])

    def response(self, sites: Any) -> Any:
        """The follower's answer to each of these sites of the leader."""
        leaders, objective = as_sites(sites), self.objective
        return shaped_like(sites, objective.judge(leaders, objective.solver(objective, leaders))[1])

    def follower_problem(self, site: Any) -> SingleFacility:
        """The follower's own problem, once the leader has opened at this site."""
        return _FollowerProblem(self, as_sites(site)[0])


class _FollowerProblem(SingleFacility):
    """The other chains' side of the market, with the leader's new facility as one more rival."""

    def __init__(self, whole: LeaderFollower, leader: Any) -> None:
        self.market = copy.copy(whole.market)
        self.market.owned = np.append(~whole.market.owned, False)
        self.market.facility_names = (*whole.market.facility_names, "leader")
        self.market.facility_chains = (*whole.market.facility_chains, whole.market.chain or "")
        self.market.facility_positions = np.vstack([whole.market.facility_positions, leader[:2]])
        self.entrant, self.follower = whole._entrants()[1], None
        self.sides = [whole.sides[1].against(leader)]
        self._whole, self._leader = whole, leader

    @property
    def customers_before(self) -> Any:
        return self.customers()[0]

    def customers(self, new_sites: Any = (), contenders: Any = ()) -> Any:
        leaders = np.vstack([self._leader, np.reshape(contenders, (-1, 3))])
        existing, new = self._whole.customers(leaders, new_sites)
        return np.append(existing, new[0]), np.append(new[len(leaders) :], new[1 : len(leaders)])

    def replace(self, **changes: Any) -> Any:
        raise TypeError("Replace parts of the leader's problem, then ask for the follower's again.")
