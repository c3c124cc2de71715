import json
import sys

import pytest

import locplugins as lp
from locplugins.cli import main
from tests.helpers import command, python


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["locplugins", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, *capsys.readouterr()

    return run


def test_the_bundled_market_from_anywhere(tmp_path):
    done = command("solve", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert "of Orihuela" in done.stdout.splitlines()[0]
    assert "alternatives" in done.stdout


def test_the_record(cli):
    status, output, _ = cli("solve", "--json", "--seed", 3, "--set", "max_species=20")
    record = json.loads(output)
    assert (status, record["format"], record["seed"], record["settings"]["max_species"]) == (
        0,
        1,
        3,
        20,
    )
    assert set(record["best"]) == {
        "x",
        "y",
        "quality",
        "profit",
        "captured",
        "captured_new",
        "lon",
        "lat",
    }
    assert set(record["facilities"][0]) == {"name", "chain", "before", "after"}
    assert set(record["evaluations"]) == {"objective", "gradient"}
    again = lp.solve(
        lp.load(), algorithm=record["algorithm"], seed=record["seed"], **record["settings"]
    )
    assert again.to_dict()["best"] == record["best"]


def test_init_evaluate_and_sensitivity(cli, tmp_path):
    assert cli("init", "mine")[0] == 0
    assert "already exists" in cli("init", "mine")[2]
    record = json.loads(cli("evaluate", "mine/problem.toml", "--at", -1.1, 38.1, 5, "--json")[1])
    assert (record["best"]["lon"], record["best"]["quality"]) == (pytest.approx(-1.1), 5)
    (tmp_path / "sites.csv").write_text(
        "Name;Longitude;Latitude;Quality\nNorth;-1,1;38,1;5\nSouth;-1,1;37,85;2\n"
    )
    output = cli("evaluate", "mine", "--sites", "sites.csv")[1]
    assert all(word in output for word in ("North", "South", "from our stores"))
    assert "would overwrite" in cli("evaluate", "mine", "--sites", "sites.csv", "--out", ".")[2]
    tables = json.loads(cli("sensitivity", "mine", "--sweep", "income=30:50:3", "--json")[1])
    assert [row["value"] for row in tables["sweep-income"]] == [30, 40, 50]


@pytest.mark.parametrize(
    "options",
    [{}, {"model": "leader-follower", "expenditure": "logit", "owned": 0, "radius": "needle"}],
)
def test_a_generated_folder_is_the_generated_problem(cli, options):
    flags = [part for name, value in options.items() for part in (f"--{name}", value)]
    assert cli("generate", "random", "--points", 12, "--seed", 4, *flags)[0] == 0
    assert lp.load("random").profit([5, 5, 2]) == lp.generate(12, seed=4, **options).profit(
        [5, 5, 2]
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.toml"], "Cannot read missing.toml"),
        (["solve", "--model", "franchize"], "Did you mean 'franchise'"),
        (["solve", "--algorithm", "tluego"], "no follower"),
        (["solve", "--algorithm", "femoea"], "several objectives"),
        (["solve", "--set", "max_eval=5"], "Did you mean 'max_evals'"),
        (["solve", "--set", "seed=5"], "its own flag"),
        (["solve", "--set", "levels"], "KEY=VALUE"),
        (["solve", "--seed", "-1"], "seed must be"),
        (["solve", "--workers", "0"], "workers must be"),
        (["solve", "--certify", "--gap", "nan"], "gap must be"),
        (["solve", "--out", __file__], "is a file"),
        (["evaluate"], "either --at"),
        (["evaluate", "--at", "-1", "38", "-2"], "must be positive"),
        (["generate", "x", "--owned", "9"], "cannot own"),
        (["sensitivity", "--sweep", "income=a"], "--sweep takes"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, arguments, message):
    status, output, errors = cli(*arguments)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_everything_else_works_without_pygmo():
    script = """
import sys
sys.modules["pygmo"] = None
import locplugins as lp
from locplugins.cli import main
from locplugins.pymoo import UEGO
from pymoo.optimize import minimize
assert minimize(lp.load().to_pymoo(), UEGO(), seed=1).F[0] < 0
assert not lp.compare(lp.load(), seeds=1, max_evals=200).runs.error.any()
for attempt in (lp.load().to_pygmo, lambda: __import__("locplugins.islands").islands.archipelago):
    try:
        attempt()
    except ImportError as error:
        print(error)
main()
"""
    done = python("-c", script, "solve", "--islands", 2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("conda install") == 2
    assert "Open at" in done.stdout
