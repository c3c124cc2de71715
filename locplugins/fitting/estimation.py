"""Maximum likelihood by Fisher scoring, with its errors and its cross-validation.

Parameters are counted in units that change attraction by about a factor of e, so that one
tolerance suits them all.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Mask

MOST_STEPS, MOST_HALVINGS = 100, 20
LONGEST_STEP = 2.0  # in units: the likelihood is far from quadratic beyond
# The squared length of the last step, in standard errors. A fold's estimate is only for predicting.
TOLERANCE, FOLD_TOLERANCE = 1e-9, 1e-2
ROUNDING = 1e-12  # of a log-likelihood, or of the largest information
# Below this part of the information that its unit promises, a parameter's own is rounding error.
NO_INFORMATION = 1e-9
FOLDS, FEW_OBSERVATIONS = 5, 30  # few are left out one at a time, as a fifth would be missed


class Likelihood(NamedTuple):
    """Of the observations that are used. `losses` has the error of every one, used or not."""

    value: float
    score: Array
    information: Array
    nominal: float  # the information on a parameter whose unit is as large as its variable's spread
    losses: Array


class Evidence(ABC):
    """Observations, and how likely they are under given parameters."""

    size: int

    @property
    def everything(self) -> Mask:
        return np.ones(self.size, bool)

    @abstractmethod
    def likelihood(self, values: Array, used: Mask) -> Likelihood: ...

    @abstractmethod
    def error(self, losses: Array) -> float:
        """The one figure for the losses of all observations."""


class Maximum(NamedTuple):
    values: Array
    likelihood: Likelihood
    converged: bool


def maximise(
    evidence: Evidence,
    start: Array,
    free: Mask,
    used: Mask | None = None,
    tolerance: float = TOLERANCE,
) -> Maximum:
    used = evidence.everything if used is None else used
    values, here = start, evidence.likelihood(start, used)
    for _ in range(MOST_STEPS):
        step = np.zeros(len(values))
        step[free] = inverse(here, free) @ here.score[free]
        if step @ here.score < tolerance or np.abs(step).max() < ROUNDING:
            return Maximum(values, here, True)
        found = _uphill(evidence, values, step, here, used)
        if found is None:  # on a peak that rounding has made rough, or at a kink
            return Maximum(values, here, bool(step @ here.score < FOLD_TOLERANCE))
        values, here = found
    return Maximum(values, here, bool(step @ here.score < FOLD_TOLERANCE))


def _uphill(
    evidence: Evidence, values: Array, step: Array, here: Likelihood, used: Mask
) -> tuple[Array, Likelihood] | None:
    step = step * min(1, LONGEST_STEP / np.abs(step).max())
    for _ in range(MOST_HALVINGS):
        there = evidence.likelihood(values + step, used)
        if is_usable(there) and there.value > here.value - ROUNDING * abs(here.value):
            return values + step, there
        step = step / 2
    return None


def is_usable(likelihood: Likelihood) -> bool:
    return bool(np.isfinite(likelihood.value) and np.isfinite(likelihood.information).all())


def inverse(likelihood: Likelihood, free: Mask) -> Array:
    """Of the information on the free parameters. Where it has none, the variance is huge."""
    sizes, axes = np.linalg.eigh(likelihood.information[np.ix_(free, free)])
    least = ROUNDING * max(sizes.max(initial=0), ROUNDING * likelihood.nominal)
    return (axes / np.maximum(sizes, least)) @ axes.T


def confounded(likelihood: Likelihood, order: Sequence[int]) -> dict[int, list[int]]:
    """The parameters that add nothing to those before them, each with those that it repeats."""
    information: np.ndarray = likelihood.information / likelihood.nominal
    kept, found = list[int](), {}
    for at in order:
        mix = np.linalg.solve(information[np.ix_(kept, kept)], information[kept, at])
        if information[at, at] - information[at, kept] @ mix > NO_INFORMATION:
            kept.append(at)
        else:
            parts = mix**2 * information[kept, kept]
            found[at] = [it for it, part in zip(kept, parts, strict=True) if part > NO_INFORMATION]
    return found


def cross_validated_error(evidence: Evidence, estimate: Array, free: Mask, seed: int) -> float:
    """The error of predicting each fold of the observations from a fit to the others."""
    count = FOLDS if evidence.size > FEW_OBSERVATIONS else evidence.size
    folds = np.random.default_rng(seed).permutation(evidence.size) % count
    losses = np.empty(evidence.size)
    for fold in np.unique(folds):
        out = folds == fold
        losses[out] = maximise(evidence, estimate, free, ~out, FOLD_TOLERANCE).likelihood.losses[
            out
        ]
    return evidence.error(losses)
