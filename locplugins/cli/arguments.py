"""Arguments that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from locplugins.core.errors import InputError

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
        help="single, leader-follower or franchise. By default, the file's.", show_default=False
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
