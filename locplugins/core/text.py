"""Text for people: readable numbers, and users' text that is never taken for anything else."""

import math
import unicodedata
from collections.abc import Iterable

_REORDERING = "\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069"


def printable(text: str) -> str:
    """Control characters, which could drive a terminal or reorder a line, written out."""
    if text.isprintable():
        return text
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") or c in _REORDERING else c
        for c in text
    )


def spreadsheet_text(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + printable(value)
    return printable(value) if isinstance(value, str) else value


def figure(value: float, digits: int = 5) -> str:
    """A number for reading: about `digits` significant ones, and no exponent unless tiny."""
    if abs(value) < 1e-4:
        return f"{value + 0.0:.{digits}g}"
    text = f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def span(low: float, high: float) -> str:
    """Such as "1 to 12", or one figure."""
    return " to ".join(dict.fromkeys([figure(low, 4), figure(high, 4)]))


def label(value: object) -> str:
    """A name as text. Missing values are empty, and the number 1.0 is the name "1"."""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
    text = "" if value is None else " ".join(str(value).split())
    return "" if text == "<NA>" else text if text.isascii() else unicodedata.normalize("NFC", text)


def listing(items: Iterable[object], most: int = 30) -> str:
    """Such as "a, b and 5 more", or "none"."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more if words else "none"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")
