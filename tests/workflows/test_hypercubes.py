"""--criterion clhs on every verb, with its summary, report and plot."""

import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from reference import hypercube_errors
from scipy.spatial.distance import pdist

from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.plots import histograms

HUNTER = Path("/work/shared/data/survey/hunter_valley.csv")
SOILS = np.array(["clay", r"$\peat$", "sand"])
CLHS = ("--criterion", "clhs", "--covariates", "height,$w_{et$,soil")
BRIEF = ("--effort", 0.05)


@pytest.fixture
def errors(spacefill, rng):
    """Writes a field of 120 rows. Returns a function from some of them, and the rows that they sample, to the parts."""
    numbers, soils = rng.lognormal(size=(120, 2)).round(4), rng.choice(3, (120, 1), p=[0.6, 0.3, 0.1])
    rows = np.arange(120)
    columns = {"height": numbers[:, 0], "$w_{et$": numbers[:, 1], "soil": SOILS[soils[:, 0]]}
    roles = {"old": 1 * (rows < 4), "_other": 1 * (rows >= 114), "half": rows // 60, "cost": 1 + rows % 7}
    spacefill.points(rng.uniform(0, 1000, (120, 2)).round(1), "field.csv", **columns, **roles)
    spacefill.table("unplaced.csv", **columns)
    return lambda sites, among=rows: hypercube_errors(numbers[among], soils[among], np.searchsorted(among, sites))


@pytest.fixture
def drawn(monkeypatch):
    """The pictures that are drawn."""
    pictures, figure_of = [], histograms.figure_of
    monkeypatch.setattr(histograms, "figure_of", lambda picture: pictures.append(picture) or figure_of(picture))
    return pictures


def parts(report):
    return [report[key] for key in ("o1", "o2", "o3")]


def words_in(path):
    return {"".join(text.itertext()) for text in ElementTree.parse(path).findall(".//{*}text")}


@pytest.mark.skipif(not HUNTER.exists(), reason="needs the Hunter Valley")
def test_the_hunter_valley(spacefill):
    job = ("select", HUNTER, "-n", 50, "--criterion", "clhs", "--covariates", "elevation_m:ndvi", "--effort", 0.2)
    run, report = spacefill.reported(*job)
    numbers = run.numbers("elevation_m", "slope_deg", "cos_aspect", "cti", "ndvi")
    assert report["value"] == pytest.approx(sum(hypercube_errors(numbers, numbers[:, :0], run.chosen)))
    assert report["value"] <= 12


@pytest.mark.parametrize(
    "job",
    [
        ("select", "field.csv", "-n", 10, *BRIEF),
        ("select", "unplaced.csv", "-n", 10, *BRIEF),
        ("select", "field.csv", "-n", 10, "--method", "swap", "--nruns", 1),
        ("thin", "field.csv", "--drop", 110, *BRIEF),
    ],
)
def test_the_value_and_its_parts(spacefill, errors, job):
    run, report = spacefill.reported(*job, *CLHS)
    assert len(run.chosen) == 10
    assert parts(report) == pytest.approx(errors(run.chosen))
    assert report["value"] == pytest.approx(sum(parts(report)))
    assert f"{report['o1']:g} in quantiles (O1)" in run.err


def test_all_limits_hold_together(spacefill, errors):
    limits = ("--min-distance", 150, "--cost", "cost", "--budget", 15, "--strata", "half", "--at-least", 4)
    run, report = spacefill.reported("select", "field.csv", "-n", 9, "--exclude", "old", *limits, *CLHS, *BRIEF)
    x, y, cost, half = run.numbers("x", "y", "cost", "half")[run.chosen].T
    assert pdist(np.c_[x, y]).min() >= 150 and cost.sum() <= 15 and half.sum() in (4, 5) and min(run.chosen) >= 4
    assert parts(report) == pytest.approx(errors(run.chosen))


def test_each_rank_is_the_best_next_site(spacefill, errors):
    run, report = spacefill.reported("augment", "field.csv", "--add", 6, "--fixed", "old", *CLHS, *BRIEF)
    order = np.argsort(run.numbers("rank")[:, 0])[:6].tolist()
    for taken in range(6):
        values = [sum(errors([0, 1, 2, 3, *order[:taken], site])) for site in order[taken:]]
        assert values[0] == pytest.approx(min(values))
    assert report["before"]["value"] == pytest.approx(sum(errors([0, 1, 2, 3])))


def test_a_curve_cuts_the_classes_anew_for_each_size(spacefill, errors):
    _, reports = spacefill.reported("curve", "field.csv", "-n", "3,8", *CLHS, *BRIEF)
    assert [parts(one) for one in reports] == [pytest.approx(errors(np.array(one["rows"]) - 1)) for one in reports]


def test_each_group_resembles_its_own_rows(spacefill, errors):
    _, reports = spacefill.reported("select", "field.csv", "-n", 5, "--by", "half", *CLHS, *BRIEF)
    for report, rows in zip(reports, np.split(np.arange(120), 2), strict=True):
        assert parts(report) == pytest.approx(errors(np.array(report["rows"]) - 1, rows))


def test_given_designs_are_scored_and_drawn_together(spacefill, errors):
    run = spacefill("evaluate", "field.csv", "--design", "old,_other", *CLHS, "--plot", "plot.svg")
    assert run.numbers("value")[:, 0] == pytest.approx([sum(errors(range(4))), sum(errors(range(114, 120)))])
    assert "different sizes" in run.err
    assert {"old", "_other"} <= {word.partition(":")[0] for word in words_in("plot.svg")}


@pytest.mark.parametrize(
    ("options", "naming"),
    [
        (("--cost", "cost", "--budget", 20), ["budget", "-n"]),
        (("-n", 5, "--prove"), ["clhs"]),
        (("-n", 5, "--capacity", 50), ["--capacity", "clhs"]),
        (("-n", 5, "-p", -2), ["-p", "clhs"]),
    ],
)
def test_what_cannot_work_is_refused(spacefill, errors, options, naming):
    spacefill.refuses("select", "field.csv", *options, *CLHS, naming=naming)


def test_it_needs_covariates(spacefill):
    spacefill.refuses("select", "wells.csv", "--criterion", "clhs", naming=["--covariates"])


def test_the_plot_has_true_shares_and_the_users_own_words(spacefill, errors, drawn):
    run = spacefill("select", "field.csv", "-n", 10, "--weight", "cost", *CLHS, *BRIEF, "--plot", "plot.svg")
    height, _, soil = drawn[0].histograms
    values, weights = run.numbers("height", "cost").T
    assert height.rows == pytest.approx(np.histogram(values, height.edges, weights=weights)[0] / weights.sum())
    assert height.sites["share of the sites"] == pytest.approx(np.histogram(values[run.chosen], height.edges)[0] / 10)
    soils = np.array([row["soil"] for row in run.rows])
    assert soil.rows == pytest.approx([weights[soils == label].sum() / weights.sum() for label in soil.labels])
    assert {"height", "$w_{et$", *SOILS, "x", "y", "share of the weight"} <= words_in("plot.svg")


def test_the_plot_gathers_outliers_and_rare_classes(spacefill, rng, drawn):
    path = spacefill.table("odd.csv", depth=np.r_[rng.random(599), 1e6], kind=[f"k{row % 30}" for row in range(600)])
    spacefill("select", path, "-n", 9, "--criterion", "clhs", "--covariates", "depth,kind", *BRIEF, "--plot", "p.png")
    depth, kind = drawn[0].histograms
    assert drawn[0].scene is None
    assert depth.edges[-1] < 1 and depth.rows.sum() == pytest.approx(1)
    assert (kind.labels[-1], kind.rows[-1]) == ("15 others", pytest.approx(0.5))


def test_the_criterion_can_be_sent_to_a_cluster():
    assert pickle.loads(pickle.dumps(criterion_named("clhs"))).name == "clhs"


def test_a_lattice_is_matched_to_its_raster(spacefill):
    job = ("terrain.tif", "--criterion", "clhs", "--covariates", "elevation,slope")
    _, report = spacefill.reported(
        "lattice", *job, "-n", 8, "--spacing", "70m", "--skip-invalid", *BRIEF, "-o", "nodes.csv"
    )
    assert report["o1"] == 0
    assert spacefill("evaluate", *job, "--sites", "nodes.csv").numbers("value")[0, 0] == pytest.approx(report["value"])
