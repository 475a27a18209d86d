"""Mutated input to the project's own parsers gives a result or a one-line error, and a table keeps every cell.

Set SPACEFILL_FUZZ_TRIES for a longer run.
"""

import math
import os
import random
from pathlib import Path

import numpy as np
import pytest

from spacefill_cli.errors import SpacefillError
from spacefill_cli.files.coordinates import locate
from spacefill_cli.files.numerals import parse_number
from spacefill_cli.files.sheet import Part, Sheet
from spacefill_cli.files.source import Hints, Source
from spacefill_cli.files.text import reading as delimited
from spacefill_cli.files.text import writing as delimited_output
from spacefill_cli.files.where import rows_in, rows_where
from spacefill_cli.space.measuring import Measuring

pytestmark = pytest.mark.filterwarnings("ignore::spacefill_cli.errors.SpacefillWarning")

TRIES = int(os.environ.get("SPACEFILL_FUZZ_TRIES", "150"))
PIECES = [*'"""\t\t\n\n\r,,;| #%.-+0159eENSWdms°\':/()`<=>!&\\é٣²\x0b\x85\xa0', "", "", '""', "9" * 400, "e999", "NA"]
TABLES = {
    "stray quotes": 'id\tplace\tlat\tlon\na\t"Old pond\t50.1\t12.1\nb\tbog\t50.5\t12.9\nc\tpipe 12"\t51.2\t13.4\n',
    "quoted tabs": 'id\tplace\tx\ty\na\t"two\nlines"\t1\t2\nb\t"a\tb"\t3\t4\nc\t"say ""hi"""\t5\t6\n',
    "bars": 'id|name|prim_lat_dms|prim_long_dms\na|"Old" Mill|381500N|0773000W\nb|bog|390000N|0760000W\n',
    "rdb": "# sites\nsite_no\tdec_lat_va\tdec_long_va\n15s\t16s\t16s\na\t38.25\t-77.5\nb\t39\t-76\n",
    "units": 'id,lat,lon,n\n,degrees_north,degrees_east,m\na,38.25,-77.5,"p,q"\n# why\nb,39,-76,\nc,40,-75,r\n',
    "semicolons": "Wells\n\nid;x;y\n007;1,5;2\nb;3;4,25\nc;5;6\n",
    "numbers": "sample,1100,1102\ns1,0.31,0.35\ns2,0.52,0.50\n",
    "aligned": "id lat lon name\n--- --- --- ---\n1  50.1  12.1 Bad Ems\n2  51.2  13.4 Aach\n",
    "footprint": 'lat,lon,footprintWKT\n1,2,"POLYGON ((0 0, 4 0, 4 4, 0 0))"\n3,4,POINT (4 3)\n',
}


def mutations(*texts):
    rng = random.Random(1)
    for _ in range(TRIES):
        text = rng.choice(texts)
        for _ in range(rng.randint(1, 4)):
            at = rng.randint(0, len(text))
            text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 3]) :]
        yield text


def attempt(parse, *arguments):
    """The result, or None after a refusal."""
    try:
        return parse(*arguments)
    except SpacefillError:
        return None


def read(content, **hints):
    return delimited.read(Source("in.tsv", content, None), Hints(**hints))


def rows_of(table):
    return [list(row) for row in zip(*table.several(range(len(table.names))), strict=True)]


def round_trip(text, format):
    """The cells as they are read, and as they are read again after writing. None if there are no coordinates."""
    table = attempt(read, text.encode())
    located = attempt(locate, table) if table and table.size else None
    if located is None or not np.isfinite(located.points).all():
        return None
    sheet = Sheet([Part(table)], {"selected": np.ones(table.size, int)})
    again = read(b"".join(delimited_output.encode(sheet, format, on_terminal=False)))
    assert np.array_equal(locate(again).points, located.points), text
    return [[*row, "1"] for row in rows_of(table)], rows_of(again)


@pytest.mark.parametrize("kind", TABLES)
@pytest.mark.parametrize("format", ["csv", "tsv"])
def test_a_table_that_is_read_and_written_keeps_every_cell(kind, format):
    for text in mutations(TABLES[kind]):
        if cells := round_trip(text, format):
            assert cells[0] == cells[1], text


def test_no_quote_swallows_a_row_of_an_unquoted_export():
    rng = random.Random(1)
    for _ in range(TRIES):
        texts = ["".join(rng.choices('a" ,', k=rng.randint(0, 4))) for _ in range(10)]
        lines = [f"s{at}\t{texts[at]}\t{at}\t{at}.5\t{texts[at + 5]}\n" for at in range(5)]
        table = read("".join(["id\tplace\tx\ty\tremark\n", *lines]).encode())
        assert locate(table).points.tolist() == [[at, at + 0.5] for at in range(5)], lines


def test_degrees_are_a_finite_number_or_nothing():
    for text in mutations("381500.5N", "W 077 30 00", "48°30'15\"N", "48d30m15s", "38-15-00N", "-1,234.5e2"):
        assert not any(math.isinf(parse_number(text, mark, "NSEW")) for mark in ".,"), text


def test_a_length_is_positive_or_refused():
    ruler = Measuring().ruler("EPSG:4326", ["lon", "lat"])
    for text in mutations("25km", "2.5e3 m", "10mi", ".5"):
        length = attempt(ruler.length, text, "--within")
        assert length is None or 0 < length < math.inf, text


def test_a_condition_gives_a_flag_for_each_row_or_is_refused():
    table = read(b"x,y,depth,zone,open\n0,0,1.5,north,yes\n1,0,,south,no\n2,0,10,north,1\n")
    conditions = ["1 < depth <= 2 and not open", "!(`zone` ~= 'north') | mi(depth)", "depth < . & x != y", "5 > 'a'"]
    for text in mutations(*conditions):
        flags = attempt(rows_where, table, text, np.ones(3, bool))
        assert flags is None or (flags.dtype, flags.shape) == (bool, (3,)), text
    for text in mutations("1:2", "-2/l"):
        flags = attempt(rows_in, table, text)
        assert flags is None or flags.any(), text


def test_a_refusal_is_one_line(spacefill):
    for text in list(mutations(*TABLES.values()))[:40]:
        Path("in.txt").write_bytes(text.encode())
        result = spacefill.attempt("select", "in.txt", "-n", 1, "--quiet")
        assert all(line.startswith(("warning: ", "error: ")) for line in result.err.split("\n")[:-1]), text
