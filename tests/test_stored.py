"""Files of every released format must keep opening. Never rewrite those in tests/stored/."""

import json
import shutil
from dataclasses import dataclass

import pytest

import locplugins as lp
from locplugins.results.restoring import restore
from tests.helpers import ROOT

STORED = ROOT / "tests" / "stored" / "format-1"
CHECKPOINTS = {
    "uego": {"model": "single"},
    "ibb": {"model": "single", "algorithm": "ibb"},
    "femoea": {"model": "franchise", "points": 8, "preset": "thesis", "levels": 4, "islands": 2},
    "msh": {"model": "leader-follower", "algorithm": "msh", "starts": 3},
}


@pytest.mark.parametrize("path", sorted(STORED.glob("*.json")), ids=lambda path: path.stem)
def test_results_open_whole(path):
    assert lp.Result.load(path).to_dict().items() >= json.loads(path.read_text()).items()


def test_the_problem_file_means_the_same():
    stored = lp.Result.load(STORED / "uego.json").best
    assert lp.load(STORED).profit([stored.x, stored.y, stored.quality]) == pytest.approx(
        stored.profit, rel=1e-9
    )


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_checkpoints_resume(name, tmp_path):
    checkpoint = shutil.copy(STORED / f"{name}.checkpoint", tmp_path)
    stored = lp.Result.load(STORED / f"{name}.json")
    resumed = lp.solve(STORED, checkpoint=checkpoint, **CHECKPOINTS[name])
    assert resumed.best.profit == pytest.approx(stored.best.profit, rel=1e-6)
    if name == "ibb":
        # A proof takes as many boxes as its bounds need. Both must hold the same optimum.
        assert resumed.certificate.certified
        assert resumed.certificate.lower <= stored.certificate.upper
        assert stored.certificate.lower <= resumed.certificate.upper
    else:
        assert resumed.evaluations == stored.evaluations


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda r: r["best"].update(x="n/a"), "/best/x cannot be 'n/a'"),
        (lambda r: r["best"].update(quality=None), "/best/quality cannot be None"),
        (lambda r: r["best"].update(x=float("nan")), "NaN is not a number"),
        (lambda r: r["facilities"][1].pop("name"), "/facilities/1/name is missing"),
        (lambda r: r.update(remarks=""), "/remarks is an unknown key"),
        (lambda r: r.update(format="1"), "format '1', not 1.$"),
    ],
)
def test_a_damaged_result_is_refused_with_its_cause(damage, cause, tmp_path):
    record = json.loads((ROOT / "tests" / "stored" / "format-1" / "uego.json").read_text())
    damage(record)
    (tmp_path / "result.json").write_text(json.dumps(record))
    with pytest.raises(lp.InputError, match=cause):
        lp.Result.load(tmp_path / "result.json")


@dataclass
class PluginState:
    label: int | str | None
    pair: tuple[str, float]


def test_a_stored_value_may_be_any_member_of_a_union():
    for label in (3, "three", None):
        stored = {"label": label, "pair": ["step", 0.5]}
        assert restore(PluginState, stored) == PluginState(label, ("step", 0.5))
    with pytest.raises(ValueError, match=r"/label cannot be \[3\]"):
        restore(PluginState, {"label": [3], "pair": ["step", 0.5]})
    with pytest.raises(ValueError, match="/pair has 1 items, not 2"):
        restore(PluginState, {"label": 3, "pair": ["step"]})
