"""python -m benchmarks [--write] [NAME ...]

Prints the tables of docs/benchmarks.md, all of them unless some are named. With --write, also puts
each in that page as soon as it is measured. Leave the machine otherwise idle.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from benchmarks.machine import Stopwatch
from benchmarks.table import ROOT
from locplugins.core.threads import prefer_one_thread

# Table: module. The long ones come first, so that both halves of the machine end together.
TABLES = {
    "machine": "machine",
    **dict.fromkeys(["leader_survey", "leader_agreement", "leader_speed"], "leader"),
    **dict.fromkeys(["equal_time", "fuse_threshold"], "leader"),
    "random_proofs": "soundness",
    **dict.fromkeys(["standard_fronts", "constrained_fronts"], "fronts"),
    **dict.fromkeys(["franchise_budgets", "franchise_quality", "franchise_speed"], "franchise"),
    **dict.fromkeys(["reliability", "proof_speed", "against_scip", "front_proofs"], "certificates"),
    **dict.fromkeys(["against_brute_force", "warm_solve", "whole_process"], "single"),
    "niching": "niching",
    "bbob": "bbob",
    **dict.fromkeys(["large_markets", "large_reliability", "kernel", "library_threads"], "large"),
    "plans_in_plane": "plane_plans",
    **dict.fromkeys(["maximum_capture", "against_a_ga", "large_network"], "networks"),
    **dict.fromkeys(["fit_coverage", "fit_large"], "fitting"),
    **dict.fromkeys(["uego_batches", "femoea_batches", "limits"], "drop_in"),
    "candidate_lists": "plots",
    "analyst": "analyst",
    "report": "report",
    **dict.fromkeys(["road_times", "travel_agreement", "matrix_reading"], "travel"),
    **dict.fromkeys(["two_cores", "speed_up", "small_runs", "sleeping_islands"], "parallel"),
}
# These measure what more cores give, so each has the machine to itself.
ALONE = {"library_threads", "two_cores", "speed_up", "small_runs", "sleeping_islands"}
PAGE = ROOT / "docs" / "benchmarks.md"
POLL_SECONDS = 0.2


def start(name, cores, answer):
    """In a process of its own, so that no table finds another's compilations or memory."""
    code = (
        f"import os, pathlib, sys; os.sched_setaffinity(0, {cores}); "
        f"from benchmarks.{TABLES[name]} import {name}; "
        f"pathlib.Path(sys.argv[1]).write_text(str({name}()), 'utf-8')"
    )
    return subprocess.Popen([sys.executable, "-c", code, answer], cwd=ROOT, start_new_session=True)


def measured(names, shares):
    """Each name, its table or None, and the time taken. A share of the cores runs one table."""
    waiting, free, running = list(names), list(shares), {}
    with tempfile.TemporaryDirectory() as folder:
        try:
            while waiting or running:
                while waiting and free:
                    name, cores = waiting.pop(0), free.pop()
                    running[name] = start(name, cores, Path(folder, name)), cores, Stopwatch(cores)
                time.sleep(POLL_SECONDS)
                for name, (process, cores, stopwatch) in list(running.items()):
                    if process.poll() is not None:
                        del running[name]
                        free.append(cores)
                        answer = Path(folder, name)
                        table = answer.read_text("utf-8") if process.returncode == 0 else None
                        yield name, table, stopwatch.reading()
        finally:
            for process, *_ in running.values():
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)


def all_measured(names):
    cores = sorted(os.sched_getaffinity(0))
    halves = [half for half in (cores[: len(cores) // 2], cores[len(cores) // 2 :]) if half]
    yield from measured([name for name in names if name not in ALONE], halves)
    yield from measured([name for name in names if name in ALONE], [cores])


def write(name, table):
    """A table without rows lacked its data, and does not replace one that had them."""
    if len(table.splitlines()) > 2:
        before, marker, rest = PAGE.read_text("utf-8").partition(f"<!-- {name} -->")
        after = rest.partition("<!-- end -->")[2]
        PAGE.write_text(f"{before}{marker}\n{table}\n<!-- end -->{after}", "utf-8")


def main():
    prefer_one_thread()
    flags = ["--write"] if "--write" in sys.argv else []
    names = list(dict.fromkeys(name for name in sys.argv[1:] if name not in flags) or TABLES)
    if not set(names) <= set(TABLES):
        sys.exit(f"{__doc__}\nNames: {', '.join(TABLES)}")
    left = list(names)
    with suppress(KeyboardInterrupt):
        for name, table, taken in all_measured(names):
            print(f"\n{name}, in {taken}\n\n{table or 'It failed.'}", flush=True)
            if table:
                if flags:
                    write(name, table)
                left.remove(name)
    if left:
        sys.exit(f"\nFor the rest: python -m benchmarks {' '.join([*flags, *left])}")


if __name__ == "__main__":
    main()
