"""A real browser that can reach nothing: every request but for a file ends in the test."""

import io
import shutil
from contextlib import contextmanager

import pytest
from PIL import Image

DESKTOP = {"viewport": {"width": 1400, "height": 950}}
PHONE = {"viewport": {"width": 375, "height": 740}, "has_touch": True, "is_mobile": True}
# Routes catch the page's requests. These flags stop the browser's own.
OFFLINE = ["--host-resolver-rules=MAP * ~NOTFOUND", "--no-proxy-server", "--disable-quic"]


@contextmanager
def chromium():
    sync_api = pytest.importorskip("playwright.sync_api")
    if (program := shutil.which("chromium")) is None:
        pytest.skip("no browser")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=OFFLINE)


@contextmanager
def opened(browser, path, **device):
    """The page, with the addresses that it `asked` for. Each gets a blank tile while `serving`."""
    tile = io.BytesIO()
    Image.new("RGB", (256, 256), "#dde8d0").save(tile, "png")

    def answer(route):
        page.asked.append(route.request.url)
        if page.serving:
            route.fulfill(body=tile.getvalue(), content_type="image/png")
        else:
            route.abort()

    with browser.new_context(**(device or DESKTOP)) as context:
        context.route(lambda url: not url.startswith("file:"), answer)
        page, faults = context.new_page(), []
        page.asked, page.serving = [], True
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Policy" in line.text and faults.append(line.text))
        page.goto(path.as_uri())
        yield page
        assert not faults
