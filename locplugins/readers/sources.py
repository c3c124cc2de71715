"""Opens a file of any format as cells. The format is told from the content, as endings lie."""

import io
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from locplugins.core.errors import InputError
from locplugins.core.files import decode, read_bytes
from locplugins.core.text import listing
from locplugins.problems.tables.cells import Cells
from locplugins.problems.tables.geometries import is_shape, layer_system
from locplugins.problems.tables.origin import Origin
from locplugins.readers import datasets, layers
from locplugins.readers.delimited import MOST_PAIRS, MOST_ROWS, read_delimited, too_long
from locplugins.readers.geojson import read_geojson
from locplugins.readers.rows import Recognise, table_in
from locplugins.readers.workbooks import read_workbook

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml", "content.xml"}
_TABLE_ENDINGS = (".csv", ".tsv", ".geojson")
# Comments and code fences make it invalid JSON, but not a table.
_JSON = re.compile(r'(\s*(//|/\*|#|```).*\n)*\s*\{\s*["}]')
_FORMATS = "CSV, xlsx, GeoJSON, a shapefile or a GeoPackage"


@dataclass(frozen=True)
class Source:
    """A file, and the keys that may stand beside its name."""

    path: Path
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    layer: str | None = None
    crs: str | None = None

    def cells(
        self,
        recognise: Recognise,
        merit: layers.Merit,
        expected: Sequence[str],
        is_matrix: bool = False,
    ) -> Cells:
        """Words that are `expected` in the file help to tell its code page.

        A matrix may have far more rows than another table.
        """
        path = self.path
        if path.suffix.lower() in datasets.SIDECARS and path.is_file():
            path = datasets.beside(path, ".shp") or path
        data, origin = read_bytes(path), Origin(str(path), is_file=True)
        part = self.layer or self.sheet  # two words for one thing
        found = []
        if data.startswith((datasets.SHAPEFILE, datasets.GEOPACKAGE)):
            found = [datasets.dataset_at(path, data)]
        elif data.startswith(_ZIP) and (archive := _archive(data)) is not None:
            members = datasets.members_of(archive, origin)
            if not (found := datasets.datasets_in(members)):
                origin.layer = _table_member(list(members), origin, part)
                data = members[origin.layer]()
        if found:
            return layers.read_layer(found, origin, merit, part, self.encoding, expected)
        if data.startswith((_ZIP, _XLS)):
            return read_workbook(data, origin, recognise, part)
        return self._text(data, origin, recognise, expected, is_matrix)

    def _text(
        self,
        data: bytes,
        origin: Origin,
        recognise: Recognise,
        expected: Sequence[str],
        is_matrix: bool,
    ) -> Cells:
        most = MOST_PAIRS if is_matrix else MOST_ROWS
        if data.count(b"\n") > 2 * most and not data.lstrip().startswith(b"{"):
            raise too_long(origin, most)
        text = decode(data, self.path, self.encoding, expected, origin.note)
        text = text.lstrip("\ufeff").rstrip("\x1a")
        if "\0" in text or re.match(r"\s*<(\?xml|kml|!doctype|html)", text, re.IGNORECASE):
            raise InputError(f"{origin.source} is not a table. Save it as {_FORMATS}.")
        if _JSON.match(text):
            if is_matrix and '"FeatureCollection"' not in text:
                raise InputError(
                    f"{origin.source} is JSON, such as a routing server's answer, which lacks the "
                    "places' names. Save its table as CSV, with the demand points' names in the "
                    "first column and the stores' in the header."
                )
            return read_geojson(text, origin)
        if is_shape(text):  # a .wkt file: a shape on each line, and no header
            rows = [["geometry"], *([line] for line in text.splitlines())]
            return table_in(rows, range(len(rows)), origin, recognise, "")
        cells = read_delimited(text, origin, recognise, is_matrix)
        # GDAL writes a CSV's system beside it. One beside a shapefile of that name is not ours.
        prj = self.path.with_suffix(".prj")
        if prj != self.path and prj.is_file() and datasets.beside(self.path, ".shp") is None:
            cells.crs = layer_system(decode(read_bytes(prj), prj).strip() or None, origin)
        return cells


def _archive(data: bytes) -> zipfile.ZipFile | None:
    """None for a workbook, which is a zip file too, and for a damaged one."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return None
    return archive if _WORKBOOK_MEMBERS.isdisjoint(archive.namelist()) else None


def _table_member(members: list[str], origin: Origin, wanted: str | None) -> str:
    tables = [name for name in members if name.lower().endswith(_TABLE_ENDINGS)]
    if wanted is not None:
        tables = [name for name in tables if wanted in (name, Path(name).name, Path(name).stem)]
    if len(tables) != 1:
        cure = f'Name one, as in layer = "{tables[0]}"' if tables else f"None is {_FORMATS}"
        if wanted is not None and not tables:
            cure = f"None is a table called {wanted!r}"
        raise InputError(f"{origin.source} holds: {listing(members)}. {cure}.")
    return tables[0]
