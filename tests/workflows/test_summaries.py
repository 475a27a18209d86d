"""The figures that a command shows on the screen, on data small enough to work out by hand."""

import math
import re

import numpy as np
import pytest

from spacefill_cli.space import lengths

LINE = [[0, 0], [1, 0], [2, 0], [10, 0]]
MEDIAN = ("--criterion", "p-median")
# Along the equator, as the great circle measures it.
METRES_IN_A_DEGREE = 6_371_008.8 * math.pi / 180


def figures(result):
    """The indented lines, with single spaces."""
    return [" ".join(line.split()) for line in result.err.splitlines() if line.startswith("  ")]


def on_equator(spacefill, metres, **columns):
    places = np.column_stack([np.array(metres) / METRES_IN_A_DEGREE, np.zeros(len(metres))])
    return spacefill.points(places, "farm.csv", ("lon", "lat"), **columns)


def test_a_curve_has_a_line_for_each_size(spacefill):
    curve = ("curve", spacefill.points(LINE, people=[1, 2, 1, 1]), "-n", "1,2")
    assert figures(spacefill(*curve, *MEDIAN)) == [
        "1 site: mean 2.75 (worst 9, criterion 11)",
        "2 sites: mean 0.5 (worst 1, criterion 2)",
    ]
    assert figures(spacefill(*curve, "--within", 1, "--weight", "people")) == [
        "1 site: 80% covered (weighted mean 2.2, worst 9, criterion 4)",
        "2 sites: 100% covered (weighted mean 0.4, worst 1, criterion 5)",
    ]
    assert figures(spacefill(*curve, "--criterion", "minimax", "--prove")) == [
        "1 site: worst 8 (mean 2.75, proved the best)",
        "2 sites: worst 1 (mean 0.5, proved the best)",
    ]


def test_a_curve_leads_with_a_criterion_that_is_not_about_nearness(spacefill):
    result = spacefill("curve", spacefill.points(LINE), "-n", "2,3", "--criterion", "maximin")
    assert figures(result) == [
        "2 sites: criterion 10 (mean 0.75, worst 2)",
        "3 sites: criterion 2 (mean 0.25, worst 1)",
    ]
    assert "A higher criterion is better." in result.err


@pytest.mark.parametrize(("sizes", "lines"), [(30, 30), (31, 0)])
def test_a_long_curve_gives_only_its_ends(spacefill, sizes, lines):
    points = spacefill.points([[x, 0] for x in range(31)])
    result = spacefill("curve", points, "-n", f"1:{sizes}:1", *MEDIAN, "--effort", 0.01)
    assert len(figures(result)) == lines
    assert ("from 7.742 at n = 1 to 0 at n = 31" in result.err) == (not lines)
    assert ("in the output" in result.err) == (not lines)


def test_groups_and_rival_designs_have_their_lines_too(spacefill):
    columns = {"side": list("aaabbb"), "ends": [1, 0, 0, 1, 0, 0], "middles": [0, 1, 0, 0, 1, 0]}
    points = spacefill.points([[x, 0] for x in (0, 1, 2, 100, 103, 106)], **columns)
    assert figures(spacefill("curve", points, "-n", 1, "--by", "side", *MEDIAN)) == [
        "a, 1 site: mean 0.6667 (worst 1, criterion 2)",
        "b, 1 site: mean 2 (worst 3, criterion 6)",
    ]
    evaluate = ("evaluate", points, *MEDIAN, "--design")
    assert figures(spacefill(*evaluate, "ends,middles")) == [
        "ends: criterion 12 (2 sites, mean 2, worst 6)",
        "middles: criterion 8 (2 sites, mean 1.333, worst 3)",
    ]
    assert figures(spacefill(*evaluate, "ends", "--by", "side"))[-2:] == [
        "a: mean 1 (1 site, worst 2, criterion 3)",
        "b: mean 3 (1 site, worst 6, criterion 9)",
    ]
    assert figures(spacefill(*evaluate, "ends,middles", "--by", "side"))[1:3] == [
        "a, middles: criterion 2 (1 site, mean 0.6667, worst 1)",
        "b, ends: criterion 9 (1 site, mean 3, worst 6)",
    ]


def estimated(spacefill, *options, **columns):
    size = len(next(iter(columns.values())))
    sample = spacefill.table("sample.csv", design_weight=np.ones(size), **columns)
    return spacefill("estimate", sample, "--variance", "srs", *options)


def test_subpopulations_are_listed_after_the_whole(spacefill):
    result = estimated(spacefill, "--of", "z", "--by", "soil", z=[1, 3, 10, 14, "", ""], soil=list("aabbcc"))
    shown = [line.partition(" (")[0] for line in result.err.splitlines()[-7:]]
    assert shown == [
        "  Mean z:  7",
        "Where soil is a:",
        "  Mean z:  2",
        "Where soil is b:",
        "  Mean z:  12",
        "Where soil is c:",
        "  Mean z:  no data",
    ]
    interval = next(row for row in result.rows if (row["group"], row["statistic"]) == ("b", "mean"))
    assert f"12 ({float(interval['lower']):.4g} to {float(interval['upper']):.4g})" in result.err


def test_estimates_beyond_a_screenful_are_said_to_be_in_the_output(spacefill):
    plots = [f"p{number // 2}" for number in range(30)]
    result = estimated(spacefill, "--of", "z", "--by", "plot", z=range(30), plot=plots)
    assert len(figures(result)) == 1
    assert "The estimates for 15 subpopulations by plot are in the output." in result.err
    assert "the first 12 of 15 means and shares" in estimated(spacefill, "--of", "plot", plot=plots).err


def test_classes_whose_labels_shorten_alike_each_keep_their_line(spacefill):
    name = "a_question_of_a_survey_with_a_very_long_name"
    shares = re.findall(r"(\d+)% \(", estimated(spacefill, "--of", name, **{name: list("nyyy")}).err)
    assert shares == ["25", "75"]


@pytest.mark.parametrize("options", [("--capacity", 3), ("--share", "75%"), ("--capacity", 3, "--cost", "cost")])
def test_a_cover_shows_no_criterion(spacefill, options):
    points = spacefill.points(LINE, cost=[1, 1, 1, 1])
    assert "Criterion" not in spacefill("select", points, "--within", 1, *options).err
    assert "Criterion: 3 (higher is better)" in figures(spacefill("select", points, "--within", 1, "-n", 1))


@pytest.mark.parametrize(
    ("values", "unit", "words"),
    [
        ([0.03536], "km", ["35.36 m"]),
        ([0.5, 0, math.nan], "km", ["500 m", "0 m", "none"]),
        ([1.2, 0.8], "km", ["1.2 km", "0.8 km"]),
        ([1], "km", ["1 km"]),
        ([0], "km", ["0 km"]),
        ([0.5], "min", ["0.5 min"]),
        ([0.5], None, ["0.5"]),
    ],
)
def test_lengths_that_are_compared_share_a_unit(values, unit, words):
    assert lengths.all_in_words(values, unit) == words


def test_short_lengths_are_in_metres_on_the_screen_alone(spacefill):
    farm = on_equator(spacefill, [0, 100, 2000], old=[1, 0, 0])
    result, report = spacefill.reported("augment", farm, "--fixed", "old", "--add", 1, "--assign")
    assert figures(result)[:3] == [
        "Mean distance to a site: 700 m before, 33.33 m after",
        "Worst distance to a site: 2 km before, 0.1 km after (at farm.csv, line 3)",
        "Closest two sites: 2 km apart",
    ]
    assert "in km. Short ones are shown here in metres." in result.err
    assert (report["units"], report["max_distance"]) == ("km", pytest.approx(0.1, rel=1e-5))
    assert result.numbers("site_distance").max() == pytest.approx(0.1, rel=1e-5)
    assert "metres" not in spacefill("select", "ozone.csv").err


@pytest.mark.parametrize(
    ("options", "asked", "found"),
    [
        (("--bounds", "0,0,0.3,0.4", "--crs", "EPSG:4326", "--min-distance", "60km"), "60 km", r"55\.\d+ km"),
        (("--bounds", "0,0,0.003,0.004", "--crs", "EPSG:4326", "--min-distance", "600m"), "600 m", r"55\d\.?\d? m"),
        (("--bounds", "0,0,3,4", "--min-distance", 6), "6", "5"),
    ],
)
def test_a_spacing_that_cannot_be_kept_is_refused_with_units(spacefill, options, asked, found):
    refusal = spacefill.attempt("place", "-n", 2, "--effort", 0.1, *options).err
    assert re.search(rf"which is {asked}\. The widest spacing that was found is {found}\. ", refusal), refusal


def test_the_warning_about_close_fixed_sites_has_a_unit(spacefill):
    farm = on_equator(spacefill, [0, 100, 2100], old=[1, 1, 0])
    assert "keep 2 km from" in spacefill("select", farm, "-n", 3, "--fixed", "old", "--criterion", "maximin").err
    old = spacefill.points([[180_000, 330_000], [180_001, 330_000]], "old.csv")
    box = ("--bounds", "180000,330000,180300,330400", "--crs", "EPSG:28992")
    placed = spacefill("place", *box, "--existing", old, "--add", 1, "--criterion", "maximin", "--effort", 0.1)
    assert re.search(r"keep 499\.\d m from", placed.err), placed.err


def test_a_file_to_cover_lends_its_ids_to_the_summary_alone(spacefill):
    sites = spacefill.points(LINE[:2], "sites.csv", well=["a", "b"])
    job = ("thin", sites, "--keep", 1, "--id", "well", "--cover", "wells.csv", "--assignments", "who.csv")

    def worst_and_report(**columns):
        spacefill.points(LINE, "wells.csv", **columns)
        result, report = spacefill.reported(*job)
        return figures(result)[1].partition("(at ")[2], report["ids"]

    assert worst_and_report(well=["a", "b", "c", "d"]) == ('wells.csv, line 5, id "d")', ["b"])
    # Blanks and repeats, which --cover-id would refuse.
    assert worst_and_report(well=["a", "a", "", "a"]) == ('wells.csv, line 5, id "a")', ["b"])
    assert worst_and_report(well=["a", "b", "c", ""]) == ("wells.csv, line 5)", ["b"])
    assert worst_and_report() == ("wells.csv, line 5)", ["b"])
    spacefill.points(LINE, "wells.csv", well=list("abcd"), code=list("wxyz"))
    assert 'line 5, id "z"' in spacefill(*job, "--cover-id", "code").err
