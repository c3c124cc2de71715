"""Random markets, drawn from the ranges in the Appendix of the thesis."""

from typing import Any

import numpy as np

from locplugins.core.errors import InputError
from locplugins.core.options import positive_number, reject_unknown, whole_number
from locplugins.problems.entrant import Entrant
from locplugins.problems.market import Market
from locplugins.problems.models import model_named
from locplugins.problems.problem import Problem

# The Appendix has no values for these curves, since the thesis runs only two kinds.
CURVES: dict[str, dict[str, float]] = {
    "affine": {"min_share": 0.4},
    "bounded-linear": {"saturation": 10.0},
    "exponential": {"rho": 0.3},
    "logit": {"rho1": -1.0, "rho2": 4.0},
}
MOST_PERCEIVED = 5_000_000


def generate(
    points: int = 50,
    facilities: int = 5,
    owned: int | None = None,
    *,
    model: str = "single",
    expenditure: str = "fixed",
    radius: str = "wide",
    side: float | None = None,
    seed: int = 0,
    **parameters: Any,
) -> Problem:
    """A random problem on a square, in which chain "A" has `owned` of the facilities (2 in 5).

    `radius` sets the forbidden discs: "wide" is a thirtieth of the weight, "needle" is 0.001.
    `side` follows tables 2.1 and 2.9, and keeps their density beyond 10,000 points. Very large
    markets have one quality per facility in place of perceived ones. Other keywords go to `Market`.
    """
    points, facilities = (
        whole_number("points", points, 1),
        whole_number("facilities", facilities, 1),
    )
    owned = 2 * facilities // 5 if owned is None else whole_number("owned", owned, 0)
    if owned > facilities:
        raise InputError(f"The chain cannot own {owned} of {facilities} facilities.")
    reject_unknown([radius], ["wide", "needle"], "radius")
    kind = model_named(model)
    if side is None:
        side = 10 if points <= 200 else 25 if points <= 500 else 50 * max(points / 1e4, 1) ** 0.5
    side = positive_number("side", side)
    rng = np.random.default_rng(whole_number("seed", seed, 0))

    def draw(low: float, high: float, *shape: int) -> Any:
        return np.round(rng.uniform(low, high, shape or None), 6)

    def entrant() -> Entrant:
        cost = {"scale": float(draw(5, 7)), "shift": float(draw(4, 4.5))}
        return Entrant(
            region=(0, 0, side, side), quality=(0.5, 5), income=draw(2, 3.5), quality_cost=cost
        )

    weight = draw(1, 10, points)
    demand = {
        "x": draw(0, side, points),
        "y": draw(0, side, points),
        "weight": weight,
        "gamma": draw(0.75, 1.25, points),
        "min_distance": np.round(weight / 30, 6) if radius == "wide" else np.full(points, 1e-3),
        "phi1": draw(0.5, 2, points),
        "follower_phi1": draw(0.5, 2, points),
    }
    stores = {
        "name": [f"F{number + 1}" for number in range(facilities)],
        "x": draw(0, side, facilities),
        "y": draw(0, side, facilities),
        "chain": ["A"] * owned + ["B"] * (facilities - owned),
        "quality": draw(0.5, 5, facilities),
    }
    leader, follower, weights = entrant(), entrant(), draw(1, 2, 2)
    perceived = draw(0.5, 5, points, facilities) if points * facilities <= MOST_PERCEIVED else None
    demand = {name: column for name, column in demand.items() if name not in parameters}
    defaults: dict[str, Any] = CURVES.get(expenditure, {})
    market = Market(
        demand,
        stores,
        chain="A" if owned else None,
        perceived_quality=perceived,
        expenditure=expenditure,
        distance_weights=weights,
        **(defaults | parameters),
    )
    return kind(market, leader, follower)
