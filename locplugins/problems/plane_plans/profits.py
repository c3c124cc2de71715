"""The profit of plans in the plane, and its gradient by their sites."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.problems.formula import term
from locplugins.problems.formula.powers import at_least
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.kernel.compiling import compiled
from locplugins.problems.kernel.summands import CORE
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.plans.layout import Closable
from locplugins.problems.plans.takings import POINTS, captured, padded

CALL_TERMS = 1 << 15  # pairs of a store and a demand point, in a call for many plans


class Profits:
    """A plan has a site (x, y, quality) in each of its slots, says which slots are `opened`, and
    which of the stores that may close are `kept`.
    """

    def __init__(self, kernel: Kernel, closable: Closable, opening_cost: float) -> None:
        self.kernel, self.closable, self.opening_cost = kernel, closable, opening_cost

    def __getstate__(self) -> dict[str, Any]:
        # An unpickled JAX array would fall back to float32.
        return {name: value for name, value in vars(self).items() if name != "_on_device"}

    def evaluate(self, sites: Array, opened: Mask, kept: Mask, order: int) -> tuple[Array, ...]:
        """The profits and, for order 1, gradients in the shape of `sites`: (plans, slots, 3)."""
        count, slots = opened.shape
        height = 1 if count == 1 else max(CALL_TERMS // (len(self.kernel) * max(slots, 1)), 1)
        found = [np.empty(count), np.empty(sites.shape)][: order + 1]
        form = term.loosened(self.kernel.form)[0]
        with own_settings():
            for first in range(0, count, height):
                rows = np.minimum(np.arange(first, first + height), count - 1)
                plans = sites[rows], opened[rows], kept[rows].astype(float)
                for whole, part in zip(
                    found, _profits(form, order, self._on_device, *plans), strict=True
                ):
                    whole[rows] = np.asarray(part)
        found[0] -= self._fixed_costs(opened, kept)
        return tuple(found)

    def standing(self, sites: Array, opened: Mask, kept: Mask) -> tuple[Array, float]:
        """For one plan: the chain's attraction at each demand point, and its costs less savings."""
        form = term.loosened(self.kernel.form)[0]
        with own_settings():
            found = np.asarray(
                _compiled_standing(form, self._on_device, sites, opened, kept.astype(float))
            )
        own = self.closable.kept + found[: len(self.kernel)]
        return own, float(found[-1] + self._fixed_costs(opened, kept))

    def _fixed_costs(self, opened: Mask, kept: Mask) -> Array:
        return self.opening_cost * opened.sum(axis=-1) - ~kept @ self.closable.saving

    @cached_property
    def _on_device(self) -> dict[str, Any]:
        kernel, closable = self.kernel, self.closable
        columns = {
            name: padded(c, POINTS) for name, c in (kernel.columns | {"own": closable.kept}).items()
        }
        data = {
            "point": columns,
            "counted": np.arange(len(columns["x"])) < len(kernel),
            "closable": padded(closable.attraction, POINTS),
            "weights": np.array(kernel.weights),
            "income": np.float64(kernel.income),
            "costs": jax.tree.map(np.float64, kernel.cost_parameters),
            "numbers": jax.tree.map(np.float64, term.loosened(kernel.form)[1]),
        }
        return dict(jax.device_put(data))


@partial(compiled, static=2)
def _profits(form: term.Form, order: int, data: Any, *plans: jax.Array) -> tuple[jax.Array, ...]:
    profit = partial(_profit, term.with_numbers(form, data["numbers"]), data)
    return jax.vmap(jax.value_and_grad(profit))(*plans) if order else (jax.vmap(profit)(*plans),)


def _profit(form: term.Form, data: Any, *plan: jax.Array) -> jax.Array:
    added, costs = _standing(form, data, *plan)
    won = jnp.where(data["counted"], captured(form, data["point"], added), 0).sum()
    return term.gain("profit", term.Term(won, None, costs), data["income"])


@partial(compiled, static=1)
def _compiled_standing(form: term.Form, data: Any, *plan: jax.Array) -> jax.Array:
    return jnp.append(*_standing(term.with_numbers(form, data["numbers"]), data, *plan))


def _standing(
    form: term.Form, data: Any, sites: jax.Array, opened: jax.Array, kept: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """What a plan adds to the chain's attraction, and its costs of location and of quality."""
    point, weights, (x, y, quality) = data["point"], data["weights"], sites.T[..., None]
    squared = weights[0] * (x - point["x"]) ** 2 + weights[1] * (y - point["y"]) ** 2
    # An empty slot stands well away from the singular points, so that its zeros stay zeros.
    squared = jnp.where(opened[:, None], at_least(squared, CORE * point["radius"] ** 2), 1.0)
    pulls = opened[:, None] * term.attraction(form, point, squared, term.strength(form, quality))
    nearness = jnp.where(
        opened[:, None] & data["counted"], term.location_cost(form, point, squared), 0
    )
    outlays = opened * term.outlay(form, "profit", quality[:, 0], data["costs"])
    return kept @ data["closable"] + pulls.sum(axis=0), nearness.sum() + outlays.sum()
