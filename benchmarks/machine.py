"""What the figures were measured on."""

import os
import platform
import re
import time
from importlib.metadata import version
from pathlib import Path

import psutil

from benchmarks.table import Table

PACKAGES = [
    *("locplugins", "jax", "numpy", "scipy", "pymoo", "pygmo"),
    *("moocore", "mpi4py", "pyscipopt", "ioh"),
]
WIDTHS = {"avx512f": "AVX-512", "avx2": "AVX2"}  # the kernel's speed depends on the widest


class Stopwatch:
    """The host of a virtual machine may give its cores to others, which spoils a measured time."""

    def __init__(self, cores):
        self.cores = cores
        self.started, self.stolen_before = time.monotonic(), self.stolen()

    def stolen(self):
        times = psutil.cpu_times(percpu=True)
        return sum(times[core].steal for core in self.cores) / len(self.cores)

    def reading(self):
        seconds = time.monotonic() - self.started
        return f"{seconds:.0f} s, {(self.stolen() - self.stolen_before) / seconds:.0%} of it stolen"


def machine():
    path = Path("/proc/cpuinfo")
    info = path.read_text() if path.exists() else ""
    found = re.search(r"model name\s*: (.*)", info)
    hardware = [
        found[1] if found else platform.processor(),
        *[name for flag, name in WIDTHS.items() if flag in info.split()][:1],
        f"{os.cpu_count()} cores",
        f"{platform.system()} {platform.machine()}",
    ]
    software = [f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in PACKAGES)]
    table = Table(["", ""])
    table.add("hardware", ", ".join(hardware))
    table.add("software", ", ".join(software))
    return table
