"""Regular nodes over a region or a box."""

from spacefill_cli.space.lattices.demand import filling
from spacefill_cli.space.lattices.in_boxes import by_shape, in_box
from spacefill_cli.space.lattices.in_regions import by_count, by_spacing
from spacefill_cli.space.lattices.rules import MOST_NODES, PATTERNS

__all__ = ["MOST_NODES", "PATTERNS", "by_count", "by_shape", "by_spacing", "filling", "in_box"]
