"""Lets one interval code run in NumPy, which starts at once, and in JAX, which runs faster."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from locplugins.problems.formula import powers


class _Library:
    """`xp.name` is JAX's function if any argument is JAX's, and otherwise NumPy's."""

    def __getattr__(self, name: str) -> Callable[..., Any]:
        plain = getattr(np, name)
        traced = powers.power if name == "power" else getattr(jnp, name)

        def either(*arguments: Any) -> Any:
            is_traced = any(isinstance(argument, jax.Array) for argument in arguments)
            return (traced if is_traced else plain)(*arguments)

        setattr(self, name, either)
        return either


xp = _Library()


def at_least(value: Any, floor: Any) -> Any:
    """It passes on a NaN from `value` alone, and is quicker than XLA's maximum for that."""
    if isinstance(value, jax.Array):
        return powers.at_least(value, floor)
    return xp.maximum(value, floor)
