"""A checked request to solve, and its course from the first level to the result."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from locplugins.algorithms.base import Algorithm, Solutions
from locplugins.core.errors import InputError
from locplugins.core.objective import Objective
from locplugins.core.options import positive_number, switch, whole_number
from locplugins.islands.rounds import Rounds
from locplugins.parallel.choice import chosen_pool
from locplugins.parallel.pool import MOST_PROCESSES, Pool
from locplugins.parallel.processes import LocalPool
from locplugins.problems.problem import Problem
from locplugins.results.checkpoint import Checkpoint
from locplugins.solving.halting import Stopper
from locplugins.solving.methods import Method, OnPlots
from locplugins.solving.plan_method import PlanOnPlots
from locplugins.solving.plane_plans import PlansInPlane
from locplugins.solving.progress import Progress
from locplugins.solving.result import Result


@dataclass(kw_only=True)
class Request:
    """The fields are the keywords of `solve`."""

    algorithm: str | None
    options: dict[str, Any]
    seed: int
    points: int
    certify: bool
    gap: float | None
    time_limit: float | None
    workers: int
    islands: int
    mpi: bool
    executor: Executor | None
    checkpoint: str | Path | None
    progress: Callable[[str, float], None] | None

    def __post_init__(self) -> None:
        for name, least in (("seed", 0), ("points", 1), ("workers", 1), ("islands", 1)):
            setattr(self, name, whole_number(name, getattr(self, name), least))
        if self.workers * self.islands > MOST_PROCESSES:
            raise InputError(f"Workers times islands exceeds {MOST_PROCESSES:,}, the limit.")
        self.certify = switch("certify", self.certify) or self.algorithm in ("ibb", "branching")
        if self.gap is not None:
            positive_number("gap", self.gap)
        if switch("mpi", self.mpi) and self.executor is not None:
            raise InputError("Give either an executor or mpi=True, not both.")

    def fulfil(self, problem: Problem, ranks: Pool | None) -> Result:
        if ranks is not None and self.islands == 1 and self.workers > 1:
            raise InputError(
                "With MPI the ranks are the workers. Add islands to have workers inside each."
            )
        with Stopper(self.time_limit) as stopper:
            pool = ranks or chosen_pool(self.executor, self.workers, self.islands, stopper.deadline)
            with pool:
                return self._result(problem, pool, stopper)

    def _result(self, problem: Problem, pool: Pool, stopper: Stopper) -> Result:
        method, progress = _method(problem)(problem, self.gap), Progress(self.progress)
        name, kind = method.algorithm(self.algorithm)
        progress.tell(name, 0.0)
        settings = self._settings(kind, method.objective)
        search = self._rounds(settings, settings.prepare(method.objective))
        record = _recorded(settings) | ({"islands": self.islands} if self.islands > 1 else {})
        save = self._resumed(search, problem, {"algorithm": name, "seed": self.seed, **record})
        if self.certify:
            method.check_provable(search.objective)

        def after_level() -> None:
            save()
            progress.tell(name, search.progress())

        halt = progress.reporting(stopper, name, search.progress)
        with search.finished(pool, self.workers, halt, after_level) as evaluator:
            fields = method.findings(evaluator, search.solutions())
        if self.certify:
            run = partial(self._proof, pool, stopper, progress)
            fields = method.certified(search, fields, run, stopper)
        return Result(
            model=problem.model,
            algorithm=name,
            settings=record,
            seed=self.seed,
            **fields,
            evaluations=vars(search.counts),
            seconds=stopper.seconds,
            stopped="interrupted" if stopper() == "interrupted" else search.stopped,
            problem=problem,
        )

    def _rounds(self, settings: Algorithm[Any], objective: Objective) -> Rounds:
        """Islands run on a pygmo archipelago. Without pygmo, plain rounds give the same answer."""
        if self.islands > 1 and _has_pygmo():
            from locplugins.islands.pygmo_rounds import ArchipelagoRounds

            return ArchipelagoRounds(settings, objective, self.seed, self.islands)
        return Rounds(settings, objective, self.seed, self.islands)

    def _resumed(
        self, search: Rounds, problem: Problem, identity: dict[str, Any]
    ) -> Callable[[], None]:
        """Resume from the checkpoint, if there is one. Gives the function that saves it."""
        if self.checkpoint is None:
            return lambda: None
        store = Checkpoint(Path(self.checkpoint), problem, identity)
        store.resume(search)
        return partial(store.save, search)

    def _settings(self, kind: type[Algorithm[Any]], objective: Objective) -> Algorithm[Any]:
        implied: dict[str, Any] = {}
        if objective.n_objectives > 1 and hasattr(kind, "pop_size"):
            implied["pop_size"] = self.points
        if self.gap is not None and hasattr(kind, "gap"):
            implied["gap"] = self.gap
        settings = kind.create(**(implied | self.options))
        settings.check(objective)
        return settings

    def _proof(
        self,
        pool: Pool,
        stopper: Stopper,
        progress: Progress,
        prover: Algorithm[Any],
        objective: Objective,
        known: Solutions,
    ) -> Rounds:
        proof = Rounds(prover, objective, self.seed, known=known)
        halt = progress.reporting(stopper, "proving", proof.progress)
        # A proof has no islands, so the workers of one serve it if they outnumber the islands.
        is_hybrid = 1 < self.islands < self.workers
        with LocalPool(self.workers - 1) if is_hybrid else nullcontext(pool) as provers:
            proof.finish(provers, 1, halt, lambda: progress.tell("proving", proof.progress()))
        return proof


def _method(problem: Problem) -> type[Method]:
    if problem.several:
        return PlansInPlane if problem.plots is None else PlanOnPlots
    return Method if problem.plots is None else OnPlots


def _has_pygmo() -> bool:
    with suppress(ImportError):
        import_module("pygmo")
        return True
    return False


def _recorded(settings: Algorithm[Any]) -> dict[str, Any]:
    """The settings as plain data. A function of the user's is recorded by its name."""

    def plain(value: Any) -> Any:
        value = value.item() if hasattr(value, "item") else value
        simple = value is None or isinstance(value, bool | int | float | str)
        return value if simple else getattr(value, "__qualname__", repr(value))

    return {name: plain(value) for name, value in vars(settings).items()}
