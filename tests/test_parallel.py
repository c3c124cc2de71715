import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import locplugins as lp
from locplugins.algorithms.femoea import FEMOEA
from locplugins.algorithms.species import Species
from locplugins.algorithms.uego import UEGO
from locplugins.cli.solve import _looks_long
from locplugins.core.evaluator import never
from locplugins.islands.rounds import Rounds
from locplugins.parallel.dispatcher import Dispatcher
from locplugins.parallel.processes import LocalPool, head_start
from tests.helpers import CASES, ROOT, Function, case, himmelblau, optimise, python

MPIEXEC = shutil.which(
    "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
)
needs_mpi = pytest.mark.skipif(MPIEXEC is None, reason="no mpiexec")
LEADER = CASES / "leader-follower-fixed-15"
ENDLESS = ["solve", LEADER, "--algorithm", "msh", "--set", "starts=100000", "--json"]
# Each is long enough for the workers to start and take their share.
SCHEMES = {
    "ParUEGOf": (
        partial(lp.generate, 3000, 10),
        {"algorithm": "uegof", "levels": 4, "max_species": 200},
    ),
    "SMP_TLUEGO": (partial(lp.load, LEADER), {"max_species": 24, "max_evals": 5000}),
    "FEMOEA": (partial(lp.generate, 1500, model="franchise"), {"points": 30, "levels": 2}),
}


def answer(result):
    record = result if isinstance(result, dict) else json.loads(result.to_json())
    return {key: value for key, value in record.items() if key != "seconds"}


LAUNCHED = []


@pytest.fixture(autouse=True)
def end_what_a_failed_test_left():
    yield
    while LAUNCHED:
        if (run := LAUNCHED.pop()).poll() is None:
            os.killpg(run.pid, signal.SIGTERM)


def launch(*arguments, ranks=0):
    launcher = [MPIEXEC, "-n", str(ranks)] if ranks else []
    line = [*launcher, sys.executable, "-m", "locplugins", *map(str, arguments)]
    LAUNCHED.append(
        subprocess.Popen(
            line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
        )
    )
    return LAUNCHED[-1]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def assert_all_gone(processes):
    wait_for(
        lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in processes),
        15,
    )


def meet(folder, count, shared, halt):
    """Ends only once `count` processes have each taken a job."""
    (folder / str(os.getpid())).touch()
    wait_for(lambda: len(list(folder.iterdir())) == count)
    return os.getpid(), os.environ.get("PJRT_NPROC"), shared


def raise_in_worker(caller, shared, halt):
    if os.getpid() != caller:
        raise ZeroDivisionError("the user's own fault")
    wait_for(halt)


def test_every_process_works_and_gets_what_the_jobs_share(tmp_path, monkeypatch):
    monkeypatch.delenv("PJRT_NPROC")
    with LocalPool(2) as pool, Dispatcher("market", pool) as dispatcher:
        outcomes = dispatcher.map([partial(meet, tmp_path, 3)] * 5)
    workers = {pid: threads for pid, threads, _ in outcomes if pid != os.getpid()}
    assert list(workers.values()) == ["1", "1"]
    assert {shared for *_, shared in outcomes} == {"market"}
    assert not any(map(psutil.pid_exists, workers))


class Announced:
    """Unpickling it makes a folder."""

    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (str(self.folder),)


def loky_workers(pid=None):
    with suppress(psutil.NoSuchProcess):
        children = psutil.Process(pid).children()
        return [child for child in children if "LokyProcess" in " ".join(child.cmdline())]
    return loky_workers(pid)


def test_workers_with_a_head_start_get_the_market_before_any_job(tmp_path, monkeypatch):
    monkeypatch.setattr("locplugins.parallel.processes.usable_cores", lambda: 2)
    before = loky_workers()
    with head_start(2, "json"):
        assert not LocalPool(2).running
    with head_start(1, "json"), LocalPool(1) as pool, Dispatcher(Announced(tmp_path / "a"), pool):
        wait_for((tmp_path / "a").exists)
    assert set(loky_workers()) <= set(before)


def test_a_worker_that_raises_ends_the_run():
    with (
        pytest.raises(lp.SolveError, match="ZeroDivisionError: the user's own fault"),
        LocalPool(1) as pool,
        Dispatcher(None, pool) as dispatcher,
    ):
        dispatcher.map([partial(raise_in_worker, os.getpid())] * 2)


def test_a_halt_reaches_a_busy_worker(tmp_path):
    def until_halted(shared, halt):
        (tmp_path / str(os.getpid())).touch()
        while not halt():
            time.sleep(0.01)
        return os.getpid()

    def once_both_work():
        return "enough" if len(list(tmp_path.iterdir())) == 2 else ""

    with LocalPool(1) as pool, Dispatcher(None, pool, once_both_work) as dispatcher:
        assert len(set(dispatcher.map([until_halted] * 2))) == 2


@pytest.mark.parametrize("scheme", SCHEMES)
def test_one_two_and_three_workers_agree(scheme):
    build, options = SCHEMES[scheme]
    problem = build()
    alone, *others = (answer(lp.solve(problem, workers=n, **options)) for n in (1, 2, 3))
    assert others == [alone, alone]


def test_more_workers_and_islands_than_species():
    problem, known = case("single-fixed-50")
    assert lp.solve(problem, workers=5, max_species=2).best == lp.solve(problem, max_species=2).best
    assert lp.solve(problem, islands=3, max_species=2).best.profit == pytest.approx(known["profit"])


def test_the_command_gives_a_leaders_workers_a_head_start(tmp_path):
    small = CASES / "single-fixed-50"
    assert _looks_long(LEADER, None) and _looks_long(small / "problem.toml", "leader-follower")
    assert not any(_looks_long(file, None) for file in (small, None, tmp_path))
    assert not _looks_long(LEADER, "single")


def test_a_small_run_starts_no_worker(monkeypatch):
    opened = []
    monkeypatch.setattr("locplugins.parallel.processes._Process", opened.append)
    lp.solve(case("single-fixed-50")[0], workers=4)
    assert not opened


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("single-linear-50", {"islands": 3}),
        ("franchise-fixed-25", {"islands": 5, "points": 40, "levels": 3}),
        ("franchise-fixed-25", {"islands": 2, "points": 20, "preset": "thesis", "levels": 3}),
        ("leader-follower-fixed-15", {"islands": 3, "workers": 2, "max_evals": 1200, "levels": 3}),
    ],
)
def test_islands_repeat_and_keep_the_budget(name, options):
    problem = case(name)[0]
    first, second = lp.solve(problem, **options), lp.solve(problem, **options | {"workers": 1})
    assert answer(first) == answer(second)
    assert first.evaluations["objective"] <= options.get("max_evals", np.inf)
    assert len(first.front) == options.get("points", 0)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_the_ring_fuses_and_splits_only_in_the_first_half(count):
    objective, algorithm = (
        Function(lambda x: x, [0], [100]),
        UEGO(levels=10, restarts=False, seeding=False),
    )
    start = optimise(UEGO(max_evals=5), objective)[1].state
    own = [np.array([[20.0 * at], [20 * at + 10]]) for at in range(count)]
    states = [
        start.__class__(level=6, species=Species.new(x, x, 1.0), optima=start.optima[:0])
        for x in own
    ]
    mixed = [state.species.centres for state in algorithm.exchange(states, objective)]
    assert sorted(np.vstack(mixed).ravel()) == sorted(np.vstack(own).ravel())
    assert sum((a != b).any() for a, b in zip(own, mixed, strict=True)) == count - count % 2
    late = [state.__class__(**vars(state) | {"level": 8}) for state in states]
    assert all(a is b for a, b in zip(late, algorithm.exchange(late, objective), strict=True))


def test_femoea_islands_share_one_external_list():
    objective = case("franchise-fixed-25")[0].objective
    rounds, seen = Rounds(FEMOEA(pop_size=60, levels=4), objective, 0, 3), []
    rounds.finish(None, 1, never, lambda: seen.append([run.state for run in rounds.runs]))
    states = seen[1]
    assert all(state.external is states[0].external for state in states)
    assert [len(state.population) for state in states] == [20, 20, 20]


def test_black_box_islands_find_every_optimum():
    rounds = Rounds(UEGO(max_evals=12_000), Function(himmelblau, [-6, -6], [6, 6]), 0, 3)
    rounds.finish(None, 1, never, lambda: None)
    assert (rounds.solutions().fitness < 1e-8).sum() == 4
    assert rounds.counts.objective == rounds.objective.calls <= 12_000


def test_a_killed_worker_is_an_error_and_spares_the_checkpoint(tmp_path):
    checkpoint = tmp_path / "run.npz"
    run = launch(*ENDLESS, "--workers", 2, "--checkpoint", checkpoint)
    wait_for(checkpoint.exists)
    family = psutil.Process(run.pid).children()
    wait_for(lambda: loky_workers(run.pid))[0].kill()
    _, errors = run.communicate(timeout=30)
    assert (run.returncode, errors.strip()) == (
        1,
        "Error: A worker was killed by SIGKILL. Is memory short?",
    )
    assert_all_gone(family)
    assert (
        lp.solve(
            LEADER, algorithm="msh", starts=100_000, checkpoint=checkpoint, time_limit=0.01
        ).best.profit
        > 80
    )


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_main_one(stop, tmp_path):
    run = launch(*ENDLESS, "--islands", 2, "--checkpoint", tmp_path / "run.npz")
    wait_for((tmp_path / "run.npz").exists)
    family = psutil.Process(run.pid).children()
    (os.killpg if stop == signal.SIGINT else os.kill)(run.pid, stop)
    output, errors = run.communicate(timeout=30)
    assert_all_gone(family)
    if stop == signal.SIGINT:
        assert (run.returncode, errors) == (130, "")
        assert json.loads(output)["stopped"] == "interrupted"


@pytest.mark.parametrize(
    "work",
    [
        f"lp.solve({str(LEADER)!r}, algorithm='msh', starts=100_000, workers=2, time_limit=3)",
        "import pygmo as pg; from locplugins.islands import archipelago\n"
        "a = archipelago(2, algo=pg.de(5), prob=pg.ackley(2)); a.evolve(); a.wait_check()",
    ],
    ids=["solve", "archipelago"],
)
def test_a_script_needs_no_guard(work, tmp_path):
    (tmp_path / "script.py").write_text(f"import locplugins as lp\nprint('once')\n{work}\n")
    done = python(tmp_path / "script.py", timeout=90)
    assert (done.returncode, done.stdout, done.stderr) == (0, "once\n", "")


@needs_mpi
@pytest.mark.parametrize(
    ("name", "flags", "options"),
    [
        ("leader-follower-fixed-15", ["--set", "max_evals=3000"], {"max_evals": 3000}),
        ("franchise-fixed-25", ["--islands", 3, "--points", 30], {"islands": 3, "points": 30}),
    ],
    ids=["PMP_TLUEGO", "FEMOEA-Paral"],
)
def test_ranks_give_the_same_answer_once(name, flags, options):
    run = launch("solve", CASES / name, "--mpi", "--json", *flags, ranks=3)
    output, errors = run.communicate(timeout=240)
    assert (run.returncode, errors) == (0, "")
    assert answer(json.loads(output)) == answer(lp.solve(case(name)[0], **options))


@needs_mpi
def test_bad_input_under_mpi_is_reported_once():
    run = launch("solve", "missing.toml", "--mpi", ranks=2)
    _, errors = run.communicate(timeout=60)
    assert (run.returncode, errors.count("Error")) == (2, 1)


@needs_mpi
def test_a_failed_rank_ends_them_all(tmp_path):
    run = launch(*ENDLESS, "--mpi", "--checkpoint", tmp_path / "run.npz", ranks=2)
    wait_for((tmp_path / "run.npz").exists)
    family = psutil.Process(run.pid).children(recursive=True)
    next(p for p in family if p.environ().get("PMI_RANK") == "1").kill()
    output, errors = run.communicate(timeout=30)
    assert run.returncode != 0
    assert "BAD TERMINATION" in output + errors
    assert_all_gone(family)
    assert "record" in np.load(tmp_path / "run.npz")


def test_without_mpi4py_the_message_says_what_to_install():
    done = python(
        "-c",
        "import sys; sys.modules['mpi4py'] = None; from locplugins.cli import main; main()",
        "solve",
        "--mpi",
    )
    assert done.returncode == 2
    assert '".[mpi]"' in done.stderr


@needs_mpi
def test_the_mpi_island():
    line = [
        MPIEXEC,
        "-n",
        "3",
        sys.executable,
        "-m",
        "mpi4py.futures",
        ROOT / "islands" / "mpi_archipelago.py",
    ]
    done = subprocess.run(line, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("locplugins MPI island") == 4
