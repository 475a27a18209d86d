"""Every verb on a table of costs, against brute force on a plain array."""

import csv
import json
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spacefill_cli import tables
from spacefill_cli.errors import SpacefillWarning

HOMES, SHOPS = 14, 7
PAIRS = ("--distances", "pairs.csv", "--distance-columns", "from,to,cost")
COVER = ("--cover", "homes.csv", "--cover-id", "home", "--weight", "people")
TABLE = ("shops.csv", "--id", "shop", *PAIRS, *COVER)
MEDIAN = ("--criterion", "p-median")


def write_pairs(spacefill, costs, places, sites, rng):
    rows, columns = rng.permutation(np.argwhere(costs < np.inf)).T
    columns = {"from": np.array(places)[rows], "to": np.array(sites)[columns], "cost": costs[rows, columns]}
    spacefill.table("pairs.csv", **columns)


def read(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


class Town:
    """No shop serves the first home. The last shop serves all the others, from afar."""

    def __init__(self, spacefill, rng):
        self.costs = np.where(rng.random((HOMES, SHOPS)) < 0.45, rng.uniform(1, 20, (HOMES, SHOPS)), np.inf)
        self.costs[:, -1] = rng.uniform(20, 30, HOMES)
        self.costs[0] = np.inf
        self.people = rng.integers(1, 9, HOMES)
        self.homes = [f"0{number}" for number in range(HOMES)]
        self.shops = [f"s{number}" for number in range(SHOPS)]
        self.prices = rng.integers(20, 60, SHOPS)
        write_pairs(spacefill, self.costs, self.homes, self.shops, rng)
        spacefill.points(rng.random((HOMES, 2)), "homes.csv", home=self.homes, people=self.people)
        spacefill.points(rng.random((SHOPS, 2)), "shops.csv", shop=self.shops, price=self.prices, side=[*"aabbaab"])

    def trips(self, design):
        return self.costs[:, list(design)].min(axis=1)

    def total(self, design):
        return self.people[1:] @ self.trips(design)[1:]

    def least(self, size, allowed=lambda design: True):
        return min(self.total(design) for design in combinations(range(SHOPS), size) if allowed(design))


@pytest.fixture
def town(spacefill, rng):
    return Town(spacefill, rng)


def test_a_row_that_nothing_serves_is_named_and_left_out(spacefill, town):
    outputs = ("--served", "--assignments", "a.csv", "--plot", "map.svg")
    result, report = spacefill.reported("select", *TABLE, "-n", 3, *MEDIAN, *outputs)
    trips = town.trips(result.chosen)
    assert report["value"] == pytest.approx(town.least(3))
    assert report["mean_distance"] == pytest.approx(np.average(trips[1:], weights=town.people[1:]))
    assert (report["unreached"], sum(report["served"])) == (1, town.people[1:].sum())
    assert 'warning: No candidate can be reached from 1 row: homes.csv, line 2, id "00"' in result.err
    assert "column cost of pairs.csv" in result.err
    rows = read("a.csv")
    assert (rows[0]["site"], rows[0]["site_distance"]) == ("", "")
    assert [float(row["site_distance"]) for row in rows[1:]] == trips[1:].tolist()


def test_with_a_radius_it_is_uncovered(spacefill, town):
    best = max(town.people @ (town.trips(design) <= 12) for design in combinations(range(SHOPS), 2))
    _, report = spacefill.reported("select", *TABLE, "-n", 2, "--within", 12, "--assignments", "a.csv")
    assert (report["value"], report["covered_share"]) == (best, best / town.people.sum())
    assert (read("a.csv")[0]["site"], read("a.csv")[0]["covered"]) == ("", "0")
    result, report = spacefill.reported("select", *TABLE, "-n", 2, "--within", 12, *MEDIAN, "--plot", "map.svg")
    assert report["value"] == pytest.approx(town.least(2))
    assert report["covered_share"] == town.people @ (town.trips(result.chosen) <= 12) / town.people.sum()
    spacefill.refuses("select", *TABLE, "--within", 99, naming=['id "00"', "at all"])


def test_limits(spacefill, town):
    def value(*options):
        return spacefill.reported("select", *TABLE, *options)[1]["value"]

    budget = town.prices[-1] + 70
    cheap = town.least(3, lambda design: town.prices[list(design)].sum() <= budget)
    assert value("-n", 3, *MEDIAN, "--cost", "price", "--budget", budget) == pytest.approx(cheap)
    mixed = town.least(3, lambda design: len({2, 3, 6}.intersection(design)) == 1)
    assert value("-n", "a=2,b=1", "--strata", "side", *MEDIAN) == pytest.approx(mixed)
    designs = [list(design) for size in range(1, SHOPS + 1) for design in combinations(range(SHOPS), size)]
    least = min(town.total(design) + town.prices[design].sum() for design in designs)
    assert value("--criterion", "total-cost", "--cost", "price") == pytest.approx(least)
    assert value("-n", 3, "--capacity", 999) == pytest.approx(town.least(3))


@pytest.mark.parametrize("is_in_input", [True, False])
def test_existing_sites_are_known_by_their_ids(spacefill, town, is_in_input):
    spacefill.table("old.csv", shop=["s0"])
    if not is_in_input:
        lines = Path("shops.csv").read_text().splitlines(keepends=True)
        Path("shops.csv").write_text("".join([lines[0], *lines[2:]]))
    result, report = spacefill.reported(
        "augment", *TABLE, "--existing", "old.csv", "--add", 2, *MEDIAN, "--plot", "m.svg"
    )
    assert report["value"] == pytest.approx(town.least(3, lambda design: 0 in design))
    assert [row["shop"] for row in result.rows if row["role"] == "existing"] == ["s0"]
    before = town.trips([0])
    assert (report["before"]["value"], report["before"]["unreached"]) == ("inf", np.isinf(before).sum())
    assert report["before"]["max_distance"] == before[before < np.inf].max()


def test_thin_and_curve(spacefill, town):
    _, report = spacefill.reported("thin", *TABLE, "--drop", 4, *MEDIAN)
    assert [report["before"]["value"], report["value"]] == pytest.approx([town.least(SHOPS), town.least(3)])
    result = spacefill("curve", *TABLE, "-n", "1:3", *MEDIAN)
    assert np.allclose(result.numbers("value", "unreached"), [[town.least(size), 1] for size in (1, 2, 3)])


@pytest.mark.parametrize("files", [TABLE, (*PAIRS, *COVER, "--id", "shop")], ids=["with input", "alone"])
def test_evaluate_counts_and_names_the_rows_that_a_design_misses(spacefill, town, files):
    spacefill.table("one.csv", shop=["s1", "s2"])
    spacefill.table("two.csv", shop=["s6", "s3", "s0"], selected=[1, 1, 0])
    outputs = ("--assignments", "a.csv", "--plot", "map.svg")
    result, reports = spacefill.reported("evaluate", *files, *MEDIAN, *outputs, "--sites", "one.csv", "two.csv")
    trips = town.trips([1, 2])
    is_reached = trips < np.inf
    mean = np.average(trips[is_reached], weights=town.people[is_reached])
    assert np.allclose(result.numbers("value", "unreached"), [[np.inf, (~is_reached).sum()], [town.total([3, 6]), 1]])
    assert reports[0]["mean_distance"] == pytest.approx(mean)
    assert [report["ids"] for report in reports] == [["s1", "s2"], ["s6", "s3"]]
    assert f'id "{town.homes[np.flatnonzero(~is_reached)[1]]}"' in result.err
    assert [bool(row["site"]) for row in read("a.csv")[:HOMES]] == is_reached.tolist()


def test_groups_share_the_places(spacefill, town):
    _, reports = spacefill.reported("select", *TABLE, "--by", "side", "-n", 2, "--within", 12, "--plot", "map.svg")
    for report, members in zip(reports, ([0, 1, 4, 5], [2, 3, 6]), strict=True):
        assert report["value"] == max(town.people @ (town.trips(two) <= 12) for two in combinations(members, 2))
        assert report["unreached"] == np.isinf(town.trips(np.array(report["rows"]) - 1)).sum()


def test_columns_of_labels_are_found_and_rows_may_be_left_out(spacefill, town):
    files = ("shops.csv", *PAIRS, "--cover", "homes.csv", "--weight", "people", "--where", "shop != 's1'")
    result, report = spacefill.reported("select", *files, "-n", 3, *MEDIAN, "-o", "out.geojson")
    assert report["value"] == pytest.approx(town.least(3, lambda design: 1 not in design))
    assert "column shop of shops.csv" in result.err and "column home of homes.csv" in result.err
    assert len(json.loads(Path("out.geojson").read_text())["features"]) == SHOPS


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("shops.csv", *PAIRS, "--criterion", "maximin"), ["maximin", "between sites"]),
        (("shops.csv", *PAIRS, "--criterion", "afv", "--theta", 9), ["afv", "between sites"]),
        ((*TABLE, "--min-distance", 3), ["--min-distance", "between sites"]),
        ((*TABLE, "--assign"), ["--assignments"]),
        (("shops.csv", *PAIRS, "--weight", "price"), ["--weight", "--cover"]),
        ((*PAIRS, "--fixed", "old"), ["--fixed", "INPUT"]),
        ((*PAIRS, "--generate", "at"), ["--generate"]),
        ((*PAIRS, "-o", "out.geojson"), ["coordinates"]),
        ((*TABLE, "--distance-columns", "to,from,cost"), ["Swap"]),
        ((*TABLE, "--existing", "homes.csv"), ["No column of homes.csv"]),
    ],
)
def test_refusals(spacefill, town, options, words):
    spacefill.refuses("select", *options, "-n", 2, naming=words)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("shops.csv", "s3", "north", ['"north"', '"s3"']),
        ("homes.csv", ",03,", ",3,", ['"3" and "03"', "leading zeros"]),
        ("pairs.csv", "\n010,", "\n10.0,", ['"010" and "10.0"']),
    ],
)
def test_an_id_that_matches_nothing_is_named(spacefill, town, file, old, new, words):
    Path(file).write_text(Path(file).read_text().replace(old, new))
    spacefill.refuses("select", *TABLE, "-n", 2, naming=words, code=1)


def test_places_that_are_the_inputs_rows_have_its_weights_and_gaps(spacefill, rng):
    costs = rng.uniform(1, 20, (9, 9)) * (1 - np.eye(9))
    costs[0, 1] = np.inf
    names, people = [f"t{number}" for number in range(9)], rng.integers(1, 9, 9)
    write_pairs(spacefill, costs, names, names, rng)
    files = (spacefill.table("towns.csv", town=names, people=people), "--id", "town", *PAIRS)
    gaps = np.minimum(costs, costs.T) + np.diag(np.full(9, np.inf))
    designs = {design: gaps[np.ix_(design, design)].min() for design in combinations(range(9), 3)}
    options = ("-n", 3, *MEDIAN, "--weight", "people", "--min-distance", 6, "--assign", "--plot", "map.svg")
    result, report = spacefill.reported("select", *files, *options)
    least = min(people @ costs[:, design].min(axis=1) for design, gap in designs.items() if gap >= 6)
    assert (report["value"], report["min_spacing"]) == pytest.approx((least, designs[tuple(result.chosen)]))
    assert result.numbers("site_distance")[:, 0].tolist() == costs[:, result.chosen].min(axis=1).tolist()
    assert spacefill.reported("select", *files, "-n", 3, "--criterion", "maximin")[1]["value"] == max(designs.values())
    kept = spacefill("thin", *files, "--min-distance", 6).chosen
    assert len(kept) >= 3 and gaps[np.ix_(kept, kept)].min() >= 6


@pytest.mark.parametrize("criterion", [("afv", "--theta", 0.3), ("spread",), ("coverage",)])
def test_pairs_of_straight_lines_score_as_the_coordinates_do(spacefill, rng, criterion):
    points, names = rng.random((8, 2)), [*"abcdefgh"]
    write_pairs(spacefill, np.linalg.norm(points[:, None] - points, axis=-1), names, names, rng)
    command = ("select", spacefill.points(points, town=names), "--id", "town", "-n", 3, "--criterion", *criterion)
    assert spacefill.reported(*command, *PAIRS)[1]["value"] == pytest.approx(spacefill.reported(*command)[1]["value"])


def test_rows_that_are_only_places_are_no_candidates(spacefill):
    Path("d.csv").write_text("from,a,b\na,0,4\nb,4,0\nc,1,2\nd,9,1\n")
    towns = spacefill.table("towns.csv", town=[*"dcba"], people=[1, 1, 1, 9])
    options = ("--id", "town", "--distances", "d.csv", "--weight", "people", "--assign")
    result = spacefill("select", towns, *options, "-n", 1, *MEDIAN)
    assert (result.chosen, result.numbers("site_distance")[:, 0].tolist()) == ([3], [9, 1, 4, 0])


def test_frames_give_the_rows_and_the_report_of_the_command(spacefill, town):
    _, report = spacefill.reported("select", *TABLE, "-n", 3, *MEDIAN)
    shops, homes, pairs = (
        pd.read_csv(f"{name}.csv", dtype={"home": str, "from": str}) for name in ("shops", "homes", "pairs")
    )
    files = {"distances": pairs, "distance_columns": "from,to,cost", "cover": homes, "cover_id": "home"}
    with pytest.warns(SpacefillWarning, match='id "00"'):
        result = tables.select(shops.set_index("shop"), id="shop", n=3, criterion="p-median", weight="people", **files)
    assert result.table.index[result.table["selected"] == 1].tolist() == report["ids"]
    assert result.report["value"] == pytest.approx(report["value"])
    result.plot("map.svg")


def test_a_labelled_matrix_takes_existing_sites(spacefill):
    Path("d.csv").write_text(",a,b,c\na,0,1,5\nb,1,0,4\nc,5,4,0\n")
    result = spacefill(
        "augment", "--distances", "d.csv", "--existing", spacefill.table("old.csv", id=["a"]), "--add", 1
    )
    assert [(row["id"], row["role"]) for row in result.rows] == [("a", "existing"), ("b", ""), ("c", "new")]
    np.save("d.npy", np.zeros((2, 2)))
    spacefill.refuses("select", "--distances", "d.npy", "--existing", "old.csv", naming=["--existing", "no labels"])
