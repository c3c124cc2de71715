"""The scene, and the static maps that draw it."""

import itertools

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.text import Annotation

import locplugins as lp
from locplugins.geometry.projection import Projection
from locplugins.reports import plots
from locplugins.reports.maps import profit, towns
from locplugins.reports.maps.composing import scene_of
from locplugins.reports.maps.streets import street_fit
from locplugins.reports.origins import origins_of
from locplugins.reports.outcome import totals
from locplugins.reports.page import report
from locplugins.reports.style import png
from tests.helpers import ROOT


def scene(result):
    return scene_of(result, origins_of(result))


def shown_labels(figure):
    png(figure, dpi=figure.dpi)
    return [
        [it for it in panel.get_children() if isinstance(it, Annotation) and it.get_visible()]
        for panel in figure.axes
    ]


def crowded():
    rng = np.random.default_rng(0)
    letters = list("WWMmmil .ÉßшЖ$_0")

    def table(count):
        names = ["".join(rng.choice(letters, rng.integers(2, 30))) for _ in range(count)]
        x, y = rng.normal(size=(2, count)) ** 3
        return {"name": names, "x": x, "y": y}

    market = lp.Market(table(150) | {"weight": rng.random(150)}, table(40), min_distance=0.01)
    return lp.evaluate(lp.SingleFacility(market), pd.DataFrame(table(30)))


@pytest.mark.parametrize("make", [crowded, lambda: lp.solve(lp.load())])
def test_no_labels_collide_at_any_size(make):
    figure, counts = plots.maps(make()), []
    for width in (7, 12, 20):
        figure.set_size_inches(width, width / 2)
        whole, close = shown_labels(figure)
        counts.append(len(whole))
        for labels in (whole, close):
            boxes = {label: label.get_window_extent() for label in labels}
            for first, second in itertools.combinations(labels, 2):
                assert not boxes[first].overlaps(boxes[second]), (first, second)
    assert 1 <= counts[0] < counts[1] < counts[2]


def test_the_profit_layer_agrees_with_the_model():
    problem = lp.load(ROOT / "problems" / "coast")
    result = lp.solve(problem, max_evals=2000)
    drawn = scene(result)
    points = np.random.default_rng(0).uniform(*drawn.window, (400, 2))
    sites = np.insert(points, 2, result.best.quality, axis=1)

    def covers(rings):
        return sum(shapely.contains_xy(shapely.Polygon(ring), points) for ring in rings) % 2 == 1

    in_disc = (np.hypot(*(points[:, None] - drawn.discs[:, :2]).T) < drawn.discs[:, 2:3]).any(
        axis=0
    )
    free = ~covers(drawn.forbidden) & ~in_disc
    assert 0 < free.sum() < len(free) and (free == problem.feasible(sites)).all()
    shading = drawn.shadings[0]
    colour = sum(covers(band.rings) for band in shading.bands)[free] - 1
    gain = problem.profit(sites)[free] - totals(result).idle_profit
    assert len(set(colour)) > 2
    for at, name in enumerate(shading.key[1:-1], 1):
        if name:
            limit = float(name.replace(",", "").replace("k", "e3").replace("M", "e6"))
            assert np.mean((colour >= at) == (gain >= limit)) > 0.98


def test_a_plans_profit_layer_is_what_one_more_store_adds():
    market = lp.load().market
    problem = lp.MultiFacility(market, count=(0, 2), quality=2, opening_cost=1000)
    one, further = [-0.93, 38.09, 2], [-1.23, 38.05, 2]
    result = lp.evaluate(problem, [one])
    objective, quality, baseline, _ = profit._one_store(result, problem)
    added = -objective.values(np.append(market.to_plane(further[:2]), quality)[None]) - baseline
    both = lp.evaluate(problem, [one, further])
    assert added.item() == pytest.approx(both.plan.profit - result.plan.profit)


def test_too_many_junctions_are_coloured_from_the_result(monkeypatch):
    result = lp.solve(lp.load(ROOT / "problems" / "river"))
    assert scene(result).roads and "each junction" in scene(result).shadings[0].caption
    monkeypatch.setattr(profit, "MOST_HELD", 0)
    assert "the best junctions" in scene(result).shadings[0].caption
    plan = lp.solve(lp.load(ROOT / "problems" / "river", model="multi"))
    assert scene(plan).shadings[0].name == "before"


def test_a_large_market_is_merged_and_its_page_stays_small():
    """The page has room for 4,096 groups, which are as many as a million points make."""
    rng, count = np.random.default_rng(0), 2 * towns.MOST_TOWNS
    x, y = rng.normal(size=(2, count))
    names = [f"{'<&>' * 30}{row}" for row in range(count)]
    stores = {"name": names[:300], "x": x[:300], "y": y[:300], "chain": ["A", "B"] * 150}
    demand = {"name": names, "x": x, "y": y, "weight": rng.random(count)}
    market = lp.Market(demand, stores, chain="A", min_distance=0.002)
    result = lp.evaluate(lp.SingleFacility(market), [0.3, 0.2, 1])
    merged = towns.towns_of(market, origins_of(result), towns.MOST_TOWNS)
    assert len(merged.weight) == towns.MOST_TOWNS
    assert merged.weight @ merged.origins.after == pytest.approx(result.best.captured)
    page = report(result)
    assert len(page.encode()) < 5e6 and "merged into 4,096 groups" in page


def test_a_page_that_is_too_large_merges_further(monkeypatch):
    monkeypatch.setattr("locplugins.reports.page.MOST_TOWNS", 32)
    monkeypatch.setattr("locplugins.reports.page.MOST_BYTES", 1000)
    assert "merged into 4 groups" in report(lp.evaluate(lp.load(), [-1.1, 38.1, 5]))


@pytest.mark.parametrize(
    "demand", [[[0, 0, 1]], [[0, 0, 1], [0, 0, 2]], [[0, 0, 1], [1, 0, 0], [2, 0, 3]]]
)
def test_markets_without_extent(demand):
    market = lp.Market(demand, [[0, 0, 1]], min_distance=0.1)
    result = lp.evaluate(lp.SingleFacility(market, region=(-1, -1, 3, 1)), [0, 0, 1])
    assert all(len(shading.bands) for shading in scene(result).shadings)
    assert "nan" not in report(result, standalone=False).replace("dominant", "")


def test_streets_are_offered_only_where_they_fit():
    window = np.array([[-500.0, -500], [500, 500]])
    assert street_fit(Projection(179.9, 0), window)["middle"] == pytest.approx([359.9 / 360, 0.5])
    assert street_fit(Projection(0, 84), window) is None
