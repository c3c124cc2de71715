"""`fit`: one call from a problem and its trips or sales to the estimates."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from locplugins.core.errors import InputError, warn
from locplugins.core.options import reject_unknown, whole_number
from locplugins.core.progress import reporting_to
from locplugins.core.text import figure
from locplugins.fitting.estimates import Estimates, require_enough
from locplugins.fitting.estimation import cross_validated_error
from locplugins.fitting.evidence import Observations
from locplugins.fitting.record import DecayFit, StoreFit, Uncertainty
from locplugins.fitting.result import Fit
from locplugins.fitting.sales import Sales
from locplugins.fitting.shares import Distances
from locplugins.fitting.trips import Trips, trips_table
from locplugins.fitting.variables import BUILT_IN_DECAYS, Variables, Wishes, keywords_for, wishes_of
from locplugins.problems.entrant import Entrant
from locplugins.problems.formula import decay as decays
from locplugins.problems.formula.parts import Part, name_of, parameters_of
from locplugins.problems.market import Market
from locplugins.problems.places import CANDIDATE_COLUMNS, Places
from locplugins.problems.problem import Problem
from locplugins.problems.region import Region, forbidden_radii
from locplugins.problems.tables.frames import as_table
from locplugins.problems.tables.origin import Origin
from locplugins.readers.problem_file import ProblemFile
from locplugins.results.record import Input
from locplugins.solving.remarks import described, market_inputs

CLEARLY_LIKELIER = 3.0  # in log-likelihood: odds of 20 to 1
UNITS_OF_UTILITY = ("rho", "rho2", "saturation")


def fit(
    problem: Problem | Market | str | Path,
    *,
    flows: Any = None,
    sales: str | None = None,
    free: str | Iterable[str] | None = None,
    decay: str | None = None,
    columns: Mapping[str, str] | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    progress: Callable[[str, float], None] | None = None,
    **file_options: str,
) -> Fit:
    """Estimate how customers choose, by maximum likelihood, from trips or from sales.

    flows: a file or DataFrame of origin, destination and trips, with the names of the demand
        points and the stores. `columns` maps those three to its headers. `decimal`, `encoding`
        and `sheet` may help to read a file.
    sales: a column of the facilities table, blank where they are unknown.
    free: what to fit. By default the decay's parameter and "quality_exponent"; also "appeal" and
        further columns of the facilities table.
    decay: "power" or "exponential", in place of the problem's. The other is fitted for comparison.
    seed: deals the observations into the folds of the cross-validation.
    out: a new problem file with the fitted parameters.
    """
    started, seed = time.perf_counter(), whole_number("seed", seed, 0)
    reject_unknown(file_options, ("decimal", "encoding", "sheet"), "option")
    if (flows is None) == (sales is None):
        raise InputError("Give either flows, a table of trips, or sales, a column of the stores.")
    if flows is None and (columns or file_options):
        raise InputError(f"{next(iter(file_options), 'columns')} applies only to flows.")
    with reporting_to(progress):
        source = problem if isinstance(problem, Problem | Market) else ProblemFile(problem)
        market, entrant = _parts(source)
        chosen = _decay_named(market, decay)
        plots = [] if market.travel is None else _plots(market, entrant)
        market.check_travel(*plots)
        distances = Distances(market, forbidden_radii(market, Region(market, entrant).box))
        data, read = _observations(distances, flows, sales, columns or {}, file_options)
        wishes = wishes_of(market, free, list(parameters_of(chosen)), data.chosen)
        if isinstance(data, Sales) and data.header in wishes.features:
            raise InputError(f"{data.header} holds the sales, and cannot also explain them.")
        found = Fit(
            **_findings(data, wishes, chosen, seed),
            inputs=(*market_inputs(market, travel_notes=market.travel_notes(*plots)), *read),
            seed=seed,
            seconds=time.perf_counter() - started,
            source=source,
        )
    for note in found.notes:
        warn(note)
    if out is not None:
        found.save(out)
    return found


def _plots(market: Market, entrant: Entrant) -> list[Places]:
    """A matrix names them too, which is no slip."""
    if entrant.candidates is None:
        return []
    origin, order = Origin("the candidates table"), ("x", "y", "quality")
    return [market.place(as_table(origin, entrant.candidates, CANDIDATE_COLUMNS, order))[1]]


def _parts(source: ProblemFile | Problem | Market) -> tuple[Market, Entrant]:
    """No problem is built, since a fit needs no site to choose from."""
    if isinstance(source, ProblemFile):
        return source.market(), source.entrant()
    return (source, Entrant()) if isinstance(source, Market) else (source.market, source.entrant)


def _observations(
    distances: Distances,
    flows: Any,
    sales: str | None,
    columns: Mapping[str, str],
    file_options: Mapping[str, str],
) -> tuple[Observations, list[Input]]:
    if sales is not None:
        if not isinstance(sales, str):
            raise InputError("sales must be the header of a column of the facilities table.")
        return Sales(distances, sales), []
    table = trips_table(distances.market, flows, columns, file_options)
    return Trips(distances, table), [described("trips", table.origin, table.size)]


def _decay_named(market: Market, name: str | None) -> Part:
    known = {name_of(part): part for part in (*BUILT_IN_DECAYS.values(), market.decay)}
    if name is not None:
        reject_unknown([name], known, "decay")
    return market.decay if name is None else known[name]


def _findings(data: Observations, wishes: Wishes, decay: Part, seed: int) -> dict[str, Any]:
    distances = data.shares.distances
    market, typical = distances.market, distances.typical()

    def under(part: Part) -> Observations:
        if part is decays.power and (zero := distances.first_zero()):
            raise InputError(
                f"{market.facility_names[zero[1]]} is at distance 0 from a demand point, so the "
                "power decay needs a min_distance."
            )
        return data.under(Variables(market, wishes, part, typical))

    require_enough(chosen := under(decay))
    main, others = Estimates(chosen, seed), []
    for part in BUILT_IN_DECAYS.values():
        if part is not decay and (wishes.decay or decay is not market.decay):
            with suppress(InputError):  # a comparison that the data does not allow is left out
                require_enough(other := under(part))
                others.append(Estimates(other, seed))
    given = under(market.decay)
    given.shares = main.data.shares
    unfitted = _unfitted_error(given, seed)
    faults = tuple(main.faults())
    notes = [*faults, *main.notes(), *_verdicts(main, others, unfitted), *data.notes, *wishes.notes]
    observed, before = given.scatter(given.variables.given)
    return {
        "data": data.kind,
        "observations": data.count,
        "decay": main.variables.name,
        **vars(_summary(main)),
        "intervals": main.intervals(),
        "explained": main.data.explained(main.best),
        "unfitted_error": unfitted,
        "decays": {it.variables.name: _summary(it) for it in (main, *others)},
        "uncertainty": _uncertainty(main),
        "stores": tuple(_stores(main)),
        "faults": faults,
        "notes": (*notes, *_stale_keys(market)),
        "changes": _changes(main, wishes),
        "scatter": (observed, before, main.data.scatter(main.best.values)[1]),
    }


def _summary(estimates: Estimates) -> DecayFit:
    log_likelihood = float(estimates.best.likelihood.value)
    return DecayFit(estimates.parameters(), log_likelihood, _known(estimates.cross_validated_error))


def _unfitted_error(given: Observations, seed: int) -> float | None:
    """On the same folds, since sales have a scale to estimate even then."""
    values = given.variables.given
    if given.size < 2:
        return None
    return _known(cross_validated_error(given, values, np.zeros(len(values), bool), seed))


def _known(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


def _uncertainty(main: Estimates) -> Uncertainty:
    told = main.free & ~main.boundless
    return Uncertainty(
        tuple(np.array(main.variables.names)[told].tolist()),
        tuple(main.values[told].tolist()),
        tuple(map(tuple, main.covariance[np.ix_(told, told)].tolist())),
        main.doubts.degrees_of_freedom,
        main.doubts.dispersion,
    )


def _stores(main: Estimates) -> Iterator[StoreFit]:
    names, data = main.data.shares.distances.market.facility_names, main.data
    for name, *figures in zip(names, data.by_store, data.predicted(main.best.values), strict=True):
        yield StoreFit(name, *map(_known, figures))


def _changes(main: Estimates, wishes: Wishes) -> dict[str, Any]:
    variables, market = main.variables, main.data.shares.distances.market
    is_new = variables.decay is not market.decay
    values = {
        name: main.values[at]
        for at, name in enumerate(variables.names)
        if main.free[at] or (is_new and at == 0)
    }
    decay = {"decay": variables.name} if is_new else {}
    return decay | keywords_for(market, values, wishes.features)


def _verdicts(main: Estimates, others: list[Estimates], unfitted: float | None) -> Iterator[str]:
    error = main.cross_validated_error
    if error is not None and unfitted is not None and error > unfitted:
        yield (
            "On data that it has not seen, the fit predicts no better than the problem as given "
            f"(an error of {figure(error, 4)} against {figure(unfitted, 4)})."
        )
    for other in others:
        lead = other.best.likelihood.value - main.best.likelihood.value
        if lead > CLEARLY_LIKELIER * main.doubts.dispersion and not any(other.faults()):
            name = other.variables.name
            yield (
                f"The {name} decay fits clearly better, by {figure(lead, 3)} in log-likelihood. "
                f"To use it, fit with --decay {name}."
            )


def _stale_keys(market: Market) -> Iterator[str]:
    for name in UNITS_OF_UTILITY:
        if name in market.curve_columns:
            yield (
                f"{name} depends on the unit of attraction, which the fit changes. Choose it "
                "again for the fitted problem."
            )
