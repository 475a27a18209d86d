"""Where a result is to be written. All of it is checked before the search, so that nothing fails after it."""

import os
from typing import NamedTuple

from spacefill_cli.errors import UsageError, import_extra
from spacefill_cli.files.atomic import check_writable, is_stdout, is_stream
from spacefill_cli.files.formats import Target
from spacefill_cli.files.source import suffix_of
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.signature import note_needless

_PLOT_FORMATS = (".png", ".svg", ".pdf")


def _check_paths(output: Output) -> None:
    names = [name for name in (output.output, output.report, output.plot) if name is not None and not is_stream(name)]
    if len({os.path.realpath(name) for name in names}) < len(names):
        raise UsageError(
            f"Two of {mention('output')}, {mention('report')} and {mention('plot')} name the same file. "
            "Give each its own."
        )
    for name in names:
        check_writable(name)


def _check_plot(name: str) -> None:
    if suffix_of(name) not in _PLOT_FORMATS or name.lower().endswith(".gz"):
        raise UsageError(f'{mention("plot")} needs a name that ends in .png, .svg or .pdf, not "{name}".')
    import_extra("matplotlib", "plot", mention("plot"))


def _target_of(output: Output, has_places: bool) -> Target | None:
    if output.output is None:
        note_needless(output, f"without {mention('output')}", "to")
        return None
    target = Target.checked(output.output, output.to)
    if not has_places and target.is_map:
        raise UsageError(
            f"This result is a table with no places in it. Write it as csv or tsv, or use {mention('report')} for JSON."
        )
    if not (is_stdout(target.name) and output.report is not None and is_stdout(output.report)):
        return target
    if has_places:
        raise UsageError(
            f"The data and the report cannot both go to stdout. Send the data to a file with {mention('output')}."
        )
    note_needless(output, "when the report takes the table's place on stdout", "to")
    return None


class Destinations(NamedTuple):
    data: Target | None
    report: str | None
    plot: str | None
    copies_coordinates: bool
    """The chosen rows' coordinates are to be added as columns."""

    @classmethod
    def checked(cls, output: Output, has_places: bool = True) -> "Destinations":
        """A table of figures has no places, and a report on stdout stands in for it."""
        target = _target_of(output, has_places)
        _check_paths(output)
        if output.plot is not None:
            _check_plot(output.plot)
        return cls(target, output.report, output.plot, output.generate is not None)

    @property
    def wants_coordinates(self) -> bool:
        is_map = self.data is not None and self.data.is_map
        return is_map or self.copies_coordinates

    def like(self, format: str, axes: int = 2) -> "Destinations":
        """With the input's format, unless another was asked for. The rows have so many coordinates."""
        if self.data is None:
            return self
        target = self.data.like(format)
        if target.is_map and target.format != format and axes not in (2, 3):
            raise UsageError(f"A map file needs two coordinates, and there are {axes}. Write a csv instead.")
        return self._replace(data=target)
