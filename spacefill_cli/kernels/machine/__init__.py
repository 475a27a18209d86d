"""From a kernel's Python to its machine code, and from the cache into the process.

Loading numba takes longer than many a search, so only `compiler`, `plain` and `lane_code` import it.
"""

WIDTH = 16
"""The number of lanes."""
