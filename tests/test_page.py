"""The report in a real browser."""

import itertools
import math
import re

import pandas as pd
import pytest

import locplugins as lp
from tests.browser import PHONE, chromium, opened
from tests.test_reports import NASTY, nasty  # noqa: F401

SHOWN_LABELS = """[...document.querySelectorAll('.names text')]
    .filter(text => text.checkVisibility() && text.getBoundingClientRect().width)
    .map(text => [text.textContent, text.getBoundingClientRect()])"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def murcia(tmp_path_factory):
    folder = tmp_path_factory.mktemp("murcia")
    return lp.solve(lp.load(), out=folder), folder


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def mark(page, heading):
    """Where the mark is whose details start so."""
    return page.evaluate(
        """heading => {
            const titles = [...document.querySelectorAll('.marks title')];
            const it = titles.find(t => t.textContent.startsWith(heading + '\\n')).parentNode;
            const world = document.querySelector('.map .world').getBoundingClientRect();
            const [x, y] = [it.x ?? it.cx, it.y ?? it.cy].map(length => length.baseVal.value);
            return [world.x + x, world.y + y];
        }""",
        heading,
    )


def width(page):
    return page.locator(".map .world").bounding_box()["width"]


def labels(page):
    """Those that show, none of which may touch another."""
    shown = page.evaluate(SHOWN_LABELS)
    for (first, a), (second, b) in itertools.combinations(shown, 2):
        across = min(a["right"], b["right"]) - max(a["left"], b["left"])
        down = min(a["bottom"], b["bottom"]) - max(a["top"], b["top"])
        assert min(across, down) <= 0, (first, second)
    return [text for text, _ in shown]


def test_mouse_and_keyboard(browser, murcia):
    with opened(browser, murcia[1] / "report.html") as page:
        home, whole, first = mark(page, "Fortuna"), width(page), labels(page)
        assert {"New store", "Murcia", "Huerta Centro"} <= set(first)
        page.mouse.move(*home)
        town = pd.read_csv(murcia[1] / "origins.csv").set_index("name").loc["Fortuna"]
        assert page.inner_text(".tip").splitlines() == [
            "Fortuna",
            "Weight: 7,943",
            f"Our share: {town.share_before:.1%} → {town.share_after:.1%}",
            f"Main store: {town.main_store}",
        ]
        for _ in range(4):
            before = width(page)
            page.mouse.wheel(0, -200)
            page.wait_for_function(
                "was => document.querySelector('.world').offsetWidth > was + 1", arg=before
            )
            assert mark(page, "Fortuna") == pytest.approx(home, abs=5)
            assert len(labels(page)) >= len(first)
        assert len(labels(page)) > len(first)
        x, y = mark(page, "Fortuna")
        page.mouse.down()
        page.mouse.move(home[0] - 80, home[1] + 30, steps=3)
        page.mouse.up()
        assert mark(page, "Fortuna") == pytest.approx([x - 80, y + 30], abs=1)
        page.keyboard.press("ArrowLeft")
        assert mark(page, "Fortuna")[0] > x - 40
        page.keyboard.press("0")
        assert [width(page), *mark(page, "Fortuna")] == pytest.approx([whole, *home], abs=1)
        page.keyboard.press("+")
        page.click("[aria-label='Zoom in']")
        assert width(page) > 2 * whole

        row = page.locator("tr", has_text="Levante Molina")
        row.click()
        assert middle(page.locator(".map .ring")) == pytest.approx(
            mark(page, "Levante Molina"), abs=1
        )
        assert page.inner_text(".tip").startswith("Levante Molina\nLevante, quality 5")
        assert row.get_attribute("class") == "lit"
        assert not page.asked


def test_fingers_on_a_phone(browser, murcia):
    with opened(browser, murcia[1] / "report.html", **PHONE) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
        assert "New store" in labels(page)
        page.locator(".map .view").scroll_into_view_if_needed()
        page.touchscreen.tap(*mark(page, "Fortuna"))
        assert page.inner_text(".tip").startswith("Fortuna")
        (x, y), whole = middle(page.locator(".map .view")), width(page)
        session = page.context.new_cdp_session(page)
        for kind, spread in [("Start", 20), ("Move", 40), ("Move", 60), ("End", None)]:
            fingers = [{"x": x + side * spread, "y": y} for side in (-1, 1) if spread]
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": fingers}
            )
        assert width(page) == pytest.approx(3 * whole, rel=0.02)


def test_layers_and_print_without_scripts(browser, murcia):
    with opened(browser, murcia[1] / "report.html", java_script_enabled=False) as page:
        assert "New store" in labels(page)
        assert page.locator(".zoom").is_hidden() and page.locator("[name=streets]").is_hidden()
        for name in ("profit", "before", "after", "new", "main"):
            page.check(f"[value={name}]")
            (shown,) = page.locator("g.shading:visible").all()
            assert shown.get_attribute("data-shading") == name
        for name in ("forbidden", "sites", "stores", "towns"):
            assert page.locator(f"g[data-layer={name}]:visible").count()
            page.uncheck(f"[name={name}]")
            assert not page.locator(f"g[data-layer={name}]:visible").count()
        assert labels(page) == ["New store"]
        page.emulate_media(media="print")
        assert page.locator(".switches").is_hidden() and page.locator(".pair").is_visible()
        assert 2 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 4


def test_streets_only_when_asked_for_and_in_the_right_place(browser, murcia):
    best = murcia[0].best
    with opened(browser, murcia[1] / "report.html") as page:
        assert "contacts a tile server" in page.inner_text(".background")
        page.mouse.move(*mark(page, "New store"))
        page.mouse.wheel(0, -1500)
        page.wait_for_timeout(400)
        assert not page.asked
        page.click(".background summary")
        page.fill("[name=tiles]", "https://tiles.invalid/{z}/{x}/{y}.png")
        page.check("[name=streets]")
        zoom = int(page.locator(".streets image").first.get_attribute("href").split("/")[3])
        x = 2**zoom * (0.5 + best.lon / 360)
        y = 2**zoom * (0.5 - math.asinh(math.tan(math.radians(best.lat))) / (2 * math.pi))
        on_tile = page.locator(f"image[href$='/{zoom}/{int(x)}/{int(y)}.png']").evaluate(
            "(it, at) => { const p = new DOMPoint(...at).matrixTransform(it.getScreenCTM());"
            "return [p.x, p.y] }",
            [x % 1 * 256, y % 1 * 256],
        )
        assert on_tile == pytest.approx(mark(page, "New store"), abs=1)
        assert page.locator(".credit").is_visible()
        page.serving = False
        page.click("[aria-label='Zoom in']", click_count=2)
        page.locator(".failure").wait_for()
        assert {address.split("/")[2] for address in page.asked} == {"tiles.invalid"}
        page.uncheck("[name=streets]")
        assert not page.locator(".streets image").count()


def test_a_point_of_the_front_shows_its_site(browser, tmp_path):
    result = lp.solve(lp.load(model="franchise"), points=12, max_evals=2000, out=tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        assert page.inner_text("output").startswith("The knee")
        page.mouse.click(*middle(page.locator("circle[data-place]", has_text="At lon").last))
        end = max(result.front, key=lambda site: site.captured)
        for shown in (".tip", "output"):
            assert f"lon {end.lon:.5f}, lat {end.lat:.5f}" in page.inner_text(shown)
        assert middle(page.locator(".map .ring")) == pytest.approx(
            mark(page, "most captured"), abs=1
        )
        page.locator("[type=range]").press("Home")
        assert page.inner_text("tr.lit").startswith("most profit")


def test_names_stay_text(browser, nasty, tmp_path):  # noqa: F811
    nasty.save(tmp_path)
    with opened(browser, tmp_path / "report.html") as page:
        tips = []
        for row in page.locator("tr[data-place]").all():
            row.hover()
            tips.append(page.inner_text(".tip").splitlines()[0])
        assert {NASTY[0], NASTY[1], NASTY[4]} < set(tips)
        assert page.locator("script").count() == 1 and not page.asked
        assert labels(page)
