import pytest

import locplugins as lp
from locplugins.solving.progress import Progress
from tests.helpers import case


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("leader-follower-fixed-15", {"max_evals": 500, "levels": 1}),
        ("single-fixed-50", {"levels": 1, "max_evals": 20_000, "certify": True, "gap": 1e-3}),
        ("franchise-fixed-25", {"islands": 2, "points": 20, "max_evals": 2000}),
    ],
)
def test_progress_rises_within_a_level_and_never_falls(name, options, monkeypatch):
    monkeypatch.setattr("locplugins.solving.progress.REPORT_SECONDS", 0)
    stages = {}
    result = lp.solve(
        case(name)[0],
        progress=lambda stage, done: stages.setdefault(stage, []).append(done),
        **options,
    )
    assert len({done for done in stages[result.algorithm] if 0 < done < 1}) > 3
    assert all(told == sorted(told) and told[-1] == 1 for told in stages.values())
    assert result.best == lp.solve(case(name)[0], **options).best


def test_reports_are_throttled(monkeypatch):
    monkeypatch.setattr("locplugins.solving.progress.REPORT_SECONDS", 1000)
    told = []
    halt = Progress(lambda *report: told.append(report)).reporting(lambda: "why", "a", lambda: 0.5)
    assert [halt() for _ in range(3)] == ["why"] * 3
    assert told == [("a", 0.5)]
