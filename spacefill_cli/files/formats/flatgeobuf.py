"""Reads FlatGeobuf."""

from spacefill_cli.errors import DataError
from spacefill_cli.files import gdal
from spacefill_cli.files.formats.ogr import reading as ogr
from spacefill_cli.files.shapes import CURVES, Simplified
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.table import Table

# After eight magic bytes comes the header's length, which GDAL holds to 10 MB.
_HEADER_LENGTH = slice(8, 12)
_LONGEST_HEADER = 10 * 2**20
_CURVED_WORDS = ("CIRCULAR", "CURVE", "SURFACE")


def read(source: Source, hints: Hints) -> Table:
    """The features of the file's one layer."""
    damaged = DataError(f"{source.name} is a damaged FlatGeobuf file, or is cut short. Fetch or export it again.")
    # GDAL would offer such a file to its other drivers, some of which follow links.
    if int.from_bytes(source.content[_HEADER_LENGTH], "little") > _LONGEST_HEADER:
        raise damaged
    with gdal.reading(source.name, "input.fgb") as path:
        path.write_bytes(source.content)
        pyogrio = gdal.library()
        info = pyogrio.read_info(path)
        layer = info["layer_name"]
        table, _ = ogr.read_layer(path, source.name, layer, hints)
        if table.size < info["features"]:
            raise damaged
        if table.geometries and info["geometry_type"] not in ("Point", "Point Z"):
            # pyogrio straightens curves without a word.
            kinds = pyogrio.raw.read(path, sql=f"SELECT OGR_GEOMETRY FROM {ogr.quoted(layer)}")[3][0]
            table.geometries = geometries = list(table.geometries)
            for row, kind in enumerate(kinds):
                if any(word in (kind or "") for word in _CURVED_WORDS):
                    geometries[row] = Simplified(geometries[row], {CURVES}, None)
    return table
