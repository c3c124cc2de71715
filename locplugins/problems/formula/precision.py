"""The JAX settings under which the model runs, whatever the user's own are."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import jax

_SETTINGS: list[tuple[Any, Any]] = [
    (jax.enable_x64, True),
    (jax.numpy_rank_promotion, "allow"),
    (jax.numpy_dtype_promotion, "standard"),
    (jax.debug_nans, False),
    (jax.debug_infs, False),
]
_GUARDS = ("jax_transfer_guard_host_to_device", "jax_transfer_guard_device_to_host")


@contextmanager
def own_settings() -> Iterator[None]:
    """float64, NumPy's broadcasting, and compilation. They hold in this thread and block alone.

    Infinities and NaN are ordinary values here: they stand for "no bound" and "no step".
    """
    with ExitStack() as stack:
        # Entering all of them would take longer than a small kernel does.
        for setting, value in _SETTINGS:
            if setting.value != value:
                stack.enter_context(setting(value))
        if any(getattr(jax.config, name) for name in _GUARDS):
            stack.enter_context(jax.transfer_guard("allow"))
        if getattr(jax.config, "jax_disable_jit", True):
            stack.enter_context(jax.disable_jit(False))
        yield
