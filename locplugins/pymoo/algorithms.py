"""The algorithms, named as pymoo names its own."""

from typing import Any

from locplugins.algorithms import uego
from locplugins.pymoo.adapter import Adapter


class UEGO(Adapter):
    """UEGO for pymoo. Options are those of `locplugins.algorithms.uego.UEGO`, and pymoo's own.

    `res.pop` holds every optimum found, best first.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(uego.UEGO, **options)
