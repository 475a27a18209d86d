import argparse
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.bench import Bench

TOPICS = (
    "startup",
    "release",
    "fields",
    "networks",
    "groups",
    "files",
    "median",
    "covariates",
    "within",
    "limits",
    "capacities",
    "roads",
    "kriging",
    "placing",
    "hypercube",
    "scale",
    "kernel",
    "baik",
    "stevens",
    "surveys",
    "pages",
)

RELEASE = """To compare with the first release, install it apart, from a clone of this repository:

  git worktree add ../spacefill-release 1784ead
  python3 -m venv ../spacefill-release/.venv
  ../spacefill-release/.venv/bin/pip install ../spacefill-release
  python -m benchmarks --release ../spacefill-release/.venv/bin/spacefill"""

parser = argparse.ArgumentParser(
    prog="python -m benchmarks",
    description="Run it on an otherwise idle machine.",
    epilog=RELEASE,
    formatter_class=argparse.RawDescriptionHelpFormatter,
)
parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(TOPICS)}; all by default")
parser.add_argument("--quick", action="store_true", help="leave out what takes minutes")
parser.add_argument(
    "--data", type=Path, help="a folder with the real point sets; without it, clustered points stand in"
)
parser.add_argument("--release", type=Path, metavar="PATH", help="the first release's installed command, as a peer")
options = parser.parse_args()
if options.release and not options.release.is_file():
    parser.error(f"no such command: {options.release}")
if unknown := set(options.topics) - set(TOPICS):
    parser.error(f"no such topic: {', '.join(unknown)}")

with tempfile.TemporaryDirectory() as folder:
    bench = Bench(
        Path(folder),
        options.data and options.data.resolve(),
        options.quick,
        options.release and options.release.absolute(),
    )
    for topic in options.topics or TOPICS:
        module = import_module(f"benchmarks.{topic}")
        print(f"\n== {topic}: {module.__doc__.splitlines()[0]}", flush=True)
        module.run(bench)
