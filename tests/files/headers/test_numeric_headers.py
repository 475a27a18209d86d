"""A first row of numbers may be a header, such as wavelengths or years, or the first row of data."""

from pathlib import Path

import pytest


def first_site(spacefill, text, *options):
    """The result, the number of rows of data, and the last two cells of the first."""
    Path("in.csv").write_text(text)
    width = text.partition("\n")[0].count(",") + 1
    coords = f"{width - 1},{width}"
    result, report = spacefill.reported("select", "in.csv", "-n", 1, "--coords", coords, "--rows", 1, *options)
    return result, report["design"][0]


@pytest.mark.parametrize(
    ("text", "site"),
    [
        ("sample,1100,1102\ns1,0.31,0.35\ns2,0.52,0.5\n", [0.31, 0.35]),
        ("1100,1102\n0.31,0.35\n0.52,0.5\n", [0.31, 0.35]),
        (",450,550,650\na,31,35,40\nb,52,50,20\n", [35, 40]),
        ("probe,4000.5,3998.6,3996.7\na,0.3,0.4,0.1\nb,0.5,0.2,0.6\n", [0.4, 0.1]),
        ("Land,2018,2019,2020\nA,2500,1700,2100\nB,900,3000,1200\n", [1700, 2100]),
        ("country,1990,2020\nA,2500,1700\nB,900,3000\n", [2500, 1700]),
        ("depth,400,500,600\n1,7,5,6\n2,4,8,3\n", [5, 6]),
        ("10,20,30,40,50\n7,25,31,80,5\n9,11,60,42,70\n", [80, 5]),
    ],
)
def test_a_header_of_numbers_is_not_a_row(spacefill, text, site):
    result, found = first_site(spacefill, text)
    assert found == site
    assert result.out.decode().splitlines()[0].endswith(",selected")
    assert "--no-header" in result.err


@pytest.mark.parametrize(
    ("text", "site"),
    [
        ("0,0\n500.5,700.5\n510.5,720.5\n", [0, 0]),
        ("1,2,3\n4,7,6\n9,8,2\n", [2, 3]),
        ("100,200\n1.5,2.5\n3.5,4.5\n", [100, 200]),
        ("site 1,10,20\nsite 2,30.5,40.5\n", [10, 20]),
        ("site,10,20\nsite,30.5,40.5\n", [10, 20]),
        ("a,2000,2010\nb,2005,2020\nc,1990,1995\n", [2000, 2010]),
        ("1,500100,4000200\n2,500900,4000100\n", [500100, 4000200]),
    ],
)
def test_a_first_row_like_the_others_is_data(spacefill, text, site):
    result, found = first_site(spacefill, text)
    assert found == site
    assert "header" not in result.err


def test_a_doubtful_first_row_gets_a_warning_that_a_flag_settles(spacefill):
    text = "a,2019,2020\nb,2500,1700\nc,900,3000\n"
    result, found = first_site(spacefill, text)
    assert found == [2019, 2020]
    assert "--header or --no-header" in result.err
    for flag, site in (("--header", [2500, 1700]), ("--no-header", [2019, 2020])):
        result, found = first_site(spacefill, text, flag)
        assert (found, "warning" in result.err) == (site, False)
