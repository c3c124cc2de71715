import pytest

from tests.signatures import BLOCK, PAGE, signatures


def test_the_api_page_lists_the_signatures_of_the_code():
    pytest.importorskip("pygmo")
    listed = BLOCK.search(PAGE.read_text("utf-8"))[0]
    assert listed == signatures(), "Run python -m tests.signatures."
