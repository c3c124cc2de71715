"""One self-contained HTML page. It is complete without its script, and loads nothing unasked."""

import base64
import hashlib
import json
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from typing import Any

import jinja2

from locplugins.core.text import printable
from locplugins.reports import wording
from locplugins.reports.assumptions import assumptions
from locplugins.reports.charts import charts_of
from locplugins.reports.figures import key_figures
from locplugins.reports.maps import scene as colours
from locplugins.reports.maps.composing import has_map, scene_of
from locplugins.reports.maps.marks import STAR
from locplugins.reports.maps.scene import Scene
from locplugins.reports.maps.streets import TILES, street_fit
from locplugins.reports.maps.svg import Canvas
from locplugins.reports.maps.towns import MOST_TOWNS
from locplugins.reports.origins import Origins, origins_of
from locplugins.reports.places import on_junctions
from locplugins.reports.scales import OURS
from locplugins.reports.tables import MOST_SITES, origins_table, tables
from locplugins.results.record import Record

MOST_BYTES = 5_000_000  # only long names in a map that is full in every way come near it
MOST_LISTED, MOST_STORES = 100, 40  # rows of named sites, and of existing stores
MOST_ORIGINS = 15  # rows of demand points, in place of a map
FEW_TOWNS = 600  # marks, up to which cells have an outline that shows
MOST_LANDMARKS = 100  # existing stores on the two small maps
_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("locplugins", "data/report"),
    autoescape=True,
    finalize=lambda value: printable(value) if type(value) is str else value,
    undefined=jinja2.StrictUndefined,
)


def report(result: Record, standalone: bool = True, origins: Origins | None = None) -> str:
    """The page or, for a notebook, only its body, which has no script."""
    origins, script = origins or origins_of(result), _asset("page.js")
    render = partial(
        _TEMPLATES.get_template("page.html").render,
        _contents(result, origins),
        standalone=standalone,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    if not has_map(result):
        return render(map=None, keys={})
    for most_towns in (MOST_TOWNS, MOST_TOWNS // 8):
        scene = scene_of(result, origins, most_towns)
        places = [mark.place for mark in scene.marks if mark.place is not None]
        page = render(map=_map(result, scene), keys={it: key for key, it in enumerate(places)})
        if len(page.encode()) < MOST_BYTES:
            break
    return page


def _contents(result: Record, origins: Origins) -> dict[str, Any]:
    """All but the map."""
    problem = result.problem
    assert problem is not None
    is_listed = result.candidates or (problem.plots is not None and not on_junctions(problem))
    shown = list(tables(result, MOST_LISTED if is_listed else MOST_SITES, MOST_STORES))
    if not has_map(result):
        shown.append(origins_table(problem.market, origins, MOST_ORIGINS))
    assumed = list(assumptions(problem))
    return {
        "result": result,
        "title": "Where to open the next store"
        if result.plan is None
        else "A plan for the network",
        "headline": wording.headline(result),
        "figures": key_figures(result),
        "cautions": list(wording.cautions(result)),
        "reasons": list(wording.details(result)),
        "sureness": wording.sureness(result),
        "tables": shown,
        "charts": list(charts_of(result)),
        "ours": OURS,
        "star": Canvas.outline("star", STAR),
        "inputs": [
            (wording.reading(entry), [note for note in entry.notes if note not in assumed])
            for entry in result.inputs
        ],
        "assumptions": assumed,
    }


def _asset(name: str) -> str:
    return files("locplugins").joinpath("data", "report", name).read_text("utf-8")


def _map(result: Record, scene: Scene) -> dict[str, Any]:
    assert result.problem is not None
    projection = result.problem.market.projection
    streets = None if projection is None else street_fit(projection, scene.window)
    stores = [mark for mark in scene.marks if isinstance(mark.place, int)][:MOST_LANDMARKS]
    answers = [mark for mark in scene.marks if mark.is_answer]
    return {
        # A notebook may hold several pages, whose ids must differ.
        "id": "map-" + hashlib.sha256(result.to_json().encode()).hexdigest()[:8],
        "scene": scene,
        "canvas": Canvas(scene),
        "colours": colours,
        "hairline": 0.7 if len(scene.marks) < FEW_TOWNS else 0.25,
        "first": scene.shadings[0].name if scene.shadings[0].name == "profit" else "main",
        "layers": dict(_layers(result, scene)),
        "groups": [
            (symbol, [mark for mark in reversed(scene.marks) if mark.symbol == symbol])
            for symbol in reversed(scene.symbols)
        ],
        "landmarks": {"before": stores, "after": [*stores, *reversed(answers)]},
        "streets": streets and json.dumps(streets, separators=(",", ":")),
        "tiles": TILES,
    }


def _layers(result: Record, scene: Scene) -> Iterator[tuple[str, str]]:
    """The switches that have something to hide."""
    yield from {"towns": "Demand", "stores": "Stores"}.items()
    if any(symbol.layer == "sites" for symbol in scene.symbols):
        has_plots = result.problem is not None and result.problem.plots is not None
        yield "sites", "Candidates" if has_plots or result.candidates else "Other sites"
    if scene.forbidden or len(scene.discs):
        yield "forbidden", "Forbidden areas"
    if scene.roads:
        yield "roads", "Roads"
    yield "names", "Names"
