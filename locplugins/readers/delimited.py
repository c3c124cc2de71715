"""CSV and its kin: any of four delimiters, and quoted cells of any length over several lines."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice

import numpy as np

from locplugins.core.errors import InputError
from locplugins.core.files import LARGEST_FILE
from locplugins.problems.tables.cells import ByColumn, Cells
from locplugins.problems.tables.origin import Origin
from locplugins.readers.rows import HEADER_WITHIN, Recognise, find_header, is_figure, table_in

MOST_ROWS = 2_000_000
MOST_PAIRS = 20_000_000  # rows of a long matrix, whose text then nears the largest file
MANY_PAIRS = 200_000  # from here on, pandas saves more time than its import takes
SNIFFED_CHARACTERS = 100_000
_DELIMITERS = ",;\t|"


def read_delimited(text: str, origin: Origin, recognise: Recognise, is_matrix: bool) -> Cells:
    lines = max(text.count("\n"), text.count("\r"))
    if lines > (most := MOST_PAIRS if is_matrix else MOST_ROWS) + HEADER_WITHIN:
        raise too_long(origin, most)
    with _cells_of_any_length():
        top = text[:SNIFFED_CHARACTERS]
        delimiter = max(_DELIMITERS, key=lambda mark: _merit(top, mark, recognise))
        if is_matrix and lines > MANY_PAIRS:
            start = find_header(_top_rows(top, delimiter), recognise)[1]
            if (cells := _regular(text, delimiter, start, origin)) is not None:
                return cells
        rows, numbers = _records(text, delimiter, origin)
    return table_in(rows, numbers, origin, recognise, delimiter)


def too_long(origin: Origin, most: int = MOST_ROWS) -> InputError:
    return InputError(
        f"{origin.source} has more than {most:,} rows, the limit. Merge nearby points."
    )


def _regular(text: str, delimiter: str, start: int, origin: Origin) -> ByColumn | None:
    """By pandas, which is several times quicker. None unless every line is one plain row."""
    import pandas as pd

    data = text.encode(errors="replace").rstrip()
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            header=None,
            skiprows=start,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError):
        return None
    if start + len(frame) != max(data.count(b"\n"), data.count(b"\r")) + 1 or frame.shape[1] < 3:
        return None
    columns = [frame[at].to_numpy() for at in frame.columns]
    header = [column[0] for column in columns]
    # Files that were joined end to end have blank lines and repeats of the header.
    odd = np.flatnonzero((columns[1] == header[1]) | (columns[1] == ""))
    cells = np.column_stack([column[odd] for column in columns])
    if not ((cells == np.array(header, object)).all(axis=1) | (cells == "").all(axis=1)).all():
        return None
    rows = np.delete(np.arange(len(frame)), odd)
    origin.row_numbers = start + 1 + rows
    columns = [column[rows] for column in columns]
    return ByColumn(
        header=header, origin=origin, size=len(rows), delimiter=delimiter, columns=columns
    )


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    """A polygon's WKT can exceed the module's limit, which is shared with the user's program."""
    usual = csv.field_size_limit(LARGEST_FILE)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _lines(text: str) -> io.StringIO:
    return io.StringIO(text, newline="")


def _top_rows(top: str, delimiter: str) -> list[list[str]]:
    reader = csv.reader(_lines(top), delimiter=delimiter, skipinitialspace=True)
    return list(islice(reader, HEADER_WITHIN)) or [[]]


def _merit(top: str, delimiter: str, recognise: Recognise) -> tuple[int, int, int]:
    """The wanted columns that it finds, else the rows as wide as the header, then that width."""
    rows = _top_rows(top, delimiter)
    score, header = find_header(rows, recognise)
    width = len(rows[header])
    regular = sum(len(row) == width > 1 for row in rows[header:])
    return score, 0 if score else regular, width


def _records(text: str, delimiter: str, origin: Origin) -> tuple[list[list[str]], list[int]]:
    """The rows, and the line on which each starts."""
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[list[str]] = []
    numbers, line, lines = [], 1, list[str]()
    for row in reader:
        if reader.line_num > line:
            lines = lines or _lines(text).readlines()
            _check_quotes(lines[line - 1 : reader.line_num], delimiter, origin, line)
        rows.append(row)
        numbers.append(line)
        line = reader.line_num + 1
    return rows, numbers


def _check_quotes(lines: list[str], delimiter: str, origin: Origin, number: int) -> None:
    """A row of several lines is a quoted address, or a stray quote that swallows other rows."""
    mark = re.escape(delimiter)
    cell = rf'(?: *+"(?:[^"]++|"")*+" *+|(?! *")[^{mark}\r\n]*+)'
    if not re.fullmatch(rf"{cell}(?:{mark}{cell})*+[\r\n]*", "".join(lines)):
        if not "".join(lines[1:]).strip():
            return
        raise InputError(
            f"{origin.source}, row {number}: a quotation mark is not closed, and would swallow "
            "the rows after it. Close it, or remove it."
        )
    # Two stray quotes, such as ditto marks, are valid. Then each line is a row like the first.
    first, *others = ([is_figure(cell) for cell in line.split(delimiter)] for line in lines)
    if sum(first) >= 2 and all(other == first for other in others):
        raise InputError(
            f"{origin.source}, row {number}: a quotation mark is only closed in row "
            f"{number + len(others)}, and would swallow the rows up to there. Remove both."
        )
