"""Arguments that several commands share."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from locplugins.cli.terminal import note, progress_bar, show_inputs
from locplugins.core.errors import InputError
from locplugins.core.progress import reporting_to

if TYPE_CHECKING:
    from locplugins.problems.problem import Problem

ProblemFile = Annotated[
    Path | None,
    typer.Argument(
        metavar="[FILE]",
        help="A problem file. By default, the bundled Murcia market.",
        show_default=False,
    ),
]
Model = Annotated[
    str | None,
    typer.Option(
        help="single, multi, leader-follower or franchise. By default, the file's.",
        show_default=False,
    ),
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same answer.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the results and plots into this folder.")
]
Workers = Annotated[
    int, typer.Option(metavar="N", help="Processes that share the work. The answer stays the same.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="An option of the algorithm, such as max_evals=5000."
    ),
]


def read_problem(file: Path | None, model: str | None) -> "Problem":
    """Load it, and say on standard error what was read."""
    with progress_bar() as progress, reporting_to(progress):
        from locplugins.readers.problem_file import load
        from locplugins.solving.remarks import inputs

        problem = load(file, model=model)
    show_inputs(inputs(problem), note)
    return problem


def parse_settings(pairs: list[str] | None) -> dict[str, Any]:
    """Values are read as in TOML; anything else is text."""
    settings = {}
    for pair in pairs or []:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}.")
        try:
            plain = value.lower() if value.lower() in ("true", "false") else value
            settings[key.replace("-", "_")] = tomllib.loads(f"value = {plain}")["value"]
        except tomllib.TOMLDecodeError:
            settings[key.replace("-", "_")] = value
    return settings


def parse_columns(columns: str | None) -> dict[str, str]:
    """The line of a problem file, or only what is in its braces."""
    inner = (columns or "").strip().removeprefix("columns").strip(" ={}")
    found = parse_settings([f"columns={{ {inner} }}"])["columns"]
    if not isinstance(found, dict) or not all(isinstance(it, str) for it in found.values()):
        raise InputError(f"""--columns must look like '{{ quality = "sqft" }}', not {columns!r}.""")
    return found
