"""Data frames of pandas, GeoPandas, Polars and pyarrow, on their way in and out. None of those is a dependency."""

from spacefill_cli.files.frames.building import frame_of
from spacefill_cli.files.frames.reading import read_frame, read_frame_matrix

__all__ = ["frame_of", "read_frame", "read_frame_matrix"]
