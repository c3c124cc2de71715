"""How every kernel is compiled."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax

OPTIONS: dict[str, Any] = {
    # The proofs count on IEEE arithmetic, whatever the user's XLA_FLAGS say.
    "xla_cpu_enable_fast_math": False,
    "xla_cpu_enable_fast_min_max": False,
    "xla_cpu_prefer_vector_width": 512,  # where the processor has it; the default is 256
}


def compiled(function: Callable[..., Any], static: int) -> Callable[..., Any]:
    """The function, compiled once for each value of its first `static` arguments."""
    return jax.jit(function, static_argnums=tuple(range(static)), compiler_options=OPTIONS)


def halved(parts: Sequence[jax.Array], axis: int) -> jax.Array:
    """The parts, stacked, each with the two halves of this axis added up.

    XLA gives every result a loop of its own, and repeats in each what the parts have in common.
    Only a reduction may have several results, so each part is first added to zero by one.
    """
    is_first = lax.broadcasted_iota(jnp.int32, (2, *parts[0].shape), 0) == 0
    pairs = [jnp.where(is_first, 0.0, part) for part in parts]
    whole = lax.reduce(pairs, [0.0] * len(pairs), lambda a, b: list(map(lax.add, a, b)), (0,))
    return jnp.stack([lax.add(*jnp.split(part, 2, axis)) for part in whole])
