import csv
import dataclasses
import json
import os
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import locplugins as lp
from locplugins.reports.outcome import totals
from locplugins.reports.style import png
from locplugins.reports.wording import sentences
from tests.helpers import case, vector

NASTY = [
    "<script>alert(1)</script>",
    '=HYPERLINK("x")',
    r"$\frac{$ _a",
    "\x1b[31m[bold]red",
    "東京 & Co",
]


@pytest.fixture(scope="module")
def nasty():
    towns = {
        "name": NASTY,
        "lon": [0, 0.1, 0.2, 0.05, 0.15],
        "lat": [40, 40.1, 40, 39.9, 40.05],
        "weight": [9, 4, 3, 0, 2],
    }
    stores = towns | {"chain": NASTY, "quality": [1, 2, 3, 4, 5]}
    problem = lp.SingleFacility(lp.Market(towns, stores, chain=NASTY[0]))
    return lp.evaluate(problem, pd.DataFrame(stores).assign(lon=lambda table: table.lon + 0.02))


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_names_stay_text_everywhere(nasty, tmp_path):
    nasty.save(tmp_path)
    page = Page((tmp_path / "report.html").read_text("utf-8"))
    assert page.tags.count("script") == 1
    assert page.tags.count("table") == 3
    assert NASTY[0] in page.text and NASTY[4] in page.text and "\x1b" not in page.text
    assert all(link.startswith(("data:", "#")) for link in page.links)
    origins = pd.read_csv(tmp_path / "origins.csv")
    assert origins.name[1] == "'" + NASTY[1] and not origins.main_store.str.startswith("=").any()
    rows = list(csv.DictReader((tmp_path / "sites.csv").open(encoding="utf-8-sig")))
    assert {"'" + NASTY[1], NASTY[4]} < {row["name"] for row in rows}
    features = json.loads((tmp_path / "sites.geojson").read_text())["features"]
    assert {feature["properties"]["name"] for feature in features} == set(NASTY)
    assert features[0]["geometry"]["coordinates"] == [nasty.best.lon, nasty.best.lat]
    assert png(nasty.plot()).startswith(b"\x89PNG")
    assert "<script" not in nasty._repr_html_()


def test_names_stay_text_in_the_terminal(nasty, capsys):
    from locplugins.cli.terminal import deliver

    deliver(nasty, as_json=False, out=None)
    shown = capsys.readouterr().out
    assert "\x1b" not in shown
    assert r"\x1b[31m[bold]red" in shown


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        (
            "single-logit-100",
            {"certify": True, "gap": 0.1},
            ["Certified", "logit expenditure", "of new demand"],
        ),
        ("franchise-fixed-25", {"points": 20}, ["knee", "most captured", "most profit"]),
        (
            "leader-follower-fixed-15",
            {"max_evals": 300, "certify": True},
            ["The follower answers", "and so lose", "leader's site is not proven"],
        ),
    ],
)
def test_each_model_reports_and_reads_back(name, options, words, tmp_path):
    result = lp.solve(case(name)[0], out=tmp_path, **options)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "origins.csv",
        "report.html",
        "result.json",
        "sites.csv",
    ]
    text = Page((tmp_path / "report.html").read_text("utf-8")).text
    assert all(word in text for word in words)
    assert lp.Result.load(tmp_path / "result.json") == result
    assert sum(vars(result.gain).values()) == pytest.approx(result.best.captured_new)
    origins = pd.read_csv(tmp_path / "origins.csv")
    if "fixed" in name:
        assert origins.weight @ origins.share_after == pytest.approx(result.best.captured, 1e-10)
        assert origins.weight @ origins.share_new == pytest.approx(result.best.captured_new, 1e-10)
        assert f"{np.average(origins.share_after, weights=origins.weight):.1%}" in text


def test_a_failed_write_leaves_the_old_files(nasty, tmp_path, monkeypatch):
    (tmp_path / "result.json").write_text("old")
    calls = []

    def full_disk(descriptor):
        calls.append(descriptor)
        if len(calls) > 1:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(lp.InputError, match="No space left"):
        nasty.save(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("result.json", "old")
    ]


def test_evaluate_by_hand():
    """Before: attractions 1/4 and 1. The new store adds 3."""
    stores = {"x": [0, 2], "y": [2, 0], "quality": [1, 4], "chain": ["A", "B"]}
    market = lp.Market([[0, 0, 10]], stores, chain="A", min_distance=0.5)
    problem = lp.SingleFacility(market, region=(-3, -3, 3, 3))
    result = lp.evaluate(problem, [[0.1, 0, 3], [1, 0, 3]])
    assert [candidate.feasible for candidate in result.candidates] == [False, True]
    assert np.array([(store.before, store.after) for store in result.facilities]) == pytest.approx(
        np.array([(2, 2.5 / 4.25), (8, 10 / 4.25)])
    )
    assert list(vars(result.gain).values()) == pytest.approx([8 - 10 / 4.25, 2 - 2.5 / 4.25, 0])
    elastic = lp.evaluate(
        problem.replace(expenditure="bounded-linear", saturation=10, max_weight=20), [1, 0, 3]
    )
    assert list(vars(elastic.gain).values()) == pytest.approx([0, 0, 6], abs=1e-12)


def test_a_reported_site_evaluates_to_the_same_profit():
    problem = lp.load()
    best = lp.solve(problem).best
    again = lp.evaluate(problem, [best.lon, best.lat, best.quality])
    assert again.best.profit == pytest.approx(best.profit, rel=1e-9)
    assert again.candidates[0].feasible
    with pytest.raises(lp.InputError, match=re.escape("swapped?")):
        lp.evaluate(problem, [best.lat, best.lon, best.quality])


def two_towns(**more):
    """Our store attracts with 4 and 1, and the rival's with 1 and 4."""
    towns = {"name": ["West", "East"], "x": [0, 3], "y": [0, 0], "weight": [10, 30]}
    stores = {"name": ["Old", "Rival"], "x": [1, 2], "y": [0, 0], "quality": [4, 4]}
    return lp.Market(towns, stores | {"chain": ["A", "B"]} | more, chain="A", min_distance=0.5)


def test_the_boards_figures_and_origins_by_hand(tmp_path):
    """The new store attracts with 0.5 and 8."""
    problem = lp.SingleFacility(
        two_towns(), region=(-1, -1, 5, 1), quality=(1, 9), income=2, quality_cost={"per_unit": 1}
    )
    result = lp.evaluate(problem, [4, 0, 8])
    result.save(tmp_path)
    origins = pd.read_csv(tmp_path / "origins.csv").to_dict("list")
    assert origins == {
        **{"name": ["West", "East"], "x": [0, 3], "y": [0, 0], "weight": [10, 30]},
        "share_before": pytest.approx([4 / 5, 1 / 5]),
        "share_after": pytest.approx([4.5 / 5.5, 9 / 13]),
        "share_new": pytest.approx([0.5 / 5.5, 8 / 13]),
        "main_store": ["Old", "New store"],
    }
    # We capture 14 of 40 before and 28.951 after, so the gain is 2·14.951 − 8.
    assert list(sentences(result))[1:3] == [
        "Against opening nothing, the profit rises by 21.902.",
        "Our market share goes from 35.0% to 72.4%.",
    ]
    text = Page(result._repr_html_()).text
    assert "+21.902" in text and "35.0% → 72.4%" in text
    dear = lp.evaluate(problem.replace(quality_cost={"per_unit": 5}), [4, 0, 8])
    assert "10.098 less than with no new store" in Page(dear._repr_html_()).text


def test_a_leader_gains_over_the_follower_opening_alone():
    problem, _ = case("leader-follower-fixed-15")
    result = lp.solve(problem, max_evals=300)
    alone = lp.solve(problem.follower_problem([1e9, 1e9, 1])).best
    kept = problem.customers((), vector(alone))[0][problem.market.owned].sum()
    assert totals(result).gain == pytest.approx(
        result.best.profit - problem.entrant.income * kept, rel=1e-4
    )
    assert "Against today" in " ".join(sentences(dataclasses.replace(result, idle_profit=None)))


def test_an_input_called_origins_is_kept(tmp_path):
    (tmp_path / "origins.csv").write_text(demand := "x,y,weight\n0,0,1\n3,1,2\n")
    (tmp_path / "stores.csv").write_text("x,y\n1,1\n")
    (tmp_path / "problem.toml").write_text(
        '[demand]\nfile = "origins.csv"\n[facilities]\nfile = "stores.csv"\n'
    )
    with pytest.warns(UserWarning, match="origins-result.csv"):
        lp.evaluate(lp.load(tmp_path), [2, 0, 1]).save(tmp_path)
    assert (tmp_path / "origins.csv").read_text() == demand
    assert len(pd.read_csv(tmp_path / "origins-result.csv")) == 2


@pytest.mark.filterwarnings("ignore:.*reach")
def test_a_market_without_coordinates_has_a_full_page(tmp_path):
    """Nobody reaches the island."""
    pairs = [("Town", "Old", 2), ("Town", "Quay", 1), ("Town", "Mill", 4), ("Farm", "Mill", 1)]
    market = lp.Market(
        {"name": ["Town", "Farm", "Island"], "weight": [10, 1, 5]},
        {"name": ["Old"]},
        matrix=pd.DataFrame(
            [*pairs, ("Island", "Old", np.inf)], columns=["origin", "destination", "distance"]
        ),
    )
    result = lp.solve(
        lp.SingleFacility(market, candidates={"name": ["Quay", "Mill"]}), out=tmp_path
    )
    origins = pd.read_csv(tmp_path / "origins.csv", keep_default_na=False)
    assert list(origins.main_store) == ["Quay", "", ""]
    assert list(origins.share_after) == [0.8, 0, 0] and "x" not in origins
    text = Page((tmp_path / "report.html").read_text("utf-8")).text
    assert all(words in text for words in ("Open at Quay,", "2. Mill", "no map", "0.0% → 80.0%"))
    assert png(result.plot()).startswith(b"\x89PNG")


@pytest.mark.parametrize("plots", [None, {"name": ["Far"], "x": [4], "y": [0]}])
@pytest.mark.parametrize("opening_cost", [1, 1000])
def test_a_plan_that_closes_a_store(plots, opening_cost, tmp_path):
    problem = lp.MultiFacility(
        two_towns(saving=[100, None]),
        **{"candidates": plots, "count": (0, 1), "quality": 8, "opening_cost": opening_cost},
        region=(-1, -1, 5, 1),
    )
    result = lp.solve(problem, out=tmp_path, **({} if plots else {"max_species": 10, "levels": 1}))
    assert (result.best is None) == (opening_cost == 1000)
    origins, sites = (pd.read_csv(tmp_path / name) for name in ("origins.csv", "sites.csv"))
    assert origins.weight @ origins.share_after == pytest.approx(result.plan.captured)
    assert "Old" not in set(origins.main_store)
    assert list(sites.iloc[-1][["role", "name", "x"]]) == ["closed", "Old", 1]
    text = Page((tmp_path / "report.html").read_text("utf-8")).text
    assert "Old, to be closed" in text and "Profit against the number of stores" in text
    assert totals(result).gain == pytest.approx(result.plan.profit - 14)
    assert totals(result).share_after == pytest.approx(result.plan.share)
    assert png(result.plot()).startswith(b"\x89PNG")
