"""The limits on size. Those too large to reach in a test are lowered."""

import gzip
import json
import zipfile
from pathlib import Path

import pytest

from spacefill_cli import runtime
from spacefill_cli.files import limits


def test_rows(spacefill, monkeypatch):
    monkeypatch.setattr(limits, "MOST_ROWS", 3)
    assert spacefill("select", spacefill.table("in.csv", x=range(3), y=range(3)), "-n", 1).chosen == [1]
    spacefill.refuses("select", spacefill.table("in.csv", x=range(4), y=range(4)), naming=["4 rows", "limit is 3"])
    Path("in.json").write_text(json.dumps([{"type": "Point", "coordinates": [x, 0]} for x in range(4)]))
    spacefill.refuses("select", "in.json", naming=["4 rows", "limit is 3"])


def test_coordinate_columns(spacefill):
    names = [f"c{number}" for number in range(1001)]
    name = spacefill.table("in.csv", **dict.fromkeys(names, (1, 2)))
    assert spacefill("select", name, "-n", 2, "--coords", ",".join(names[1:])).chosen == [0, 1]
    spacefill.refuses("select", name, "-n", 2, "--coords", ",".join(names), naming=["limit is 1,000"])


def nested(depth):
    inner = "[" * (depth - 1) + json.dumps('"[[[\\') + "]" * (depth - 1)
    Path("in.json").write_text(f'{{"type": "Point", "coordinates": [1, 2], "deep": {inner}}}')
    return "in.json"


def test_json_nesting(spacefill):
    assert spacefill("select", nested(100), "-n", 1, "--to", "csv").chosen == [0]
    for depth in (101, 100_000):
        spacefill.refuses("select", nested(depth), "-n", 1, naming=["100 deep"], code=1)


@pytest.mark.parametrize("last_member", [b"", gzip.compress(b"1,2\n", mtime=0)], ids=["stated", "understated"])
def test_size_after_gunzip(spacefill, monkeypatch, last_member):
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 100_000)
    Path("in.csv.gz").write_bytes(gzip.compress(b"x,y\n" + b"1,2\n" * 50_000) + last_member)
    spacefill.refuses("select", "in.csv.gz", naming=["unpacks to more than"], code=1)


def test_size_of_a_workbook(spacefill, monkeypatch):
    pytest.importorskip("python_calamine")
    monkeypatch.setattr(limits, "MOST_UNPACKED_BYTES", 100_000)
    with zipfile.ZipFile("in.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("xl/sharedStrings.xml", " " * 200_000)
    spacefill.refuses("select", "in.xlsx", naming=["unpacks to more than"], code=1)


def test_memory(spacefill, monkeypatch):
    monkeypatch.setattr(runtime, "usable_memory", lambda: 100)
    spacefill.refuses("select", "network.csv", naming=["Reading network.csv", "memory"], code=1)
