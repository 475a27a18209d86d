"""A table of costs whose places are the input's own rows, of which only some are sites."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

NAMES = [f"t{number}" for number in range(10)]
SITES = 4
PAIRS = ("--id", "town", "--distances", "pairs.csv", "--distance-columns", "from,to,cost")
MEDIAN = ("--criterion", "p-median")
PEOPLE = np.arange(1, 11) * 100


def write_pairs(spacefill, costs, places=NAMES, sites=NAMES):
    rows, columns = np.nonzero(costs < np.inf)
    cells = {"from": np.array(places)[rows], "to": np.array(sites)[columns], "cost": costs[rows, columns]}
    spacefill.table("pairs.csv", **cells)


@pytest.fixture
def costs(spacefill, rng):
    """Towns on a line, with trips of up to 3 towns. The first four are the sites, and no one of them serves all."""
    along = np.array([1, 3, 6, 8, 0, 2, 4, 5, 7, 9])
    steps = np.abs(along[:, None] - along[:SITES])
    costs = np.where(steps <= 3, steps * rng.uniform(1, 2, steps.shape), np.inf)
    write_pairs(spacefill, costs)
    spacefill.points(rng.random((10, 2)), "towns.csv", town=NAMES, people=PEOPLE, old=np.arange(10) == 0)
    return costs


def best(costs, size, score=np.sum, fixed=()):
    designs = [design for design in combinations(range(SITES), size) if set(fixed) <= set(design)]
    return min(score(costs[:, design].min(axis=1)) for design in designs)


def test_a_row_that_is_no_place_is_named_with_its_weight(spacefill, costs):
    costs[1] = np.inf
    write_pairs(spacefill, costs)
    told = spacefill("select", "towns.csv", *PAIRS, "--within", 9, "--weight", "people").err
    assert 'no costs from 1 row of towns.csv, with 200 in column people: "t1"' in told
    assert 'no costs from 1 row of towns.csv: "t1"' in spacefill("evaluate", "towns.csv", *PAIRS, "--design", "old").err
    spacefill.table("towns.csv", town=NAMES, people=[1, "", *PEOPLE[2:]])
    assert "warning" not in spacefill("select", "towns.csv", *PAIRS, "--within", 9, "--weight", "people").err


@pytest.mark.parametrize("own_cost", [0, 0.5])
def test_a_misspelt_place_is_named(spacefill, costs, own_cost):
    write_pairs(spacefill, np.maximum(costs, own_cost))
    with open("pairs.csv", "a") as file:
        file.write("tO,t1,2\n")
    spacefill.refuses("select", "towns.csv", *PAIRS, "-n", 2, naming=['lacks 1 of them: "tO"'], code=1)


def test_places_beyond_an_input_of_sites_are_served(spacefill, costs):
    sites = spacefill.table("sites.csv", town=NAMES[:SITES])
    result, report = spacefill.reported("select", sites, *PAIRS, "-n", 2, *MEDIAN)
    assert (report["value"], "warning" in result.err) == (pytest.approx(best(costs, 2)), False)
    write_pairs(spacefill, costs[:5])
    result, report = spacefill.reported("select", sites, *PAIRS, "-n", 2, *MEDIAN)
    assert report["value"] == pytest.approx(best(costs[:5], 2))
    assert 'lacks 1 of them: "t4"' in result.err


@pytest.mark.parametrize("own_cost", [0, 0.5])
def test_rows_that_are_only_places_are_excluded_beside_other_files(spacefill, costs, own_cost):
    costs = np.maximum(costs, own_cost)
    write_pairs(spacefill, costs)
    cover = ("--cover", "towns.csv", "--cover-id", "town", "--weight", "people")
    _, report = spacefill.reported("select", "towns.csv", *PAIRS, "-n", 2, *MEDIAN, *cover)
    assert (report["value"], report["nexcluded"]) == (pytest.approx(best(costs, 2, PEOPLE.dot)), 6)
    rest, old = spacefill.table("rest.csv", town=NAMES[1:]), spacefill.table("old.csv", town=NAMES[:1])
    for options, score in (((), np.sum), (cover, PEOPLE.dot)):
        _, report = spacefill.reported("augment", rest, *PAIRS, "--existing", old, "--add", 2, *MEDIAN, *options)
        assert (report["value"], report["nexcluded"]) == (pytest.approx(best(costs, 3, score, fixed=[0])), 6)


def test_a_missing_site_is_not_taken_for_a_place_of_the_same_number(spacefill, costs):
    write_pairs(spacefill, costs[:8] + 1, places=range(1, 9), sites=range(1, SITES + 1))
    sites, homes = spacefill.table("sites.csv", town=range(1, 6)), spacefill.table("homes.csv", home=range(1, 9))
    for cover in ((), ("--cover", homes, "--cover-id", "home")):
        spacefill.refuses("select", sites, *PAIRS, "-n", 2, *cover, naming=["lacks 1 site", '"5"'])


def test_minimax_is_infinite_for_a_design_that_strands_a_row(spacefill, costs):
    minimax = ("towns.csv", *PAIRS, "--criterion", "minimax")
    least = [best(costs, size, np.max) for size in (1, 2, 3)]
    assert least[0] == np.inf > least[1]
    result = spacefill("curve", *minimax, "-n", "1:3", "--prove")
    assert np.allclose(result.numbers("value", "bound"), np.transpose([least, least]))
    assert spacefill("evaluate", *minimax, "--design", "old").rows[0]["value"] == "inf"
    assert spacefill.reported("augment", *minimax, "--fixed", "old", "--add", 1)[1]["before"]["value"] == "inf"


def test_new_sites_are_ranked_while_rows_are_out_of_reach(spacefill):
    Path("d.csv").write_text("from,old,small,large\na,1,,\nb,,1,\nc,,,1\nd,,,1\ne,,,1\n")
    existing = ("--existing", spacefill.table("old.csv", id=["old"]))
    result = spacefill("augment", "--distances", "d.csv", *existing, "--add", 2, *MEDIAN)
    assert [row["rank"] for row in result.rows[1:]] == ["2", "1"]


def test_capacity_is_not_blamed_for_rows_out_of_reach(spacefill, costs):
    roomy = ("towns.csv", *PAIRS, "--capacity", 500)
    spacefill.refuses("evaluate", *roomy, "--design", "old", naming=["reached from 5 rows", 'id "t2"'])
    spacefill.refuses("select", *roomy, "-n", 1, naming=["can be reached from every row"])
    _, report = spacefill.reported("evaluate", *roomy, "--design", "old", "--within", 99)
    assert report["covered_share"] == 0.5


@pytest.mark.parametrize("criterion", ["maximin", "spread"])
def test_sites_with_no_pairs_are_said_to_tie(spacefill, costs, criterion):
    command = ("select", "towns.csv", *PAIRS, "--criterion", criterion, "-n")
    assert f"{criterion} is inf, and all such designs tie" in spacefill(*command, 2).err
    assert "designs tie" not in spacefill(*command, 3).err


def test_plots(spacefill, costs):
    spacefill("select", "towns.csv", *PAIRS, "-n", 2, "--plot", "map.svg")
    drawn = Path("map.svg").read_text()
    assert ">candidate<" in drawn and ">excluded<" not in drawn
    for sizes, is_marked in (("1:3", True), ("2:3", False)):
        spacefill("curve", "towns.csv", *PAIRS, "-n", sizes, "--plot", "curve.svg")
        assert ("some rows reach no site" in Path("curve.svg").read_text()) == is_marked


def test_an_excluded_row_that_is_left_out_has_one_cross(spacefill):
    rows = spacefill.points([(0, 0), (1, 1), (9, 9)], no=[0, 0, 1])
    for within, role, other in ((2, "left out", "excluded"), (20, "excluded", "left out")):
        spacefill("select", rows, "-n", 1, "--exclude", "no", "--within", within, "--plot", "map.svg")
        drawn = Path("map.svg").read_text()
        assert f">{role}<" in drawn and f">{other}<" not in drawn


def test_only_added_sites_are_called_new(spacefill):
    priced = ("towns.csv", "--criterion", "total-cost", "--cost", "cost")
    assert "Cost of the new sites:" in spacefill("augment", *priced, "--fixed", "clinic").err
    cut = ("thin", *priced, "--cover", "towns.csv", "--keep", 5)
    assert "Cost of the sites:" in spacefill(*cut).err
    assert "Cost of the sites not fixed:" in spacefill(*cut, "--fixed", "clinic").err
