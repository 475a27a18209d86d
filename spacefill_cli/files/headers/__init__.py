"""Tells a table's header, titles and units from its data, in text and in spreadsheets alike."""

from spacefill_cli.files.axis_names import coordinate_pairs, degree_axis

__all__ = ["coordinate_pairs", "degree_axis"]
