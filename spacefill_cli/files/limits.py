"""The sizes past which input is refused."""

from spacefill_cli import runtime
from spacefill_cli.errors import DataError

MOST_ROWS = 50_000_000
MOST_COORDINATES = 1000
MOST_NESTING = 100
MOST_UNPACKED_BYTES = 2_000_000_000
MEMORY_PER_BYTE = 4
"""The least that reading takes for each byte of a file: the bytes, their text, and its rows."""


def require_memory_to_read(source: str, needed: float, fix: str = "Split it, or sample it first.") -> None:
    """Refuse a file whose reading needs more bytes of memory than there are."""
    runtime.require_memory(needed, f"Reading {source}", fix)


def check_rows(source: str, rows: int) -> None:
    """Refuse a file with too many rows."""
    if rows > MOST_ROWS:
        raise DataError(f"{source} has {rows:,} rows, and the limit is {MOST_ROWS:,}. Split it, or sample it first.")


def check_unpacked(source: str, size: int) -> None:
    """Refuse a packed file that holds too many bytes."""
    if size > MOST_UNPACKED_BYTES:
        raise DataError(
            f"{source} unpacks to more than the limit of {MOST_UNPACKED_BYTES / 1e9:g} GB. "
            "If that is expected, unpack it yourself and give the plain file."
        )
