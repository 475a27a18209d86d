"""Each criterion of place, for 50 sites in the unit square."""

from benchmarks.bench import show
from spacefill_cli.model.criteria import REGION_CRITERIA


def run(bench):
    for criterion in REGION_CRITERIA:
        timing, ratio = bench.against_yardstick("place", "--bounds", "0,0,1,1", "-n", 50, "--criterion", criterion)
        show(f"{criterion} ({timing}, value {timing.report['value']:.5g}) over the yardstick", ratio, most=3)
