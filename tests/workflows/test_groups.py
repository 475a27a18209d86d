"""Each group of rows solved apart."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spacefill_cli import tables
from spacefill_cli.errors import SpacefillWarning, UsageError
from spacefill_cli.search import packing
from spacefill_cli.workflows.by_group import solving
from spacefill_cli.workflows.inputs import groups

AQUIFERS = ("shallow", "deep")


def lasting(entry):
    return {key: value for key, value in entry.items() if key not in ("command", "search_seconds", "group")}


def between(points, sites):
    return np.linalg.norm(np.asarray(points)[:, None] - np.asarray(sites)[None], axis=2)


@pytest.fixture
def herds(spacefill):
    """Group a has three rows, b one, and c two at one place."""
    points = [[0, 0], [5, 5], [1, 0], [9, 9], [9, 0], [9, 9]]
    return spacefill.points(points, "herds.csv", herd=list("abacac"), old=[1, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(
    "job",
    [
        "select -n 3 --weight people --exclude monitored",
        "select --within 30km",
        "select --design0 monitored --nnpoints 3",
        "augment --fixed monitored --add 2",
        "thin --drop 30",
        "thin --min-distance 9km --priority people",
        "thin --min-distance 9km --effort 0.1",
    ],
)
def test_a_group_gets_what_it_would_get_alone(spacefill, job):
    verb, *options = job.split()
    spacefill.table("few.csv", **pd.read_csv("wells.csv")[:150])
    command = (verb, "few.csv", *options, "--id", "well", "--assign", "--served")
    together, report = spacefill.reported(*command, "--by", "aquifer", "--jobs", 2)
    assert [entry["group"] for entry in report] == list(AQUIFERS)
    for entry in report:
        alone, own = spacefill.reported(*command, "--where", f"aquifer == '{entry['group']}'")
        assert lasting(entry) == lasting(own)
        in_group = [[row for row in one.rows if row["aquifer"] == entry["group"]] for one in (together, alone)]
        assert in_group[0] == in_group[1]
    assert spacefill(*command, "--by", "aquifer", "--jobs", 1).out == together.out


@pytest.mark.parametrize("options", [(), ("--criterion", "maximin"), ("--criterion", "p-median", "--prove")])
def test_a_smaller_group_is_kept_whole(spacefill, herds, options):
    result, report = spacefill.reported("select", herds, "-n", 2, "--by", "herd", *options)
    assert [entry["ndesign"] for entry in report] == [2, 1, 2]
    assert {1, 3, 5} < set(result.chosen) and "2 groups" in result.err


def test_a_smaller_group_still_keeps_its_distance(spacefill, herds):
    assert spacefill("select", herds, "-n", 3, "--by", "herd", "--min-distance", 2).chosen in (
        [0, 1, 3, 4],
        [1, 2, 3, 4],
    )


def test_a_group_without_sites_gets_ranked_ones(spacefill):
    name = spacefill.points([[x, 0] for x in (0, 0, 1, 2, 3, 20)], herd=list("abbbbb"), old=[1, 0, 0, 0, 0, 0])
    options = ("--fixed", "old", "--add", 2, "--by", "herd", "--criterion", "p-median")
    rows = spacefill("augment", name, *options).rows
    assert [row["role"] for row in rows].count("new") == 2 and rows[0]["role"] == "existing"
    assert rows[5]["rank"] == "2"


def test_errors_and_warnings_name_the_group(spacefill, herds):
    spacefill.refuses("thin", herds, "--drop", 1, "--by", "herd", naming=['group "b"', "leaves no site"], code=1)
    options = ("wells.csv", "--by", "aquifer")
    spacefill.refuses("select", *options, "-n", 30, "--min-distance", "90km", naming=['group "', "did fit"], code=1)
    assert 'In group "' in spacefill("thin", *options, "--fixed", "monitored", "--min-distance", "20km").err
    blank = spacefill.points(np.eye(2), herd=["a", " "])
    spacefill.refuses("select", blank, "--by", "herd", naming=["line 3", "--by", "blank"])
    closed = spacefill.points(np.eye(2), herd=["a", "b"], shut=[1, 0])
    result = spacefill("select", closed, "--by", "herd", "--exclude", "shut")
    assert result.chosen == [1] and "1 group: a" in result.err


@pytest.mark.parametrize(("verb", "fix"), [("sample", "strata"), ("lattice", "strata"), ("place", "where")])
def test_other_verbs_say_what_to_use(spacefill, verb, fix):
    spacefill.refuses(verb, "wells.csv", "--by", "aquifer", naming=["--by", f"--{fix}"], code=2)
    with pytest.raises(UsageError, match=fix):
        getattr(tables, verb)("wells.csv", by="aquifer")


def test_existing_sites_belong_to_their_group_or_to_all(spacefill, herds):
    options = ("thin", herds, "--min-distance", 2, "--by", "herd", "--existing")
    own = spacefill.points([[5, 5], [9, 9], [0, 0]], "own.csv", herd=["B", "a", "z"])
    result = spacefill(*options, own)
    assert set(result.chosen) - {0, 2} == {3, 4, 6, 7} and "lacks: z" in result.err
    result, report = spacefill.reported(*options, spacefill.points([[9, 9]], "all.csv"), "--served")
    assert set(result.chosen) - {0, 2} == {1, 4, 6} and [entry["nfixed"] for entry in report] == [1, 1, 1]
    assert result.rows[6]["served"] == "2"
    spacefill.refuses("select", herds, "--by", "herd", "--existing", "all.csv", "--capacity", 9, naming=["all.csv"])


def test_rows_to_cover_belong_to_their_group_or_to_all(spacefill, herds):
    options = ("select", herds, "-n", 1, "--by", "herd", "--assignments", "a.csv", "--cover")
    spacefill(*options, spacefill.points([[8, 0], [0, 0], [0, 0], [1, 1]], "own.csv", herd=list("abcz")))
    assert pd.read_csv("a.csv")["site"].fillna(0).tolist() == [5, 2, 4, 0]
    spacefill(*options, spacefill.points([[0, 0], [-1, 0]], "all.csv"))
    assert pd.read_csv("a.csv")[["group", "site"]].values.tolist() == [["a", 1]] * 2 + [["b", 2]] * 2 + [["c", 4]] * 2
    spacefill.refuses(*options, spacefill.points([[0, 0]], "one.csv", herd=["a"]), naming=['group "b"', "one.csv"])


def test_each_group_covers_its_own_polygon(spacefill, herds):
    boxes = [f"POLYGON (({x} 0, {x + 1} 0, {x + 1} 1, {x} 1, {x} 0))" for x in (9, 0, 0)]
    areas = spacefill.table("areas.csv", herd=list("abc"), WKT=boxes)
    assert spacefill("select", herds, "-n", 1, "--by", "herd", "--cover", areas, "--assignments", "a.csv").chosen == [
        1,
        3,
        4,
    ]
    nodes = pd.read_csv("a.csv").groupby("group")
    assert np.allclose(nodes["x"].mean(), [9.5, 0.5, 0.5], atol=0.02) and np.allclose(nodes["area_share"].sum(), 1)


def test_groups_share_a_matrix(spacefill, herds):
    points = pd.read_csv(herds)[["x", "y"]].to_numpy()
    np.save("d.npy", between(points, points))
    assert spacefill("select", herds, "--distances", "d.npy", "-n", 1, "--by", "herd").chosen == [1, 2, 3]


def test_quotas_hold_among_each_groups_own_strata(spacefill):
    name = spacefill.points([[x, 0] for x in range(8)], herd=list("aaaaabbb"), zone=list("hhhllhhh"))
    rows = pd.DataFrame(spacefill("select", name, "--by", "herd", "--strata", "zone", "-n", "h=3,l=9").rows)
    assert (rows["selected"] == "1").all()
    spacefill.refuses("select", name, "--by", "herd", "--strata", "zone", "-n", "h=1,k=1", naming=['"k"'])


def test_capacities_are_kept_in_each_group(spacefill):
    name = spacefill.points([[x, 0] for x in (0, 1, 2, 30) * 2], herd=list("aaaabbbb"))
    options = ("-n", 2, "--capacity", 2, "--by", "herd", "--assign", "--served", "--assignments", "a.csv")
    result, report = spacefill.reported("select", name, *options)
    sites = result.numbers("site")[:, 0]
    assert [entry["served"] for entry in report] == [[2, 2]] * 2 and sites[2] == sites[3] <= 4 < sites[6] == sites[7]
    assert pd.read_csv("a.csv")["site"].tolist() == sites.tolist()


def test_evaluate_and_curve_give_rows_for_each_group(spacefill):
    spacefill("select", "wells.csv", "-n", 3, "--by", "aquifer", "--only-selected", "-o", "sites.csv")
    for job in (("evaluate", "--design", "monitored", "--within", "9km"), ("curve", "-n", "2,3")):
        command = (job[0], "wells.csv", "--rows", "1:150", *job[1:])
        rows = spacefill(*command, "--by", "aquifer").rows
        alone = [
            {"group": name} | row
            for name in AQUIFERS
            for row in spacefill(*command, "--where", f"aquifer = '{name}'").rows
        ]
        assert rows == alone
    options = ("--sites", "sites.csv", "network.csv", "--by", "aquifer", "--id", "well", "--assignments", "a.csv")
    _, report = spacefill.reported("evaluate", "wells.csv", *options)
    assert [(entry["group"], entry["ndesign"]) for entry in report] == [(name, n) for name in AQUIFERS for n in (3, 14)]
    served = pd.read_csv("a.csv").query("design == 'sites.csv'")
    assert (served["site"].map(served.set_index("well")["aquifer"]) == served["aquifer"]).all()


@pytest.fixture
def species(rng):
    count = 3000
    frame = pd.DataFrame(np.round(rng.random((count, 2)) * 2, 2), columns=["lon", "lat"])
    frame["species"] = np.minimum(rng.zipf(1.3, count), 60)
    frame["error"] = rng.integers(50, size=count)
    frame["kept"] = (rng.random(count) < 0.002).astype(int)
    frame["key"] = [f"k{row}" for row in range(count)]
    return frame


@pytest.mark.filterwarnings("ignore::spacefill_cli.errors.SpacefillWarning")
@pytest.mark.parametrize("distance", [{}, {"metric": "geodesic"}, {"project": 32631, "metric": "manhattan"}])
def test_stacked_groups_give_what_separate_ones_do(species, monkeypatch, distance):
    existing = pd.DataFrame({"lon": [1.0], "lat": [1.0]})
    options = {"min_distance": "20km", "by": "species", "priority": "error", "fixed": "kept", "existing": existing}
    options |= {"id": "key", **distance}
    monkeypatch.setattr(groups, "_ROWS_IN_A_STACK", 1200)
    stacked = tables.thin(species, **options)
    monkeypatch.setattr(solving, "_FEW_GROUPS", 1000)
    separate = tables.thin(species, **options)
    assert stacked.table.equals(separate.table)
    assert np.allclose(stacked.assignments["site_distance"], separate.assignments["site_distance"])
    for one, other in zip(stacked.report, separate.report, strict=True):
        assert list(one) == list(other)
        assert one.pop("mean_distance") == pytest.approx(other.pop("mean_distance"))
        assert lasting(one) == lasting(other)
    assert len(stacked.summary.splitlines()) < 8


def test_a_stack_keeps_each_species_apart_and_leaves_no_room(species):
    species = species.rename(columns={"lon": "x", "lat": "y"})
    result = tables.thin(species, min_distance=0.205, by="species", nruns=2, effort=0.1, assign=True)
    for (_, own), entry in zip(result.table.groupby("species", sort=False), result.report, strict=True):
        sites = own.loc[own["selected"] == 1, ["x", "y"]]
        gaps = between(own[["x", "y"]], sites).min(axis=1)
        assert (between(sites, sites) + np.eye(len(sites)) >= 0.205).all() and gaps.max() < 0.205
        assert np.allclose(own["site_distance"], gaps) and entry["max_distance"] == pytest.approx(gaps.max())
        assert (entry["group"], entry["N"], sum(entry["served"])) == (str(own["species"].iloc[0]), len(own), len(own))


@pytest.mark.parametrize("spacing", [0.02, 0.4])
def test_taking_rows_in_bulk_is_taking_them_in_turn(species, monkeypatch, spacing):
    species = species.rename(columns={"lon": "x", "lat": "y"})
    in_turn = tables.thin(species, min_distance=spacing, priority="error").report["rows"]
    monkeypatch.setattr(packing, "_MOST_PLACES_ONE_BY_ONE", 50)
    assert tables.thin(species, min_distance=spacing, priority="error").report["rows"] == in_turn


def test_a_time_limit_leaves_no_group_out(species):
    species = species[species["species"] > 20]
    report = tables.select(species, 2, by="species", time_limit=1e-4).report
    assert len(report) == species["species"].nunique()


def test_many_groups_give_few_warnings(species):
    with pytest.warns(SpacefillWarning) as caught:
        tables.select(species.assign(kept=species.index % 2), 3000, by="species", fixed="kept", min_distance="90km")
    assert len(caught) <= 6


def test_a_cluster_gives_the_same(spacefill, species):
    distributed = pytest.importorskip("distributed")
    spacefill.table("species.csv", **species)
    jobs = [("select", "wells.csv", "-n", 2, "--by", "aquifer")]
    jobs.append(("thin", "species.csv", "--min-distance", "9km", "--by", "species", "--effort", 0.1))
    with distributed.LocalCluster(
        n_workers=1, processes=False, host="127.0.0.1", protocol="tcp", dashboard_address=None
    ) as cluster:
        for job in jobs:
            assert spacefill(*job, "--scheduler", cluster.scheduler_address).out == spacefill(*job).out


@pytest.mark.parametrize("job", ["select -n 2", "evaluate --design monitored", "curve -n 1,2"])
def test_a_plot_names_groups_that_share_their_ground(spacefill, job):
    verb, *options = job.split()
    spacefill.table("mixed.csv", **pd.read_csv("wells.csv")[:60].assign(aquifer=AQUIFERS * 30))
    spacefill(verb, "mixed.csv", *options, "--by", "aquifer", "--plot", "p.svg", "--report", "r.json")
    assert all(f">{name}<" in Path("p.svg").read_text() for name in AQUIFERS)
    assert json.loads(Path("r.json").read_text())[0]["group"] == "shallow"
