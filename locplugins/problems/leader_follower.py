"""A leader whose rival answers (chapter 3 of the thesis)."""

from typing import Any

from locplugins.problems.entrant import Entrant
from locplugins.problems.market import Market
from locplugins.problems.problem import Problem


class LeaderFollower(Problem):
    model = "leader-follower"
    goals = ("profit",)

    def __init__(
        self,
        market: Market,
        entrant: Entrant | None = None,
        follower: Entrant | None = None,
        **choices: Any,
    ) -> None:
        self.follower = follower
        super().__init__(market, entrant, **choices)

    def _entrants(self) -> list[Entrant]:
        return [self.entrant, self.follower or self.entrant]

    def profit(self, sites: Any) -> Any:
        raise NotImplementedError
