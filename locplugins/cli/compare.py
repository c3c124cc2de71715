"""`compare`."""

from pathlib import Path
from typing import Annotated

import typer

from locplugins.cli.arguments import Model, Out, Workers, read_problem
from locplugins.cli.terminal import note, progress_bar, say, show_frame
from locplugins.core.errors import SolveError


def compare(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Problem files. By default, the Murcia market."),
    ] = None,
    model: Model = None,
    algorithms: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm",
            "--algorithms",
            metavar="NAME",
            help="Repeat it, or use commas: femoea, femoea:thesis, nsga2, spea2, sms-emoa, "
            "moead, uego, de, ga, pso, pygmo:sade. On candidates: enumeration, or interchange.",
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Runs of each algorithm on each problem.")] = 10,
    max_evals: Annotated[
        int | None, typer.Option(help="Each run's budget. 25,000 unless there is a time limit.")
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Each run's budget of time.")
    ] = None,
    points: Annotated[int, typer.Option(help="The size of every population and front.")] = 100,
    gradient_price: Annotated[
        float, typer.Option(help="What derivatives at a point cost, in evaluations.")
    ] = 5.0,
    workers: Workers = 1,
    out: Out = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every run as JSON.")] = False,
) -> None:
    """Compare algorithms on the same problems and seeds, under an equal budget."""
    import locplugins as lp

    problems = {str(file): read_problem(file, model) for file in files or []} or {
        "Murcia": read_problem(None, model)
    }
    names = [name.strip() for listed in algorithms or [] for name in listed.split(",")]
    with progress_bar() as progress:
        comparison = lp.compare(
            problems,
            names or None,
            seeds=seeds,
            max_evals=max_evals,
            time_limit=time_limit,
            pop_size=points,
            gradient_price=gradient_price,
            workers=workers,
            out=out,
            progress=progress,
        )
    failed = comparison.runs[comparison.runs["error"] != ""]
    for (problem, name, error), runs in failed.groupby(
        ["problem", "algorithm", "error"], sort=False
    ):
        note(f"Note: {len(runs)} run(s) of {name} on {problem} failed: {error}")
    if as_json:
        print(comparison.runs.to_json(orient="records", double_precision=15))
    else:
        say(
            f"Medians with 95% intervals. Derivatives at a point cost {gradient_price:g} "
            f"evaluations."
        )
        for problem, table in comparison.summary.groupby("problem", sort=False):
            show_frame(str(problem), table.drop(columns="problem"))
    if comparison.interrupted:
        raise typer.Exit(130)
    if len(failed) == len(comparison.runs):
        raise SolveError("Every run failed.")
