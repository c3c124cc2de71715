"""What-if studies: those of sections 2.2 and 2.4 of the thesis, and sweeps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from locplugins.algorithms.local.automatic import automatic
from locplugins.algorithms.space import Space
from locplugins.algorithms.species import Species
from locplugins.core.arrays import Array, length
from locplugins.core.errors import InputError
from locplugins.core.evaluator import Evaluator
from locplugins.problems.formula import expenditure
from locplugins.problems.formula.parts import name_of
from locplugins.problems.problem import Problem
from locplugins.reports.places import in_plane
from locplugins.studies.decisions import (
    Cases,
    Changes,
    Decision,
    Row,
    are_alike,
    described,
    moved,
    profits,
)
from locplugins.studies.optima import count_optima
from locplugins.studies.variations import given_by_plots

PERCENTAGES = (-5, -4, -3, -2, -1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1, 2, 3, 4, 5)
QUALITY_ROOM = 0.8  # of the highest quality: the thesis adds 4 to a range that ends at 5
WIDE_RANGE, QUALITY_FACTOR, EXPONENT_FACTORS = 1.5, 20, (0.5, 1.5)  # as in the thesis
# Local searches for the count of optima: so many terms' worth of them, within these limits.
SEARCH_TERMS, FEWEST_STARTS, MOST_STARTS = 250_000, 100, 5000
SAMPLED_SITES = 2000  # to see how much the location matters
# A local search begins with short steps, and has reached a site if it ends this near to it. Both
# are parts of the region's diagonal.
FIRST_RADIUS, REACHED = 0.01, 1e-3


def why_not(problem: Problem, study: str) -> str:
    """Why a study means nothing for this problem, or "" if it applies."""
    if study == "optima" and not _is_one_site_in_the_plane(problem):
        return "it counts the hills of one store's profit in the plane"
    if study == "quality" and given_by_plots(problem, "quality").all():
        return "every candidate has a quality of its own"
    if study == "quality" and problem.market.quality_exponent == 0:
        return "with a quality_exponent of 0, quality attracts nobody"
    if study == "fit" and len(problem.goals) > 1:
        return "a franchise has two goals, and so no one regret. Choose the model single"
    return ""


class Scenarios:
    """Each public method is a study, and gives the rows of its table."""

    def __init__(self, cases: Cases, seed: int, starts: int | None) -> None:
        self.cases, self.problem, self.seed, self.starts = cases, cases.problem, seed, starts

    @cached_property
    def base(self) -> Decision:
        return self.cases.best([{}])[0]

    def demand(self) -> Iterator[Row]:
        market = self.problem.market
        columns = {"weight": market.weight} | {
            name: market.columns[name] for name in market.columns.keys() & {"max_weight"}
        }
        path = [
            (change, {name: column * (1 + change / 100) for name, column in columns.items()})
            for change in PERCENTAGES
        ]
        return self.path("change_percent", path)

    def path(self, column: str, path: Sequence[tuple[float, Changes]]) -> Iterator[Row]:
        values, variants = zip(*path, strict=True)
        best = self.cases.best(variants)
        steps = [0.0, *(moved(self.problem, *pair) for pair in pairwise(best))]
        jumps = [False, *self._jumps(best, variants)]
        for value, decision, step, jump in zip(values, best, steps, jumps, strict=True):
            way = {"moved": step} if self.problem.market.has_positions else {}
            yield {column: float(value), **self._row(decision), **way, "jump": jump}

    def quality(self) -> Iterator[Row]:
        market = self.problem.market
        low, high = self.problem.entrant.quality_range(market)
        to_match, room = _matching_qualities(self.problem), QUALITY_ROOM * high
        ranges = {"as given": (low, high)}
        for label, stores in (
            ("every store", np.ones_like(market.owned)),
            ("our stores", market.owned),
            ("the rivals", ~market.owned),
        ):
            if stores.any():
                ranges[f"above {label}"] = (to_match[stores].max(), to_match[stores].max() + room)
        ranges["wide"] = (low, max(WIDE_RANGE * to_match.max() + room, high))
        scenarios = {label: {"quality": ends} for label, ends in ranges.items()} | {"as given": {}}
        for label, row in self._scenarios(scenarios).items():
            yield {"range": label, "min": ranges[label][0], "max": ranges[label][1], **row}

    def customers(self) -> Iterator[Row]:
        market = self.problem.market
        scenarios: dict[str, Changes] = {"as given": {}}
        exponents = dict(market.decay_parameters)
        if given_by_plots(self.problem, "quality").any() or market.quality_exponent != 1:
            exponents["quality_exponent"] = market.quality_exponent
        else:
            scenarios[f"qualities times {QUALITY_FACTOR}"] = _larger_qualities(self.problem)
        for name, value in exponents.items():
            for factor in EXPONENT_FACTORS if value else ():
                scenarios[f"{name} {value * factor:g}"] = {name: value * factor}
        spread = _is_one_site_in_the_plane(self.problem)
        for label, row in self._scenarios(scenarios, spread).items():
            yield {"scenario": label, **row}

    def fixed_demand(self) -> Iterator[Row]:
        naive = self.cases.best([self._fixed])[0] if self._fixed else self.base
        truths = self._elastic
        best = [self.base] if self._fixed else self.cases.best([*truths.values()])
        earned = self.cases.map([(partial(profits, [naive]), it) for it in truths.values()])
        for label, decision, (realised,) in zip(truths, best, earned, strict=True):
            loss = decision.profit - realised
            yield {
                "true_demand": label,
                **self._row(decision),
                "profit_at_fixed_site": realised,
                "loss": loss,
                "loss_percent": 100 * loss / (abs(decision.profit) or np.nan),
            }

    def optima(self) -> Iterator[Row]:
        affordable = SEARCH_TERMS // len(self.problem.market.weight)
        starts = self.starts or int(np.clip(affordable, FEWEST_STARTS, MOST_STARTS))
        kinds, count = {"fixed": self._fixed} | self._elastic, partial(_optima, starts, self.seed)
        counts = self.cases.map([(count, changes) for changes in kinds.values()])
        for label, rows in zip(kinds, counts, strict=True):
            yield from ({"demand": label, **row} for row in rows)

    @property
    def _fixed(self) -> Changes:
        """What makes demand fixed: nothing, if it is."""
        is_fixed = self.problem.market.expenditure is expenditure.fixed
        return {} if is_fixed else {"expenditure": "fixed"}

    @property
    def _elastic(self) -> dict[str, Changes]:
        """The problem's own elastic demand or, if it has none, two kinds that it might have."""
        if self._fixed:
            return {name_of(self.problem.market.expenditure): {}}
        return {
            "linear": {"expenditure": "linear"},
            "affine, min_share 0.5": {"expenditure": "affine", "min_share": 0.5},
        }

    def _jumps(self, best: list[Decision], variants: Sequence[Changes]) -> list[bool]:
        """A leader, a knee, a plot and a plan have no local search to tell their hills apart."""
        if self.problem.model != "single" or self.problem.plots is not None:
            return [not are_alike(self.problem, *pair) for pair in pairwise(best)]
        points = in_plane(self.problem, [decision.opened[0] for decision in best])
        tests = (partial(_is_another_hill, *pair) for pair in pairwise(points))
        return self.cases.map(list(zip(tests, variants[1:], strict=True)))

    def _scenarios(self, scenarios: Mapping[str, Changes], spread: bool = False) -> dict[str, Row]:
        """A scenario of ours that this market cannot bear is noted, and spares the others."""
        rows: dict[str, Row] = {label: {} for label in scenarios}
        variants: dict[str, Changes] = {}
        for label, changes in scenarios.items():
            if changes:
                changes = {"follower": self.problem.follower or self.problem.entrant, **changes}
            try:
                self.problem.replace(**changes)
                variants[label] = changes
            except InputError as error:
                rows[label] = {"note": str(error)}
        solved = iter(self.cases.best([changes for changes in variants.values() if changes]))
        best = {label: next(solved) if it else self.base for label, it in variants.items()}
        for label, decision in best.items():
            rows[label] = self._row(decision) | {
                "profit_change": decision.profit - self.base.profit
            }
        if spread:
            jobs = [(partial(_location_effect, best[it], self.seed), variants[it]) for it in best]
            for label, effect in zip(best, self.cases.map(jobs), strict=True):
                rows[label]["location_effect_percent"] = effect
        return rows

    def _row(self, decision: Decision) -> Row:
        note = {"note": "The time limit ended the search."} if decision.hurried else {}
        return {**described(self.problem, decision), "profit": decision.profit, **note}


def _is_one_site_in_the_plane(problem: Problem) -> bool:
    return problem.plots is None and problem.model != "multi"


def _matching_qualities(problem: Problem) -> Array:
    """For each existing store, the quality from which a new one is as strong for every point."""
    market = problem.market
    gamma = market.columns["gamma"] * market.appeal.of_new_store(0)
    if market.perceived_quality is None:
        strength = market.facility_strength / gamma.min()
    else:
        strength = (market.strength(market.perceived_quality) / gamma[:, None]).max(axis=0)
    with np.errstate(over="ignore"):
        return strength ** (1 / market.quality_exponent)


def _larger_qualities(problem: Problem) -> dict[str, Any]:
    market, perceived = problem.market, problem.market.perceived_quality
    low, high = problem.entrant.quality_range(market)
    return {
        "facilities": market.facilities.changed(quality=QUALITY_FACTOR * market.facility_quality),
        "perceived_quality": None if perceived is None else QUALITY_FACTOR * perceived,
        "quality": (low, QUALITY_FACTOR * high),
    }


def _optima(starts: int, seed: int, problem: Problem) -> list[Row]:
    return list(count_optima(problem, starts, seed))


def _location_effect(best: Decision, seed: int, problem: Problem) -> float:
    """The range of profit over the region at the best quality, in percent of the best profit."""
    objective = problem.sides[0].with_goals(problem.goals[-1])
    sites = objective.sample(np.random.default_rng(seed), SAMPLED_SITES)
    sites[:, 2] = best.opened[0].quality
    return float(100 * np.ptp(objective.values(sites)) / (abs(best.profit) or np.nan))


def _is_another_hill(previous: Array, point: Array, problem: Problem) -> bool:
    """Whether a local search from the previous site fails to reach the new one."""
    objective = problem.sides[0]
    start, space = objective.repair(previous[None]), Space.of(objective, scaled=True)
    species = Species.new(start, objective.values(start), FIRST_RADIUS * space.diameter)
    end = automatic(Evaluator(objective), species, np.random.default_rng(0), space, np.inf)
    diagonal = length((objective.upper - objective.lower)[:2])
    return bool(length((point - end.centres[0])[:2]) > REACHED * diagonal)
