"""SciPy's SLSQP, for problems that state constraints in their fitness."""

import warnings
from contextlib import suppress

import numpy as np

from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array
from locplugins.core.evaluator import Evaluator

# SLSQP ends a rounding error beyond an active inequality. Aiming this far inside, as a fraction
# of the box, keeps the answer strictly feasible.
CLEARANCE = 1e-9
_FINISHED = (0, 8)  # converged, or no direction descends any more


def slsqp(
    evaluator: Evaluator, species: Species, rng: np.random.Generator, space: Space
) -> Species:
    """SciPy's SLSQP, for problems with constraints of their own."""
    iterations = 60 + 10 * evaluator.objective.dimension
    return Species.join(
        constrained_descent(evaluator, species[[row]], iterations) for row in range(len(species))
    )


def constrained_descent(
    evaluator: Evaluator, start: Species, iterations: int, tolerance: float = 1e-12
) -> Species:
    """From one species."""
    return _Descent(evaluator, start).run(iterations, tolerance)


class _Stop(Exception):
    """The budget is spent, or the fitness is not finite."""


class _Descent:
    """One run in the unit box. It remembers the best point that SLSQP asks about."""

    def __init__(self, evaluator: Evaluator, start: Species) -> None:
        self.evaluator, self.objective, self.best = evaluator, evaluator.objective, start
        self.widths = self.objective.upper - self.objective.lower
        self.values: dict[bytes, Array] = {}
        self.jacobians: dict[bytes, Array] = {}

    def run(self, iterations: int, tolerance: float) -> Species:
        from scipy.optimize import minimize

        objective = self.objective
        start = (self.best.centres[0] - objective.lower) / np.where(self.widths > 0, self.widths, 1)
        equalities, inequalities = (
            slice(1, 1 + objective.n_equalities),
            slice(1 + objective.n_equalities, None),
        )
        with suppress(_Stop), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            scale = np.linalg.norm(self.jacobian(start), axis=1)
            scale = np.where(scale > 0, scale, 1)
            constraints = [
                {
                    "type": kind,
                    "fun": lambda at, rows=rows, gap=gap: -self.value(at)[rows] / scale[rows] - gap,
                    "jac": lambda at, rows=rows: -self.jacobian(at)[rows] / scale[rows, None],
                }
                for kind, rows, gap in (("eq", equalities, 0), ("ineq", inequalities, CLEARANCE))
                if len(scale[rows])
            ]
            # A gentle slope keeps the first step on the species' own hill.
            scale[0] *= 10
            outcome = minimize(
                lambda at: self.value(at)[0] / scale[0],
                start,
                jac=lambda at: self.jacobian(at)[0] / scale[0],
                bounds=[(0, 1)] * len(start),
                constraints=constraints,
                method="SLSQP",
                options={"ftol": tolerance, "maxiter": iterations},
            )
            self.restore(outcome.x, scale)
            return self.best.moved(
                self.best.centres, self.best.fitness, outcome.status in _FINISHED
            )
        return self.best

    def restore(self, at: Array, scale: Array) -> None:
        """SLSQP nears a curved constraint from outside. A few shortest steps bring it back in."""
        is_equality = np.arange(len(scale) - 1) < self.objective.n_equalities
        for attempt in range(4):
            if self.objective.violation(self.value(at)[None])[0] == 0:
                return
            excess = self.value(at)[1:] / scale[1:] + CLEARANCE * 3**attempt * ~is_equality
            held = is_equality | (excess > -1e-6)
            slopes = (self.jacobian(at)[1:] / scale[1:, None])[held] * (
                (at > 1e-12) & (at < 1 - 1e-12)
            )
            wanted = np.where(is_equality, excess, np.maximum(excess, 0))[held]
            at = np.clip(at - np.linalg.lstsq(slopes, wanted, rcond=1e-9)[0], 0, 1)
        self.value(at)

    def value(self, at: Array) -> Array:
        if at.tobytes() not in self.values:
            self._record(at, 0)
        return self.values[at.tobytes()]

    def jacobian(self, at: Array) -> Array:
        key = at.tobytes()
        if key not in self.jacobians:
            if self.objective.order:
                self.jacobians[key] = self._record(at, 1)[1][0] * self.widths
            else:
                nudge = np.where(at > 0.5, -2e-8, 2e-8)
                beside = self.evaluator.values(self._points(at + np.diag(nudge)))
                self.jacobians[key] = (beside - self.value(at)).T / nudge
        if not np.isfinite(self.jacobians[key]).all():
            raise _Stop
        return self.jacobians[key]

    def _points(self, at: Array) -> Array:
        if not np.isfinite(at).all():
            raise _Stop
        return self.objective.repair(self.objective.lower + np.atleast_2d(at) * self.widths)

    def _record(self, at: Array, order: int) -> tuple[Array, ...]:
        point = self._points(at)
        found = self.evaluator.derivatives(point, order)
        if not np.isfinite(found[0]).all():
            raise _Stop
        if self.objective.score(found[0]) < self.objective.score(self.best.fitness):
            self.best = self.best.moved(point, found[0])
        self.values[at.tobytes()] = found[0][0]
        return found
