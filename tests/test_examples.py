"""Everything that the manual shows, and every script and notebook, is run."""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import locplugins as lp
from tests.helpers import ROOT, python
from tests.test_command import cli  # noqa: F401

pytest.importorskip("pygmo")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def named(paths):
    return [pytest.param(path, id=str(path.relative_to(ROOT))) for path in sorted(paths)]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "script",
    named(
        path
        for folder in ("algorithms", "islands")
        for path in ROOT.glob(f"{folder}/*.py")
        if not path.name.startswith("mpi_")  # those have tests that launch them
    ),
)
def test_scripts(script):
    done = python(script)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout


@pytest.mark.parametrize(
    "folder", named(path.parent for path in ROOT.glob("problems/*/problem.toml"))
)
def test_problems(folder):
    assert lp.solve(folder, max_evals=1000).best.profit > 0


@pytest.mark.parametrize("script", named(ROOT.glob("islands/*.sh")))
def test_launch_scripts(script, tmp_path):
    path = os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]])
    if shutil.which("mpiexec", path=path) is None:
        pytest.skip("no mpiexec")
    (tmp_path / "srun").write_text('#!/bin/sh\nshift\nexec mpiexec -n "$SLURM_NTASKS" "$@"\n')
    (tmp_path / "srun").chmod(0o755)
    environment = (
        os.environ
        | dict.fromkeys(
            ["CORES", "RANKS", "SLURM_NTASKS", "SLURM_CPUS_PER_TASK", "SLURM_JOB_ID"], "2"
        )
        | {"PATH": path}
    )
    done = subprocess.run(
        ["sh", script], capture_output=True, text=True, cwd=tmp_path, env=environment, timeout=240
    )
    assert (done.returncode, done.stdout.count("Open at")) == (0, 1), done.stderr


@pytest.mark.parametrize("path", named(ROOT.glob("notebooks/*.ipynb")))
def test_notebooks(path, monkeypatch, tmp_path):
    monkeypatch.setenv("QUICK", "1")
    monkeypatch.setenv("JUPYTER_PATH", str(Path(sys.prefix) / "share" / "jupyter"))
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(
        "image/png" in output.get("data", {})
        for cell in notebook.cells
        for output in cell.get("outputs", [])
    )
    assert path.stat().st_size < 500_000


@pytest.mark.parametrize("page", named(page for page in PAGES if blocks(page, "python")))
def test_the_manuals_python(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    done = python("page.py", cwd=tmp_path)
    assert done.returncode == 0, done.stderr


def test_the_analysts_guide(cli, tmp_path):  # noqa: F811
    page = ROOT / "docs" / "guide.md"
    towns, stores, candidates = blocks(page, "csv")
    files = {
        "towns.csv": towns,
        "stores.csv": stores,
        "plots.csv": candidates,
        "problem.toml": blocks(page, "toml")[0],
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content, "utf-8")
    for line in "".join(blocks(page, "sh")).splitlines():
        status, _, errors = cli(*shlex.split(line, comments=True)[1:])
        assert status == 0, errors
    assert (tmp_path / "answer" / "report.html").exists()


@pytest.mark.parametrize("page", named(PAGES))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "module",
    [
        *(f"problems.{name}" for name in ("market", "single", "franchise", "leader_follower")),
        "problems.multi",
        "results.record",
        *(f"algorithms.selection.{name}" for name in ("interchange", "branching")),
        *(f"islands.{name}" for name in ("archipelagos", "finishing", "pygmo_islands")),
        "studies.comparison",
        "algorithms.ibb.algorithm",
        "algorithms.tluego.algorithm",
    ],
)
def test_docstrings(module):
    failed, attempted = doctest.testmod(import_module(f"locplugins.{module}"))
    assert attempted and not failed
