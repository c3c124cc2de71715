"""Evaluates a JAX function's trace over intervals, with enclosures of its slopes.

The slopes come from rules of our own, not from JAX. A kink or a jump inside a box must widen them,
and a user's `custom_jvp` or `stop_gradient` must not narrow them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from locplugins.core.errors import InputError
from locplugins.problems.intervals.arithmetic import (
    LIBRARY,
    ONE,
    UNKNOWN,
    ZERO,
    Interval,
    exactly,
    widened,
)

Slopes = dict[str, Interval]  # by variable; a missing one is zero


class Enclosed(NamedTuple):
    value: Interval
    slopes: Slopes


class Truth(NamedTuple):
    """A comparison over a box. If neither holds throughout, the box contains both cases."""

    always: Any
    never: Any


def constant(value: Any, sign: int = 0) -> Enclosed:
    return Enclosed(exactly(value, sign), {})


def enclose(function: Callable[..., Any], arguments: Sequence[Enclosed]) -> list[Enclosed]:
    """The outputs of a function of scalars, over all the values that the arguments enclose."""
    traced = jax.make_jaxpr(function)(*[np.float64(1)] * len(arguments))
    return _evaluate(traced.jaxpr, traced.consts, arguments)


def _evaluate(jaxpr: Any, consts: Sequence[Any], arguments: Sequence[Any]) -> list[Any]:
    known = dict(zip(jaxpr.invars, arguments, strict=True))
    known |= {
        variable: _literal(value) for variable, value in zip(jaxpr.constvars, consts, strict=True)
    }

    def read(variable: Any) -> Any:
        return _literal(variable.val) if isinstance(variable, Literal) else known[variable]

    for equation in jaxpr.eqns:
        name, inputs = equation.primitive.name, [read(variable) for variable in equation.invars]
        inner = equation.params.get("call_jaxpr", equation.params.get("jaxpr"))
        if name in _CALLS and inner is not None:
            outputs = _evaluate(
                getattr(inner, "jaxpr", inner), getattr(inner, "consts", ()), inputs
            )
        elif name in _RULES and all(variable.aval.shape == () for variable in equation.outvars):
            outputs = [_RULES[name](*inputs, **equation.params)]
        else:
            raise _refusal(f"the operation {name!r}")
        known.update(zip(equation.outvars, outputs, strict=True))
    return [read(variable) for variable in jaxpr.outvars]


def _refusal(what: str) -> InputError:
    return InputError(
        f"This model cannot be certified: one of its functions uses {what}, which has no interval "
        f"rule. Write it with + - * / **, exp, log, sqrt, tanh, sigmoid, abs, minimum, maximum and "
        f"where, or solve without a certificate."
    )


def _literal(value: Any) -> Any:
    if isinstance(value, jax.core.Tracer) or np.ndim(value):
        raise _refusal("an array of its own")
    if np.asarray(value).dtype == bool:
        return Truth(np.asarray(value), ~np.asarray(value))
    return constant(np.float64(value), 1 if value >= 0 else -1)


def _chain(value: Interval, *paths: tuple[Enclosed, Interval]) -> Enclosed:
    """The chain rule: each path is an input and the partial derivative by it."""
    slopes: Slopes = {}
    for source, partial in paths:
        for name, slope in source.slopes.items():
            slopes[name] = slopes[name] + partial * slope if name in slopes else partial * slope
    return Enclosed(value, slopes)


def _negated(x: Enclosed, **_: Any) -> Enclosed:
    return Enclosed(-x.value, {name: -slope for name, slope in x.slopes.items()})


def _add(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    return _chain(x.value + y.value, (x, ONE), (y, ONE))


def _multiply(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    return _power(x, y=2) if x is y else _chain(x.value * y.value, (x, y.value), (y, x.value))


def _divide(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    inverse = y.value.reciprocal()
    quotient = x.value * inverse
    # Dividing the slope first keeps the products within range.
    relative = _chain(ONE, (y, inverse))
    return _chain(quotient, (x, inverse), (relative, -quotient))


def _power(x: Enclosed, *, y: int) -> Enclosed:
    if y == 1:
        return x
    return _chain(
        x.value.power(y), (x, exactly(float(y), 1 if y >= 0 else -1) * x.value.power(y - 1))
    )


def _exp(x: Enclosed, **_: Any) -> Enclosed:
    value = x.value.rising(jnp.exp, 1)
    return _chain(value, (x, value))


def _expm1(x: Enclosed, **_: Any) -> Enclosed:
    value = x.value.rising(jnp.expm1, x.value.sign)
    return _chain(value, (x, x.value.rising(jnp.exp, 1)))


def _log(x: Enclosed, **_: Any) -> Enclosed:
    return _chain(x.value.rising(jnp.log), (x, x.value.reciprocal()))


def _log1p(x: Enclosed, **_: Any) -> Enclosed:
    return _chain(x.value.rising(jnp.log1p, x.value.sign), (x, (ONE + x.value).reciprocal()))


def _sqrt(x: Enclosed, **_: Any) -> Enclosed:
    value = x.value.rising(jnp.sqrt, 1)
    return _chain(value, (x, (value + value).reciprocal()))


def _tanh(x: Enclosed, **_: Any) -> Enclosed:
    value = x.value.rising(jnp.tanh, x.value.sign)
    return _chain(value, (x, ONE - value.power(2)))


def _logistic(x: Enclosed, **_: Any) -> Enclosed:
    value, rest = ((ONE + z.rising(jnp.exp, 1)).reciprocal() for z in (-x.value, x.value))
    return _chain(value, (x, value * rest))


def _general_power(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    if y.slopes or y.value.low is not y.value.high:
        return _exp(_multiply(y, _log(x)))
    ends = [
        jnp.where(x.value.low >= 0, end**y.value.low, jnp.nan)
        for end in (x.value.low, x.value.high)
    ]
    value = widened(jnp.minimum(*ends), jnp.maximum(*ends), 1, LIBRARY)
    return _chain(value, (x, y.value * value * x.value.reciprocal()))


def _less(x: Enclosed, y: Enclosed, **_: Any) -> Truth:
    """Stands for ≤ as well: equal ends count as undecided."""
    return Truth(x.value.high < y.value.low, x.value.low > y.value.high)


def _switch(
    test: Truth, yes: Enclosed, no: Enclosed, value: Interval, continuous: bool
) -> Enclosed:
    slopes = {}
    for name in {**yes.slopes, **no.slopes}:
        first, second = yes.slopes.get(name), no.slopes.get(name)
        zero = Interval(0.0, 0.0, (first or second or ZERO).sign)
        first, second = first or zero, second or zero
        slopes[name] = first.where(
            test.always, second.where(test.never, first.hull(second) if continuous else UNKNOWN)
        )
    return Enclosed(value, slopes)


def _minimum(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    sign = -1 if -1 in (x.value.sign, y.value.sign) else min(x.value.sign, y.value.sign)
    value = Interval(
        jnp.minimum(x.value.low, y.value.low), jnp.minimum(x.value.high, y.value.high), sign
    )
    return _switch(_less(x, y), x, y, value, continuous=True)


def _maximum(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    return _negated(_minimum(_negated(x), _negated(y)))


def _select(test: Any, *cases: Any, **_: Any) -> Enclosed:
    if not isinstance(test, Truth) or not all(isinstance(case, Enclosed) for case in cases):
        raise _refusal("a selection by number")
    no, yes = cases
    value = yes.value.where(test.always, no.value.where(test.never, yes.value.hull(no.value)))
    # A jump has no slope by any variable, even between two constants.
    every = [
        Enclosed(case.value, dict.fromkeys(VARIABLES, ZERO) | case.slopes) for case in (yes, no)
    ]
    return _switch(test, every[0], every[1], value, continuous=False)


def _convert(x: Any, *, new_dtype: Any, **_: Any) -> Any:
    if isinstance(x, Truth) and new_dtype != np.dtype(bool):
        return _select(x, constant(0.0, 1), constant(1.0, 1))
    if isinstance(x, Enclosed) and new_dtype != np.dtype(np.float64):
        raise _refusal(f"a conversion to {new_dtype}")
    return x


VARIABLES = ("squared", "quality")
_CALLS = ("jit", "pjit", "closed_call", "custom_jvp_call", "custom_vjp_call", "checkpoint")
_RULES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["copy", "copy_p", "stop_gradient", "broadcast_in_dim"], lambda x, **_: x),
    **dict.fromkeys(["lt", "le"], _less),
    **dict.fromkeys(["gt", "ge"], lambda x, y, **_: _less(y, x)),
    "add": _add,
    "sub": lambda x, y, **_: _add(x, _negated(y)),
    "neg": _negated,
    "mul": _multiply,
    "div": _divide,
    "integer_pow": _power,
    "square": lambda x, **_: _power(x, y=2),
    "pow": _general_power,
    "exp": _exp,
    "expm1": _expm1,
    "log": _log,
    "log1p": _log1p,
    "sqrt": _sqrt,
    "tanh": _tanh,
    "logistic": _logistic,
    "min": _minimum,
    "max": _maximum,
    "abs": lambda x, **_: _maximum(x, _negated(x))._replace(value=x.value.magnitude()),
    "select_n": _select,
    "convert_element_type": _convert,
}
