"""The commands, in the order in which the help lists them."""

from typing import Annotated

import typer

from locplugins.cli import compare, evaluate, fit, folders, plugins, sensitivity, solve
from locplugins.core.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"locplugins {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Where should a chain open its next store, and how good should it be?"""


app.command()(solve.solve)
app.command()(evaluate.evaluate)
app.command()(fit.fit)
app.command()(sensitivity.sensitivity)
app.command()(compare.compare)
app.command()(folders.init)
app.command()(folders.generate)
app.command("list")(plugins.list_plugins)
