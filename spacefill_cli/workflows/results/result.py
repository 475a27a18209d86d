"""What a workflow gives back, and the one way that it is written: all files or none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from spacefill_cli.errors import UsageError
from spacefill_cli.files.atomic import Outputs
from spacefill_cli.files.coordinates import Located
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.spelling import mention
from spacefill_cli.workflows.inputs.layer import Layer
from spacefill_cli.workflows.inputs.reader import Sources
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.results.destinations import Destinations
from spacefill_cli.workflows.results.drawing import Drawing


@dataclass(frozen=True, eq=False, repr=False)
class Delivery:
    """What is settled about the output once the files are read, and before the search begins."""

    destinations: Destinations
    sources: Sources
    layers: Sequence[Layer] = ()
    """Those whose rows are written, or are like the rows to come. The first one's format is the default."""
    has_places: bool = True
    mapped: Located | None = None
    """The rows whose coordinates a map would have, if they are not the first layer's."""
    drawing: Drawing = field(init=False)

    def __post_init__(self) -> None:
        # A format that cannot hold the rows must be refused now, and not after the search.
        object.__setattr__(self, "destinations", self.destinations.for_rows(self.layers))
        object.__setattr__(self, "drawing", self.drawing_for(self.destinations.output))

    def drawing_for(self, output: Output) -> Drawing:
        return Drawing.checked(output, self.layers[0].located if self.layers else self.mapped)


class Result(NamedTuple):
    """The summary, the figures and the picture each take a pass over all rows, so each is made only if asked for."""

    delivery: Delivery
    rows: Sheet
    summary: Callable[[], list[str]]
    figures: Callable[[], Any]
    picture: Callable[[], Any]
    reminder: str | None = None
    """What the user needs from the summary even when it is not shown."""
    assignments: Callable[[], Sheet] | None = None
    """None where there is no one design to serve the rows."""

    def _finished(self, sheet: Sheet) -> Sheet:
        """With what the files need to know, and in the CRS that was asked for."""
        output = self.delivery.destinations.output
        sheet = replace(sheet, sources=[*self.delivery.sources.tables, *self.delivery.drawing.tables])
        if output.to_crs is None or sheet.geometry_crs is None:
            return sheet
        from spacefill_cli.files.conversion import in_crs

        return in_crs(sheet, output.to_crs, output.replace)

    @property
    def sheet(self) -> Sheet:
        return self._finished(self.rows)

    @property
    def sheet_of_assignments(self) -> Sheet:
        if self.assignments is None:
            raise UsageError("This result has no assignments, since it is not one design. Use select or evaluate.")
        sheet = self.assignments()
        if self.delivery.destinations.output.to_crs is not None and sheet.geometry_crs is None:
            raise UsageError(f"The rows that are served have no known CRS for {mention('to_crs')}. Leave it out.")
        return self._finished(sheet)

    def write(self, output: Output | None = None) -> None:
        """To the files that the workflow was given, or to those of `output`."""
        delivery = self.delivery
        destinations, drawing = delivery.destinations, delivery.drawing
        if output is not None:
            destinations = Destinations.checked(output, delivery.has_places)._replace(output=destinations.output)
            destinations = destinations.for_rows(delivery.layers)
            drawing = delivery.drawing_for(output)
        with Outputs() as outputs:
            if destinations.report is not None:
                from spacefill_cli.workflows.results import report

                outputs.write(destinations.report, [report.encoded(self.figures())])
            if destinations.plot is not None:
                plot = drawing.rendered(self.picture(), delivery.sources, self.summary)
                outputs.write(destinations.plot, [plot])
            if destinations.assignments is not None:
                destinations.assignments.write(self.sheet_of_assignments, outputs)
            if destinations.data is not None:
                destinations.data.write(self.sheet, outputs)
