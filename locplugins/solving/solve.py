"""`solve`: one call from a problem to a result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from locplugins.algorithms.base import Algorithm
from locplugins.core import registry
from locplugins.core.errors import InputError
from locplugins.core.options import positive_number, switch, whole_number
from locplugins.io.checkpoint import Checkpoint
from locplugins.io.files import check_folder
from locplugins.io.problem_file import load
from locplugins.io.result import Result
from locplugins.islands.crew import Link
from locplugins.islands.processes import local_link
from locplugins.islands.rounds import Rounds
from locplugins.problems.models import as_model
from locplugins.problems.problem import Problem
from locplugins.solving.certifying import certified
from locplugins.solving.findings import findings
from locplugins.solving.halting import Stopper

BEST_ALGORITHMS = {"single": "uego", "leader-follower": "tluego", "franchise": "femoea"}


def solve(
    problem: Problem | str | Path,
    *,
    model: str | None = None,
    algorithm: str | None = None,
    seed: int = 0,
    points: int = 200,
    certify: bool = False,
    gap: float | None = None,
    time_limit: float | None = None,
    workers: int = 1,
    islands: int = 1,
    mpi: bool = False,
    checkpoint: str | Path | None = None,
    out: str | Path | None = None,
    progress: Callable[[str, float], None] | None = None,
    **options: Any,
) -> Result:
    """Find the best site, or the front. Other keywords are options of the algorithm.

    model: solve the same market under another model.
    algorithm: a registered name. By default the model's best.
    points: the size of a front.
    certify, gap: prove bounds within this relative gap: 1e-6 on a profit by default, and 2e-3 on
        the hypervolume of a front.
    time_limit: in seconds. At the limit, and on Ctrl-C, the best so far is returned.
    workers: processes that share the work of each island. The answer does not depend on them.
    islands: populations that search side by side and exchange between levels.
    mpi: use the ranks of `mpiexec`. Every rank makes this call and gets the result.
    checkpoint: a file that is written after each level, and resumed from if it exists.
    out: a folder for the result, the sites and the report.
    progress: called with the stage and the fraction of it that is done.
    """

    def job(link: Link | None) -> Result:
        chosen = (
            as_model(problem, model) if isinstance(problem, Problem) else load(problem, model=model)
        )
        name = algorithm or BEST_ALGORITHMS[chosen.model]
        settings = _settings(name, chosen, options, points, gap)
        objective = settings.prepare(chosen.objective)
        rounds = Rounds(
            settings, objective, whole_number("seed", seed, 0), whole_number("islands", islands, 1)
        )
        crew_size = whole_number("workers", workers, 1)
        if link is not None and rounds.count == 1 and crew_size > 1:
            raise InputError(
                "With MPI the ranks are the workers. Add islands to have workers inside each."
            )
        record = _recorded(settings) | ({"islands": rounds.count} if rounds.count > 1 else {})
        store = (
            None
            if checkpoint is None
            else Checkpoint(
                Path(checkpoint), chosen, {"algorithm": name, "seed": int(seed), **record}
            )
        )
        if out is not None:
            check_folder(Path(out))
        if store is not None:
            store.resume(rounds)
        tell = progress or (lambda stage, done: None)

        def after_level() -> None:
            tell(name, rounds.progress())
            if store is not None:
                store.save(rounds)

        with Stopper(time_limit) as stopper:
            tell(name, 0.0)
            link = link or local_link(rounds.count if rounds.count > 1 else crew_size)
            solutions = rounds.finish(link, crew_size, stopper, after_level)
            stopped, certificate = rounds.stopped, None
            if switch("certify", certify) or name == "ibb":
                fields, certificate = certified(
                    chosen, objective, rounds, solutions, gap, stopper, tell
                )
                stopped = stopped if certificate.certified else stopper() or stopped
            else:
                fields = findings(chosen, objective, solutions, stopper)
            result = Result(
                model=chosen.model,
                algorithm=name,
                settings=record,
                seed=int(seed),
                **fields,
                certificate=certificate,
                evaluations=vars(rounds.counts),
                seconds=stopper.seconds,
                stopped="interrupted" if stopper() == "interrupted" else stopped,
                problem=chosen,
            )
        if out is not None:
            result.save(out)
        return result

    if gap is not None:
        positive_number("gap", gap)
    if not switch("mpi", mpi):
        return job(None)
    from locplugins.islands.ranks import on_first_rank

    return on_first_rank(job)


def _settings(
    name: str, problem: Problem, options: dict[str, Any], points: int, gap: float | None
) -> Algorithm[Any]:
    kind = registry.load("algorithms", name)
    if not (isinstance(kind, type) and issubclass(kind, Algorithm)):
        raise InputError(f"The algorithm {name!r} is broken: it is not a subclass of Algorithm.")
    implied: dict[str, Any] = {}
    size = whole_number("points", points, 1)
    if len(problem.goals) > 1 and hasattr(kind, "pop_size"):
        implied["pop_size"] = size
    if gap is not None and hasattr(kind, "gap"):
        implied["gap"] = gap
    settings = kind.create(**(implied | options))
    settings.check(problem.objective)
    return settings


def _recorded(settings: Algorithm[Any]) -> dict[str, Any]:
    """The settings as plain data. A function of the user's is recorded by its name."""
    return {
        name: value
        if value is None or isinstance(value, bool | int | float | str)
        else getattr(value, "__qualname__", repr(value))
        for name, value in vars(settings).items()
    }
