"""`solve`."""

from typing import Annotated

import typer

from locplugins.cli.arguments import AsJson, Model, ProblemFile, Seed, Settings, parse_settings
from locplugins.cli.terminal import progress_bar, show_result


def solve(
    file: ProblemFile = None,
    model: Model = None,
    algorithm: Annotated[str | None, typer.Option()] = None,
    settings: Settings = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Find where to open the next store, and at what quality."""
    import locplugins as lp

    with progress_bar() as progress:
        result = lp.solve(
            lp.load(file, model=model),
            algorithm=algorithm,
            seed=seed,
            progress=progress,
            **parse_settings(settings),
        )
    show_result(result, as_json)
