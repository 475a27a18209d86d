"""CSV, TSV and their likes. Matrices are delimited text too, so the work is done in `files.text`."""

from spacefill_cli.files.text.reading import read
from spacefill_cli.files.text.writing import encode

__all__ = ["encode", "read"]
