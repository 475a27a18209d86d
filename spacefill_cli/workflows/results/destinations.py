"""Where a result is to be written. All of it is checked before the search, so that nothing fails after it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from spacefill_cli.errors import DataError, UsageError, shortened
from spacefill_cli.files.atomic import check_writable, is_stdout, is_stream
from spacefill_cli.files.formats import DEFAULT, Target
from spacefill_cli.space import crs as systems
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.results import drawing, places
from spacefill_cli.workflows.signature import given, note_needless, refuse


def _check_paths(output: Output) -> None:
    names = {option: getattr(output, option) for option in ("output", "report", "plot", "assignments")}
    files = {option: name for option, name in names.items() if name is not None and not is_stream(name)}
    named_by: dict[str, str] = {}
    for option, name in files.items():
        earlier = named_by.setdefault(os.path.realpath(name), option)
        if earlier != option:
            raise UsageError(f"{mention(earlier)} and {mention(option)} name the same file. Give each its own.")
    for name in files.values():
        check_writable(name)


@contextmanager
def _about_assignments() -> Iterator[None]:
    """A target's advice is for the main output. The assignments have one option, for both name and format."""
    try:
        yield
    except UsageError as error:
        raise UsageError(
            f"{mention('assignments')} takes its format from its name, such as served.csv. "
            + error.template.partition(". ")[0].rstrip(".")
            + "."
        ) from None


def _target_of_assignments(output: Output) -> Target | None:
    if output.assignments is None:
        return None
    if not output.assignments:
        raise UsageError(f"{mention('assignments')} needs the name of a file.")
    for option in ("output", "report"):
        other = getattr(output, option)
        if is_stdout(output.assignments) and other is not None and is_stdout(other):
            raise UsageError(
                f"{mention('assignments')} and {mention(option)} cannot both go to stdout. Name a file for one."
            )
    with _about_assignments():
        return Target.checked(output.assignments, None)


def _like(target: Target, layer: Layer) -> Target:
    format, axes = layer.table.format, layer.located.axes
    target = target.like(format)
    if target.is_map and target.format != format and axes not in (2, 3):
        raise UsageError(f"A map file needs two coordinates, and there are {axes}. Write a csv instead.")
    return target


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


def _check_crs(output: Output, has_places: bool) -> None:
    if output.to_crs is None:
        return
    if not has_places and output.assignments is None:
        refuse(output, "on a table with no places in it", "to_crs")
    try:
        systems.parsed(output.to_crs)
    except DataError:
        raise UsageError(
            f"{mention('to_crs')} needs a CRS for a map, as in EPSG:5070, or EPSG:4326 for degrees. "
            f'"{shortened(output.to_crs)}" is none.'
        ) from None


def _check_places(target: Target | None, layers: Sequence[Layer], output: Output) -> None:
    """Without a target, the rows go to a frame."""
    if target is not None:
        target.check_crs(output.to_crs)
    if target is not None and target.is_waypoints:
        places.check_waypoints(layers, target)
    if output.to_crs is not None:
        places.check_conversion(layers, output)


class Destinations(NamedTuple):
    data: Target | None
    report: str | None
    plot: str | None
    assignments: Target | None
    output: Output
    """As it was asked for. It says what shape the rows take, also when they go to other files later."""

    @classmethod
    def checked(cls, output: Output, has_places: bool = True) -> "Destinations":
        """A table of figures has no places, and a report on stdout stands in for it."""
        target = _target_of(output, has_places)
        _check_paths(output)
        drawing.check_options(output)
        _check_crs(output, has_places)
        return cls(target, output.report, output.plot, _target_of_assignments(output), output)

    @property
    def wants_coordinates(self) -> bool:
        is_map = any(target is not None and target.is_map for target in (self.data, self.assignments))
        return is_map or bool(given(self.output, "generate", "to_crs", "outline", "basemap"))

    def for_rows(self, layers: Sequence[Layer]) -> "Destinations":
        """With the format of the first layer, unless another was asked for. A table of figures has no layers."""
        if not layers:
            return self._replace(data=self.data and self.data.like(DEFAULT))
        data = self.data and _like(self.data, layers[0])
        _check_places(data, layers, self.output)
        if data and data.is_waypoints and not self.output.only_selected:
            places.require_other_file(layers[0].table, data)
        return self._replace(data=data)

    def for_assignments(self, served: Layer) -> "Destinations":
        """The same for the assignments, given the rows that are served."""
        assert self.assignments is not None
        with _about_assignments():
            target = _like(self.assignments, served)
        _check_places(target, [served], self.output)
        return self._replace(assignments=target)
