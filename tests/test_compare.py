import numpy as np
import pandas as pd
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.problems import get_problem

import locplugins as lp
from locplugins.studies.indicators import Yardstick
from locplugins.studies.statistics import holm, median_interval
from tests import surveys
from tests.helpers import CASES, Function, case, command, himmelblau


def test_indicators_by_hand():
    truth, worse = np.array([[0.0, 100], [1, 50], [2, 0]]), np.array([[0.0, 100], [2, 50]])
    yardstick = Yardstick([truth, worse])
    assert yardstick.measure(truth) == pytest.approx(
        {
            "hypervolume": 0.46,
            "epsilon": 0,
            "average_distance": 0,
            "igd_plus": 0,
            "spread": 0,
            "spacing": 0,
        }
    )
    assert yardstick.measure(worse) == pytest.approx(
        {
            "hypervolume": 0.16,
            "epsilon": 0.5,
            "average_distance": 0.25,
            "igd_plus": 1 / 3,
            "spread": 0.5 / (0.5 + 1.25**0.5),
            "spacing": 0,
        }
    )


def test_statistics_by_hand():
    assert median_interval(np.arange(1.0, 11)) == (2, 9)
    assert median_interval(np.arange(1.0, 4)) == (1, 3)
    assert holm(np.array([0.04, 0.01, 0.03])) == pytest.approx([0.06, 0.03, 0.06])


def test_an_equal_budget_and_a_failure_that_loses_nothing(tmp_path):
    pg = pytest.importorskip("pygmo")
    names = [
        "femoea",
        "nsga2",
        "spea2",
        "sms-emoa",
        "moead",
        "pygmo:nsga2",
        pg.nsga2(gen=50),
        NSGA2(pop_size=12),
        "uego",
    ]
    comparison = lp.compare(
        {"=$x$": case("franchise-fixed-25")[0]},
        names,
        seeds=2,
        max_evals=310,
        pop_size=20,
        gradient_price=2,
        out=tmp_path,
    )
    failed, runs = (
        comparison.runs[(comparison.runs.error != "") == which] for which in (True, False)
    )
    assert set(failed.algorithm) == {"uego"}
    assert "needs one objective" in failed.error.iloc[0]
    assert (runs.cost == runs.evaluations + 2 * runs.gradients).all()
    assert (runs[runs.algorithm != "femoea"].evaluations == 310).all()
    assert (runs.cost <= 310).all() and (runs.hypervolume > 0.3).all()
    assert len(comparison.summary) == 6 * 8
    assert pd.read_csv(tmp_path / "runs.csv").problem.unique().tolist() == ["'=$x$"]
    assert (tmp_path / "problem-1.png").read_bytes().startswith(b"\x89PNG")


def test_one_objective_is_counted_at_the_problem():
    pytest.importorskip("pygmo")
    objective = Function(himmelblau, [-6, -6], [6, 6])
    comparison = lp.compare(
        objective, ["uego", "de", "pygmo:sade"], seeds=6, max_evals=600, pop_size=20
    )
    assert (comparison.runs.evaluations == 600).all()
    summary = comparison.summary.query("indicator == 'best'").set_index("algorithm")
    assert summary.loc["uego", "rank"] == 1
    assert summary.loc["de", "p_value"] < 0.01
    assert len(comparison.plot().axes) == 1


def test_a_budget_of_time():
    runs = lp.compare(
        get_problem("zdt1", n_var=4), ["femoea", "nsga2"], seeds=1, time_limit=0.5, pop_size=20
    ).runs
    assert (runs.seconds >= 0.5).all()
    assert (runs.error == "").all()


def test_workers_change_nothing():
    options = {"algorithms": ["femoea", "spea2"], "seeds": 4, "max_evals": 1500, "pop_size": 20}
    alone, together = (
        lp.compare(get_problem("bnh"), workers=n, **options).runs.drop(columns="seconds")
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(alone, together)


def test_a_misspelt_algorithm_is_refused_before_any_run():
    with pytest.raises(lp.InputError, match="Did you mean 'nsga2'"):
        lp.compare(get_problem("zdt1"), ["femoea", "nsga-2"])


def test_the_command():
    done = command(
        "compare",
        CASES / "franchise-fixed-25",
        "--algorithms",
        "femoea,nsga2",
        "--seeds",
        2,
        "--max-evals",
        500,
        "--points",
        20,
    )
    assert done.returncode == 0
    assert "hypervolume" in done.stdout


@pytest.mark.parametrize(
    ("kind", "count", "ours"),
    [(lp.SingleFacility, {}, "enumeration"), (lp.MultiFacility, {"count": 2}, "interchange")],
)
def test_problems_on_candidates(kind, count, ours):
    plots = surveys.tables(1, 20, seed=4)[1][["name", "x", "y"]]
    problem = kind(surveys.market(*surveys.tables()), candidates=plots, quality=1500, **count)
    runs = lp.compare(problem, seeds=1, max_evals=150, pop_size=10).runs
    assert runs.algorithm.tolist() == [ours, "de", "pso", "ga"]
    assert runs.error.tolist() == [""] * 4
    assert runs.best.min() == runs.best[0] == pytest.approx(-lp.solve(problem).best.profit)
    with pytest.raises(lp.InputError, match=f"chooses from a list. Compare {ours}"):
        lp.compare(problem, "uego")
