"""The algorithms, named as pygmo names its own."""

from typing import Any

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
