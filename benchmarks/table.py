"""What every benchmark shares: tables, clocks and child processes."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
CORES = len(os.sched_getaffinity(0))
# An installed package has its bytecode, and the command chooses its own cache.
_UNUSUAL = ("PYTHONDONTWRITEBYTECODE", "JAX_COMPILATION_CACHE_DIR")
# A child inherits its parent's peak memory, so a small process stands in between.
_METER = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
done = subprocess.run(sys.argv[1:], capture_output=True, text=True)
output = done.stdout if done.returncode == 0 else sys.exit(done.stderr)
seconds = time.perf_counter() - started
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak, cpu = round(used.ru_maxrss / 1024), used.ru_utime + used.ru_stime
print(json.dumps([json.loads(output), seconds, peak, cpu]))
"""


@dataclass
class Table:
    header: list[str]
    rows: list[list[object]] = field(default_factory=list)

    def add(self, *cells):
        self.rows.append(
            [
                f"{c:,}" if isinstance(c, int) else f"{c:.3g}" if isinstance(c, float) else c
                for c in cells
            ]
        )
        print("   ", *self.rows[-1], sep="  ", file=sys.stderr, flush=True)

    def __str__(self):
        lines = [self.header, ["---"] * len(self.header), *self.rows]
        return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def timed(function, *arguments, **options):
    started = time.perf_counter()
    outcome = function(*arguments, **options)
    return outcome, time.perf_counter() - started


def fastest(function, repeats=5):
    return min(timed(function)[1] for _ in range(repeats))


def in_parallel(function, cases):
    """For benchmarks that measure quality, and not time."""
    from locplugins.parallel.dispatcher import Dispatcher
    from locplugins.parallel.processes import LocalPool

    with LocalPool(CORES - 1) as pool, Dispatcher(None, pool) as dispatcher:
        return dispatcher.map([lambda *_, case=case: function(*case) for case in cases])


def process(*arguments, one_core=False, cache=None, launcher=(), cpu=False):
    """Run Python afresh: its JSON output, the seconds, and the peak MB of its largest process.

    With `cpu`, the CPU seconds of all its processes follow.
    The compilation cache is empty unless `cache` names a folder.
    """
    if one_core:
        launcher = ("taskset", "--cpu-list", min(os.sched_getaffinity(0)))
    with tempfile.TemporaryDirectory() as empty:
        command = [*map(str, launcher), sys.executable, *map(str, arguments)]
        output = subprocess.check_output(
            [sys.executable, "-c", _METER, *command],
            cwd=ROOT,
            env={name: value for name, value in os.environ.items() if name not in _UNUSUAL}
            | {"XDG_CACHE_HOME": str(cache or empty)},
        )
    return json.loads(output)[: 4 if cpu else 3]


def solve_process(problem, *flags, **options):
    """`locplugins solve` on a generated problem or a path, as a whole process."""
    from locplugins.readers.starter import write_generated

    with tempfile.TemporaryDirectory() as folder:
        if not isinstance(problem, Path):
            write_generated(problem, Path(folder))
            problem = folder
        return process("-m", "locplugins", "solve", problem, "--json", *flags, **options)
