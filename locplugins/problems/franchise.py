"""A franchise with two objectives (chapter 4 of the thesis)."""

from typing import Any

from locplugins.problems.problem import Problem, as_sites, shaped_like


class Franchise(Problem):
    """Maximise both the franchisor's captured demand M and the franchisee's profit.

    The franchisee earns income·Σ w·u/U − G from the new facility alone, and so does not mind
    taking customers from the chain's other facilities.

    >>> from locplugins import Market
    >>> market = Market([[0, 0, 10]], {"x": [2], "y": [0], "quality": [4], "chain": ["A"]},
    ...                 chain="A", min_distance=0.5)
    >>> problem = Franchise(market, region=(-3, -3, 3, 3), quality=(1, 5))
    >>> float(problem.captured([1, 0, 3])), float(problem.profit([1, 0, 3]))
    (10.0, 7.5)
    """

    model = "franchise"
    goals = ("captured", "franchisee")

    def captured(self, sites: Any) -> Any:
        """The demand that the whole chain captures."""
        return self._measure("captured", sites)

    def profit(self, sites: Any) -> Any:
        """The franchisee's profit."""
        return self._measure("franchisee", sites)

    def jacobian(self, sites: Any) -> Any:
        """The derivatives of captured demand (first row) and profit by x, y and quality."""
        return shaped_like(sites, -self._smooth().derivatives(as_sites(sites), 1)[1])
