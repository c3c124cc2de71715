"""The one record that every run returns."""

from __future__ import annotations

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from locplugins.core.errors import InputError
from locplugins.core.files import decode, read_bytes
from locplugins.core.options import finite_number
from locplugins.core.version import __version__
from locplugins.results.restoring import restore

if TYPE_CHECKING:
    from locplugins.problems.problem import Problem

FORMAT = 1
OF_SOME_MODELS = ("plan", "idle_profit")  # left out of the others' records


@dataclass(frozen=True)
class Site:
    """`captured` is the chain's demand and `captured_new` the new facility's own.

    `name` is that of a candidate plot. `x` and `y` are None if its table has no coordinates.
    """

    x: float | None
    y: float | None
    quality: float
    profit: float
    captured: float
    captured_new: float
    lon: float | None = None
    lat: float | None = None
    name: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {k: value for k, value in vars(self).items() if value is not None or k in ("x", "y")}


@dataclass(frozen=True)
class Facility:
    """An existing facility's captured demand, before and after the new ones open."""

    name: str
    chain: str
    before: float
    after: float


@dataclass(frozen=True)
class Gain:
    """Where the new facility's demand comes from. The three add up to `captured_new`."""

    from_rivals: float
    from_own: float
    new_demand: float


@dataclass(frozen=True)
class Candidate:
    """A site that the user asked about."""

    name: str
    feasible: bool
    site: Site
    gain: Gain
    follower: Site | None
    after: tuple[float, ...]  # the demand of each existing facility
    reason: str | None = None  # why it is not feasible


@dataclass(frozen=True)
class Contribution:
    """What a plan would lose if one of its new stores alone were left out.

    `cannibalised` is the part of that store's demand which our other stores would then keep.
    """

    profit: float
    captured: float
    cannibalised: float
    spent: float


@dataclass(frozen=True)
class Size:
    """The best plan found with `count` new stores. `share` is ours of all that is spent."""

    count: int
    profit: float
    captured: float
    share: float
    spent: float
    opened: tuple[str, ...]  # the names of those that are candidates
    closed: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Which stores to open and to close. Every opened site has the plan's profit and demand.

    profit = income·captured − spent − the costs of location + the closed stores' savings

    >>> import locplugins as lp
    >>> market = lp.Market([[0, 0, 10]], [[2, 0, 4]], min_distance=0.5)
    >>> plots = {"name": ["A", "B"], "x": [1, 0], "y": [0, 2], "quality": [3, 3]}
    >>> plan = lp.solve(lp.MultiFacility(market, candidates=plots, count=(0, 2))).plan
    >>> [site.name for site in plan.opened], plan.fewest(0.7).opened
    (['A', 'B'], ('A',))
    """

    opened: tuple[Site, ...]  # by falling quality, and then by falling demand
    closed: tuple[str, ...]
    profit: float
    captured: float
    spent: float  # on opening and on quality
    share: float
    closed_rows: tuple[int, ...] = ()  # of `Record.facilities`, since names may repeat
    saved: float = 0.0
    contributions: tuple[Contribution, ...] = ()  # one for each opened store
    by_count: tuple[Size, ...] = ()  # if the count is a range
    target_share: float | None = None  # the market share that the user asked about
    breaches: tuple[str, ...] = ()  # the rules that an evaluated plan breaks

    def fewest(self, share: float) -> Size | None:
        """The first plan of `by_count` that reaches this market share, or None if none does."""
        return next((size for size in self.by_count if size.share >= check_share(share)), None)


def check_share(share: float) -> float:
    if not 0 <= finite_number("The market share", share) <= 1:
        raise InputError(f"A market share lies between 0 and 1, such as 0.3, not {share:g}.")
    return share


@dataclass(frozen=True, kw_only=True)
class Input:
    """How a table or layer was read. `columns` maps our names to its headers."""

    role: str
    file: str | None  # None if it was given in Python
    layer: str | None  # or sheet
    rows: int
    columns: dict[str, str]
    geometry: str | None  # "points" or "polygons", if shapes gave the positions
    crs: str | None  # None for plain x and y, and for a table without positions
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Naive:
    """The leader that ignores the reaction, as it fares once the follower has answered."""

    site: Site
    follower: Site
    expected_profit: float
    loss: float


@dataclass(frozen=True)
class Certificate:
    """Proven bounds, which hold even when `certified` is false because a limit came first.

    `subject` is "profit", "follower_profit" or "hypervolume". A hypervolume is measured from
    `reference`, in captured demand times profit. `boxes` hold every optimal or efficient site, as
    rows (x low, y low, quality low, x high, y high, quality high) in the model's plane.
    """

    lower: float
    upper: float
    certified: bool
    subject: str
    reason: str
    gap: float
    reference: tuple[float, ...] | None = None
    boxes: tuple[tuple[float, ...], ...] = field(default=(), repr=False)


@dataclass(frozen=True, kw_only=True)
class Record:
    """The data of a `Result`, which is all that reports read and all that result.json holds."""

    format: int = FORMAT
    model: str
    algorithm: str
    settings: dict[str, Any]
    seed: int
    version: str = __version__
    best: Site | None  # None if a plan opens nothing
    plan: Plan | None = None
    alternatives: tuple[Site, ...] = ()
    follower: Site | None = None
    naive: Naive | None = None
    idle_profit: float | None = None  # a leader's, if it opens nothing and the follower opens
    front: tuple[Site, ...] = ()
    certificate: Certificate | None = None
    facilities: tuple[Facility, ...]
    gain: Gain
    candidates: tuple[Candidate, ...] = ()
    inputs: tuple[Input, ...] = ()
    notes: tuple[str, ...] = ()  # on defaults that decide the answer
    evaluations: dict[str, int]
    seconds: float
    stopped: str
    problem: Problem | None = field(default=None, repr=False, compare=False)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(model={self.model!r}, best={self.best}, "
            f"stopped={self.stopped!r})"
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            name: _plain(value)
            for name, value in vars(self).items()
            if name != "problem" and not (name in OF_SOME_MODELS and value is None)
        }

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=1, allow_nan=False)

    @classmethod
    def load(cls, path: str | Path, problem: Problem | None = None) -> Self:
        """Read a result.json. Plots and reports also need the problem."""
        text = decode(read_bytes(Path(path)), Path(path), "UTF-8")
        try:
            record = json.loads(text, parse_constant=_not_finite)
            found = record.get("format") if isinstance(record, dict) else None
            if found != FORMAT:
                cure = ", so upgrade locplugins" if isinstance(found, int) else ""
                raise ValueError(f"it has format {found!r}, not {FORMAT}{cure}")
            result = restore(cls, record, {"Problem": object})
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path} cannot be read as a result: {error}.") from error
        return dataclasses.replace(result, problem=problem)


def _not_finite(word: str) -> None:
    raise ValueError(f"{word} is not a number")


def _plain(value: Any) -> Any:
    if isinstance(value, Site):
        return value.to_dict()
    if isinstance(value, Candidate) and value.reason is None:
        return _plain({name: item for name, item in vars(value).items() if name != "reason"})
    if dataclasses.is_dataclass(value):
        return _plain(vars(value))
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, tuple | list) else value
