"""The command that measures the tables. The measurements themselves are not tests."""

import os
import re
import sys

import pytest

if not hasattr(os, "sched_getaffinity"):
    pytest.skip("the benchmarks need Linux", allow_module_level=True)
from benchmarks import __main__ as runner

PAGE = "Words.\n<!-- {} -->\nold\n<!-- end -->\n"
MODULE = """
import os
def cores(): return f"| cores |\\n| --- |\\n| {len(os.sched_getaffinity(0))} |"
whole = cores
def broken(): raise ValueError
def empty(): return "| cores |\\n| --- |"
"""


def test_the_page_and_the_command_have_the_same_tables():
    markers = re.findall(r"<!-- (\w+) -->", runner.PAGE.read_text("utf-8"))
    assert sorted(markers[::2]) == sorted(runner.TABLES)
    assert set(markers[1::2]) == {"end"}
    assert set(runner.TABLES) >= runner.ALONE


def test_a_table_that_fails_costs_no_other(tmp_path, monkeypatch):
    names, page = ["broken", "whole", "cores", "empty"], tmp_path / "page.md"
    (tmp_path / "benchmarks").mkdir()
    (tmp_path / "benchmarks" / "__init__.py").touch()
    (tmp_path / "benchmarks" / "tiny.py").write_text(MODULE)
    page.write_text("".join(map(PAGE.format, names)))
    settings = {"ROOT": tmp_path, "PAGE": page, "TABLES": dict.fromkeys(names, "tiny")}
    for name, value in (settings | {"ALONE": {"whole"}}).items():
        monkeypatch.setattr(runner, name, value)
    monkeypatch.setattr(sys, "argv", ["benchmarks", "--write"])
    with pytest.raises(SystemExit, match=r"python -m benchmarks --write broken$"):
        runner.main()
    broken, whole, half, empty = re.findall(r"([^\n]*)\n<!-- end", page.read_text())
    cores = len(os.sched_getaffinity(0))
    assert (broken, whole, empty) == ("old", f"| {cores} |", "old")
    assert half in (f"| {cores // 2} |", f"| {cores - cores // 2} |")
