"""python -m benchmarks [--write] [NAME ...]

Prints the tables of docs/benchmarks.md, all of them unless some are named. With --write, also puts
them in that page. Leave the machine otherwise idle.
"""

import os
import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from benchmarks.table import ROOT, Table
from locplugins.core.threads import prefer_one_thread

# Table: module.
TABLES = {
    "machine": "__main__",
    **dict.fromkeys(["warm_solve", "whole_process", "against_brute_force"], "single"),
    **dict.fromkeys(["franchise_budgets", "franchise_quality", "franchise_speed"], "franchise"),
    **dict.fromkeys(["standard_fronts", "constrained_fronts"], "fronts"),
    **dict.fromkeys(["leader_agreement", "leader_survey", "leader_speed"], "leader"),
    **dict.fromkeys(["equal_time", "fuse_threshold"], "leader"),
    **dict.fromkeys(["proof_speed", "against_scip", "reliability", "front_proofs"], "certificates"),
    "random_proofs": "soundness",
    **dict.fromkeys(["kernel", "large_markets", "library_threads", "large_reliability"], "large"),
    **dict.fromkeys(["uego_batches", "femoea_batches", "limits"], "drop_in"),
    **dict.fromkeys(["two_cores", "speed_up", "small_runs", "sleeping_islands"], "parallel"),
    "candidate_lists": "plots",
    **dict.fromkeys(["maximum_capture", "large_network", "against_a_ga"], "networks"),
    "plans_in_plane": "plane_plans",
    **dict.fromkeys(["travel_agreement", "road_times", "matrix_reading"], "travel"),
    **dict.fromkeys(["fit_coverage", "fit_large"], "fitting"),
    "analyst": "analyst",
    "report": "report",
    "niching": "niching",
    "bbob": "bbob",
}


def machine():
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    packages = [
        "locplugins",
        "jax",
        "numpy",
        "scipy",
        "pymoo",
        "pygmo",
        "moocore",
        "mpi4py",
        "pyscipopt",
        "ioh",
    ]
    table = Table(["", ""])
    table.add(
        "hardware",
        f"{found[1] if found else platform.processor()}, {os.cpu_count()} cores, "
        f"{platform.system()} {platform.machine()}",
    )
    table.add(
        "software",
        ", ".join(
            [
                f"Python {platform.python_version()}",
                *(f"{name} {version(name)}" for name in packages),
            ]
        ),
    )
    return table


def main():
    prefer_one_thread()
    names = [name for name in sys.argv[1:] if name != "--write"] or list(TABLES)
    if not set(names) <= set(TABLES):
        sys.exit(f"{__doc__}\nNames: {', '.join(TABLES)}")
    for name in names:
        table = getattr(import_module(f"benchmarks.{TABLES[name]}"), name)()
        print(f"\n{name}\n\n{table}", flush=True)
        if "--write" in sys.argv:
            page = ROOT / "docs" / "benchmarks.md"
            before, marker, rest = page.read_text().partition(f"<!-- {name} -->")
            page.write_text(
                f"{before}{marker}\n{table}\n<!-- end -->{rest.partition('<!-- end -->')[2]}"
            )


if __name__ == "__main__":
    main()
