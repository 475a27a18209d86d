import json
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from reference import haversine

from spacefill_cli import tables

TOWNS = ("towns.csv", "--weight", "people")
MONEY = ("--cost", "cost", "--budget", 600)
LINE = np.c_[np.arange(6.0), np.zeros(6)]


def covered_share(result, kilometres):
    places, people = result.numbers("lon", "lat"), result.numbers("people")[:, 0]
    return people[haversine(places, places[result.chosen]).min(axis=1) <= kilometres].sum() / people.sum()


def counties(result):
    return Counter(result.rows[row]["county"] for row in result.chosen)


def test_the_report_and_the_summary_give_the_plans_figures(spacefill):
    result, report = spacefill.reported(
        "select", *TOWNS, "--within", "10km", *MONEY, "--strata", "county", "--at-most", 2
    )
    spent = result.numbers("cost")[result.chosen].sum()
    assert (report["criterion"], report["cost"], report["strata"]) == ("max-cover", spent, counties(result))
    assert report["covered_share"] == pytest.approx(covered_share(result, 10))
    assert report["value"] == pytest.approx(report["covered_share"] * result.numbers("people").sum())
    assert f"{spent:.0f} of 600" in result.err
    assert "--at-most in" in result.err


def test_a_budget_with_money_to_spare_does_not_bind(spacefill):
    summary = spacefill("select", *TOWNS, "-n", 3, "--cost", "cost", "--budget", 5000).err
    assert summary.split("Limits that bind:")[1].split()[0] == "none"


def test_another_criterion_keeps_its_design_beside_a_radius(spacefill):
    job = ("select", *TOWNS, "-n", 5, "--criterion", "p-median")
    result, report = spacefill.reported(*job, "--within", 10)
    assert result.chosen == spacefill(*job).chosen
    assert report["covered_share"] == pytest.approx(covered_share(result, 10))


def test_evaluate_and_curve_give_the_covered_share(spacefill):
    result = spacefill("select", *TOWNS, "-n", 4, "--within", 10)
    Path("marked.csv").write_bytes(result.out)
    scored = spacefill("evaluate", "marked.csv", "--weight", "people", "--within", 10, "--cost", "cost")
    curve = spacefill("curve", *TOWNS, "-n", "2,4", "--within", 10)
    assert scored.numbers("covered_share")[0, 0] == pytest.approx(covered_share(result, 10))
    assert scored.numbers("cost")[0, 0] == result.numbers("cost")[result.chosen].sum()
    assert curve.numbers("covered_share")[1, 0] == pytest.approx(covered_share(result, 10))
    assert "covered_share" not in spacefill("evaluate", "marked.csv").rows[0]


def test_evaluate_assigns_the_rows_within_capacities(spacefill):
    file = spacefill.points(LINE, selected=[1, 0, 0, 0, 0, 1], room=[1, 0, 0, 0, 0, 5])
    result, report = spacefill.reported("evaluate", file, "--capacity", "room")
    assert (report["value"], report["loads"]) == (4 + 3 + 2 + 1, [1, 5])
    assert "1 of 1 (at site 1)" in result.err


def test_exact_counts_on_each_verb(spacefill):
    counts = "northeast=1,northwest=3,southeast=0,southwest=2"
    wanted = {"northeast": 1, "northwest": 3, "southwest": 2}
    assert counties(spacefill("select", *TOWNS, "--strata", "county", "-n", counts)) == wanted
    assert counties(spacefill("thin", *TOWNS, "--strata", "county", "--keep", counts)) == wanted
    grown = spacefill("augment", *TOWNS, "--fixed", "clinic", "--strata", "county", "--add", "southeast=2")
    assert [row["county"] for row in grown.rows if row["role"] == "new"] == ["southeast"] * 2


def test_thinning_by_distance_keeps_quotas(spacefill):
    file = spacefill.points(LINE, zone=list("aaaaab"), rank=[6, 5, 4, 3, 2, 1])
    job = ("thin", file, "--min-distance", 2, "--strata", "zone")
    assert spacefill(*job, "--priority", "rank", "--at-least", "b=1").chosen == [0, 2, 5]
    assert Counter("aaaaab"[row] for row in spacefill(*job, "--at-most", 1).chosen)["a"] == 1


def test_fixed_sites_cost_nothing_and_count_in_their_strata(spacefill):
    file = spacefill.points(LINE, cost=["", 5, 5, 6, 5, 1], zone=list("aaabbb"), old=[1, 0, 0, 0, 0, 0])
    limits = ("--cost", "cost", "--budget", 5, "--strata", "zone", "--at-most", 1, "--criterion", "p-median")
    result, report = spacefill.reported("augment", file, "--fixed", "old", *limits)
    assert (result.chosen, report["cost"]) == ([0, 4], 5)


def test_existing_sites_bring_their_own_strata_or_their_rows(spacefill):
    file = spacefill.points(LINE, zone=list("aaabbb"))
    job = ("augment", file, "--add", 1, "--strata", "zone", "--at-most", 1, "--existing")
    assert spacefill(*job, spacefill.points([[0.5, 0]], "own.csv", zone=["b"])).chosen[0] < 3
    assert spacefill(*job, spacefill.points([[4, 0]], "twin.csv")).chosen[0] < 3
    spacefill.refuses(*job, spacefill.points([[0.5, 0]], "bare.csv"), naming=["bare.csv, line 2", "zone"])


def test_two_rows_at_one_place_stay_distinct_only_if_they_differ(spacefill):
    file = spacefill.points([[0, 0], [0, 0], [5, 0]], cost=[9, 1, 9], zone=list("abb"), same=[1, 1, 1])
    assert spacefill("select", file, "-n", 1, "--cost", "cost", "--budget", 2).chosen == [1]
    assert spacefill("select", file, "--strata", "zone", "-n", "a=1,b=2").chosen == [0, 1, 2]
    spacefill.refuses("select", file, "-n", 3, "--cost", "same", naming=["only 2 places"])


def test_costs_that_meet_the_budget_but_for_rounding_fit(spacefill):
    file = spacefill.points(LINE[:3], cost=[0.1, 9, 0.2])
    assert spacefill("select", file, "-n", 2, "--cost", "cost", "--budget", 0.3).chosen == [0, 2]


def test_a_share_that_is_met_exactly_is_enough(spacefill):
    file = spacefill.points(10 * LINE, people=[0.7, 0.1, 0.05, 0.05, 0.05, 0.05])
    assert spacefill("select", file, "--within", 1, "--weight", "people", "--share", "80%").chosen == [0, 1]


def test_nodes_take_their_strata_from_the_polygons(spacefill):
    halves = {"west": shapely.box(0, 0, 1, 1), "east": shapely.box(1, 0, 4, 1)}
    region = spacefill.table("halves.csv", WKT=[half.wkt for half in halves.values()], side=list(halves))
    result = spacefill("lattice", "--region", region, "--spacing", 0.3, "--strata", "side", "-n", "west=4,east=1")
    assert (result.numbers("x")[result.chosen, 0] <= 1).sum() == 4


def test_nodes_take_their_costs_from_the_nearest_row(spacefill):
    file = spacefill.points([[0, 0], [10, 10]], cost=[1, 100])
    result = spacefill("lattice", file, "--shape", "4x4", "-n", 3, "--cost", "cost", "--budget", 3)
    assert (result.numbers("x", "y")[result.chosen].sum(axis=1) <= 10).all()
    assert "nearest row" in result.err


def test_the_cheapest_cover_of_a_polygon_leaves_no_spot_out(spacefill):
    job = ("select", "towns.csv", "--cover", "region.geojson", "--within", "16km", "--cost", "cost", "--effort", 0.1)
    assert spacefill.reported(*job)[1]["max_distance"] <= 16


def test_python_takes_the_limits_as_keywords(spacefill):
    towns = pd.read_csv("towns.csv")
    result = tables.select(
        towns, within="10km", share=0.8, weight="people", cost="cost", strata="county", at_least={"southeast": 3}
    )
    flags = ("--within", "10km", "--share", "80%", "--cost", "cost", "--strata", "county", "--at-least", "southeast=3")
    assert np.flatnonzero(result.table["selected"]).tolist() == spacefill("select", *TOWNS, *flags).chosen
    assert json.loads(json.dumps(result.report))["strata"]["southeast"] >= 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("-n", 3, "--strata", "county", "--at-least", 1), ["4 strata", "at least 4 sites", "-n is 3"]),
        (("-n", 9, "--strata", "county", "--at-most", 2), ["at most 8 sites", "-n is 9"]),
        (("--strata", "county", "--at-least", 2, "--at-most", 1), ["at least 2", "at most 1"]),
        (("-n", 99, "--strata", "county", "--at-least", "southeast=90"), ["southeast needs 90 sites"]),
        (("-n", 5, "--cost", "cost", "--budget", 20), ["cheapest 5 sites", "--budget is 20"]),
        (("--cost", "cost", "--budget", 1), ["cheapest site costs", "--budget is 1"]),
        (("-n", 3, "--capacity", 10_000), ["3 sites is at most 30,000", "load is 141,440"]),
        (("-n", 100, "--capacity", 2000), ["No site has room", "towns.csv, line"]),
        (("--within", 5, "--share", "99%", *MONEY), ["search found no design", "--budget"]),
        (("-n", 4, "--min-distance", 60, *MONEY), ["--min-distance and --budget"]),
    ],
)
def test_an_impossible_request_gives_its_arithmetic(spacefill, options, words):
    spacefill.refuses("select", *TOWNS, *options, naming=words, code=1)


def test_a_share_beyond_reach_says_how_much_can_be_covered(spacefill):
    file = spacefill.points(10 * LINE[:4], barred=[0, 0, 0, 1])
    job = ("select", file, "--within", 1, "--exclude", "barred", "--share")
    spacefill.refuses(*job, "80%", naming=["at most 75%", "line 5"], code=1)
    assert spacefill(*job, "75%").chosen == [0, 1, 2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--budget", 5), ["--cost"]),
        (("--cost", "cost", "--budget", -5), ["0 or more"]),
        (("--strata", "county"), ["--at-least"]),
        (("--at-most", 1), ["--strata"]),
        (("--strata", "county", "-n", "northeast=1"), ["no count", "northwest"]),
        (("--strata", "county", "--at-least", "nortwest=1"), ['Did you mean "northwest"']),
        (("--share", "90%"), ["--within"]),
        (("--within", 5, "--share", 90), ["90% or 0.9"]),
        (("--within", 5, "--share", 0.9, "-n", 3), ["--share has no effect"]),
        (("--load", "people"), ["--capacity"]),
        (("--capacity", 9, "--criterion", "minimax"), ["p-median"]),
        (("--criterion", "max-cover"), ["--within"]),
        (("--criterion", "total-cost"), ["--cost"]),
        (("--criterion", "maximin", *MONEY), ["Give -n"]),
        (("--method", "swap", *MONEY), ["Swapping"]),
    ],
)
def test_options_that_cannot_work_are_refused(spacefill, options, words):
    spacefill.refuses("select", "towns.csv", *options, naming=words, code=2)


@pytest.mark.parametrize("cell", ["", "-1", "dear"])
@pytest.mark.parametrize("option", ["--cost", "--capacity"])
def test_a_bad_cost_or_capacity_names_its_line(spacefill, option, cell):
    file = spacefill.points(LINE[:3], amount=["3", cell, "3"])
    spacefill.refuses("select", file, "-n", 2, option, "amount", naming=["line 3", "amount"], code=1)


@pytest.mark.parametrize("question", [("-n", 6, "--criterion", "p-median"), ("--within", 9), ("--within", 9, "-n", 6)])
def test_capacities_that_do_not_bind_change_nothing(spacefill, question):
    roomy, report = spacefill.reported("select", *TOWNS, *question, "--capacity", 1e6)
    plain, plain_report = spacefill.reported("select", *TOWNS, *question)
    assert len(roomy.chosen) == len(plain.chosen)
    assert report["value"] == plain_report["value"] or plain_report["criterion"] == "minimax"


@pytest.mark.parametrize("question", [(), ("--budget", 10), ("--share", 0.5)])
def test_free_sites_that_add_nothing_are_not_chosen(spacefill, question):
    file = spacefill.points(LINE, cost=[0] * 6)
    assert len(spacefill("select", file, "--within", 5, "--cost", "cost", *question).chosen) == 1
