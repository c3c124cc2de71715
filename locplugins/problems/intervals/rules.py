"""For each JAX operation, the enclosure of its value and of its slopes.

The slopes come from rules of our own, not from JAX. A kink or a jump inside a box must widen them,
and a user's `custom_jvp` or `stop_gradient` must not narrow them.

Rounding takes an interval that begins at the edge of a root's domain slightly beyond it. So roots,
powers and logarithms are continued outside their domains: a bound on the continued function holds
wherever the function itself has a value.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from locplugins.core.errors import InputError
from locplugins.problems.intervals.arithmetic import ONE, UNKNOWN, ZERO, Interval, exactly
from locplugins.problems.intervals.library import xp

Slopes = dict[str, Interval]  # by variable; a missing one is zero
VARIABLES = ("squared", "quality")
LARGEST_WHOLE_POWER = 64  # that is taken by multiplying


class Enclosed(NamedTuple):
    value: Interval
    slopes: Slopes
    continued: Any = None  # where the box may leave the domain, and the true value be NaN


class Truth(NamedTuple):
    """A comparison over a box. If neither holds throughout, the box contains both cases."""

    always: Any
    never: Any


def constant(value: Any, sign: int = 0) -> Enclosed:
    return Enclosed(exactly(value, sign), {})


def signs_of(data: Mapping[str, Any]) -> tuple[int, ...]:
    """For each number or column: 1 if it is nowhere negative, which shortens its products."""
    return tuple(int(np.min(values) >= 0) for values in data.values())


def constants(parameters: Mapping[str, float]) -> list[Enclosed]:
    return list(map(constant, map(np.float64, parameters.values()), signs_of(parameters)))


def refusal(what: str) -> InputError:
    return InputError(
        f"This model cannot be certified: one of its functions uses {what}, which has no interval "
        f"rule. Write it with + - * / **, exp, log, sqrt, tanh, sigmoid, abs, minimum, maximum and "
        f"where, or solve without a certificate."
    )


def also_continued(x: Enclosed, where: Any) -> Enclosed:
    if where is None:
        return x
    return x._replace(continued=where if x.continued is None else where | x.continued)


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
        x.value.power(y), (x, exactly(np.float64(y), 1 if y >= 0 else -1) * x.value.power(y - 1))
    )


def _exp(x: Enclosed, **_: Any) -> Enclosed:
    value = x.value.rising(xp.exp, 1)
    return _chain(value, (x, value))


def _expm1(x: Enclosed, **_: Any) -> Enclosed:
    value = x.value.rising(xp.expm1, x.value.sign)
    return _chain(value, (x, x.value.rising(xp.exp, 1)))


def _from(edge: float, x: Enclosed) -> tuple[Enclosed, Any]:
    """x, raised to the edge of a domain, and where that may have changed it."""
    if x.value.sign > 0:
        return x, None
    return _maximum(x, constant(np.float64(edge), 1 if edge >= 0 else -1)), ~(x.value.low >= edge)


def _bare_log(x: Enclosed) -> Enclosed:
    return _chain(x.value.rising(xp.log), (x, x.value.reciprocal()))


def _log(x: Enclosed, **_: Any) -> Enclosed:
    x, outside = _from(0.0, x)
    return also_continued(_bare_log(x), outside)


def _log1p(x: Enclosed, **_: Any) -> Enclosed:
    x, outside = _from(-1.0, x)
    value = x.value.rising(xp.log1p, x.value.sign)
    return also_continued(_chain(value, (x, (ONE + x.value).reciprocal())), outside)


def _sqrt(x: Enclosed, **_: Any) -> Enclosed:
    x, outside = _from(0.0, x)
    value = x.value.rising(xp.sqrt, 1)
    return also_continued(_chain(value, (x, (value + value).reciprocal())), outside)


def _tanh(x: Enclosed, **_: Any) -> Enclosed:
    value = x.value.rising(xp.tanh, x.value.sign)
    return _chain(value, (x, ONE - value.power(2)))


def _logistic(x: Enclosed, **_: Any) -> Enclosed:
    value, rest = ((ONE + z.rising(xp.exp, 1)).reciprocal() for z in (-x.value, x.value))
    return _chain(value, (x, value * rest))


def _general_power(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    if y.slopes:
        # A negative base has a value at whole exponents, so this one is not continued.
        return _exp(_multiply(y, _bare_log(x)))
    exponent = y.value.low
    written_out = isinstance(exponent, np.floating) and exponent is y.value.high
    if written_out and exponent.is_integer() and abs(exponent) <= LARGEST_WHOLE_POWER:
        return _power(x, y=int(exponent))
    if x.value.sign > 0:
        return _positive_power(x, y.value)
    # Below zero only a whole exponent gives a value, and its parity gives the sign.
    plain = _positive_power(_absolute(x), y.value)
    odd = xp.round(exponent) % 2 == 1
    flips = _less(x, Enclosed(ZERO, {}))
    flips = Truth(flips.always & odd, flips.never | ~odd)
    turned = _negated(plain)
    value = _either(flips, turned.value, plain.value)
    one_parity = (y.value.high - exponent < 0.5) | (x.value.low >= 0)
    signed = _switch(flips, turned, plain, value.where(one_parity, UNKNOWN), continuous=True)
    whole = (exponent == y.value.high) & (exponent == xp.round(exponent))
    return also_continued(signed, ~(x.value.low >= 0) & ~whole)


def _positive_power(x: Enclosed, exponent: Interval) -> Enclosed:
    value = x.value.raised(exponent)
    if not x.slopes:
        return Enclosed(value, {})
    # Both factors of a negative power's slope fall together, so their product is as tight.
    lowered = value * x.value.reciprocal() if exponent.sign < 0 else x.value.raised(exponent - ONE)
    return _chain(value, (x, exponent * lowered))


def _absolute(x: Enclosed, **_: Any) -> Enclosed:
    return _maximum(x, _negated(x))._replace(value=x.value.magnitude())


def _less(x: Enclosed, y: Enclosed, **_: Any) -> Truth:
    """Stands for ≤ as well: equal ends count as undecided. Nothing is less or more than NaN."""
    always = x.value.high < y.value.low
    for side in (x, y):
        always = always if side.continued is None else always & ~side.continued
    return Truth(always, x.value.low > y.value.high)


def _logic(rule: Callable[..., Truth]) -> Callable[..., Truth]:
    def checked(*tests: Any, **_: Any) -> Truth:
        if not all(isinstance(test, Truth) for test in tests):
            raise refusal("the bits of a number")
        return rule(*tests)

    return checked


def _either(test: Truth, yes: Interval, no: Interval) -> Interval:
    return yes.where(test.always, no.where(test.never, yes.hull(no)))


def _switch(
    test: Truth, yes: Enclosed, no: Enclosed, value: Interval, continuous: bool
) -> Enclosed:
    slopes = {}
    for name in {**yes.slopes, **no.slopes}:
        first, second = yes.slopes.get(name), no.slopes.get(name)
        zero = Interval(ZERO.low, ZERO.high, (first or second or ZERO).sign)
        first, second = first or zero, second or zero
        slopes[name] = first.where(
            test.always, second.where(test.never, first.hull(second) if continuous else UNKNOWN)
        )
    return Enclosed(value, slopes)


def _minimum(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    sign = -1 if -1 in (x.value.sign, y.value.sign) else min(x.value.sign, y.value.sign)
    value = Interval(
        xp.minimum(x.value.low, y.value.low), xp.minimum(x.value.high, y.value.high), sign
    )
    return _switch(_less(x, y), x, y, value, continuous=True)


def _maximum(x: Enclosed, y: Enclosed, **_: Any) -> Enclosed:
    return _negated(_minimum(_negated(x), _negated(y)))


def _select(test: Any, *cases: Any, **_: Any) -> Enclosed:
    if not isinstance(test, Truth) or not all(isinstance(case, Enclosed) for case in cases):
        raise refusal("a selection by number")
    no, yes = cases
    value = _either(test, yes.value, no.value)
    # A jump has no slope by any variable, even between two constants.
    every = [
        Enclosed(case.value, dict.fromkeys(VARIABLES, ZERO) | case.slopes) for case in (yes, no)
    ]
    chosen = _switch(test, every[0], every[1], value, continuous=False)
    for case, unused in ((yes, test.never), (no, test.always)):
        if case.continued is not None:
            chosen = also_continued(chosen, case.continued & xp.logical_not(unused))
    return chosen


def _convert(x: Any, *, new_dtype: Any, **_: Any) -> Any:
    if isinstance(x, Truth) and new_dtype != np.dtype(bool):
        return _select(x, Enclosed(ZERO, {}), Enclosed(ONE, {}))
    if isinstance(x, Enclosed) and new_dtype != np.dtype(np.float64):
        raise refusal(f"a conversion to {new_dtype}")
    return x


RULES: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["copy", "reshape", "stop_gradient", "broadcast_in_dim"], lambda x, **_: x),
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
    "abs": _absolute,
    "and": _logic(lambda a, b: Truth(a.always & b.always, a.never | b.never)),
    "or": _logic(lambda a, b: Truth(a.always | b.always, a.never & b.never)),
    "not": _logic(lambda a: Truth(a.never, a.always)),
    "select_n": _select,
    "convert_element_type": _convert,
}
