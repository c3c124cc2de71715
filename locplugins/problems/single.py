"""One new facility (chapter 2 of the thesis)."""

from typing import Any

from locplugins.problems.problem import Problem, as_sites, shaped_like


class SingleFacility(Problem):
    """Maximise the chain's profit, income·M − G, over the site and quality of one new facility.

    M = Σ w(U)·(own + u)/U is the demand that the chain captures, u = γ·quality/g(d) the new
    facility's attraction, U = own + rival + u, and G the cost of the location and the quality.

    >>> from locplugins import Market
    >>> market = Market([[0, 0, 10]], [[2, 0, 4]], min_distance=0.5)
    >>> problem = SingleFacility(market, region=(-3, -3, 3, 3), quality=(1, 5), income=2)
    >>> float(problem.profit([1, 0, 3]))  # attraction 3 against the rival's 1
    15.0
    """

    model = "single"
    goals = ("profit",)

    def profit(self, sites: Any) -> Any:
        return self._measure("profit", sites)

    def gradient(self, sites: Any) -> Any:
        """The derivative of the profit by x, y and quality."""
        return shaped_like(sites, -self._smooth().derivatives(as_sites(sites), 1)[1][:, 0])
