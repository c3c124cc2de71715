"""`sensitivity`."""

import json
from typing import Annotated

import typer

from locplugins.cli.arguments import Model, Out, ProblemFile, Seed, Workers, read_problem
from locplugins.cli.terminal import progress_bar, show_frame
from locplugins.core.errors import InputError

MOST_VALUES = 1000
TITLES = {
    "demand": "Demand varied by up to 5% (jump: another hill, plot or plan is best)",
    "quality": "Other ranges of quality",
    "customers": "Customers who care more for quality, or for distance",
    "fixed-demand": "The loss from choosing the site as if demand were fixed",
    "optima": "Local optima found from random starts",
    "fit": "Under draws from the fit: how often each wins, and its regret. The first is the safest",
}
FURTHER_TITLES = {"fit-stores": "How often the best plan opens each plot, or closes each store"}
ONLY_IN_FILES = ("fit-draws",)


def sensitivity(
    file: ProblemFile = None,
    model: Model = None,
    studies: Annotated[
        list[str] | None,
        typer.Option(
            "--study", metavar="NAME", help=f"{', '.join(TITLES)}. By default, all that apply."
        ),
    ] = None,
    sweeps: Annotated[
        list[str] | None,
        typer.Option(
            "--sweep",
            metavar="KEY=VALUES",
            help="Such as income=30,40,50, or exponent=1:3:5 for five values.",
        ),
    ] = None,
    starts: Annotated[
        int | None, typer.Option(help="Local searches for the count of optima.")
    ] = None,
    draws: Annotated[int, typer.Option(help="Draws from the fit, each of which is solved.")] = 100,
    time_limit: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="For each solve.")
    ] = None,
    workers: Workers = 1,
    seed: Seed = 0,
    out: Out = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the tables as JSON.")] = False,
) -> None:
    """See how the answer changes when the assumptions do."""
    sweep = dict(map(_parse_sweep, sweeps or []))
    names = [name.strip() for listed in studies or [] for name in listed.split(",")]
    problem = read_problem(file, model)
    import locplugins as lp

    with progress_bar() as progress:
        tables = lp.sensitivity(
            problem,
            names,
            sweep=sweep,
            fit=file,
            draws=draws,
            time_limit=time_limit,
            workers=workers,
            seed=seed,
            starts=starts,
            out=out,
            progress=progress,
        )
    if as_json:
        print(
            json.dumps(
                {
                    name: json.loads(table.to_json(orient="records", double_precision=15))
                    for name, table in tables.items()
                }
            )
        )
        return
    titles = TITLES | FURTHER_TITLES
    for name, table in tables.items():
        if name not in ONLY_IN_FILES:
            show_frame(titles.get(name, name.replace("sweep-", "Sweep of ")), table)


def _parse_sweep(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        if ":" not in values:
            return name.strip(), [float(value) for value in values.split(",")]
        first, last, count = values.split(":")
        if not 2 <= int(count) <= MOST_VALUES:
            raise ValueError(count)
        return name.strip(), [
            float(first) + (float(last) - float(first)) * at / (int(count) - 1)
            for at in range(int(count))
        ]
    except ValueError as error:
        raise InputError(
            f"--sweep takes KEY=1,2,3 or KEY=FIRST:LAST:COUNT (2 to {MOST_VALUES} values), not "
            f"{text!r}."
        ) from error
