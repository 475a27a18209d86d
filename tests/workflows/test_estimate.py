import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist

from spacefill_cli import tables


def plain_variance(points, weights, residuals):
    """The local-mean variance of one cell, step by step on full matrices."""
    count = len(points)
    simple = count * residuals.var(ddof=1) if count > 1 else 0
    if count < 4:
        return simple
    order = np.argsort(cdist(points, points) - np.eye(count), axis=1, kind="stable")
    links = np.zeros((count, count))
    np.put_along_axis(links, order[:, :4], 1, axis=1)
    links = np.maximum(links, links.T)
    counts = links.sum(axis=1)
    shares = np.zeros((count, count))
    for site in range(count):
        neighbours = [other for other in order[site] if links[site, other]]
        shares[site, neighbours] = (1 - np.arange(len(neighbours)) / counts[site]) * weights[neighbours]
    shares /= shares.sum(axis=1, keepdims=True)
    by_column = np.linalg.pinv(np.diag(counts) - links / counts @ links, 1e-10) @ (1 - shares.sum(axis=0))
    shares = links * (shares - (links @ by_column / counts)[:, None] + by_column)
    variance = (shares * (residuals - (shares @ residuals)[:, None]) ** 2).sum()
    return variance if variance >= 0 else simple


def plain_estimates(frame, values, axes):
    """The mean and the total, each with its standard error."""
    of_mean = of_total = 0
    for _, cell in frame.groupby("stratum"):
        weights, own, points = cell["w"].to_numpy(), values[cell.index].to_numpy(), cell[axes].to_numpy()
        of_total += plain_variance(points, weights, weights * own)
        of_mean += plain_variance(points, weights, weights * (own - np.average(own, weights=weights)))
    total, size = (frame["w"] * values[frame.index]).sum(), frame["w"].sum()
    return [[total / size, of_mean**0.5 / size], [total, of_total**0.5]]


def figures(table, **labels):
    for column, label in {"group": None, **labels}.items():
        table = table[table[column].isna() if label is None else table[column] == label]
    return table[["estimate", "standard_error"]].to_numpy(float)


@pytest.fixture
def sites(rng):
    frame = pd.DataFrame(rng.uniform(0, 1000, (90, 3)), columns=list("xyh"))
    frame["w"] = rng.uniform(2, 20, 90)
    frame["z"] = frame["x"] / 100 + rng.normal(size=90)
    frame["kind"] = np.where(frame["z"] > 5, "rich", "poor")
    frame["stratum"] = np.repeat(list("abc"), [50, 34, 6])
    frame["side"] = ["left", "right"] * 45
    return frame


@pytest.mark.parametrize("layout", ["scattered", "on a grid, with repeats", "in three dimensions"])
def test_estimates_are_those_of_the_plain_formulas(sites, layout):
    axes = list("xyh" if layout == "in three dimensions" else "xy")
    if layout.startswith("on a grid"):
        sites[axes] = (sites[axes] // 120) * 120
    table = tables.estimate(sites, of="z,kind", weight="w", strata="stratum", by="side", coords=axes).table
    for group in (None, "left", "right"):
        own = sites if group is None else sites[sites["side"] == group]
        np.testing.assert_allclose(figures(table, variable="z", group=group), plain_estimates(own, sites["z"], axes))
        shares = np.array(plain_estimates(own, (sites["kind"] == "rich") * 1.0, axes)) * [[100], [1]]
        np.testing.assert_allclose(figures(table, category="rich", group=group), shares)


def test_the_table_has_its_columns_and_normal_intervals(spacefill, sites):
    sites.to_csv("sites.csv", index=False)
    options = ("--of", "z,kind", "--weight", "w", "--by", "side", "--variance", "srs", "--confidence", 90)
    run, report = spacefill.reported("estimate", "sites.csv", *options, "--plot", "a.svg")
    assert ",".join(run.rows[0]) == "variable,category,group,statistic,estimate,standard_error,lower,upper,n"
    assert [row["group"] for row in run.rows] == [""] * 6 + ["left"] * 6 + ["right"] * 6
    assert [row["statistic"] for row in run.rows[:4]] == ["mean", "total", "percent", "total"]
    weighted = sites["w"] * sites["z"]
    total, error = weighted.sum(), (90 * weighted.var()) ** 0.5
    expected = [total, error, total - 1.6448536 * error, total + 1.6448536 * error, 90]
    np.testing.assert_allclose(run.numbers("estimate", "standard_error", "lower", "upper", "n")[1], expected)
    assert report["estimates"][1]["estimate"] == pytest.approx(total)


def test_a_blank_is_left_out_and_counted(spacefill, sites):
    sites.drop(index=[3, 7]).to_csv("fewer.csv", index=False)
    sites.assign(z=sites["z"].mask(sites.index.isin([3, 7]))).to_csv("blanks.csv", index=False, na_rep="NA")
    run = spacefill("estimate", "blanks.csv", "--of", "z", "--weight", "w")
    assert run.out == spacefill("estimate", "fewer.csv", "--of", "z", "--weight", "w").out
    assert "Left out 2 sites with a blank z, the first at blanks.csv, line 5" in run.err


@pytest.mark.parametrize("name", ["drawn.csv", "drawn.gpkg", "drawn.shp"])
def test_a_sample_is_read_as_it_was_written(spacefill, name):
    options = ("-n", 40, "--spares", 9, "--fixed", "monitored", "--seed", 3)
    drawn = tables.sample("wells.csv", n=40, spares=9, fixed="monitored", seed=3).table.query(
        "role in ('new', 'existing')"
    )
    spacefill("sample", "wells.csv", *options, "-o", name)
    run = spacefill("estimate", name, "--of", "people")
    assert run.numbers("estimate", "n")[1] == pytest.approx([(drawn["people"] * drawn["design_weight"]).sum(), 40])
    assert "warning" not in run.err


def test_sites_that_were_certain_add_no_variance(spacefill):
    spacefill("sample", "wells.csv", "-n", 150, "--proportional-to", "people", "--seed", 1, "-o", "drawn.csv")
    assert (pd.read_csv("drawn.csv")["design_weight"] == 1).any()
    total, error = spacefill("estimate", "drawn.csv", "--of", "people").numbers("estimate", "standard_error")[1]
    assert (total, error) == pytest.approx((pd.read_csv("wells.csv")["people"].sum(), 0), abs=1e-6)


def test_weights_follow_what_became_of_the_sites(spacefill):
    """In a, 6 sites were tried for 4, so each stands for 8. Two of its four targets then stand for the other two."""
    rows = [
        ("a", "existing", 1, "sampled", 100),
        ("a", "new", 12, "Sampled", 1),
        ("a", "new", 12, "non-target", ""),
        ("a", "new", 12, "nonresponse", ""),
        ("a", "new", 12, "nonresponse", ""),
        ("a", "spare", 12, "nontarget", ""),
        ("a", "spare", 12, "sampled", 3),
        ("a", "spare", 12, "", ""),
        ("b", "new", 5, "sampled", 10),
        ("b", "new", 5, "sampled", 20),
        ("b", "new", 5, "", ""),
    ]
    names = ("stratum", "role", "design_weight", "status", "z")
    spacefill.table("field.csv", **dict(zip(names, zip(*rows, strict=True), strict=True)))
    command = ("estimate", "field.csv", "--of", "z", "--strata", "stratum", "--variance", "srs")
    run, report = spacefill.reported(*command, "--status", "status")
    total = 100 + 16 * (1 + 3) + 7.5 * (10 + 20)
    assert run.numbers("estimate")[:, 0] == pytest.approx([total / (1 + 32 + 15), total])
    assert report["status"] == {"sampled": 5, "nontarget": 2, "nonresponse": 2, "not tried": 2}
    assert "1 spare with measurements" in spacefill(*command).err


@pytest.mark.parametrize("method", ["grts", "pivotal"])
def test_used_spares_leave_no_bias_under_unequal_probabilities(rng, method):
    """Multiplying the weights by n / m would count a tenth too many here."""
    frame = pd.DataFrame({"x": rng.random(100), "y": rng.random(100), "size": rng.lognormal(0, 1, 100).clip(0.5)})
    drawn = tables.sample(frame, n=40, spares=16, proportional_to="size", method=method, draws=400, seed=1).table
    tried = drawn.assign(one=1, status="sampled")
    totals = tables.estimate(tried, of="one,size", strata="draw", status="status", variance="srs").table
    np.testing.assert_allclose(figures(totals, statistic="total")[:, 0] / 400, [100, frame["size"].sum()], rtol=0.015)


@pytest.mark.parametrize(
    ("change", "options", "naming"),
    [
        ({"w": -2}, [], ["line 4", "negative", "blank"]),
        ({"w": "heavy"}, [], ["line 4", "not a number"]),
        ({"z": "<0.1"}, [], ["line 4", "<0.1", "--categories"]),
        ({"x": ""}, [], ["line 4", "--variance srs"]),
        ({"status": "dry"}, ["--status", "status"], ["line 4", "dry", "nontarget", "nonresponse"]),
        ({"side": ""}, ["--by", "side"], ["line 4", "side"]),
        ({}, ["--confidence", 0.95], ["--confidence", "95"]),
        ({}, ["--variance", "exact"], ["local", "srs"]),
    ],
)
def test_a_fault_is_named_with_its_fix(spacefill, sites, change, options, naming):
    sites = sites.assign(status="sampled").astype(object)
    for column, cell in change.items():
        sites.loc[2, column] = cell
    sites.to_csv("sites.csv", index=False)
    spacefill.refuses("estimate", "sites.csv", "--of", "z", "--weight", "w", *options, naming=naming)


def test_certain_units_stand_in_for_each_other_and_then_add_variance(spacefill):
    weights, statuses = [1, 1, 1, 10, 10], ["sampled", "sampled", "nonresponse", "sampled", "sampled"]
    columns = {"design_weight": weights, "inclusion_probability": 1 / np.array(weights), "z": [100, 200, "", 1, 1]}
    command = ("estimate", "field.csv", "--of", "z", "--status", "status", "--variance", "srs")
    spacefill.table("field.csv", **columns, status=statuses)
    total, error = spacefill(*command).numbers("estimate", "standard_error")[1]
    assert (total, error) == pytest.approx((1.5 * 300 + 20, (4 * np.var([150, 300, 10, 10], ddof=1)) ** 0.5))
    spacefill.table("field.csv", **columns, status=[*statuses[:3], "nonresponse", ""])
    run = spacefill(*command)
    assert run.numbers("estimate")[1] == 1.5 * 300
    assert "none gave data" in run.err


def test_the_size_of_the_population_is_uncertain_where_sites_were_not_of_it(spacefill):
    spacefill.table(
        "field.csv", design_weight=[5] * 8, one=[1] * 6 + [""] * 2, status=["sampled"] * 6 + ["nontarget"] * 2
    )
    run = spacefill("estimate", "field.csv", "--of", "one", "--status", "status", "--variance", "srs")
    binomial = 40 * (0.75 * 0.25 / 7) ** 0.5
    np.testing.assert_allclose(run.numbers("estimate", "standard_error", "n"), [[1, 0, 6], [30, binomial, 6]])


def test_a_weight_of_one_square_unit_is_no_certainty(spacefill):
    spacefill.table("zones.csv", zone=["a", "b"], wkt=[shapely.box(0, 0, 4, 5).wkt, shapely.box(4, 0, 24, 5).wkt])
    drawn = tables.sample("zones.csv", n={"a": 20, "b": 20}, spares={"a": 10}, strata="zone", seed=1).table
    table = tables.estimate(drawn.assign(one=1, status="sampled"), of="one", strata="zone", status="status").table
    assert table["estimate"].tolist() == [1, 120]


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda sheet: sheet.query("status == 'sampled'"), ["--strata", "aquifer"], "missing or left out"),
        (lambda sheet: sheet, ["--strata", "aquifer", "--where", "lon > 11.5"], "missing or left out"),
        (lambda sheet: sheet.drop(columns="role"), ["--strata", "aquifer"], "lost its column role"),
        (lambda sheet: sheet, [], "name its strata"),
        (
            lambda sheet: sheet.assign(status=sheet["status"].mask(sheet.index == 0)),
            ["--strata", "aquifer"],
            "no status",
        ),
    ],
)
def test_a_sheet_that_would_mislead_gets_a_warning(spacefill, change, options, words):
    change(pd.read_csv("survey.csv")).to_csv("sheet.csv", index=False)
    assert words in spacefill("estimate", "sheet.csv", "--of", "nitrate", "--status", "status", *options).err


def test_a_sheet_is_neither_misread_nor_overwritten(spacefill):
    sheet, options = pd.read_csv("survey.csv"), ("--of", "nitrate", "--status", "status", "--strata", "aquifer")
    sheet.assign(role=sheet["role"].str.title()).to_csv("capitals.csv", index=False)
    assert spacefill("estimate", "capitals.csv", *options).out == spacefill("estimate", "survey.csv", *options).out
    spacefill.refuses("estimate", "survey.csv", *options, "-o", "survey.csv", naming=["overwrite"])
    for spoilt in (lambda value: "<35" if value < 35 else value, "{} mg/l".format):
        sheet.assign(nitrate=sheet["nitrate"].map(spoilt, "ignore")).to_csv("spoilt.csv", index=False)
        spacefill.refuses("estimate", "spoilt.csv", *options, naming=["not a number", "--categories"])


def test_doubts_get_a_warning(spacefill, sites):
    sites.loc[0, "stratum"] = "lone"
    sites.to_csv("sites.csv", index=False)
    sites.drop(columns=["x", "y"]).to_csv("bare.csv", index=False)
    options = ("--of", "z", "--weight", "w")
    assert "strata's: lone. Merge" in spacefill("estimate", "sites.csv", *options, "--strata", "stratum").err
    by_stratum = spacefill("estimate", "sites.csv", *options, "--by", "stratum")
    assert [row["standard_error"] for row in by_stratum.rows if row["group"] == "lone"] == ["", ""]
    bare = spacefill("estimate", "bare.csv", *options)
    assert "ignore the sample's spread" in bare.err
    assert bare.out == spacefill("estimate", "sites.csv", *options, "--variance", "srs").out
    spacefill.refuses("estimate", "wells.csv", "--of", "people", naming=["design_weight", "--weight"])
