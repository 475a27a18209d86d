import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist


def standardised(values, like=None):
    like = values if like is None else like
    return (values - like.mean(axis=0)) / like.std(axis=0, ddof=1)


def mean_distance(demand, sites, metric="euclidean"):
    return cdist(demand, sites, metric).min(axis=1).mean()


@pytest.fixture
def field(spacefill, rng):
    """Fourteen rows, whose covariates have nothing to do with their places."""
    places, values = rng.uniform(0, 1000, (14, 2)).round(1), (rng.normal(size=(14, 2)) * (100, 0.01)).round(5)
    soils = np.array(["clay", "sand", "sand", "peat", "sand", "clay", "sand"] * 2)
    spacefill.points(places, "field.csv", height=values[:, 0], wetness=values[:, 1], soil=soils)
    return places, values, soils


OVER = ("--covariates", "height,wetness")


def test_the_design_is_the_best_among_the_standardised_columns(spacefill, field):
    places, values, _ = field
    run, report = spacefill.reported("select", "field.csv", "-n", 3, *OVER)
    scaled = standardised(values)
    best = min(mean_distance(scaled, scaled[list(rows)]) for rows in itertools.combinations(range(14), 3))
    assert report["mean_distance"] == pytest.approx(best) == pytest.approx(mean_distance(scaled, scaled[run.chosen]))
    assert (report["criterion"], report["covariates"], report["coords"]) == (
        "p-median",
        ["height", "wetness"],
        ["x", "y"],
    )
    assert report["design"] == places[run.chosen].tolist()
    assert report["min_spacing"] == pytest.approx(pdist(places[run.chosen]).min())


@pytest.mark.parametrize("criterion", ["p-median", "maximin"])
def test_the_spacing_is_kept_on_the_map(spacefill, field, criterion):
    places, values, _ = field
    options = ("--criterion", criterion, "--min-distance", "0.5km", "--crs", "EPSG:32631")
    run, report = spacefill.reported("select", "field.csv", "-n", 3, *OVER, *options)
    scaled = standardised(values)
    allowed = [list(rows) for rows in itertools.combinations(range(14), 3) if pdist(places[list(rows)]).min() >= 500]

    def loss(rows):
        return mean_distance(scaled, scaled[rows]) if criterion == "p-median" else -pdist(scaled[rows]).min()

    assert run.chosen == min(allowed, key=loss) or loss(run.chosen) == pytest.approx(min(map(loss, allowed)))
    assert (report["units"], report["spacing_units"]) == (None, "m")
    assert "m apart on the map" in run.err


@pytest.mark.parametrize(
    ("options", "scaled", "metric"),
    [
        (["--range"], lambda values: values / np.ptp(values, axis=0), "euclidean"),
        (["--scale", "50,0.02"], lambda values: values / (50, 0.02), "euclidean"),
        (["--metric", "manhattan"], standardised, "cityblock"),
        (["--sphericize"], lambda values: values @ np.linalg.cholesky(np.linalg.inv(np.cov(values.T))), "euclidean"),
    ],
)
def test_a_transform_and_a_metric_apply_to_the_covariates(spacefill, field, options, scaled, metric):
    places, values, _ = field
    run, report = spacefill.reported("select", "field.csv", "-n", 3, *OVER, *options)
    assert report["mean_distance"] == pytest.approx(mean_distance(scaled(values), scaled(values)[run.chosen], metric))
    assert report["min_spacing"] == pytest.approx(pdist(places[run.chosen]).min())


def test_classes_vary_as_much_as_a_column_of_numbers(spacefill, field):
    _, values, soils = field
    run, report = spacefill.reported("select", "field.csv", "-n", 4, "--covariates", "height:soil")
    numbers, classes = standardised(values), (soils[:, None] == np.unique(soils)).astype(float)
    classes *= np.sqrt(numbers.var(axis=0).mean() / classes.var(axis=0).sum())
    points = np.hstack([numbers, classes])
    assert report["mean_distance"] == pytest.approx(mean_distance(points, points[run.chosen]))
    assert report["categories"] == ["soil"]


def test_codes_are_classes_only_when_they_are_declared(spacefill):
    spacefill.table("codes.csv", code=[1] * 5 + [2] * 5 + [100, 101, 102] * 2)
    as_classes = spacefill("select", "codes.csv", "-n", 2, "--covariates", "code", "--categories", "code")
    as_numbers = spacefill("select", "codes.csv", "-n", 2, "--covariates", "code")
    assert sorted(as_classes.numbers("code")[as_classes.chosen, 0]) == [1, 2]
    assert as_numbers.numbers("code")[as_numbers.chosen, 0].max() == 101


def test_rows_need_no_coordinates(spacefill, rng):
    values = rng.normal(size=(30, 3))
    spacefill.points(values, "bare.csv", names="abc")
    spacefill.points(values[:2] + 0.1, "old.csv", names="abc")
    over = ("--covariates", "a:c")
    run, report = spacefill.reported(
        "augment", "bare.csv", "--existing", "old.csv", "--add", 2, *over, "--plot", "a.png"
    )
    sites = standardised(run.numbers(*"abc")[run.chosen], values)
    assert report["mean_distance"] == pytest.approx(mean_distance(standardised(values), sites))
    assert (len(sites), report["design"]) == (4, None)
    spacefill.refuses("select", "bare.csv", *over, "--min-distance", 1, naming=["no coordinates", "--coords"])


def test_sites_of_another_file_borrow_the_values_of_their_rows(spacefill, field):
    places, values, _ = field
    spacefill.points(places[[3, 8]], "old.csv")
    scaled = standardised(values)
    _, scored = spacefill.reported("evaluate", "field.csv", "--sites", "old.csv", *OVER, "--plot", "a.png")
    assert scored["mean_distance"] == pytest.approx(mean_distance(scaled, scaled[[3, 8]]))
    assert scored["design"] == places[[3, 8]].tolist()
    _, added = spacefill.reported("augment", "field.csv", "--existing", "old.csv", "--add", 1, *OVER)
    assert added["mean_distance"] == pytest.approx(min(mean_distance(scaled, scaled[[3, 8, row]]) for row in range(14)))
    spacefill.points([places[3], (5, 5)], "far.csv")
    spacefill.refuses(
        "evaluate", "field.csv", "--sites", "far.csv", *OVER, naming=["far.csv, line 3", "height", "--attach"]
    )


def test_what_is_covered_sets_the_scales(spacefill, field, rng):
    _, values, _ = field
    others = rng.normal(size=(40, 2)) * (30, 0.05)
    spacefill.points(rng.uniform(0, 1000, (40, 2)), "cover.csv", wetness=others[:, 1], height=others[:, 0])
    run, report = spacefill.reported(
        "select", "field.csv", "-n", 3, "--cover", "cover.csv", *OVER, "--assignments", "a.csv"
    )
    sites = standardised(values[run.chosen], others)
    assert report["mean_distance"] == pytest.approx(mean_distance(standardised(others), sites))


def test_evaluate_repeats_the_figures_of_select_in_each_group(spacefill, field):
    chosen = ("-n", 2, "--by", "soil", "--where", "height > -150", *OVER)
    _, selected = spacefill.reported("select", "field.csv", *chosen, "-o", "marked.csv", "--plot", "a.png")
    _, scored = spacefill.reported("evaluate", "marked.csv", *chosen[2:])
    _, from_file = spacefill.reported("evaluate", "field.csv", "--sites", "marked.csv", *chosen[2:])
    for key in ("value", "min_spacing", "design"):
        assert [one[key] for one in scored] == [one[key] for one in selected] == [one[key] for one in from_file]


def test_a_sample_spreads_over_the_covariates_by_the_pivotal_method(spacefill, rng):
    depth = rng.permutation(400) / 400
    spacefill.points(rng.uniform(0, 1000, (400, 2)), depth=depth)
    draw = ("sample", "points.csv", "-n", 20, "--seed", 1, "--draws", 30)

    def error_of_the_mean(*options):
        return spacefill(*draw, *options).numbers("depth").reshape(30, 20).mean(axis=1).std()

    assert error_of_the_mean("--covariates", "depth") < error_of_the_mean() / 2
    assert spacefill.reported(*draw, "--covariates", "depth")[1]["method"] == "pivotal"
    spacefill.refuses(*draw, "--covariates", "depth", "--method", "grts", naming=["pivotal"])


@pytest.fixture
def faulty(spacefill, rng):
    values = rng.normal(size=30).round(3).astype(str).astype(object)
    blank, stray = values.copy(), values.copy()
    blank[[4, 9]], stray[6] = ["", "NA"], "<0.1"
    names = [f"plot {number}" for number in range(30)]
    columns = {"good": values, "blank": blank, "stray": stray, "flat": [7] * 30, "label": names, "number": range(30)}
    return ("select", spacefill.points(rng.uniform(0, 1000, (30, 2)), **columns), "--covariates")


@pytest.mark.parametrize(
    ("options", "naming"),
    [
        (["good,blank"], ["line 6", "blank", "1 other row", "--skip-invalid"]),
        (["good,stray"], ["line 8", '"<0.1"', "stray", "--categories"]),
        (["good,label"], ["label", "an id"]),
        (["flat"], ["flat", "the same on every row"]),
        (["good,good"], ["twice"]),
        (["god"], ['"god"', '"good"']),
        (["good", "--categories", "flat"], ["--categories", "flat"]),
        (["good", "--within", "2km"], ["--within", "no unit"]),
        (["good", "--roads", "points.csv"], ["--covariates", "--roads"]),
        (["good", "--scale", "1,2"], ["--scale", "good"]),
    ],
)
def test_a_covariate_that_cannot_be_used_is_named(spacefill, faulty, options, naming):
    spacefill.refuses(*faulty, *options, naming=naming)


def test_a_doubtful_covariate_gets_a_note(spacefill, faulty):
    run, report = spacefill.reported(*faulty, "good,flat,number,blank", "--skip-invalid")
    assert (report["covariates"], report["N"]) == (["good", "number", "blank"], 28)
    assert all(words in run.err for words in ("every row: flat", "number has a whole number", "Skipped 2 rows"))


def test_a_spacing_binds_only_by_the_map(spacefill, field):
    run = spacefill("select", "field.csv", "-n", 3, *OVER, "--min-distance", 20, "--strata", "soil", "--at-least", 1)
    assert "--min-distance" not in run.err


def test_a_rasters_cells_have_the_same_values_when_they_come_back_from_a_file(spacefill):
    options = ("--criterion", "clhs", "--covariates", "elevation,slope,wetness")
    _, chosen = spacefill.reported("select", "terrain.tif", "-n", 30, *options, "--effort", 0.1, "-o", "cores.csv")
    assert spacefill.reported("evaluate", "terrain.tif", "--sites", "cores.csv", *options)[1]["value"] == pytest.approx(
        chosen["value"]
    )


def test_a_site_in_each_class_is_no_id(spacefill, rng):
    units = [f"unit {number}" for number in range(25)]
    spacefill.points(rng.random((75, 2)), unit=units * 3)
    spacefill.points(rng.random((25, 2)), "sites.csv", unit=units)
    assert spacefill.reported("evaluate", "points.csv", "--sites", "sites.csv", "--covariates", "unit")[1]["value"] == 0


def test_a_code_for_no_data_is_doubted(spacefill, rng):
    spacefill.points(rng.random((9, 2)), depth=[-9999, *range(8)])
    assert "holds -9999" in spacefill("select", "points.csv", "--covariates", "depth").err


def test_a_range_in_the_wrong_unit_is_doubted(spacefill):
    score = ("evaluate", "wells.csv", "--design", "monitored", "--variogram")
    assert "far beyond the rows" in spacefill(*score, "0.05 Nug + 0.59 Sph(30000)").err
    assert "warning" not in spacefill(*score, "0.05 Nug + 0.59 Sph(30000m)").err


def test_options_that_would_do_nothing_are_refused(spacefill, field):
    spacefill.refuses("select", "field.csv", "--categories", "soil", naming=["--categories", "--covariates"])
    spacefill.refuses("thin", "field.csv", "--min-distance", 100, *OVER, naming=["--covariates", "on the map"])
    spacefill.refuses("lattice", "field.csv", "--count", 20, *OVER, naming=["--covariates", "-n"])
