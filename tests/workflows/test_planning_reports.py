"""What a plan says of itself: the network before it, the limits that bind, and its refusals."""

import csv
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from reference import haversine

TOWNS = ("towns.csv", "--weight", "people")
LINE = np.c_[np.arange(6.0), np.zeros(6)]
ENDS = [1, 0, 0, 0, 0, 1]


def read(name):
    with open(name, newline="") as file:
        return list(csv.DictReader(file))


def line_of(result, label):
    return result.err.split(f"{label}:")[1].splitlines()[0].strip()


def test_before_assigns_the_rows_within_capacities(spacefill):
    file = spacefill.points(LINE, old=ENDS, room=[1, 1, 1, 1, 1, 5])
    job = ("augment", file, "--fixed", "old", "--add", 1, "--capacity", "room")
    assert spacefill.reported(*job)[1]["before"]["value"] == 4 + 3 + 2 + 1
    assert spacefill.reported(*job, "--within", 2)[1]["before"]["covered_share"] == pytest.approx(4 / 6)


def test_there_is_no_before_where_the_existing_sites_lack_the_room(spacefill):
    file = spacefill.points(LINE, old=ENDS)
    result, report = spacefill.reported("augment", file, "--fixed", "old", "--add", 1, "--capacity", 2)
    assert "before" not in report
    assert "from the existing sites alone" in result.err


def test_before_a_cut_keeps_the_capacities(spacefill):
    sites = spacefill.points([[0, 0], [5, 0], [50, 0]], "sites.csv", room=[1, 5, 1])
    job = ("thin", sites, "--cover", spacefill.points(LINE), "--keep", 2, "--capacity", "room")
    assert spacefill.reported(*job)[1]["before"]["value"] == 4 + 3 + 2 + 1


def test_before_counts_the_costs_that_total_cost_does(spacefill):
    total_cost = ("--criterion", "total-cost", "--cost", "cost")
    file = spacefill.points(LINE, old=ENDS, cost=[7] * 6)
    assert spacefill.reported("augment", file, "--fixed", "old", *total_cost)[1]["before"]["value"] == 6
    sites = spacefill.points(LINE[[0, 5]], "sites.csv", cost=[100, 20], closing=[1, 0])
    cut = ("thin", sites, "--cover", file, "--keep", 1, *total_cost)
    assert spacefill.reported(*cut)[1]["before"]["value"] == 100 + 20 + 6
    assert "before" not in spacefill.reported(*cut, "--exclude", "closing")[1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--within", 9, "--criterion", "p-median"), ["max-cover, and not p-median", "--within to serve every row"]),
        (("--within", 9, "--criterion", "minimax"), ["max-cover, and not minimax", "leave out --capacity"]),
        (("--criterion", "max-cover"), ["needs a radius"]),
        (("--method", "swap"), ["classic swap", "Leave out --method swap"]),
        (("--nnfrac", 0.5), ["classic swap", "Leave out --nnfrac"]),
        (("--design0", "clinic"), ["classic swap", "Leave out --design0"]),
    ],
)
def test_a_refusal_beside_capacities_names_its_cause(spacefill, options, words):
    spacefill.refuses("select", *TOWNS, "-n", 8, "--capacity", "room", *options, naming=words, code=2)


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        (("--keep", 3), "--keep"),
        (("--drop", 3), "--drop"),
        (("--within", 9), "--within"),
        (("--cost", "cost", "--budget", 500), "--budget"),
        (("--cost", "cost", "--criterion", "total-cost"), "--criterion total-cost"),
    ],
)
def test_a_priority_is_refused_for_the_flag_that_was_given(spacefill, options, flag):
    spacefill.refuses("thin", "towns.csv", "--priority", "people", *options, naming=[f"not with {flag}."], code=2)


@pytest.mark.parametrize(("capacity", "binds"), [(3, True), (3.5, True), (4, False)])
def test_a_full_site_binds_though_it_turns_nobody_away(spacefill, capacity, binds):
    file = spacefill.points([[x, 0] for x in (0, 1, 2, 50, 51, 52)])
    words = line_of(spacefill("select", file, "-n", 2, "--capacity", capacity), "Limits that bind")
    assert words == ("--capacity, which is reached at 2 sites" if binds else "none")


@pytest.mark.parametrize("groups", [(), ("--by", "zone")])
def test_distances_are_said_to_be_of_the_rows_served(spacefill, groups):
    job = ("select", spacefill.points(LINE, zone=["a"] * 6), "-n", 1, "--within", 1, *groups)
    crowded = spacefill(*job, "--capacity", 2, "--plot", "crowded.svg")
    assert line_of(crowded, "Mean distance of the rows served") == "0.5"
    assert line_of(crowded, "Worst distance of the rows served").startswith("1 ")
    assert "worst-covered" not in Path("crowded.svg").read_text()
    assert "Worst distance to a site" in spacefill(*job, "--plot", "roomy.svg").err
    assert "worst-covered" in Path("roomy.svg").read_text()


def test_groups_have_a_fullest_site_and_limits_that_bind(spacefill):
    file = spacefill.points(LINE, zone=list("aabbbb"), selected=[1, 0, 0, 1, 0, 0], cost=[1, 1, 9, 9, 9, 9])
    result = spacefill("select", file, "--by", "zone", "-n", 1, "--capacity", 4, "--replace")
    assert line_of(result, "Fullest site").startswith("4 of 4 (at points.csv, line")
    assert line_of(result, "Limits that bind") == "--capacity, for b"
    assert "fullest site 2 of 4" in result.err
    assert line_of(spacefill("evaluate", file, "--by", "zone", "--capacity", 4), "Fullest site") == "4 of 4 (at site 4)"
    spent = spacefill("select", file, "--by", "zone", "--cost", "cost", "--budget", 10, "--replace")
    assert line_of(spent, "Limits that bind") == "--budget, for b"


def test_exact_counts_that_a_group_cannot_give_are_cut_with_a_warning(spacefill):
    file = spacefill.points(LINE, zone=list("aaaabb"), kind=list("uuvvuu"))
    result = spacefill("select", file, "--by", "zone", "--strata", "kind", "-n", "u=1,v=2")
    assert len(result.chosen) == 4
    assert 'In group "b": There are fewer places than -n asks for, so the stratum v gets 0 of 2.' in result.err
    assert 'In group "a"' not in result.err


@pytest.mark.parametrize("verb", ["select", "curve"])
def test_an_error_in_a_small_group_gives_the_size_that_was_typed(spacefill, verb):
    file = spacefill.points(LINE, zone=["a"] * 6, kind=list("uuuvvv"))
    job = (verb, file, "--by", "zone", "-n", 14, "--strata", "kind", "--at-most", 2)
    spacefill.refuses(*job, naming=["at most 4 sites", "-n is 14, which takes all 6"], code=1)


@pytest.mark.parametrize(
    "job",
    [
        ("select", "-n", 5, "--criterion", "maximin"),
        ("select", "-n", 5, "--criterion", "maximin", "--prove"),
        ("select", "-n", 5, "--criterion", "spread"),
        ("augment", "--fixed", "clinic", "--add", 3, "--criterion", "spread"),
        ("thin", "--keep", 5, "--criterion", "maximin"),
        ("thin", "--min-distance", 25),
        ("thin", "--min-distance", 25, "--priority", "cost"),
    ],
)
def test_demand_that_a_criterion_ignores_still_counts_for_who_is_served(spacefill, job):
    job = (job[0], "towns.csv", *job[1:])
    towns = spacefill(*job)
    people = towns.numbers("people")[:, 0]
    weighted = spacefill(*job, "--weight", "people", "--served")
    assert weighted.chosen == towns.chosen
    places = towns.numbers("lon", "lat")
    nearest = haversine(places, places[towns.chosen]).argmin(axis=1)
    assert weighted.numbers("served")[towns.chosen, 0].tolist() == np.bincount(nearest, people).tolist()
    assert spacefill(*job, "--cover", "wells.csv", "--assignments", "who.csv").chosen == towns.chosen
    assert {int(row["site"]) - 1 for row in read("who.csv")} <= set(towns.chosen)
    spacefill.refuses(*job, "--weight", "people", naming=["no effect"], code=2)


def test_a_radius_gives_weights_a_use_beside_maximin(spacefill):
    file = spacefill.points(LINE, people=[1, 2, 30, 40, 3, 4])
    options = ("-n", 2, "--criterion", "maximin", "--weight", "people", "--within", 1)
    assert spacefill.reported("select", file, *options)[1]["covered_share"] == pytest.approx(10 / 80)
    assert spacefill("curve", file, *options).numbers("covered_share")[0, 0] == pytest.approx(10 / 80)


@pytest.mark.parametrize(
    ("names", "counts"),
    [
        (["Kent, East", "a,b,c"], "Kent, East=2, a,b,c=1"),
        (["Kent, East", "a,b,c"], '"Kent, East"=2,"a,b,c" = 1'),
        (["x=1,y=2", "<=5"], '"x=1,y=2"=2,<=5=1'),
        (['"old"', "Kent, n=5"], '"old"=2,Kent, n=5=1'),
    ],
)
def test_a_stratum_may_have_commas_in_its_name(spacefill, names, counts):
    file = spacefill.points(LINE, zone=names * 3)
    for verb, options in [
        ("select", ("-n", counts)),
        ("select", ("-n", 3, "--at-least", counts)),
        ("sample", ("-n", counts)),
    ]:
        result = spacefill(verb, file, "--strata", "zone", *options)
        assert Counter(result.rows[row]["zone"] for row in result.chosen) == {names[0]: 2, names[1]: 1}


@pytest.mark.parametrize("counts", ["a=1,", "a=x,b=1", "a=-1,b=1", "a=1,a=2", "a=1,b", "", "a=1.5"])
def test_counts_that_are_mistyped_are_refused(spacefill, counts):
    file = spacefill.points(LINE, zone=list("aaabbb"))
    spacefill.refuses("select", file, "--strata", "zone", "-n", counts, naming=["takes a count"], code=2)


@pytest.mark.parametrize("options", [(), ("--cost", "cost", "--capacity", "room", "--within", 9), ("--by", "county")])
def test_a_file_of_ids_is_a_design(spacefill, options):
    named = spacefill.table("named.csv", town=[row["town"] for row in read("towns.csv") if row["clinic"] == "1"])
    job = ("evaluate", *TOWNS, "--id", "town", *options, "--assignments")
    by_ids, by_column = spacefill(*job, "a.csv", "--sites", named), spacefill(*job, "b.csv", "--design", "clinic")
    assert [row | {"design": "clinic"} for row in by_ids.rows] == by_column.rows
    assert read("a.csv") == read("b.csv")


def test_a_file_of_ids_may_mark_its_sites_and_must_name_rows(spacefill):
    job = ("evaluate", spacefill.points(LINE, code=range(10, 16)), "--id", "code", "--sites")
    marked = spacefill.table("marked.csv", code=[10, 15, 99], selected=[1, 1, 0])
    assert spacefill.reported(*job, marked)[1]["ids"] == ["10", "15"]
    spacefill.refuses(
        *job, spacefill.table("odd.csv", code=[10, 99]), naming=["odd.csv, line 3", "has this id"], code=1
    )
    assert "No coordinates were found" in spacefill(*job, spacefill.table("own.csv", code=[10], p=[3], q=[0])).err
    assert spacefill.reported(*job, spacefill.points([[2, 9]], "moved.csv", code=[10]))[1]["design"] == [[2, 9]]


@pytest.mark.parametrize(("x", "is_far"), [(4, True), (1.7, True), (1, False), (1.1, False), ("", False)])
def test_an_existing_site_far_from_the_row_of_its_id_gets_a_warning(spacefill, x, is_far):
    file = spacefill.points(LINE, code=list("zabcde"))
    old = spacefill.table("old.csv", code=["e", "a"], x=[5, x], y=[0, 0])
    result = spacefill("augment", file, "--rows", "2:6", "--id", "code", "--existing", old, "--add", 1)
    assert result.chosen == [1, 3, 5]
    assert ("warning" in result.err) == is_far
    assert not is_far or all(
        words in result.err for words in ("1 site far from", "old.csv, line 3", "points.csv, line 3")
    )


@pytest.mark.parametrize(
    ("job", "column"),
    [
        (("lattice", "--count", 60), "site"),
        (("lattice", "--count", 60, "--existing", "network.csv", "--id", "well"), "site"),
        (("select",), "site"),
        (("select", "--by", "county"), "site"),
        (("select", "--assign"), "own_site"),
        (("sample", "--seed", 1), "site"),
    ],
)
def test_assignments_join_to_sites_that_are_written_alone(spacefill, job, column):
    size = 16 if "--existing" in job else 3
    result = spacefill(job[0], "towns.csv", *job[1:], "-n", size, "--only-selected", "--assignments", "who.csv")
    places = dict(zip((row[column] for row in result.rows), result.numbers("lon", "lat"), strict=True))
    for row in read("who.csv"):
        trip = haversine(np.array([[float(row["lon"]), float(row["lat"])]]), places[row["site"]][None])
        assert float(row["site_distance"]) == pytest.approx(trip[0, 0], abs=1e-6)


def test_sites_that_have_ids_need_no_further_name(spacefill):
    result = spacefill("select", "towns.csv", "--id", "town", "--only-selected", "--assignments", "who.csv")
    assert "site" not in result.rows[0]
