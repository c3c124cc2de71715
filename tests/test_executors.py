"""The user's own executor: any of them gives the same answer."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import pandas as pd
import pytest
from pymoo.problems import get_problem

import locplugins as lp
from locplugins.parallel.dispatcher import Dispatcher
from locplugins.parallel.pool import Pool
from tests.helpers import case
from tests.test_parallel import answer

RUNS = {
    "tasks": ("leader-follower-fixed-15", {"algorithm": "msh", "starts": 20, "max_evals": 300}),
    "islands": ("franchise-fixed-25", {"islands": 3, "points": 20, "levels": 3}),
}


class Metered(Executor):
    """Notes the size of what is submitted."""

    def __init__(self, inner):
        self.inner, self.sizes = inner, []

    def submit(self, function, /, *arguments):
        self.sizes.append(sum(len(part) for part in arguments if isinstance(part, bytes)))
        return self.inner.submit(function, *arguments)


@pytest.fixture(scope="module")
def dask():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its health page, on a free port
    )
    with cluster, distributed.Client(cluster) as client:
        yield client


@pytest.mark.parametrize("run", RUNS)
def test_dask_and_threads_give_the_same_answer(run, dask):
    name, options = RUNS[run]
    alone = answer(lp.solve(case(name)[0], **options))
    with ThreadPoolExecutor(2) as threads:
        for executor in (Metered(dask.get_executor()), Metered(threads)):
            assert answer(lp.solve(case(name)[0], executor=executor, **options)) == alone
            assert executor.sizes
        assert threads.submit(abs, -1).result() == 1


def test_compare_on_dask(dask):
    options = {"algorithms": ["femoea", "nsga2"], "seeds": 2, "max_evals": 300, "pop_size": 20}
    alone, spread = (
        lp.compare(get_problem("bnh"), executor=executor, **options).runs.drop(columns="seconds")
        for executor in (None, dask.get_executor())
    )
    pd.testing.assert_frame_equal(alone, spread)


def test_the_market_does_not_travel_with_every_job(dask):
    def job(number, market, halt):
        time.sleep(0.02)
        return number + len(market)

    executor, size = Metered(dask.get_executor()), 200_000
    with Dispatcher(bytes(size), Pool(executor)) as dispatcher:
        for _ in range(3):
            outcomes = dispatcher.map([partial(job, number) for number in range(20)])
            assert outcomes == list(range(size, size + 20))
    assert 1 <= sum(sent > size for sent in executor.sizes) <= 6


def test_a_halted_run_does_not_wait_for_a_job_that_cannot_hear_of_it():
    begun, over = threading.Event(), threading.Event()

    class Stuck(ThreadPoolExecutor):
        def submit(self, function, /, *arguments):
            begun.set()
            return super().submit(over.wait)

    with Stuck(1) as executor:
        with Dispatcher(None, Pool(executor), lambda: "enough" if begun.is_set() else "") as sender:
            outcomes = sender.map([lambda shared, halt: halt()] * 3)
        over.set()
    assert outcomes == ["enough"] * 3


def test_a_time_limit_reaches_the_jobs_themselves():
    def job(shared, halt):
        while not halt():
            time.sleep(0.01)
        return halt()

    with (
        ThreadPoolExecutor(1) as executor,
        Dispatcher(None, Pool(executor, time.perf_counter() + 0.1)) as dispatcher,
    ):
        assert dispatcher.map([job]) == ["halted"]


def test_a_broken_or_closed_executor_is_an_error():
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(lp.SolveError, match="A worker ended unexpectedly"),
        Dispatcher(None, Pool(executor)) as dispatcher,
    ):
        dispatcher.map([lambda shared, halt: os.kill(os.getpid(), signal.SIGKILL)])
    closed = ThreadPoolExecutor(1)
    closed.shutdown()
    with pytest.raises(lp.SolveError, match="after shutdown"):
        lp.solve(case("single-fixed-50")[0], executor=closed, islands=2)


def test_what_is_no_executor_or_conflicts_with_one_is_refused(dask):
    executor = dask.get_executor()
    for options, message in [
        ({"executor": 4}, "must be a concurrent.futures.Executor"),
        ({"executor": ThreadPoolExecutor}, "must be a concurrent.futures.Executor"),
        ({"executor": dask}, "get_executor"),
        ({"executor": executor, "workers": 2}, "workers of its own"),
        ({"executor": executor, "mpi": True}, "not both"),
    ]:
        with pytest.raises(lp.InputError, match=message):
            lp.solve(case("single-fixed-50")[0], **options)
