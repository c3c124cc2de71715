import json
import zipfile

import numpy as np
import pytest

import locplugins as lp
from tests.helpers import case
from tests.test_parallel import answer


class Crash(Exception):
    pass


def crash_after(levels, path):
    versions = set()

    def progress(stage, done):
        if path.exists():
            versions.add(path.read_bytes())
        if len(versions) >= levels:
            raise Crash

    return progress


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("single-linear-50", {}),
        ("single-fixed-50", {"algorithm": "uegof", "levels": 5, "islands": 3, "max_species": 30}),
        ("single-fixed-50", {"algorithm": "ibb", "gap": 1e-4}),
        ("franchise-fixed-25", {"points": 30, "islands": 2, "levels": 3}),
        ("leader-follower-fixed-15", {"max_evals": 2000, "levels": 3}),
    ],
)
def test_a_resumed_run_ends_with_the_same_answer(name, options, tmp_path):
    problem, path = case(name)[0], tmp_path / "run.checkpoint"
    with pytest.raises(Crash):
        lp.solve(problem, checkpoint=path, progress=crash_after(2, path), **options)
    cut_short = lp.solve(problem, checkpoint=path, time_limit=1e-6, **options)
    assert cut_short.stopped in ("time_limit", "max_evals")
    assert answer(lp.solve(problem, checkpoint=path, **options)) == answer(
        lp.solve(problem, **options)
    )
    assert [entry.name for entry in tmp_path.iterdir()] == [path.name]
    with np.load(path, allow_pickle=False) as archive:
        assert all(archive[key].dtype != object for key in archive)


def test_a_checkpoint_for_anything_else_is_refused_and_kept(tmp_path):
    problem, path = case("single-fixed-50")[0], tmp_path / "run.npz"
    lp.solve(problem, checkpoint=path)
    stored = path.read_bytes()
    for other, options, message in [
        (problem.replace(income=2), {}, "another problem"),
        (problem.replace(weight=problem.market.weight[::-1]), {}, "another problem"),
        (problem, {"seed": 1}, "seed was 0"),
        (problem, {"levels": 7}, "levels was 3"),
        (problem, {"islands": 2}, "islands was 1"),
    ]:
        with pytest.raises(lp.InputError, match=message):
            lp.solve(other, checkpoint=path, **options)
    assert path.read_bytes() == stored


@pytest.mark.parametrize("content", [b"", b"my notes", b"PK\x03\x04broken"])
def test_another_kind_of_file_is_refused_and_kept(content, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(lp.InputError, match="not a checkpoint"):
        lp.solve(case("single-fixed-50")[0], checkpoint=tmp_path / "file")
    assert (tmp_path / "file").read_bytes() == content


def test_a_later_format_is_refused(tmp_path):
    np.savez(
        tmp_path / "run.npz", record=np.frombuffer(json.dumps({"format": 2}).encode(), np.uint8)
    )
    assert zipfile.is_zipfile(tmp_path / "run.npz")
    with pytest.raises(lp.InputError, match="format 2"):
        lp.solve(case("single-fixed-50")[0], checkpoint=tmp_path / "run.npz")


@pytest.mark.parametrize(
    "name", ["single-fixed-50", "franchise-fixed-25", "leader-follower-fixed-15"]
)
def test_the_shortest_time_limit_still_gives_a_site(name):
    result = lp.solve(case(name)[0], time_limit=1e-9)
    assert result.stopped == "time_limit"
    assert np.isfinite(result.best.profit)
