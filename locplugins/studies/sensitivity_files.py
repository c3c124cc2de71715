"""The tables and the pictures that `sensitivity` writes."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from locplugins.core.files import write_atomically
from locplugins.reports.style import PALETTE, literal, new_figure, plain_numbers, png
from locplugins.results.frames import csv_bytes

MOST_BARS = 15


def save(tables: dict[str, pd.DataFrame], folder: Path) -> None:
    files: dict[Path, str | bytes] = {
        folder / f"sensitivity-{name}.csv": csv_bytes(table) for name, table in tables.items()
    }
    paths = {name: table for name, table in tables.items() if "jump" in table}
    if "fit" in tables:
        files[folder / "sensitivity-fit.png"] = png(_wins_and_regret(tables["fit"]))
    if paths:
        figure, panels = new_figure(1, len(paths), (5.5 * len(paths), 3.8))
        for panel, (name, table) in zip(panels, paths.items(), strict=True):
            values = table.iloc[:, 0]
            panel.plot(values, table["profit"], ".-", color=PALETTE[0])
            panel.plot(
                values[table["jump"]],
                table["profit"][table["jump"]],
                "o",
                color=PALETTE[1],
                label="the best site jumps",
            )
            panel.set(
                xlabel="change of demand, %"
                if name == "demand"
                else literal(name.removeprefix("sweep-")),
                ylabel="profit",
            )
            plain_numbers(panel.yaxis)
            if table["jump"].any():
                panel.legend(frameon=False)
        files[folder / "sensitivity.png"] = png(figure)
    write_atomically(files)


def _wins_and_regret(table: pd.DataFrame) -> Figure:
    table = table.head(MOST_BARS)
    figure, panels = new_figure(1, 2, (10, 1.2 + 0.35 * len(table)))
    what = next((table[it] for it in ("name", "opened", "where") if it in table), [""] * len(table))
    labels = [
        literal(f"{rank}. {text}", 50) for rank, text in zip(table["rank"], what, strict=True)
    ]
    measures = {"wins_percent": "draws that it wins, %", "expected_regret": "expected regret"}
    for panel, colour, (column, title) in zip(panels, PALETTE, measures.items(), strict=False):
        panel.barh(range(len(table)), table[column], color=colour)
        panel.set_yticks(range(len(table)), labels if panel is panels[0] else [""] * len(table))
        panel.set(xlabel=title, ylim=(len(table) - 0.5, -0.5))
        panel.locator_params("x", nbins=5)
        plain_numbers(panel.xaxis)
    return figure
