"""Every verb of the command, on a path or on a pandas, GeoPandas or Polars frame.

Each flag is a keyword, with _ for -. Nothing is printed: notes are `SpacefillWarning`s, and refusals are
`SpacefillError`s.

>>> from spacefill_cli import tables
>>> tables.lattice(bounds=(0, 0, 4, 2), shape=(5, 3), n=1).report["design"]
[[2.0, 1.0]]
"""

# The functions are made from the same options as the command. `make docs` writes them out in tables.pyi, for editors.

from spacefill_cli.python.functions import function_of
from spacefill_cli.python.result import Result

__all__ = ["Result", "augment", "curve", "estimate", "evaluate", "lattice", "place", "sample", "select", "thin"]

select = function_of("select")
augment = function_of("augment")
thin = function_of("thin")
lattice = function_of("lattice")
place = function_of("place")
sample = function_of("sample")
estimate = function_of("estimate")
evaluate = function_of("evaluate")
curve = function_of("curve")
