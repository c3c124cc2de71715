"""Round numbers and colours for axes and keys. Nothing here needs Matplotlib."""

import math
from collections.abc import Sequence

import numpy as np

from locplugins.core.arrays import Array
from locplugins.core.text import figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
OURS = "#b3001b"  # our chain's stores and sites
INK, FAINT = "#1d252c", "#66727c"
SCALE_BAR = 0.08  # of a map's side, at least
MOST_NAMES = 7  # along a ramp of colours
_MAGNITUDES = ((1e12, "T"), (1e9, "bn"), (1e6, "M"), (1e3, "k"))


def round_steps(low: float, high: float, most: int) -> Array:
    """Multiples of 1, 2 or 5 times a power of ten that span the range in about `most` steps."""
    if not high - low > 1e-12 * abs(high):
        room = 0.1 * abs(high) or 1.0
        low, high = low - room, high + room
    least = (high - low) / most
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    return np.asarray(step * np.arange(first, last + 1), float)


def short_figures(values: Array) -> list[str]:
    """Such as "1.5M": all in one magnitude, with as many digits as tell them apart."""
    top = np.abs(values).max()
    unit, suffix = next((pair for pair in _MAGNITUDES if top >= pair[0]), (1, ""))
    if top < 1e4:
        unit, suffix = 1, ""
    return [figure(value / unit, 13) + suffix if value else "0" for value in values.tolist()]


def alternate(limits: Array, names: list[str]) -> list[str]:
    """The names of a long ramp's limits, with every other one left blank, but never that of 0."""
    steps = np.rint(limits / (limits[1] - limits[0]))
    crowded = len(limits) > MOST_NAMES
    return ["" if crowded and step % 2 else name for step, name in zip(steps, names, strict=True)]


def ramp(stops: Sequence[str], count: int) -> list[str]:
    """So many colours, evenly spaced from the first stop to the last."""
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    at = np.linspace(0, len(stops) - 1, count) if count > 1 else [len(stops) - 1]
    mixed = np.transpose([np.interp(at, range(len(stops)), channel) for channel in channels])
    return ["#" + bytes(colour).hex() for colour in mixed.round().astype(int).tolist()]


def scale_bar(side: float, unit: str) -> tuple[float, str]:
    """A round length for a map of this side, and that length in words."""
    length = round_steps(0, SCALE_BAR * side, 1)[1:]
    return float(length[0]), f"{short_figures(length)[0]} {unit}".strip()
