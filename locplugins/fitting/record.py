"""What a fit found, as plain data."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass, field
from typing import Any

from locplugins.core.version import __version__
from locplugins.results.record import FORMAT, Input


@dataclass(frozen=True)
class Estimate:
    """`error` is the standard error, or None if the data cannot tell the parameter."""

    value: float
    error: float | None


@dataclass(frozen=True)
class Uncertainty:
    """The values and covariance of the named parameters. An appeal stands as its logarithm.

    `degrees_of_freedom` are Student's, or None for the normal distribution. `dispersion` is above
    1 if the residuals show the variances to be so many times too small.
    """

    parameters: tuple[str, ...]
    values: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    degrees_of_freedom: int | None = None
    dispersion: float = 1.0


@dataclass(frozen=True)
class DecayFit:
    """The same parameters, fitted under one decay."""

    parameters: dict[str, Estimate]
    log_likelihood: float
    cross_validated_error: float | None


@dataclass(frozen=True)
class StoreFit:
    """A store's trips or sales. None where they are unknown, or the store was left out."""

    name: str
    observed: float | None
    predicted: float | None


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    """docs/fitting.md lists the fields."""

    format: int = FORMAT
    version: str = __version__
    data: str  # "trips" or "sales"
    observations: float
    decay: str
    parameters: dict[str, Estimate]
    intervals: dict[str, tuple[float, float]]
    log_likelihood: float
    explained: float | None
    cross_validated_error: float | None
    unfitted_error: float | None
    decays: dict[str, DecayFit] = field(repr=False)
    uncertainty: Uncertainty = field(repr=False)
    stores: tuple[StoreFit, ...] = field(repr=False)
    faults: tuple[str, ...]  # why the values make no problem to solve; they are notes too
    notes: tuple[str, ...]
    inputs: tuple[Input, ...] = field(repr=False)
    seed: int
    seconds: float

    def to_dict(self) -> dict[str, Any]:
        return json.loads(self.to_json())

    def to_json(self) -> str:
        plain = {it.name: getattr(self, it.name) for it in dataclasses.fields(FitRecord)}
        return json.dumps(plain, indent=1, allow_nan=False, default=vars)
