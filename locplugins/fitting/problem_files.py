"""The problem file that a fit writes, and the uncertainty that it keeps under [fit]."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Iterator, Mapping, MutableMapping
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from locplugins.core.errors import InputError
from locplugins.core.files import check_folder, write_atomically
from locplugins.core.text import printable
from locplugins.fitting.record import FitRecord, Uncertainty
from locplugins.fitting.wording import data_of
from locplugins.readers.problem_file import ProblemFile
from locplugins.results.restoring import restore

# The keys of each section that name a file, as "name" or as { file = "name" }.
_PLACES = ("allowed", "excluded", "candidates")
PATH_KEYS = {
    "demand": ("file",),
    "facilities": ("file", "perceived_quality"),
    "distance": ("matrix", "roads"),
    "entrant": _PLACES,
    "follower": _PLACES,
}
COMMENT_WIDTH = 96
FACILITY_KEYS = ("quality_exponent", "appeal", "features")


def check_target(source: ProblemFile, target: Path) -> None:
    """Fail before a fit, not after it, if its file cannot be written here."""
    check_folder(target.parent)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'fitted.toml'}.")
    if target.suffix.lower() != ".toml":
        raise InputError(f"The fitted problem file must end in .toml, and {target} does not.")
    if target.exists() and target.samefile(source.path):
        raise InputError(f"Writing {target} would overwrite the problem file. Choose another name.")


def write_fitted(
    source: ProblemFile, target: Path, record: FitRecord, changes: Mapping[str, Any]
) -> None:
    """The user's text with its comments, but for the fitted keys and the way to each file."""
    check_target(source, target)
    document = tomlkit.parse(source.text.replace("\r\n", "\n").replace("\r", "\n"))
    for table, key in _paths(document):
        table[key] = _moved(table[key], source.path.parent, target.parent)
    if "decay" in changes:
        for key in source.market().decay_parameters:
            document.get("distance", {}).pop(key, None)
    for key, value in changes.items():
        section = document.setdefault("facilities" if key in FACILITY_KEYS else "distance", {})
        section.pop(key, None)  # with its comment, which spoke of the old value
        section[key] = _inline(value)
    document.pop("fit", None)
    text = f"{tomlkit.dumps(document).rstrip()}\n\n{_fit_section(record)}"
    write_atomically({target: text})


def read_uncertainty(file: ProblemFile) -> Uncertainty | None:
    if "fit" not in file.top:
        return None
    try:
        found = restore(Uncertainty, file.top["fit"])
        covariance = np.array(found.covariance, float)
        if {len(found.values), *covariance.shape} != {len(found.parameters)}:
            raise ValueError("each parameter needs a value, and a row and column of the covariance")
        if not np.isfinite(np.linalg.cholesky(covariance * found.dispersion)).all():
            raise ValueError("the covariance is not finite")
        if found.degrees_of_freedom is not None and not found.degrees_of_freedom >= 1:
            raise ValueError("degrees_of_freedom is below 1")
    except ValueError as error:
        raise InputError(f"{file.path}, [fit]: {error}. Run fit again.") from error
    return found


def _fit_section(record: FitRecord) -> str:
    section = tomlkit.table()
    for note in (f"Fitted to {data_of(record)}. sensitivity draws from this.", *record.notes):
        for line in textwrap.wrap(printable(note), COMMENT_WIDTH):
            section.add(tomlkit.comment(line))
    section.update({k: v for k, v in vars(record.uncertainty).items() if v is not None})
    section["covariance"].multiline(True)
    return tomlkit.dumps({"fit": section})


def _paths(document: Mapping[str, Any]) -> Iterator[tuple[MutableMapping[str, Any], str]]:
    """Each table and key that holds a file's name."""
    for title, keys in PATH_KEYS.items():
        section = document.get(title, {})
        for key in keys if isinstance(section, Mapping) else ():
            given = section.get(key)
            if isinstance(given, str):
                yield section, key
            elif isinstance(given, MutableMapping) and isinstance(given.get("file"), str):
                yield given, "file"


def _plain(name: str) -> str:
    return name.strip().replace("\\", "/")


def _moved(name: str, old: Path, new: Path) -> str:
    """The way to the same file from another folder."""
    if Path(_plain(name)).is_absolute() or old.resolve() == new.resolve():
        return name
    path = old / _plain(name)
    path = path.parent.resolve() / path.name  # a shapefile's companions lie beside its link
    try:
        return Path(os.path.relpath(path, new.resolve())).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _inline(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update({key: _inline(item) for key, item in value.items()})
    return table
