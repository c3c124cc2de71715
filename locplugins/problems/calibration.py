"""Sets each point's demand curve so that its mean over the reachable utilities is its weight."""

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.problems.formula import expenditure
from locplugins.problems.formula.parts import Part, name_of, parameters_of
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import applied
from locplugins.problems.market import Market
from locplugins.problems.parameters import TOP


def is_calibrated(market: Market) -> bool:
    """Whether demand depends on the least utility that a point can have."""
    return market.expenditure is not expenditure.fixed and "max_weight" not in market.columns


def calibrate(
    market: Market, curve: Part, low: Array, high: Array
) -> tuple[Array, Array, dict[str, Array]]:
    """w_min, incr and the curve's parameters, for total utilities between `low` and `high`."""
    weight = market.weight
    if curve is expenditure.fixed:
        return weight, np.zeros_like(weight), {}
    parameters = {
        name: high if name == TOP else market.curve_columns[name] for name in parameters_of(curve)
    }
    share = 0.0 if curve is expenditure.linear else market.columns["min_share"]
    floor = share * weight
    if "max_weight" in market.columns:
        return floor, market.columns["max_weight"] - floor, parameters
    with np.errstate(all="ignore"):
        increase = np.where(
            weight > floor, (weight - floor) / _mean(curve, low, high, parameters), 0
        )
    unusable = ~np.isfinite(increase) | (increase < 0)
    if unusable.any():
        raise InputError(
            f"The {name_of(curve)} expenditure cannot be calibrated at demand row "
            f"{unusable.argmax() + 1}: its mean over the reachable utilities is not positive. "
            "Check its parameters, or give max_weight."
        )
    return floor, increase, parameters


def _mean(curve: Part, low: Array, high: Array, parameters: dict[str, Array]) -> Array:
    if curve in (expenditure.linear, expenditure.affine):
        return (low / high + 1) / 2
    if curve is expenditure.bounded_linear:
        knee = np.clip(parameters["saturation"], low, high)
        rising = np.where(high > low, (knee - low) / (high - low), 1)
        return rising * np.minimum((low + knee) / 2 / parameters["saturation"], 1) + (1 - rising)
    if curve is expenditure.exponential:
        start, span = parameters["rho"] * low, parameters["rho"] * (high - low)
        series = span / 2 - span**2 / 6 + span**3 / 24 - span**4 / 120
        gain = np.where(np.abs(span) < 1e-3, series, 1 + np.expm1(-span) / span)
        return -np.expm1(-start) + np.exp(-start) * gain
    return _mean_by_quadrature(curve, low, high, parameters)


def _mean_by_quadrature(
    curve: Part, low: Array, high: Array, parameters: dict[str, Array]
) -> Array:
    """Integrates in log U, since the interval spans many decades."""
    from scipy.integrate import quad_vec

    decades = np.log(high / np.maximum(low, 1e-18 * high))
    weight = np.where(decades == 0, 1, decades / -np.expm1(-decades))
    with own_settings():
        at_top = np.abs(np.asarray(applied(curve, high, parameters)))
        unit = np.where(at_top > 0, at_top, 1)

        def integrand(fraction: float) -> Array:
            shrink = np.exp(-fraction * decades)
            return np.asarray(applied(curve, high * shrink, parameters)) / unit * shrink * weight

        return unit * quad_vec(integrand, 0, 1, epsabs=1e-13, epsrel=0, norm="max", limit=60)[0]
