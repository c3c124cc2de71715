"""How much more a chain's stores attract than their quality and distance explain."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from locplugins.core.arrays import Array, Mask
from locplugins.core.errors import InputError
from locplugins.core.options import positive_number, suggestion
from locplugins.core.text import figure, label, listing
from locplugins.problems.tables.columns import Columns


class Appeal:
    """A factor on the attraction of each existing store, and of each side's new one.

    `by_chain` gives it for whole chains. A column `appeal` of the stores wins.
    """

    def __init__(self, by_chain: Any, stores: Columns, chain: str | None, owned: Mask) -> None:
        chains = stores.labels("chain") or ("",) * stores.size
        self.by_chain = _checked(by_chain, [*chains, chain or ""], stores)
        known = {name.casefold(): value for name, value in self.by_chain.items()}
        self.of_stores = stores.numbers("appeal", [known.get(c.casefold(), 1.0) for c in chains])
        self._source, self._has_column = stores.origin.name, "appeal" in stores
        given = known.get((chain or "").casefold())
        self._sides = (
            self.of_stores[owned] if given is None else np.array([given]),
            self.of_stores[~owned],
        )

    def of_new_store(self, side: int) -> float:
        """That of its side's stores, or their geometric mean if they differ."""
        values = self._sides[side]
        if not _differ(values):
            return float(values[0]) if len(values) else 1.0
        return float(np.exp(np.log(values).mean()))

    def notes(self, side: int) -> Iterator[str]:
        """What was assumed for this side's new store."""
        values, appeal = self._sides[side], figure(self.of_new_store(side), 3)
        if side:
            if _differ(values):
                yield f"The follower's new store has appeal {appeal}, the mean of its stores'."
            return
        cure = "To choose it, name our chain in appeal = { … }."
        if _differ(values):
            yield f"The new store has appeal {appeal}, the mean of our stores'. {cure}"
        if not len(values) and (self.of_stores != 1).any():
            yield f"The new store has the default appeal, 1. {cure}"
        if self._has_column and self.by_chain:
            yield f"For the stores in {self._source}, the column appeal wins over their chain's."


def _differ(values: Array) -> bool:
    return bool(len(values) and np.ptp(values))


def _checked(by_chain: Any, chains: list[str], stores: Columns) -> dict[str, float]:
    if by_chain is None:
        return {}
    if not isinstance(by_chain, Mapping):
        raise InputError(f"appeal must look like {{ Aldi = 1.3 }}, by chain, not {by_chain!r}.")
    present = {name.casefold(): name for name in chains if name}
    found: dict[str, float] = {}
    for key, value in by_chain.items():
        name = present.get(label(key).casefold())
        if name is None:
            raise InputError(
                f"appeal names the chain {key!r}, which is not ours and has no store in "
                f"{stores.origin.source}. {suggestion(key, present)}"
                f"The chains: {listing(sorted(present.values()))}."
            )
        if name in found:
            raise InputError(f"appeal names the chain {name!r} twice.")
        found[name] = positive_number(f"The appeal of {name}", value)
    return found
