"""`fit`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from locplugins.cli.arguments import parse_columns
from locplugins.cli.terminal import note, progress_bar, say, show_inputs, show_table
from locplugins.core.errors import InputError
from locplugins.core.files import check_folder, write_atomically

if TYPE_CHECKING:
    from locplugins.fitting.result import Fit


def fit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A problem file.")],
    flows: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Trips: origin, destination and trips.")
    ] = None,
    sales: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Of the facilities table; blank where unknown."),
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES",
            help="What to fit, with commas. By default the decay's parameter (exponent or rate) "
            "and quality_exponent. Also appeal, and further columns of the facilities table.",
        ),
    ] = None,
    decay: Annotated[
        str | None, typer.Option(help="power or exponential. By default, the file's.")
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(help="""Which column of --flows is which, as in '{ trips = "visits" }'."""),
    ] = None,
    decimal: Annotated[
        str | None, typer.Option(help="The decimal mark of --flows, if it is ambiguous.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The code page of --flows, such as cp1250.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of --flows, in a workbook.")] = None,
    seed: Annotated[int, typer.Option(help="Deals the folds of the cross-validation.")] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Write the fitted problem, and the plot beside it."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw observed against predicted.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole fit as JSON.")] = False,
) -> None:
    """Estimate how customers choose, from trips or from the stores' sales."""
    if (flows is None) == (sales is None):
        raise InputError("Give either --flows TABLE or --sales COLUMN.")
    _check_targets(file, out, plot)
    import locplugins as lp

    given = {"decimal": decimal, "encoding": encoding, "sheet": sheet}
    with progress_bar() as progress:
        found = lp.fit(
            file,
            flows=flows,
            sales=sales,
            free=",".join(free) if free else None,
            decay=decay,
            columns=parse_columns(columns),
            seed=seed,
            progress=progress,
            **{name: value for name, value in given.items() if value},
        )
    try:
        _show(found, as_json)
    finally:
        _write(found, out, plot or (out and out.with_suffix(".png")))


def _check_targets(file: Path, out: Path | None, plot: Path | None) -> None:
    if plot is not None:
        if plot.suffix.lower() != ".png":
            raise InputError(f"--plot takes a file that ends in .png, not {plot}.")
        check_folder(plot.parent)
    if out is not None:
        from locplugins.fitting.problem_files import check_target
        from locplugins.readers.problem_file import ProblemFile

        check_target(ProblemFile(file), out)


def _show(found: Fit, as_json: bool) -> None:
    from locplugins.fitting import wording

    if as_json:
        print(found.to_json())
        return
    say(wording.headline(found))
    show_table(wording.parameters_table(found))
    show_table(wording.models_table(found))
    say("")
    say(wording.ERROR_MEANS[found.data])
    say("")
    show_inputs(found.inputs, say)


def _write(found: Fit, out: Path | None, plot: Path | None) -> None:
    """The plot comes first, since it helps most when the fit is of no use."""
    if plot is not None:
        from locplugins.reports.style import png

        write_atomically({plot: png(found.plot())})
        note(f"Wrote {plot}.")
    if out is not None:
        found.save(out)
        note(f"Wrote {out}.")
