"""One demand point's part in the model. Values, derivatives and bounds all derive from here.

A point is a mapping of its columns. Each part's parameters are kept apart from the others by a
prefix, so their names mean nothing to the term.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from locplugins.problems.formula import decay, expenditure, powers
from locplugins.problems.formula.parts import Part, parameters_of
from locplugins.problems.formula.quotient import Quotient

CURVE, LOCATION = "expenditure.", "location_cost."


class Form(NamedTuple):
    """The shape of the formula. Markets of one form share their compiled kernels."""

    decay: Part
    decay_parameters: tuple[tuple[str, float], ...]
    expenditure: Part
    location_cost: Part | None
    quality_cost: Part | None
    symbolic: bool = False  # powers are left as single operations, which have an interval rule
    quality_exponent: float = 1.0


class Term(NamedTuple):
    captured: Any  # by the chain, the new facility included
    captured_new: Any
    cost: Any  # of being this near to the point


def prefixed(prefix: str, columns: Mapping[str, Any]) -> dict[str, Any]:
    return {prefix + name: column for name, column in columns.items()}


def ratio(numerator: Any, denominator: Any) -> Any:
    if isinstance(denominator, Quotient):
        return Quotient.of(numerator) / denominator
    return _ratio(numerator, denominator)


def loosened(form: Form) -> tuple[Form, dict[str, float]]:
    """The form without those numbers that a kernel takes as data, and those numbers.

    Markets that differ only in them, such as the draws from a fit, then share a compilation.
    """
    numbers = dict(form.decay_parameters)
    if form.decay not in (decay.power, decay.exponential) or _has_whole_power(form):
        numbers = {}
    if form.quality_exponent != 1:
        numbers["quality_exponent"] = form.quality_exponent
    kept = tuple(pair for pair in form.decay_parameters if pair[0] not in numbers)
    return form._replace(decay_parameters=kept, quality_exponent=1.0), numbers


def with_numbers(form: Form, numbers: Mapping[str, Any]) -> Form:
    """The reverse of `loosened`."""
    more = {name: value for name, value in numbers.items() if name != "quality_exponent"}
    return form._replace(
        decay_parameters=(*form.decay_parameters, *more.items()),
        quality_exponent=numbers.get("quality_exponent", 1.0),
    )


def _has_whole_power(form: Form) -> bool:
    exponent = dict(form.decay_parameters).get("exponent")
    return form.decay is decay.power and isinstance(exponent, float) and exponent.is_integer()


def is_rational(form: Form) -> bool:
    """Whether the term is a ratio of small polynomials in d², which a `Quotient` can stand for."""
    square = _has_whole_power(form) and form.decay_parameters == (("exponent", 2.0),)
    return (
        square
        and form.expenditure is expenditure.fixed
        and form.location_cost in (None, square_crowding_cost)
    )


@jax.custom_jvp
def _ratio(numerator: Array, denominator: Array) -> Array:
    """Division whose derivative never squares the denominator, which could overflow."""
    return numerator / denominator


@_ratio.defjvp
def _ratio_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
    inverse = ratio(jnp.ones_like(primals[1]), primals[1])
    quotient = primals[0] * inverse
    return quotient, (tangents[0] - quotient * tangents[1]) * inverse


def crowding_cost(powered: Array, *, weight: Array, phi1: Array) -> Array:
    """ŵ / (d^φ0 + φ1), given d^φ0."""
    return ratio(weight, powered + phi1)


def square_crowding_cost(squared: Array, *, weight: Array, phi1: Array) -> Array:
    """The usual case φ0 = 2, which needs no power."""
    return crowding_cost(squared, weight=weight, phi1=phi1)


def discounted(form: Form, quality: Any, squared: Any) -> Any:
    """quality / g(d), given d². The built-in decays take the quickest way there."""
    parameters = dict(form.decay_parameters)
    if _has_whole_power(form):
        half, odd = divmod(int(parameters["exponent"]), 2)
        return ratio(quality, squared**half * jnp.sqrt(squared) if odd else squared**half)
    if form.decay is decay.power:
        return quality * _power(form, squared, -parameters["exponent"] / 2)
    if form.decay is decay.exponential:
        loss = jnp.minimum(parameters["rate"] * jnp.sqrt(squared), decay.LARGEST_EXPONENT)
        return quality * (jnp.exp(-loss) if form.symbolic else powers.exp2(-loss / math.log(2)))
    return ratio(quality, _apply(form.decay, jnp.sqrt(squared), parameters))


def strength(form: Form, quality: Any) -> Any:
    """quality^η. Customers see a quality only through this, and costs only as itself."""
    return raised(quality, form.quality_exponent)


def raised(quality: Any, exponent: Any) -> Any:
    if isinstance(exponent, float) and exponent == 1:
        return quality
    return quality**exponent * (quality > 0)  # zero stands for no store, at every exponent


def attraction(form: Form, point: Mapping[str, Any], squared: Any, quality: Any) -> Any:
    """u of a new facility, given its `strength`. The column gamma includes its appeal."""
    return discounted(form, point["gamma"] * quality, squared)


def demand(form: Form, point: Mapping[str, Any], utility: Any) -> Array:
    """w(U)."""
    if form.expenditure is expenditure.fixed:
        return point["floor"]
    return point["floor"] + point["increase"] * _apply(form.expenditure, utility, point, CURVE)


def term(
    form: Form, point: Mapping[str, Any], squared: Any, quality: Array, contest: Any = None
) -> Term:
    """What a new facility of this strength, at this squared distance, means at one demand point.

    `contest` is the attraction of another chain's new facility, if there is one.
    """
    won = shares(form, point, attraction(form, point, squared, quality), contest)
    return Term(*won, location_cost(form, point, squared))


def shares(form: Form, point: Mapping[str, Any], new: Any, contest: Any) -> tuple[Array, Array]:
    """The demand of the chain, and of its new facility alone, whose attraction is `new`."""
    others, rivals = point["own"] + point["rival"], point["rival"]
    if contest is not None:
        others, rivals = others + contest, rivals + contest
    utility = others + new
    spending = demand(form, point, utility)
    # The new facility appears once in each share, which makes its range over a box exact.
    return spending * (1 - ratio(rivals, utility)), spending * (1 - ratio(others, utility))


def location_cost(form: Form, point: Mapping[str, Any], squared: Array) -> Array:
    if form.location_cost is None:
        return jnp.zeros(())
    argument = squared if form.location_cost is square_crowding_cost else jnp.sqrt(squared)
    if form.location_cost is crowding_cost:
        argument = _power(form, argument, point[LOCATION + "phi0"])
    return _apply(form.location_cost, argument, point, LOCATION)


def gain(goal: str, parts: Term, income: Any) -> Array:
    """A point's share of a goal to maximise, before the cost of quality."""
    if goal == "captured":
        return parts.captured
    if goal == "captured_new":
        return parts.captured_new
    return income * {"profit": parts.captured, "franchisee": parts.captured_new}[goal] - parts.cost


def outlay(form: Form, goal: str, quality: Array, parameters: Mapping[str, Any]) -> Array:
    """The cost of quality, as far as the goal bears it."""
    if form.quality_cost is None or goal in ("captured", "captured_new"):
        return jnp.zeros_like(quality)
    return _apply(form.quality_cost, quality, parameters) + jnp.zeros_like(quality)


@partial(jax.jit, static_argnums=0)
def applied(part: Part, argument: Any, parameters: Mapping[str, Any]) -> Array:
    """A part on its own, compiled."""
    return _apply(part, argument, parameters)


def _power(form: Form, base: Array, exponent: Any) -> Array:
    return base**exponent if form.symbolic else powers.power(base, exponent)


def _apply(part: Part, argument: Any, values: Mapping[str, Any], prefix: str = "") -> Array:
    return part(argument, **{name: values[prefix + name] for name in parameters_of(part)})
