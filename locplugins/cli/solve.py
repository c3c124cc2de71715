"""`solve`."""

import inspect
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from locplugins.cli.arguments import (
    AsJson,
    Model,
    Out,
    ProblemFile,
    Seed,
    Settings,
    Workers,
    parse_settings,
)
from locplugins.cli.terminal import deliver, note, progress_bar
from locplugins.core.errors import InputError, SolveError

LEADER_MODEL = "leader-follower"  # takes seconds on any market
SMALL_BYTES = 50_000  # a few hundred demand points


def solve(
    file: ProblemFile = None,
    model: Model = None,
    algorithm: Annotated[
        str | None, typer.Option(help="See `locplugins list`. By default, the model's best.")
    ] = None,
    settings: Settings = None,
    seed: Seed = 0,
    points: Annotated[
        int, typer.Option(metavar="N", help="The size of a franchise's front.")
    ] = 200,
    share: Annotated[
        float | None,
        typer.Option(help="A market share, such as 0.3: say how few new stores reach it."),
    ] = None,
    certify: Annotated[
        bool, typer.Option("--certify", help="Prove bounds on the best answer.")
    ] = False,
    gap: Annotated[
        float | None, typer.Option(help="Relative width of the proof: 1e-6, or 1e-3 for a front.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Then give the best so far.")
    ] = None,
    workers: Workers = 1,
    islands: Annotated[
        int, typer.Option(metavar="N", help="Populations that exchange between levels.")
    ] = 1,
    mpi: Annotated[bool, typer.Option("--mpi", help="Work on the ranks of mpiexec.")] = False,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save each level, and resume from it.")
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Find where to open the next store, or several, and at what quality."""
    from locplugins.parallel.processes import head_start
    from locplugins.parallel.ranks import is_first_rank

    speaks, options = not mpi or is_first_rank(), parse_settings(settings)
    processes = islands if islands > 1 else workers
    early = processes - 1 if not mpi and _looks_long(file, model) else 0
    try:
        with head_start(early, "locplugins.solving.solve"), progress_bar(speaks) as progress:
            import locplugins as lp
            from locplugins.core.files import check_folder
            from locplugins.readers.problem_file import MURCIA
            from locplugins.results.record import check_share

            for name in options.keys() & inspect.signature(lp.solve).parameters.keys():
                raise InputError(
                    f"{name} is not an option of the algorithm. Use its own flag, not --set."
                )
            if out is not None:
                check_folder(out)
            if share is not None:
                check_share(share)
            result = lp.solve(
                file or MURCIA,
                model=model,
                algorithm=algorithm,
                seed=seed,
                points=points,
                certify=certify,
                gap=gap,
                time_limit=time_limit,
                workers=workers,
                islands=islands,
                mpi=mpi,
                checkpoint=checkpoint,
                progress=progress,
                **options,
            )
    except (InputError, SolveError):
        if speaks:
            raise
        return
    if speaks:
        if share is not None and result.plan is None:
            note('--share is not used: it needs model = "multi".')
        elif result.plan is not None:
            result = replace(result, plan=replace(result.plan, target_share=share))
        deliver(result, as_json, out)
        if result.stopped == "interrupted":
            raise typer.Exit(130)


def _looks_long(file: Path | None, model: str | None) -> bool:
    """A guess, made before anything heavy is imported. Early workers would slow a short run."""
    if file is None or model == LEADER_MODEL:
        return model == LEADER_MODEL
    try:
        file = file / "problem.toml" if file.is_dir() else file
        size = sum(path.stat().st_size for path in file.parent.iterdir() if path.is_file())
        return size > SMALL_BYTES or (
            model is None and tomllib.loads(file.read_text("utf-8")).get("model") == LEADER_MODEL
        )
    except (OSError, ValueError):
        return False  # reading the problem will say what is wrong
