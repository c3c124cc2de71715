"""The demand that the chain captures, given its attraction at each demand point."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from locplugins.core.arrays import Array
from locplugins.problems.formula import term
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.kernel.compiling import compiled
from locplugins.problems.kernel.sums import Kernel

POINTS, QUALITIES = 128, 256  # arrays are padded to multiples of these, to share compilations


@dataclass(frozen=True, eq=False)
class Takings:
    """`kept` is the attraction that the chain has in every plan. Methods take what is `added`."""

    kernel: Kernel
    kept: Array

    def __getstate__(self) -> dict[str, Any]:
        # An unpickled JAX array would fall back to float32.
        return {"kernel": self.kernel, "kept": self.kept}

    @cached_property
    def form(self) -> term.Form:
        """Only what the split of demand depends on."""
        return term.Form(None, (), self.kernel.form.expenditure, None, None)  # type: ignore[arg-type]

    @cached_property
    def columns(self) -> dict[str, Array]:
        wanted = ("rival", "floor", "increase", term.CURVE)
        found = {name: c for name, c in self.kernel.columns.items() if name.startswith(wanted)}
        return found | {"own": self.kept}

    def captured(self, added: Array) -> float:
        return float(self.by_point(added)[0].sum())

    def by_point(self, added: Array) -> Array:
        """The captured demand at each point (first row), and its slope by the attraction."""
        with own_settings():
            found = _with_slope(self.form, self._on_device, padded(added, POINTS))
            return np.asarray(found)[:, : len(added)]

    def spending_rate(self, added: Array) -> Array:
        """w(U)/U at each point."""
        columns = self.kernel.columns | {"own": self.kept + added}
        return replace(self.kernel, columns=columns).spending_rate(np.empty((0, 3)))

    def outlays(self, qualities: Array) -> Array:
        """What these qualities cost (first row), and its slope."""
        if self.kernel.form.quality_cost is None or not qualities.size:
            return np.zeros((2, *qualities.shape))
        form = self.form._replace(expenditure=None, quality_cost=self.kernel.form.quality_cost)  # type: ignore[arg-type]
        length = max(QUALITIES, 1 << (qualities.size - 1).bit_length())
        with own_settings():
            found = _outlays(form, padded(qualities.ravel(), length), self.kernel.cost_parameters)
            return np.asarray(found)[:, : qualities.size].reshape(2, *qualities.shape)

    @cached_property
    def _on_device(self) -> dict[str, jax.Array]:
        return jax.device_put({name: padded(c, POINTS) for name, c in self.columns.items()})


def padded(values: NDArray[Any], multiple: int, axis: int = -1) -> NDArray[Any]:
    """With the last entry along the axis repeated, up to a multiple."""
    if not (missing := -values.shape[axis] % multiple):
        return values
    return np.concatenate([values, values.take([-1] * missing, axis)], axis)


def captured(form: term.Form, point: dict[str, jax.Array], added: jax.Array) -> jax.Array:
    """The term's demand for the chain: exactly none where it has no store in reach."""
    reaches = point["own"] + added > 0
    demand = term.shares(form, point, jnp.where(reaches, added, 1), None)[0]
    # A tiny share may be rounded below zero, and still has its slope.
    return jnp.where(reaches, demand - jax.lax.stop_gradient(jnp.minimum(demand, 0)), 0)


@partial(compiled, static=1)
def _with_slope(form: term.Form, point: dict[str, jax.Array], added: jax.Array) -> jax.Array:
    return jnp.stack(jax.jvp(partial(captured, form, point), (added,), (jnp.ones_like(added),)))


@partial(compiled, static=1)
def _outlays(form: term.Form, qualities: jax.Array, parameters: dict[str, float]) -> jax.Array:
    cost = partial(term.outlay, form, "profit", parameters=parameters)
    return jnp.stack(jax.jvp(cost, (qualities,), (jnp.ones_like(qualities),)))
