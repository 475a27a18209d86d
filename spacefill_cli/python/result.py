"""What a function of `tables` returns."""

import html
import json
import os
from functools import cached_property
from typing import Any

from spacefill_cli.spelling import with_keywords
from spacefill_cli.text import printable
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.results import report, result
from spacefill_cli.workflows.signature import group_of


class Result:
    """A verb's rows and figures, which are the command's. In a notebook it shows its summary.

    Attributes
    ----------
    report : dict, or a list of dicts
        The figures, with the keys of the command's JSON report. Its rows count from 1.
    summary : str
        What was done, in plain words.
    """

    def __init__(self, outcome: result.Result) -> None:
        self._outcome = outcome
        self.summary: str = "\n".join(printable(with_keywords(line)) for line in outcome.summary())
        self.report: Any = json.loads(report.encoded(outcome.figures()))

    @cached_property
    def table(self) -> Any:
        """The rows: the same kind of frame as the input, with its index and the added columns. From a path, pandas."""
        from spacefill_cli.files.frames import frame_of

        return frame_of(self._outcome.sheet)

    @cached_property
    def assignments(self) -> Any:
        """The rows that are served, each with its `site` and `site_distance`, as the same kind of frame."""
        from spacefill_cli.files.frames import frame_of

        return frame_of(self._outcome.sheet_of_assignments)

    def write(self, path: str | os.PathLike[str], to: str | None = None) -> None:
        """Write the rows to a file, whole or not at all.

        Parameters
        ----------
        path : str or path
            Its extension names the format, such as .csv, .geojson, .gpkg or .parquet.
        to : str, optional
            The format, where the extension does not name it.
        """
        self._outcome.write(Output(output=os.fsdecode(path), to=to))

    def plot(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        labels: bool = False,
        outline: Any = None,
        outline_crs: Any = None,
        outline_layer: str | None = None,
        basemap: bool = False,
        tiles: str | None = None,
    ) -> None:
        """Draw the result. A picture needs the plot extra, and a page the html extra.

        Parameters
        ----------
        path : str or path
            A name that ends in .png, .svg or .pdf for a picture, or in .html for a page to pan and zoom.
        title : str, optional
        labels : bool
            Write each site's id beside it, or else its rank, order or row.
        outline : path, frame, or a list of them, optional
            Borders, coasts or roads to draw beneath the map.
        outline_crs, outline_layer : optional
            The outline's coordinate system and layer, where its file leaves them in doubt.
        basemap : bool
            Lay web tiles beneath a page's map.
        tiles : str, optional
            Whose tiles, as in "Esri.WorldImagery".
        """
        keywords = {"plot": path, "title": title, "labels": labels, "basemap": basemap, "tiles": tiles}
        keywords |= {"outline": outline, "outline_crs": outline_crs, "outline_layer": outline_layer}
        self._outcome.write(group_of(Output, keywords))

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary)}</pre>"
