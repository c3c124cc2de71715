"""The algorithms, named as pygmo names its own."""

import dataclasses
from typing import Any

from locplugins.algorithms.base import algorithm_named
from locplugins.algorithms.femoea import FEMOEA
from locplugins.algorithms.tluego import TLUEGO
from locplugins.algorithms.uego import UEGO
from locplugins.pygmo.adapter import Adapter


class uego(Adapter):
    """UEGO for `pygmo.algorithm`. Options are those of `locplugins.algorithms.uego.UEGO`.

    The population receives the best optima, and `get_optima()` has them all.
    """

    def __init__(
        self, *, seed: int | None = None, levels_per_evolve: int | None = None, **options: Any
    ) -> None:
        super().__init__(UEGO.create(**options), seed, levels_per_evolve)


class femoea(Adapter):
    """FEMOEA for `pygmo.algorithm`, with the options of `locplugins.algorithms.femoea.FEMOEA`.

    The front has the size of the population unless `pop_size` says otherwise.
    """

    def __init__(
        self, *, seed: int | None = None, levels_per_evolve: int | None = None, **options: Any
    ) -> None:
        super().__init__(FEMOEA.create(**options), seed, levels_per_evolve)
        self._sized = "pop_size" in options

    def _settings_for(self, population_size: int) -> Any:
        if self._sized or not population_size:
            return self.settings
        changes: dict[str, Any] = {"pop_size": population_size}
        return dataclasses.replace(self.settings, **changes)


class tluego(Adapter):
    """TLUEGO for `pygmo.algorithm`. Options are those of `locplugins.algorithms.tluego.TLUEGO`."""

    def __init__(
        self, *, seed: int | None = None, levels_per_evolve: int | None = None, **options: Any
    ) -> None:
        super().__init__(TLUEGO.create(**options), seed, levels_per_evolve)


def registered(
    name: str, *, seed: int | None = None, levels_per_evolve: int | None = None, **options: Any
) -> Adapter:
    """Any algorithm of `locplugins list` for `pygmo.algorithm`, a plugin's included."""
    return Adapter(algorithm_named(name).create(**options), seed, levels_per_evolve)
