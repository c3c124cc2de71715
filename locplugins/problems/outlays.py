"""What it costs to build a store: its quality, and its opening."""

import inspect
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from locplugins.core.arrays import Array
from locplugins.problems.formula.parts import Part, parameters_of
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.formula.term import applied
from locplugins.problems.kernel.sums import Kernel
from locplugins.problems.kernel.tree import in_cells

QUALITIES = 512  # in a call, so that one compilation serves all
OPENING = "the_opening_cost"  # a name that no user's parameter is likely to have


def quality_costs(kernel: Kernel, qualities: Array) -> Array:
    part, flat = kernel.form.quality_cost, np.ravel(qualities).astype(float)
    if part is None or not flat.size:
        return np.zeros(np.shape(qualities))
    with own_settings():
        found = [applied(part, run, kernel.cost_parameters) for run in in_cells(flat, QUALITIES)]
    costs = np.concatenate([np.broadcast_to(run, QUALITIES) for run in found])
    return costs[: flat.size].reshape(np.shape(qualities))


def with_opening_cost(kernel: Kernel, cost: float) -> Kernel:
    """A kernel whose cost of quality includes this, so that its values and bounds all do."""
    form = kernel.form._replace(quality_cost=_WithOpening(kernel.form.quality_cost))
    return replace(kernel, form=form, cost_parameters=kernel.cost_parameters | {OPENING: cost})


@dataclass(frozen=True)
class _WithOpening:
    part: Part | None

    @property
    def __signature__(self) -> inspect.Signature:
        names = [OPENING, *([] if self.part is None else parameters_of(self.part))]
        return inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        )

    def __call__(self, quality: Any, **parameters: Any) -> Any:
        opening = parameters.pop(OPENING)
        return opening if self.part is None else opening + self.part(quality, **parameters)
