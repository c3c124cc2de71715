"""Parameters drawn from a fit's uncertainty."""

import numpy as np

from locplugins.core.errors import InputError, warn
from locplugins.core.text import listing
from locplugins.fitting.record import Uncertainty
from locplugins.fitting.variables import OF_CHAIN, is_refused, values_in
from locplugins.problems.market import Market

SPARE = 4  # draws that are made for each one wanted, since a market refuses some
ROUNDED = 1e-2  # a value that the user has merely rounded is still the fitted one
NOTABLE = 0.01  # the share of refused draws that gets a note


def drawn_values(
    market: Market, uncertainty: Uncertainty, count: int, seed: int
) -> list[dict[str, float]]:
    """Normal, or Student's, about the market's own values. They come in mirrored pairs."""
    names, rng = uncertainty.parameters, np.random.default_rng(seed)
    root = np.linalg.cholesky(np.multiply(uncertainty.covariance, uncertainty.dispersion))
    offsets = rng.standard_normal((SPARE * count, len(names))) @ root.T
    if (freedom := uncertainty.degrees_of_freedom) is not None:
        offsets /= np.sqrt(rng.chisquare(freedom, (len(offsets), 1)) / freedom)
    centre = values_in(market, names)
    if (changed := ~np.isclose(centre, uncertainty.values, rtol=ROUNDED)).any():
        warn(
            f"The problem's {listing(np.array(names)[changed])} is not the fitted value. The draws "
            "lie around the problem's, and have only their spread from the fit."
        )
    rows = centre + np.hstack([offsets, -offsets]).reshape(-1, len(names))
    refused = np.array(
        [[is_refused(*pair, market.decay) for pair in zip(names, row, strict=True)] for row in rows]
    )
    culprits, kept = listing(np.array(names)[refused.any(axis=0)]), ~refused.any(axis=1)
    if kept.sum() < count:
        raise InputError(f"The fit leaves {culprits} too uncertain to draw from.")
    if (share := 1 - kept.mean()) >= NOTABLE:
        warn(f"{share:.0%} of the draws had a negative {culprits}, and others took their place.")
    return [dict(zip(names, row, strict=True)) for row in rows[kept][:count].tolist()]


def as_in_a_file(values: dict[str, float]) -> dict[str, float]:
    return {k: np.exp(value) if k.startswith(OF_CHAIN) else value for k, value in values.items()}
