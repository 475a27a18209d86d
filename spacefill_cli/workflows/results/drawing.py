"""What is asked of the plot: checked before the search, and carried out after it."""

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from spacefill_cli.errors import UsageError, held_notes, import_extra
from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.source import suffix_of
from spacefill_cli.files.table import Table
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention, with_flags
from spacefill_cli.workflows.inputs.reader import Shapes, Sources
from spacefill_cli.workflows.options import MAP_OPTIONS, Output
from spacefill_cli.workflows.signature import given, refuse

if TYPE_CHECKING:
    from spacefill_cli.plots.scenes import Picture
    from spacefill_cli.workflows.inputs.backdrops import Backdrop

_PICTURES = (".png", ".svg", ".pdf")
_PAGES = (".html", ".htm")


def _is_page(name: str) -> bool:
    return suffix_of(name) in _PAGES


def check_options(output: Output) -> None:
    """As far as they can be without the data."""
    name = output.plot
    if name is None:
        refuse(output, f"without {mention('plot')}", "title", *MAP_OPTIONS)
        return
    if suffix_of(name) not in (*_PICTURES, *_PAGES) or name.lower().endswith(".gz"):
        raise UsageError(f'{mention("plot")} needs a name that ends in .png, .svg, .pdf or .html, not "{name}".')
    if output.outline is None:
        refuse(output, f"without {mention('outline')}", "outline_crs", "outline_layer")
    if not output.basemap:
        refuse(output, f"without {mention('basemap')}", "tiles")
    if not _is_page(name):
        if output.basemap:
            raise UsageError(
                f"{mention('basemap')} needs a page, as in {mention('plot', 'map.html')}. "
                f"For borders or roads beneath a picture, use {mention('outline', 'FILE')}."
            )
        import_extra("matplotlib", "plot", mention("plot"))
        return
    import_extra("bokeh", "html", f"{mention('plot')} to an HTML page")
    if output.basemap:
        from spacefill_cli.plots.web.tiles import provider_of

        provider_of(output.tiles)


def _check_map(output: Output, mapped: Located | None) -> None:
    if mapped is None:
        refuse(output, "on a plot that is no map", *MAP_OPTIONS)
        return
    asked = given(output, "outline", "basemap")
    if asked and len(mapped.names) != 2:
        raise UsageError(
            f"{mention(asked[0])} needs a map of two coordinates, and the rows have {len(mapped.names)}. "
            f"Name the two with {mention('coords')}, or leave it out."
        )
    if not output.basemap:
        return
    if mapped.crs is None:
        raise UsageError(
            f"{mention('basemap')} must know where on Earth the rows are. Name their CRS with {mention('crs')}."
        )
    if not systems.is_on_earth(mapped.crs):
        raise UsageError(
            f"{mention('basemap')} shows the Earth, and {systems.label(mapped.crs)} does not. Leave it out."
        )


def _without_folders(line: str, tables: Sequence[Table]) -> str:
    """The sender's folders mean nothing to the reader of a page."""
    for source in sorted({table.source for table in tables}, key=len, reverse=True):
        line = line.replace(f"{source}, ", f"{os.path.basename(source)}, ")
    return line


class Drawing(NamedTuple):
    output: Output
    mapped: Located | None
    """The rows whose coordinates the map has. None for a chart."""
    outlines: Sequence["Backdrop"]

    @classmethod
    def checked(cls, output: Output, mapped: Located | None) -> "Drawing":
        """Reads the outline, so that a fault in it shows before the search."""
        _check_map(output, mapped)
        if output.outline is None or mapped is None:
            return cls(output, mapped, ())
        from spacefill_cli.workflows.inputs.backdrops import backdrop_of, read_outlines

        return cls(output, mapped, [backdrop_of(file, mapped) for file in read_outlines(output)])

    @property
    def tables(self) -> list[Table]:
        return [outline.table for outline in self.outlines]

    def _backdrops(self, ground: Sequence[Shapes]) -> list["Backdrop"]:
        if not ground or self.mapped is None or len(self.mapped.names) != 2:
            return list(self.outlines)
        from spacefill_cli.workflows.inputs.backdrops import backdrop_of

        # What there is to say of these files was said when they were used.
        with held_notes():
            return [*self.outlines, *(backdrop_of(file, self.mapped) for file in ground)]

    def rendered(self, picture: "Picture", sources: Sources, summary: Callable[[], list[str]]) -> bytes:
        from spacefill_cli.workflows.results.dressing import dressed

        output = self.output
        assert output.plot is not None
        picture = dressed(picture, output, self._backdrops(sources.ground))
        if not _is_page(output.plot):
            from spacefill_cli.plots import figures

            return figures.rendered(picture, suffix_of(output.plot)[1:])
        from spacefill_cli.plots.web import page, tiles

        # The summary gives its warnings where it is printed.
        with held_notes():
            lines = [_without_folders(with_flags(line), sources.tables) for line in summary()]
        return page.rendered(picture, lines, tiles.provider_of(output.tiles) if output.basemap else None)
