import argparse
import tempfile
from importlib import import_module
from pathlib import Path

from benchmarks.bench import Bench

TOPICS = ("startup", "fields", "networks", "files", "median", "placing", "scale", "kernel", "baik", "stevens")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Run it on an otherwise idle machine.")
parser.add_argument("topics", nargs="*", metavar="TOPIC", help=f"any of {', '.join(TOPICS)}; all by default")
parser.add_argument("--quick", action="store_true", help="leave out what takes minutes")
parser.add_argument(
    "--data", type=Path, help="a folder with the real point sets; without it, clustered points stand in"
)
options = parser.parse_args()
if unknown := set(options.topics) - set(TOPICS):
    parser.error(f"no such topic: {', '.join(unknown)}")

with tempfile.TemporaryDirectory() as folder:
    bench = Bench(Path(folder), options.data and options.data.resolve(), options.quick)
    for topic in options.topics or TOPICS:
        module = import_module(f"benchmarks.{topic}")
        print(f"\n== {topic}: {module.__doc__.splitlines()[0]}", flush=True)
        module.run(bench)
