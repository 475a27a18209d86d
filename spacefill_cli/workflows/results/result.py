"""What a workflow gives back, and the one way that it is written: all files or none."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from spacefill_cli.errors import UsageError
from spacefill_cli.files.atomic import Outputs
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.files.source import suffix_of
from spacefill_cli.files.table import Table
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.results.destinations import Destinations


@dataclass(frozen=True, eq=False, repr=False)
class Delivery:
    """What is settled about the output once the files are read, and before the search begins."""

    destinations: Destinations
    sources: Sequence[Table]
    """Every table that was read."""
    format: str = "csv"
    """To write the rows in, unless another is asked for."""
    axes: int = 2
    has_places: bool = True

    def __post_init__(self) -> None:
        # A format that cannot hold the rows must be refused now, and not after the search.
        self.destinations.like(self.format, self.axes)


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

    @property
    def sheet(self) -> Sheet:
        return replace(self.rows, sources=self.delivery.sources)

    @property
    def sheet_of_assignments(self) -> Sheet:
        if self.assignments is None:
            raise UsageError("This result has no assignments, since it is not one design. Use select or evaluate.")
        return replace(self.assignments(), sources=self.delivery.sources)

    def write(self, output: Output | None = None) -> None:
        """To the files that the workflow was given, or to those of `output`."""
        delivery = self.delivery
        destinations = delivery.destinations if output is None else Destinations.checked(output, delivery.has_places)
        destinations = destinations.like(delivery.format, delivery.axes)
        with Outputs() as outputs:
            if destinations.report is not None:
                from spacefill_cli.workflows.results import report

                outputs.write(destinations.report, [report.encoded(self.figures())])
            if destinations.plot is not None:
                from spacefill_cli.plots.figures import rendered

                outputs.write(destinations.plot, [rendered(self.picture(), suffix_of(destinations.plot)[1:])])
            if destinations.assignments is not None:
                destinations.assignments.write(self.sheet_of_assignments, outputs)
            if destinations.data is not None:
                destinations.data.write(self.sheet, outputs)
