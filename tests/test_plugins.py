import json
import os
import zipfile

import pytest

from tests.helpers import ROOT, command, python


def unpacked_wheel(project, folder):
    """What installing the project would put on the path."""
    built = python("-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=project)
    assert built.returncode == 0, built.stderr
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = unpacked_wheel(
        ROOT / "algorithms" / "sample-plugin", tmp_path_factory.mktemp("plugins")
    )
    broken = folder / "broken-1.0.dist-info"
    broken.mkdir()
    (broken / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (broken / "entry_points.txt").write_text(
        "[locplugins.algorithms]\nbroken = no_such_module:Thing\nuego = no_such_module:Thing\n"
    )
    return os.environ | {"PYTHONPATH": str(folder)}


def test_the_sample_is_listed_and_a_broken_plugin_spares_it(installed):
    done = command("list", env=installed)
    assert done.returncode == 0
    assert all(
        name in done.stdout
        for name in ("shrinking", "compass", "cauchy", "saturating", "quadratic", "femoea")
    )
    assert "'broken' of the package broken is broken" in done.stderr
    assert "Ignoring the algorithm 'uego' of broken" in done.stderr
    assert command("solve", "--algorithm", "broken", env=installed).returncode == 2


def test_its_algorithm_works_in_solve_islands_checkpoints_and_compare(installed, tmp_path):
    flags = [
        "--algorithm",
        "shrinking",
        "--islands",
        2,
        "--checkpoint",
        tmp_path / "run.npz",
        "--json",
    ]
    first, resumed = (json.loads(command("solve", *flags, env=installed).stdout) for _ in range(2))
    assert first["best"] == resumed["best"]
    assert first["best"]["profit"] > 2e7
    runs = json.loads(
        command(
            "compare",
            "--algorithms",
            "shrinking,de",
            "--seeds",
            1,
            "--max-evals",
            700,
            "--json",
            env=installed,
        ).stdout
    )
    assert [(run["error"], run["evaluations"]) for run in runs] == [("", 700)] * 2


def test_its_algorithm_works_in_an_archipelago_and_in_pymoo(installed):
    pytest.importorskip("pygmo")
    script = """
import locplugins as lp, locplugins.pygmo, locplugins.pymoo
from locplugins.islands import archipelago
from pymoo.optimize import minimize
islands = archipelago(2, algo=lp.pygmo.registered("shrinking", samples=50), prob=lp.load(), seed=1)
islands.evolve(); islands.wait_check()
print(islands.get_champions_f()[0][0], minimize(lp.load().to_pymoo(),
lp.pymoo.registered("shrinking"), seed=1).F[0])
"""
    done = python("-c", script, env=installed)
    assert [float(value) < -2e7 for value in done.stdout.split()] == [True, True], done.stderr


def test_its_model_parts_are_solved_and_proven(installed, tmp_path):
    (tmp_path / "problem.toml").write_text(f"""
[demand]
file = '{ROOT / "problems" / "towns.csv"}'
expenditure = "saturating"
half = 2
[facilities]
file = '{ROOT / "problems" / "stores.csv"}'
[distance]
decay = "cauchy"
reach = 0.5
[entrant]
quality_cost = {{ kind = "quadratic", per_square = 0.7 }}
""")
    done = command(
        "solve", tmp_path, "--set", "local_search=compass", "--certify", "--json", env=installed
    )
    record = json.loads(done.stdout)
    assert record["certificate"]["certified"]
    assert (
        record["certificate"]["lower"] <= record["best"]["profit"] <= record["certificate"]["upper"]
    )


def test_our_wheel_has_its_data_and_runs_elsewhere(tmp_path):
    folder = unpacked_wheel(ROOT, tmp_path / "site")
    assert (folder / "locplugins" / "py.typed").exists()
    script = "import locplugins as lp; lp.solve(lp.load(), out='out'); print(lp.__file__)"
    done = python("-c", script, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(folder)})
    assert done.stdout.startswith(str(folder)), done.stderr
    assert (tmp_path / "out" / "report.html").exists()
