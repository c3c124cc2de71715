"""The parameters of a fit: their names, their units, and their way back into a market."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.options import reject_unknown
from locplugins.core.text import figure
from locplugins.fitting.shares import Attraction
from locplugins.problems.features import contrast, figures, header_in, kind_of
from locplugins.problems.formula import decay as decays
from locplugins.problems.formula.parts import Part, is_built_in, name_of
from locplugins.problems.market import Market

QUALITY_EXPONENT, APPEAL = "quality_exponent", "appeal"
OF_CHAIN = "appeal."  # and the chain's name. Its parameter is the logarithm of the appeal.
BUILT_IN_DECAYS: dict[str, Part] = {"exponent": decays.power, "rate": decays.exponential}


class Wishes(NamedTuple):
    """What is to be fitted. `features` has the keys that each further column gets in a market."""

    decay: tuple[str, ...]
    quality: bool
    chains: tuple[str, ...]
    features: dict[str, dict[str, float]]
    notes: tuple[str, ...]


class Variable(NamedTuple):
    name: str
    given: float
    neutral: float  # a start that owes nothing to the user's guess
    unit: float  # a change that alters the stores' relative attraction by about a factor of e
    free: bool


class Variables:
    """The parameters under one decay, in the order of `Attraction`, counted in their units."""

    def __init__(self, market: Market, wishes: Wishes, decay: Part, typical: float) -> None:
        self.decay, self.name = decay, name_of(decay)
        # Kernels are shared by identity, and a user's function may have changed since its last fit.
        self._traced = decay if is_built_in(decay) else partial(decay)
        by_pair = [*_of_decay(market, wishes, decay, typical), _of_quality(market, wishes)]
        by_store = [*_of_features(market, wishes), *_of_chains(market, wishes)]
        listed = [*by_pair, *(variable for variable, _ in by_store)]
        self.names, self.paired = [variable.name for variable in listed], len(by_pair)
        given, neutral, self.units, free = np.array([variable[1:] for variable in listed]).T
        self.free: Mask = free > 0
        self.given, self.neutral = given / self.units, neutral / self.units
        self._design = np.reshape([column for _, column in by_store], (-1, len(market.owned))).T
        factors = np.log(market.facility_factors)
        self._rest = factors - self._design @ given[self.paired :]

    def rule(self, values: Array) -> Attraction:
        by_pair, others = np.split(values * self.units, [self.paired])
        return Attraction(self._traced, by_pair, self._rest + self._design @ others, self._design)


def wishes_of(
    market: Market, free: str | Iterable[str] | None, decay_names: Sequence[str], chosen: Mask
) -> Wishes:
    """`chosen` marks the stores that the data shows to have customers."""
    if free is None:
        free = [*decay_names, *(() if market.lacks_quality else [QUALITY_EXPONENT])]
    listed = free.split(",") if isinstance(free, str) else free
    names = list(dict.fromkeys(filter(None, (str(name).strip() for name in listed))))
    if not names:
        raise InputError("There is nothing to fit: name a parameter in free.")
    features, notes = {}, []
    for name in names:
        if name not in (*decay_names, QUALITY_EXPONENT, APPEAL):
            header = _further_column(market, name, decay_names)
            features[header] = market.features.given.get(header) or _new_feature(market, header)
            notes.append(_feature_note(header, features[header]))
    chains: tuple[str, ...] = ()
    if APPEAL in names:
        reference, chains = _chains(market, chosen)
        notes += _appeal_notes(market, reference)
    decay = tuple(name for name in decay_names if name in names)
    return Wishes(decay, QUALITY_EXPONENT in names, chains, features, tuple(notes))


def values_in(market: Market, names: Iterable[str]) -> Array:
    """What these parameters are in a market."""
    known = {
        **{header: keys[kind_of(keys)] for header, keys in market.features.given.items()},
        **{OF_CHAIN + chain: np.log(value) for chain, value in market.appeal.by_chain.items()},
        **market.decay_parameters,
        QUALITY_EXPONENT: market.quality_exponent,
    }
    if missing := [name for name in names if name not in known]:
        raise InputError(f"The fit has the parameter {missing[0]}, and the problem lacks it.")
    return np.array([known[name] for name in names])


def keywords_for(
    market: Market, values: Mapping[str, float], features: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The keywords of `Market.replace` that give it these parameters, and these new features."""
    features, changes = market.features.given | dict(features or {}), dict[str, Any]()
    for name, value in values.items():
        if name in features:
            keys = features[name] | {kind_of(features[name]): float(value)}
            changes["features"] = changes.get("features", market.features.given) | {name: keys}
        elif name.startswith(OF_CHAIN):
            appeal = {name.removeprefix(OF_CHAIN): float(np.exp(value))}
            changes[APPEAL] = changes.get(APPEAL, market.appeal.by_chain) | appeal
        else:
            changes[name] = float(value)
    return changes


def is_refused(name: str, value: float, decay: Part) -> bool:
    """Whether a market would not take this value."""
    if name == QUALITY_EXPONENT:
        return value < 0
    return BUILT_IN_DECAYS.get(name) is decay and value <= 0


def _of_decay(market: Market, wishes: Wishes, decay: Part, typical: float) -> Iterator[Variable]:
    given = market.decay_parameters if decay is market.decay else {}
    for name, part in BUILT_IN_DECAYS.items():
        if part is decay:
            unit = 1 / typical if decay is decays.exponential else 1.0
            free = name in wishes.decay or decay is not market.decay
            yield Variable(name, given.get(name, unit), unit, unit, free)
            return
    for name, value in given.items():
        yield Variable(name, value, value, abs(value) or 1.0, name in wishes.decay)


def _of_quality(market: Market, wishes: Wishes) -> Variable:
    quality = market.perceived_quality
    spread = np.log(market.facility_quality if quality is None else quality[quality > 0]).std()
    unit = 1 / max(spread, 1)
    return Variable(QUALITY_EXPONENT, market.quality_exponent, unit, unit, wishes.quality)


def _of_features(market: Market, wishes: Wishes) -> Iterator[tuple[Variable, Array]]:
    for header, keys in wishes.features.items():
        kind = kind_of(keys)
        column = contrast(market.facilities, header, kind, keys["new"])
        unit = 1 / column.std() if np.ptp(column) else 1.0
        yield Variable(header, keys[kind], 0.0, unit, True), column


def _of_chains(market: Market, wishes: Wishes) -> Iterator[tuple[Variable, Array]]:
    for chain in wishes.chains:
        members = members_of(market, chain)
        given = np.log(market.appeal.of_stores[members][0])
        yield Variable(OF_CHAIN + chain, given, 0.0, 1.0, True), members.astype(float)


def chains_of(market: Market) -> list[str]:
    """Each chain once, spelt as `appeal` spells it."""
    names = [*market.facility_chains, market.chain if market.owned.any() else None]
    return list({name.casefold(): name for name in names if name}.values())


def members_of(market: Market, chain: str) -> Mask:
    return np.array([name.casefold() == chain.casefold() for name in market.facility_chains])


def _chains(market: Market, chosen: Mask) -> tuple[str, tuple[str, ...]]:
    """The chain whose appeal stays as it is, since only ratios count, and the others."""
    source, chains = market.facilities.origin.source, chains_of(market)
    if "appeal" in market.facilities:
        raise InputError(
            f"The column appeal of {source} would win over a chain's fitted appeal. Rename it; "
            "under its new name it can be fitted as a further column."
        )
    if len(chains) < 2:
        raise InputError(f"To fit appeal, {source} needs a column chain with two chains or more.")
    sizes = Counter({chain: int((members_of(market, chain) & chosen).sum()) for chain in chains})
    ours = [it for it in chains if sizes[it] and market.owned[members_of(market, it)].any()]
    reference = ours[0] if ours else sizes.most_common(1)[0][0]
    return reference, tuple(chain for chain in chains if chain != reference)


def _appeal_notes(market: Market, reference: str) -> Iterator[str]:
    members = members_of(market, reference)
    kept = figure(market.appeal.of_stores[members][0], 3)
    yield f"Only ratios of appeal count, so that of {reference} stays {kept}."
    if not market.owned.any():
        yield (
            "Our chain has no store, so the data cannot tell the new store's appeal. It stays "
            f"{figure(market.appeal.of_new_store(0), 3)}; name our chain in appeal to change it."
        )


def _further_column(market: Market, name: str, decay_names: Sequence[str]) -> str:
    if name in BUILT_IN_DECAYS:
        raise InputError(
            f"{name} belongs to the {name_of(BUILT_IN_DECAYS[name])} decay, which is not the one "
            f"being fitted. Choose it with decay, or free {', '.join(decay_names) or 'another'}."
        )
    stores = market.facilities
    try:
        header = header_in(stores, name)
    except InputError:
        further = [
            it for it in stores.origin.all_headers if it not in stores.origin.headers.values()
        ]
        known = [*decay_names, QUALITY_EXPONENT, APPEAL, *further]
        reject_unknown([name], known, f"parameter, or column of {stores.origin.name}:")
        raise
    if header == stores.origin.headers.get("quality"):
        raise InputError(f"{header} is the stores' quality. Free quality_exponent to fit it.")
    return header


def _new_feature(market: Market, header: str) -> dict[str, float]:
    """A column of amounts acts like quality, by a power. One with zeros cannot."""
    values = figures(market.facilities, header)
    like_ours = np.sort(values[market.owned] if market.owned.any() else values)
    new = float(like_ours[(len(like_ours) - 1) // 2])  # a median that some store has
    return {"exponent" if (values > 0).all() else "rate": 0.0, "new": new}


def _feature_note(header: str, keys: Mapping[str, float]) -> str:
    effect = f"{header}^β" if kind_of(keys) == "exponent" else f"exp(β·{header})"
    return (
        f"{header} multiplies attraction by {effect}. Every new store is taken to have {header} = "
        f"{figure(keys['new'])}, on any plot. Change that under features in the fitted problem."
    )
