"""The one way that results are written: all files or none, then the summary."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from spacefill_cli.cli import console
from spacefill_cli.errors import UsageError, import_extra
from spacefill_cli.files.atomic import Outputs, check_writable, is_stdout, is_stream
from spacefill_cli.files.formats import Target
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.files.source import suffix_of
from spacefill_cli.files.table import Table
from spacefill_cli.model.solution import Solution
from spacefill_cli.workflows.inputs.network import Network
from spacefill_cli.workflows.options import Output, Source, note_needless
from spacefill_cli.workflows.planning import Plan
from spacefill_cli.workflows.results import marking, pictures, report, summary

_PLOT_FORMATS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Delivery:
    """Making one checks every path and extra, so that nothing fails after the search for want of them."""

    output: Output
    target: Target | None
    sources: Sequence[Table] = ()

    @classmethod
    def checked(cls, output: Output, is_table: bool = False) -> "Delivery":
        """A table of figures has no geometry, and a report on stdout takes its place."""
        console.state.quiet = output.quiet
        target: Target | None = Target.checked(output.output, output.to)
        if is_table and target and target.format not in (None, "csv", "tsv"):
            raise UsageError(
                "This result is a table with no places in it. Write it as csv or tsv, or use --report for JSON."
            )
        if target and is_stdout(target.name) and output.report is not None and is_stdout(output.report):
            if not is_table:
                raise UsageError("The data and the report cannot both go to stdout. Send the data to a file with -o.")
            note_needless(output, "when the report takes the table's place on stdout", "to")
            target = None
        names = [
            name for name in (output.output, output.report, output.plot) if name is not None and not is_stream(name)
        ]
        if len({os.path.realpath(name) for name in names}) < len(names):
            raise UsageError("Two of -o, --report and --plot name the same file. Give each its own.")
        for name in names:
            check_writable(name)
        if output.plot is not None:
            if suffix_of(output.plot) not in _PLOT_FORMATS or output.plot.lower().endswith(".gz"):
                raise UsageError(f'--plot needs a name that ends in .png, .svg or .pdf, not "{output.plot}".')
            import_extra("matplotlib", "plot", "--plot")
        return cls(output, target)

    @property
    def wants_coordinates(self) -> bool:
        on_a_map = self.target is not None and self.target.format not in (None, "csv", "tsv")
        return on_a_map or self.output.generate is not None

    def after_reading(self, source: Source, has_sites: bool = False) -> "Delivery":
        """Call once every file is read, to name the options that none of them used. `has_sites` is for --sites."""
        source.files.shelf.check_hints()
        if source.roles.existing is None and not has_sites:
            note_needless(source.roles, "without --existing", "existing_coords", "existing_crs")
        if not source.files.shelf.tables and source.distance.distances is None:
            note_needless(source.rows, "when no file is read", "skip_invalid")
        return replace(self, sources=source.files.shelf.tables)

    def like(self, format: str, axes: int = 2) -> "Delivery":
        """With the input's format, unless another was asked for."""
        target = self.target and self.target.like(format)
        if target and target.format not in ("csv", "tsv", format) and axes not in (2, 3):
            raise UsageError(f"A map file needs two coordinates, and there are {axes}. Write a csv instead.")
        return replace(self, target=target)

    def for_marking(self, network: Network, own: Sequence[str] = ()) -> "Delivery":
        marking.check_names(network, self.output, own)
        return self.like(network.main.table.format, network.points.shape[1] if network.main.located.columns else 2)

    def send(self, sheet: Sheet, lines: Sequence[str], figures: Callable[[], Any], plot: Callable[[], Any]) -> None:
        """`figures` makes the report and `plot` the picture, each only if it is asked for."""
        # A reader that stops early, as `head` does, has what it wanted.
        with suppress(BrokenPipeError):
            self._write(sheet, figures, plot)
            console.say(*lines)

    def _write(self, sheet: Sheet, figures: Callable[[], Any], plot: Callable[[], Any]) -> None:
        output = self.output
        with Outputs() as outputs:
            if output.report is not None:
                outputs.write(output.report, [report.encoded(figures())])
            if output.plot is not None:
                from spacefill_cli.plots.figures import rendered

                outputs.write(output.plot, [rendered(plot(), suffix_of(output.plot)[1:])])
            if self.target is not None:
                self.target.write(replace(sheet, sources=self.sources), outputs)

    def send_design(
        self,
        network: Network,
        solution: Solution,
        plan: Plan,
        headline: str,
        own: dict[str, Any] | None = None,
        before: Solution | None = None,
        shows_dropped: bool = False,
        remark: str = "",
    ) -> None:
        sites, counts_sites = solution.problem.rows[solution.design], plan.within is not None
        columns = {"role": marking.roles(network, sites)} if marking.has_roles(network, shows_dropped) else {}
        lines = []
        # The measures take a pass over all rows, which a quiet job is spared.
        if not self.output.quiet:
            lines = [*([] if counts_sites else summary.runs(solution)), headline]
            lines += summary.measures(network, solution, before, with_value=plan.criterion.name != "minimax")
            lines += [*summary.proof(solution, counts_sites), *[remark] * bool(remark)]
        self.send(
            marking.marked_sheet(network, sites, self.output, columns | (own or {})),
            lines,
            lambda: report.describe(network, solution, plan.settings.seed) | report.comparison(before),
            lambda: pictures.of_design(network, solution, headline, shows_dropped),
        )
