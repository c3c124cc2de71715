"""Results to standard output, notes and progress to standard error. Users' text is never markup."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd

    from locplugins.reports.table import Table
    from locplugins.results.record import Input
    from locplugins.solving.result import Result

from locplugins.core.text import counted, figure, printable

# The most sites, and the most stores, in a table: after a search, and after `evaluate`.
FOUND_ROWS, GIVEN_ROWS = (6, 10), (sys.maxsize, 50)


def note(text: str) -> None:
    print("\n".join(printable(line) for line in text.split("\n")), file=sys.stderr)


def say(text: str) -> None:
    print(printable(text))


def show_table(table: Table) -> None:
    from rich.cells import cell_len

    rows = [[printable(cell) for cell in row] for row in [table.header, *table.rows]]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    say("")
    say(table.title)
    for row in rows:
        padded = [
            (cell, " " * (width - cell_len(cell))) for cell, width in zip(row, widths, strict=True)
        ]
        say(
            "  ".join(
                cell + pad if at in table.text_columns else pad + cell
                for at, (cell, pad) in enumerate(padded)
            ).rstrip()
        )


def show_frame(title: str, frame: pd.DataFrame) -> None:
    from locplugins.reports.table import Table

    rows = [
        [("" if v != v else figure(v, 6)) if isinstance(v, float) else str(v) for v in row]
        for row in frame.itertuples(index=False)
    ]
    text_columns = tuple(at for at, kind in enumerate(frame.dtypes) if kind.kind not in "fiu")
    show_table(Table(title, [str(name) for name in frame.columns], rows, text_columns))


def show_inputs(inputs: Iterable[Input], write: Callable[[str], None]) -> None:
    """A line for each file. Its notes were shown while it was read."""
    from locplugins.reports.wording import reading

    for entry in inputs:
        notes = f"; see {counted(len(entry.notes), 'note')}" if entry.notes else ""
        write(f"Read {reading(entry)}{notes}.")


def _show_result(result: Result, as_json: bool) -> None:
    from locplugins.reports import wording
    from locplugins.reports.tables import tables

    if as_json:
        # A script reads them in the record, and may take anything on standard error for trouble.
        if sys.stderr.isatty():
            show_inputs(result.inputs, note)
        print(result.to_json())
        return
    for sentence in wording.sentences(result):
        say(sentence)
    say("")
    show_inputs(result.inputs, say)
    given = result.algorithm == "evaluate"
    for table in tables(result, *(GIVEN_ROWS if given else FOUND_ROWS)):
        show_table(table)
    if not given:
        say("")
        say(
            f"{result.algorithm}, seed {result.seed}: {result.evaluations['objective']:,} "
            f"evaluations in {result.seconds:.1f} s."
        )


def deliver(result: Result, as_json: bool, out: Path | None) -> None:
    """Show and save. A closed pipe or a full disk stops only one of the two."""
    try:
        _show_result(result, as_json)
    finally:
        if out is not None:
            result.save(out)
            note(f"Wrote {out / 'report.html'} and the files beside it.")


@contextmanager
def progress_bar(wanted: bool = True) -> Iterator[Callable[[str, float], None] | None]:
    """A function to report the stage and the fraction done, if someone is watching."""
    if not (wanted and sys.stderr.isatty()):
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("reading", total=1.0)
        yield lambda stage, done: bar.update(
            task, description=printable(stage), completed=min(done, 0.999)
        )
