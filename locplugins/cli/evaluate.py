"""`evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from locplugins.cli.arguments import AsJson, Model, Out, ProblemFile, parse_columns
from locplugins.cli.terminal import deliver
from locplugins.core.errors import InputError

if TYPE_CHECKING:
    from locplugins.problems.problem import Problem


def evaluate(
    file: ProblemFile = None,
    at: Annotated[
        tuple[float, float, float] | None,
        typer.Option(
            metavar="X Y QUALITY", help="One site, in lon and lat or the tables' coordinates."
        ),
    ] = None,
    sites: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="Candidates: coordinates, quality and optionally name."),
    ] = None,
    plots: Annotated[
        list[str] | None,
        typer.Option(
            "--open",
            metavar="NAME[=QUALITY]",
            help="A candidate. Repeat for more.",
        ),
    ] = None,
    close: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A store of ours that a plan closes. Repeat for more."),
    ] = None,
    model: Model = None,
    decimal: Annotated[
        str | None, typer.Option(help="The decimal mark of --sites, if it is ambiguous.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The code page of --sites, such as cp1250.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of --sites, in a workbook.")] = None,
    layer: Annotated[
        str | None, typer.Option(help="The layer of --sites, in a GeoPackage or a zip file.")
    ] = None,
    crs: Annotated[
        str | None, typer.Option(help="The system of the sites, if they declare none.")
    ] = None,
    columns: Annotated[
        str | None,
        typer.Option(help="""Which column of --sites is which, as in '{ quality = "sqft" }'."""),
    ] = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Score given sites, or under the model multi one plan of them, and what each store loses."""
    given_ways = sum(bool(way) for way in (at, sites, plots))
    if given_ways > 1 or not (given_ways or close):
        raise InputError("Give either --at X Y QUALITY or --sites TABLE, or else --open NAME.")
    import locplugins as lp

    if out is not None and sites is not None:
        from locplugins.reports.export import refuse_to_overwrite

        refuse_to_overwrite(out, sites)
    given = {"decimal": decimal, "encoding": encoding, "sheet": sheet, "layer": layer}
    options = {name: value for name, value in given.items() if value}
    problem = lp.load(file, model=model)
    asked: Any = sites or at or (_named(plots, problem) if plots else [])
    result = lp.evaluate(
        problem, asked, close=close or (), columns=parse_columns(columns), crs=crs, **options
    )
    deliver(result, as_json, out)


def _named(plots: list[str], problem: "Problem") -> dict[str, list[Any]]:
    """A table of names and qualities. A name may itself contain an equals sign."""
    if problem.plots is None:
        raise InputError("--open names a candidate, and the problem has none. Use --at or --sites.")
    known = problem.plots.rows_by_name
    pairs = [(it, "") if it in known or "=" not in it else it.rsplit("=", 1) for it in plots]
    try:
        qualities = [float(quality or "nan") for _, quality in pairs]
    except ValueError:
        raise InputError("--open takes NAME, or NAME=QUALITY with a number.") from None
    return {"name": [name for name, _ in pairs], "quality": qualities}
