"""The result of drawing one sample or several."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from spacefill_cli.errors import counted
from spacefill_cli.files.sheet import Sheet
from spacefill_cli.model.solution import Solution
from spacefill_cli.sampling.probabilities import imbalance
from spacefill_cli.text import rounded
from spacefill_cli.workflows.inputs.samples import Drawn, Sample
from spacefill_cli.workflows.options import Output
from spacefill_cli.workflows.results import marking, pictures, report, summary, views
from spacefill_cli.workflows.results.service import Service

COLUMNS = ("role", "order", "inclusion_probability", "design_weight")


def _columns(sample: Sample) -> dict[str, Any]:
    """For its sites, in their order of use."""
    roles = np.repeat(["existing", "new", "spare"], (sample.legacy, sample.new, len(sample.spares)))
    order = np.arange(1, len(sample.sites) + 1)
    weights = np.nan_to_num(1 / sample.probabilities)
    return dict(zip(COLUMNS, (roles, order, sample.probabilities, weights), strict=True))


def _with_spares(drawn: Drawn, service: Service) -> Service:
    """A row's nearest site may be a spare, which is marked as chosen too."""
    network, sample = drawn.network, drawn.samples[0]
    if not len(sample.spares):
        return service
    solution = network.study.assess(service.solution.problem.criterion, network.study.points[sample.sites])
    return Service(network, solution, network.rows[sample.sites])


def marked_frame(drawn: Drawn, service: Service, output: Output) -> Sheet:
    """The frame's rows, marked for the first sample, whose main sites give the `service`."""
    network, sample = drawn.network, drawn.samples[0]
    rows = network.rows[sample.sites]
    columns = {name: marking.filled(network, rows, values) for name, values in _columns(sample).items()}
    columns["inclusion_probability"] = marking.filled(network, network.rows, drawn.probabilities)
    if output.assign:
        columns |= marking.assigned(network, [_with_spares(drawn, service)])
    if output.served:
        columns |= marking.served(network, [service])
    return marking.marked_sheet(network, sample.sites, output, columns)


def chosen_rows(drawn: Drawn, output: Output) -> Sheet:
    """The sites of every sample: file by file, and within each by draw."""
    network, samples = drawn.network, drawn.samples
    rows = network.rows[np.concatenate([sample.sites for sample in samples])]
    parts = [{"draw": np.full(len(one.sites), number)} | _columns(one) for number, one in enumerate(samples, 1)]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    columns[output.genmarker] = np.ones(len(rows), np.int32)
    files = np.searchsorted(np.cumsum([layer.table.size for layer in network.layers]), rows, "right")
    order = np.lexsort((rows, columns["draw"], files))
    return marking.sheet_of(
        network, {name: column[order] for name, column in columns.items()}, rows[order], output.genmarker
    )


@dataclass(frozen=True, eq=False)
class Account:
    """What there is to say of a draw. `service` is that of the first sample's main sites."""

    drawn: Drawn
    service: Service
    seed: int
    min_distance: str | None = None

    @property
    def solution(self) -> Solution:
        return self.service.solution

    @property
    def _balance(self) -> float:
        count, owners = len(self.solution.design), self.solution.reach.owners
        if self.drawn.ground is not None:
            weights = self.solution.problem.weights
            return imbalance(owners, weights * (count / weights.sum()), count)
        # Legacy sites from a file of their own are no rows of the frame; each lies in its own cell.
        legacy = self.drawn.samples[0].legacy
        from_files = len(self.drawn.probabilities) - len(owners)
        return imbalance(np.r_[owners, legacy - from_files : legacy], self.drawn.probabilities, count)

    @property
    def _headline(self) -> str:
        samples, study = self.drawn.samples, self.drawn.network.study
        first = samples[0]
        size = counted(len(first.main), "site")
        if first.legacy:
            size += f" ({first.legacy:,} legacy)"
        if len(first.spares):
            size += f" and {counted(len(first.spares), 'spare')}"
        what = "a sample" if len(samples) == 1 else counted(len(samples), "sample")
        frame = self.drawn.ground or counted(len(study.demand), "row")
        return f"Drew {what} of {size} from {frame}, by {self.solution.method} with seed {self.seed}."

    def summary(self) -> list[str]:
        network, lines = self.drawn.network, [self._headline]
        if self.drawn.ground is not None:
            lines.append(self.drawn.meaning)
        if excluded := int(network.study.excluded.sum()):
            lines.append(f"No site may go on {excluded:,} of the rows, so the sample says nothing about those.")
        if self.drawn.is_by_area:
            lines.append("A cell's chance is in proportion to its area.")
        if self.min_distance is not None:
            lines.append(
                f"Sites were kept {self.min_distance} apart, so the probabilities and weights are nominal. "
                "Crowded places have less chance than is stated."
            )
        if len(self.drawn.samples) == 1:
            lines += summary.measures(network, self.solution, with_value=False)
            balance = rounded(self._balance, 2)
            lines.append(f"Spatial balance is {balance}; 0 is perfect, and simple random samples give about 0.3.")
        return lines

    def figures(self) -> dict[str, Any]:
        network, first = self.drawn.network, self.drawn.samples[0]
        described = report.describe(self.service, self.service.rows)
        # No criterion chose these sites.
        described |= dict.fromkeys(("criterion", "p", "q", "value"))
        return described | {"balance": self._balance, "spare_rows": (network.rows[first.spares] + 1).tolist()}

    def picture(self) -> Any:
        first = self.drawn.samples[0]
        network = self.drawn.network
        columns = {name: (network.rows[first.sites], values) for name, values in _columns(first).items()}
        view = views.of_sites(self.service, first.main, columns, first.spares)
        return pictures.scene_of(network, [view], self._headline)
