"""Where should the sites go? Space-filling designs and well-spread samples.

The functions here take arrays, and those of `tables` take frames and files. These names are the whole public API.
Everything else in the package may change.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from spacefill_cli.errors import DataError, InfeasibleError, SpacefillError, SpacefillWarning, UsageError
from spacefill_cli.version import __version__ as __version__

if TYPE_CHECKING:
    from spacefill_cli import tables as tables
    from spacefill_cli.api import Design, evaluate, place, sample, select

__all__ = [
    "DataError",
    "Design",
    "InfeasibleError",
    "SpacefillError",
    "SpacefillWarning",
    "UsageError",
    "evaluate",
    "place",
    "sample",
    "select",
]

del TYPE_CHECKING


def __getattr__(name: str) -> object:
    # The command imports this package first, and must set its signal handlers up before NumPy loads.
    if name in __all__:
        return getattr(_import_module("spacefill_cli.api"), name)
    if name == "tables":
        return _import_module("spacefill_cli.tables")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
