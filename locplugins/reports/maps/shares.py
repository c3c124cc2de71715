"""The ground of each town, coloured by our share there or by its main store."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from locplugins.core.arrays import Array, Index
from locplugins.core.text import figure
from locplugins.reports.maps.scene import Band, Shading
from locplugins.reports.maps.towns import Towns
from locplugins.reports.origins import NOBODY
from locplugins.reports.scales import alternate, ramp, round_steps

SHARE_STEPS = 10
SHARE_COLOURS = ("#e8f0e2", "#c9e4cf", "#7fc3b4", "#35908f")
NEW_COLOURS = ("#f8ece3", "#f9d6c4", "#f3a088", "#de6558")
# Stores of one owner take turns with its tints, so that neighbouring trade areas tend to differ.
TINTS = {
    "new": ("#ee8578", "#f4a69b", "#e76f66"),
    "ours": ("#f8d9a0", "#f3c67c", "#fbe7c0"),
    "rival": ("#bcd7ec", "#9fc4e2", "#d5e6f3"),
    "follower": ("#c3b1e1",),
}
_OWNERS = {
    "new": "a new store",
    "ours": "one of ours",
    "rival": "a rival",
    "follower": "the follower's new store",
}
_GROUND = "Each demand point colours the ground nearest to it."


def share_shadings(towns: Towns, ground: Sequence[Array], places: Array) -> Iterator[Shading]:
    """`places` has the position of each store that `towns.origins` lists."""
    origins = towns.origins
    top = max(origins.before.max(), origins.after.max())
    for name, shares in (("before", origins.before), ("after", origins.after)):
        caption = f"Our chain's share of each place's spending, {name}. {_GROUND}"
        yield Shading(name, f"Our share {name}", caption, *_classes(shares, top, ground))
    if count := sum(store.owner == "new" for store in origins.stores):
        whose = "New store's" if count == 1 else "New stores'"
        caption = f"The {whose.lower()} share of each place's spending. {_GROUND}"
        classes = _classes(origins.new, origins.new.max(), ground, NEW_COLOURS)
        yield Shading("new", f"{whose} share", caption, *classes)
    yield _main_stores(towns, ground, places)


def bands_of(ground: Sequence[Array], classes: Index, colours: Sequence[str]) -> list[Band]:
    rings = [list(compress(ground, classes == at)) for at in range(len(colours))]
    return [Band(some, colour) for some, colour in zip(rings, colours, strict=True) if some]


def _classes(
    shares: Array, top: float, ground: Sequence[Array], stops: Sequence[str] = SHARE_COLOURS
) -> tuple[list[Band], list[str], list[str]]:
    limits = round_steps(0, top if top > 1e-9 else 1, SHARE_STEPS)
    colours = ramp(stops, len(limits) - 1)
    bands = bands_of(ground, np.searchsorted(limits[1:-1], shares, "right"), colours)
    return bands, colours, alternate(limits, [f"{figure(100 * limit)}%" for limit in limits])


def _main_stores(towns: Towns, ground: Sequence[Array], places: Array) -> Shading:
    main, stores = towns.origins.main, towns.origins.stores
    colours = [tint for tints in TINTS.values() for tint in tints]
    classes, present = np.full(len(main), -1), []
    for owner, tints in TINTS.items():
        rows = [row for row in np.unique(main) if row != NOBODY and stores[row].owner == owner]
        present += [owner] if rows else []
        for turn, row in enumerate(sorted(rows, key=lambda row: places[row, 0])):
            classes[main == row] = colours.index(tints[turn % len(tints)])
    served = np.flatnonzero(main != NOBODY)
    return Shading(
        "main",
        "Main store",
        "The store at which each place spends most, afterwards. A line joins the two.",
        bands_of(ground, classes, colours),
        [TINTS[owner][0] for owner in present],
        [_OWNERS[owner] for owner in present],
        ramp=False,
        spokes=list(np.stack([towns.positions[served], places[main[served]]], axis=1)),
    )
