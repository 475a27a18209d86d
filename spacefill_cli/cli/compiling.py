"""The one command that works on no data."""

from spacefill_cli import runtime
from spacefill_cli.cli import console


def compile_command() -> None:
    """Compile every search now, for a container image or a cluster's shared folder.

    Otherwise each search is compiled when it is first used. The code goes under NUMBA_CACHE_DIR if that is set, and
    else into your cache folder. It suits this kind of processor; to share it among several kinds, run this on each.
    """
    from spacefill_cli.workflows.compiling import compile_searches

    runtime.on_compiling[:] = [lambda: console.say("Compiling every search for this machine. It takes about a minute.")]
    for folder in compile_searches(console.progress):
        console.say(f"The compiled searches are in {folder}")
