"""Both forms of a table of costs, as other programs write them."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from spacefill_cli import tables
from spacefill_cli.errors import DataError, SpacefillWarning
from spacefill_cli.files.costs import pieces

# By p-median, "east" wins with 9 + 3 + 2.5. "west" would win if its gap were read as a cost of 0.
PAIRS = [("06075", "west", "1"), ("06075", "east", "9"), ("b", "west", ""), ("b", "east", "3")]
PAIRS += [("c", "west", "0"), ("c", "east", "2.5")]
RECTANGLE = "from,west,east\n06075,1,9\nb,,3\nc,0,2.5\n"
MEDIAN = ("-n", 1, "--criterion", "p-median")


def lines(header, row):
    return header + "\n" + "".join(row.format(*pair, number) + "\n" for number, pair in enumerate(PAIRS, 1))


LONG = lines("home,shop,cost", "{0},{1},{2}")


def written(text, name="d.csv"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def assert_read(spacefill, name, *options):
    result, report = spacefill.reported("select", "--distances", name, *MEDIAN, "--assignments", "a.csv", *options)
    assert result.out == b"id,selected\nwest,0\neast,1\n"
    assert Path("a.csv").read_text() == "id,site,site_distance\n06075,east,9.0\nb,east,3.0\nc,east,2.5\n"
    assert (report["value"], report["metric"], report["min_spacing"]) == (14.5, "table", None)
    return report


@pytest.fixture(params=[1 << 20, 8], ids=["whole", "in pieces"])
def piece_size(request, monkeypatch):
    monkeypatch.setattr(pieces, "_CHARACTERS_IN_A_PIECE", request.param)
    monkeypatch.setattr(pieces, "_MOST_ROWS_IN_A_PIECE", request.param // 4)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (lines("from_id,to_id,travel_time_p50", "{0},{1},{2}"), "from_id,to_id,travel_time_p50"),
        (lines('"","from_id","to_id","t"', '"{3}","{0}","{1}",{2}').replace(",\n", ",NA\n"), "from_id,to_id,t"),
        (lines("origin_id;destination_id;entry_cost;total_cost", "{0};{1};7;{2}"), "origin_id,destination_id,4"),
        (lines("InputID,TargetID,Distance", "{0},{1},{2}").replace(",\n", ",NULL\n"), "inputid,targetid,distance"),
        (
            "\ufeff" + lines("OID_,Name,OriginName,DestinationName,Total_Time", '{3},"{0}, {1}",{0},{1},{2}'),
            "OriginName,DestinationName,Total_Time",
        ),
        (LONG.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "home,shop,cost"),
        (LONG.replace(",\n", ",<Null>\n").replace(",", "\t").encode("utf-16"), "home,shop,cost"),
        (lines("home,shop,cost,Straße", "{0},{1},{2},ü").encode("cp1252"), "home,shop,cost"),
        (lines("home,shop,cost,note", '{0},{1},{2},"two\nlines"'), "home,shop,cost"),
        (LONG.replace(",\n", ",inf\n") + LONG.replace("b,west,\n", "# none\n"), "home,shop,cost"),
        (gzip.compress(LONG.encode()), "home,shop,cost"),
    ],
)
def test_long_tables(spacefill, piece_size, text, columns):
    assert_read(spacefill, written(text), "--distance-columns", columns)


@pytest.mark.parametrize(
    "text",
    [
        RECTANGLE,
        RECTANGLE.replace("from", ""),
        RECTANGLE.replace(",,", ",inf,").replace(",", ";").replace(".", ","),
        '"west" "east"\n"06075" 1 9\n"b" NA 3\n"c" 0 2.5\n',
    ],
)
def test_rectangles(spacefill, piece_size, text):
    assert_read(spacefill, written(text))


def test_a_pipe(spacefill, piece_size):
    for text, options in ((RECTANGLE, ()), (LONG, ("--distance-columns", "1,2,3"))):
        assert spacefill("select", "--distances", "-", *MEDIAN, *options, stdin=text.encode()).chosen == [1]


def frames():
    long = pd.read_csv(written(LONG), dtype={"home": str})
    return long, pd.read_csv(written(RECTANGLE), dtype={"from": str})


def test_typed_formats(spacefill, piece_size):
    long, wide = frames()
    long.astype({"shop": "category"}).to_parquet("long.parquet")
    long.to_excel("long.xlsx", index=False)
    wide.to_excel("wide.xlsx", index=False)
    wide.to_parquet("wide.parquet")
    wide.set_index("from").to_parquet("indexed.parquet")
    for name in ("long.parquet", "long.xlsx"):
        assert_read(spacefill, name, "--distance-columns", "home,shop,cost")
    for name in ("wide.xlsx", "wide.parquet", "indexed.parquet"):
        assert_read(spacefill, name)


def test_frames(spacefill, piece_size):
    long, wide = frames()
    columns = {"distance_columns": ["home", "shop", "cost"]}
    cases = [(frame, columns) for frame in (long, pl.from_pandas(long), pa.table(long))]
    cases += [(frame, {}) for frame in (wide, wide.set_index("from"), pl.from_pandas(wide), wide.iloc[[2, 0, 1]])]
    for frame, options in cases:
        result = tables.select(distances=frame, n=1, criterion="p-median", **options)
        assert (result.report["ids"], result.report["value"]) == (["east"], pytest.approx(14.5))


@pytest.mark.parametrize(("height", "width"), [(2, 3), (3, 2), (4, 3), (3, 4), (5, 2), (2, 6)])
def test_numbers_as_labels_are_not_taken_for_a_matrix(spacefill, rng, height, width):
    costs = rng.integers(1, 99, (height, width))
    frame = pd.DataFrame(costs, index=range(11, 11 + height), columns=range(21, 21 + width))
    frame.to_csv("d.csv")
    for distances in ("d.csv", frame):
        report = tables.select(distances=distances, n=1, criterion="p-median").report
        assert (report["ids"], report["value"]) == (
            [str(21 + costs.sum(axis=0).argmin())],
            pytest.approx(costs.sum(axis=0).min()),
        )


def test_a_matrix_may_have_labels_like_the_columns_of_a_long_table(spacefill):
    name = written(",km_1,km_2,mouth\nkm_1,0,1,5\nkm_2,1,0,4\nmouth,5,4,0\n")
    assert spacefill("select", "--distances", name, *MEDIAN).out == b"row,selected\n1,0\n2,1\n3,0\n"


def test_a_square_with_a_gap_is_a_rectangle(spacefill):
    result = spacefill("select", "--distances", written(",a,b,c\na,0,1,5\nb,1,0,5\nc,,9,0\n"), *MEDIAN)
    assert result.out == b"id,selected\na,0\nb,1\nc,0\n"


def test_a_square_of_homes_and_shops_is_matched_by_the_ids(spacefill):
    shops = spacefill.table("shops.csv", shop=["east", "west"])
    options = ("--id", "shop", "--distances", written("from,west,east\na,1,9\nb,2,3\n"), *MEDIAN)
    result, report = spacefill.reported("select", shops, *options)
    assert (result.chosen, report["metric"], "warning" in result.err) == ([1], "table", False)


def test_a_square_of_homes_and_shops_is_a_rectangle_without_ids_too(spacefill):
    options = ("--distances", written("from,west,east\na,4,9\nb,6,3\n"), *MEDIAN)
    assert spacefill("select", *options).out == b"id,selected\nwest,1\neast,0\n"
    shops = spacefill.table("shops.csv", shop=["east", "west"])
    assert spacefill("select", shops, *options, "--assignments", "a.csv").chosen == [1]
    assert Path("a.csv").read_text() == "id,site,site_distance\na,west,4.0\nb,west,6.0\n"
    spacefill.refuses("select", shops, *options, "--assign", naming=["--assignments"])
    frame = pd.read_csv("d.csv", index_col=0)
    assert tables.select(distances=frame, n=1, criterion="p-median").report["ids"] == ["west"]


@pytest.mark.parametrize(
    "text", [",NY,LA\nNew York,0,9\nLos Angeles,6,0\n", ",V1,V2\n1,1,9\n2,6,1\n", ",west,east\n1,1,9\n2,6,1\n"]
)
def test_the_same_places_under_two_names_stay_a_matrix(spacefill, text):
    assert spacefill("select", "--distances", written(text), *MEDIAN).out == b"row,selected\n1,1\n2,0\n"


def test_a_square_that_the_input_has_no_labels_of_is_taken_row_for_row(spacefill):
    options = ("--distances", written("from,west,east\na,4,9\nb,6,3\n"), *MEDIAN)
    assert spacefill("select", spacefill.table("rows.csv", size=[7, 8]), *options).out == b"size,selected\n7,1\n8,0\n"


@pytest.mark.parametrize(
    ("text", "sign"),
    [
        ("w,e\n4.5,9\n6,3\n1,2\n", "fractions"),
        ("w,e\n4,9\n,3\n1,2\n", "gaps"),
        ("w,e\n4,9\n4,3\n1,2\n", "repeats"),
        ("shop1,shop2\n4,9\n6,3\n1,2\n", "named like the sites"),
    ],
)
def test_costs_are_not_taken_for_labels(spacefill, text, sign):
    spacefill.refuses("select", "--distances", written(text), *MEDIAN, naming=["no labels", sign], code=1)
    with pytest.raises(DataError, match=sign):
        tables.select(distances=pd.read_csv("d.csv"), n=1)


def test_numbers_that_may_be_costs_or_labels(spacefill):
    options = ("--distances", written("w,e\n4,9\n6,3\n1,2\n"), *MEDIAN)
    assert '"w", are taken as the labels' in spacefill("select", *options).err
    with pytest.warns(SpacefillWarning, match='"w", are taken as the labels'):
        tables.select(distances=pd.read_csv("d.csv"), n=1)
    both = spacefill.table("shops.csv", shop=["w", "e"])
    spacefill.refuses("select", both, "--id", "shop", *options, naming=["no labels", '"w"', "shops.csv"])
    cover = ("--cover", spacefill.table("homes.csv", home=[1, 4, 6]), "--cover-id", "home")
    assert "warning" not in spacefill("select", *options, *cover).err
    for text in (
        "id,e\n4,9\n6,3\n1,2\n",
        "GEOID,e\n4,9\n6,3\n1,2\n",
        "w,e\n04,9\n06,3\n10,2\n",
        "w,e\nS4,9\nS6,3\nS1,2\n",
    ):
        assert "warning" not in spacefill("select", "--distances", written(text), *MEDIAN).err


@pytest.mark.parametrize(
    ("column", "unit"),
    [
        *((name, "min") for name in ("Total_Minutes", "TotalMinutes", "time_min", "travel_time_p50")),
        *((name, None) for name in ("m", "cost_per_km", "EUR/km", "price_min", "dist_min", "travel_time", "km_h")),
        ("dist_km", "km"),
        ("DIST_M", "m"),
        ("duration_s", "s"),
    ],
)
def test_the_column_may_name_the_unit(spacefill, column, unit):
    name = written(LONG.replace("cost", column))
    assert assert_read(spacefill, name, "--distance-columns", f"home,shop,{column}")["units"] == unit


def test_a_length_is_converted_to_that_unit(spacefill):
    name = written(LONG.replace("cost", "seconds"))
    options = ("select", "--distances", name, "--distance-columns", "1,2,3", "-n", 1, "--within")
    assert spacefill.reported(*options, "0.15min")[1]["value"] == 3
    spacefill.refuses(*options, "2km", naming=["times"])


@pytest.mark.parametrize(("within", "example"), [("30min", "minutes"), ("3km", "metres")])
def test_a_column_without_a_unit_can_be_renamed(spacefill, within, example):
    options = ("--distances", written(LONG), "--distance-columns", "1,2,3", "--within", within)
    spacefill.refuses("select", *options, naming=["rename column cost", example])


def test_labels_that_are_nearly_alike_get_a_warning(spacefill):
    options = ("--distance-columns", "1,2,3", "-n", 1, "--within", 9)
    warnings = spacefill("select", "--distances", written(LONG + "6075,West,1\n"), *options).err
    assert '"06075", "6075"' in warnings and '"west", "West"' in warnings


def test_labels_stay_text(spacefill):
    frame = pd.read_csv(written(RECTANGLE.replace("east", "=east")))
    frame.to_parquet("d.parquet")
    for name, label in (("d.csv", "=east"), ("d.parquet", "'=east")):
        assert spacefill("select", "--distances", name, *MEDIAN).rows[1]["id"] == label


def test_a_row_of_totals_gets_a_warning(spacefill):
    assert (
        'warning: d.csv: "Total"'
        in spacefill("select", "--distances", written(RECTANGLE + "Total,1,14.5\n"), *MEDIAN).err
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LONG + "b,east,4\n", ['"b" to "east"', "3 and 4"]),
        (LONG + "b,west,4\n", ['"b" to "west"', "4 and none"]),
        (LONG + "d,east,-4\n", ["line 8", '"d" to "east"', "negative"]),
        (LONG + "d,east,-inf\n", ["line 8", "negative"]),
        (LONG + "d,east,far\n", ["line 8", '"far"', "not a number"]),
        (LONG + "d,east,1,5\n", ["line 8", "4 cells"]),
        (LONG + ",east,4\n", ["line 8", "home is blank"]),
        (LONG.replace("cost", "price"), ['no column "cost"']),
    ],
)
def test_a_bad_pair_is_named(spacefill, piece_size, text, words):
    spacefill.refuses("select", "--distances", written(text), "--distance-columns", "home,shop,cost", naming=words)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (LONG, ["--distance-columns home,shop,cost"]),
        ("a,b,c\n1,7,5\n1,8,6\n2,7,3\n2,8,4\n", ["--distance-columns a,b,c", '"1"']),
        ("OID,OriginID,DestinationID,Total_Time\n1,1,1,5\n2,1,2,6\n3,2,1,3\n", ["OriginID,DestinationID,Total_Time"]),
        ("a,b,c\nx,p,1\ny,q,2\nz,q,2\nw,p,1\n", ["--distance-columns", "holds text"]),
        (RECTANGLE + "d,1,-2\n", ["line 5", '"d" to "east"', "negative"]),
        (RECTANGLE.replace("east", "west"), ['"west"', "several columns"]),
        (",town,west,east\n0,a,1,9\n1,b,2,3\n2,c,0,2\n3,d,1,1\n4,e,5,5\n", ['"town"', "one column of labels"]),
        (RECTANGLE + "b,1,1\n", ['place "b" on several rows. Keep one']),
        ("x,p,1.5\nx,q,2\ny,p,2\ny,q,1\nz,p,1\n", ["--distance-columns 1,2,3"]),
        ("1,1,5\n1,2,6\n2,1,7\n2,2,1\n3,1,1\n", ["square", "rectangle", "--distance-columns"]),
        (RECTANGLE + ",1,2\n", ["line 5", "no label"]),
    ],
)
def test_what_is_no_rectangle_is_refused(spacefill, piece_size, text, words):
    spacefill.refuses("select", "--distances", written(text), "-n", 1, naming=words, code=1)


def test_the_columns_need_a_table_and_are_three(spacefill):
    np.save("d.npy", np.zeros((2, 2)))
    spacefill.refuses("select", "ozone.csv", "--distance-columns", "a,b,c", naming=["without --distances"])
    spacefill.refuses("select", "--distances", "d.npy", "--distance-columns", "a,b,c", naming=["array"])
    spacefill.refuses("select", "--distances", written(LONG), "--distance-columns", "home,shop", naming=["three"])
