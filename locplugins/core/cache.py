"""Arrays that took long to compute, kept on disk under a digest of all that they depend on.

The cache is never a cause of failure: what cannot be read whole is computed again, and what
cannot be written is not kept.
"""

import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

MOST_BYTES = 2 << 30  # of one kind. Beyond it, what was used longest ago goes.


def cache_folder(kind: str) -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "locplugins" / kind


def digest_of(*parts: str | np.ndarray) -> str:
    digest = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part.tobytes()
        digest.update(f"{len(data)}:".encode() + data)
    return digest.hexdigest()


def remembered(
    kind: str, key: str, names: Sequence[str], compute: Callable[[], Sequence[np.ndarray]]
) -> Sequence[np.ndarray]:
    """The arrays that `compute` gives, one for each name."""
    members = [f"{key}.{name}" for name in names]
    with suppress(Exception):  # damage shows as any of a dozen errors of zipfile's and NumPy's
        return _read(cache_folder(kind) / f"{key}.npz", members)
    arrays = compute()
    if sum(array.nbytes for array in arrays) < MOST_BYTES / 2:
        with suppress(OSError, RuntimeError):  # the second is for a user without a home
            _write(cache_folder(kind) / f"{key}.npz", dict(zip(members, arrays, strict=True)))
            _trim(cache_folder(kind))
    return arrays


def _read(path: Path, members: Sequence[str]) -> list[np.ndarray]:
    arrays = []
    with zipfile.ZipFile(path) as archive:
        for name in members:
            with archive.open(f"{name}.npy") as member:
                arrays.append(np.lib.format.read_array(member, allow_pickle=False))
                if member.read():  # the checksum is only tested at the end
                    raise zipfile.BadZipFile(name)
    with suppress(OSError):
        os.utime(path)
    return arrays


def _write(path: Path, arrays: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(".part", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            np.savez(file, **arrays)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _trim(folder: Path) -> None:
    files = [(path.stat(), path) for path in folder.iterdir() if path.suffix in (".npz", ".part")]
    total = 0
    for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
        total += status.st_size
        if total > MOST_BYTES:
            path.unlink(missing_ok=True)
