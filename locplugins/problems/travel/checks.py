"""Whether a market's other settings go with a matrix or with roads."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.errors import InputError
from locplugins.core.text import figure
from locplugins.problems.formula import decay as decays
from locplugins.problems.formula.parts import Part, name_of
from locplugins.problems.formula.precision import own_settings
from locplugins.problems.places import Places
from locplugins.problems.tables.origin import Origin

STEEPEST_LOSS = 20  # rate times the usual trip, which leaves 2e-9 of the attraction


def check_one_way_to_travel(matrix: Any, roads: Any, speeds: Any, weights: Any) -> None:
    if matrix is not None and roads is not None:
        raise InputError("Give either matrix or roads, not both.")
    if speeds is not None and roads is None:
        raise InputError("speeds are those on roads, and no roads are given.")
    if not isinstance(speeds, Mapping | None):
        raise InputError(f"speeds must look like {{ residential = 25 }}, in km/h, not {speeds!r}.")
    if weights != (1, 1) and (matrix is not None or roads is not None):
        raise InputError("The distance weights stretch straight lines, and not a matrix or roads.")


def takes_zero(decay: Part, parameters: Mapping[str, float]) -> bool:
    """Whether g(0) is positive and finite."""
    if decay in (decays.power, decays.exponential):
        return decay is decays.exponential
    with own_settings():
        return bool(0 < decay(jnp.zeros(1), **parameters).sum() < np.inf)


def zero_distance(
    decay: Part, matrix: Origin, distances: Array, places: Places, points: Places
) -> InputError:
    place, point = divmod(int(distances.argmin()), len(points))
    return InputError(
        f"In {matrix.source}, the distance from {points.called(point)} to {places.called(place)} "
        f"is 0, where the {name_of(decay)} decay has no value. Set min_distance, under [demand], "
        "to the least distance that should count, in the matrix's unit."
    )


def rate_notes(rate: float, to_stores: Array, source: Origin) -> Iterator[str]:
    """A rate for km or minutes may have been left beside metres or seconds."""
    nearest = to_stores.min(axis=0)
    reached = nearest[nearest < np.inf]
    if len(reached) and (usual := float(np.median(reached))) * rate > STEEPEST_LOSS:
        yield (
            f"The usual distance to the nearest store is {figure(usual, 3)}, at which a rate of "
            f"{rate:g} leaves almost no attraction. Check that rate is in the unit of "
            f"{source.name}."
        )
