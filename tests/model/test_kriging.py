"""The kriging variance under a variogram: its value, and what is refused."""

import csv
import math

import numpy as np
import pytest
import reference
from scipy.spatial.distance import cdist
from scipy.special import kv

from spacefill_cli.errors import DataError
from spacefill_cli.model.criteria import criterion_named
from spacefill_cli.model.features import Feature, Features
from spacefill_cli.model.kriging import scoring
from spacefill_cli.model.kriging.matern import GREATEST_KAPPA, PRECISION, matern
from spacefill_cli.model.kriging.variogram import parsed
from spacefill_cli.model.problem import pose
from spacefill_cli.space.metrics import METRICS

MODEL = "0.2 Nug + 1.5 Exp(0.3)"


def covariance(distances, length=0.3):
    return 0.2 * (distances == 0) + 1.5 * np.exp(-distances / length)


def posed(points, criterion, features=None):
    nobody = np.zeros(len(points), bool)
    roles = {"demand": points, "weights": None, "fixed": nobody, "excluded": nobody}
    return pose(points, METRICS["euclidean"], criterion, features=features, **roles)


def value(spacefill, path, *options):
    return spacefill.reported("evaluate", path, "--design", "site", *options)[1]["value"]


# From gstat 2.1.6: krige(cost ~ trend, ~ x + y, towns[s, ], towns[-s, ], model)$var1.var, where s = seq(1, 120, 6).
@pytest.mark.parametrize(
    ("model", "trend", "mean", "greatest"),
    [
        ("0.59 Gau(120)", None, 0.3160798919, 0.6613763478),
        ("0.05 Nug + 0.2 Sph(100) + 0.4 Exp(800)", None, 0.3352244071, 0.4483845677),
        ("0.05 Nug + 0.59 Sph(400)", "people", 0.4570949049, 1.855320304),
        ("0.1 Nug + 2 Mat(200, 0.3)", "people", 1.980043831, 9.461022864),
        ("0.59 Exp(150)", "people,county", 0.618522765, 2.291855385),
        ("0.59 Mat(50, 4)", "people,county", 0.3541271857, 1.144034941),
    ],
)
def test_the_variances_are_gstats(spacefill, model, trend, mean, greatest):
    with open("towns.csv", encoding="utf-8") as file:
        towns = list(csv.DictReader(file))
    points = [((float(town["lon"]) - 11) * 1000, (float(town["lat"]) - 48) * 1000) for town in towns]
    columns = {name: [town[name] for town in towns] for name in ("people", "county")}
    path = spacefill.points(points, site=np.arange(120) % 6 == 0, **columns)
    options = ("--variogram", model, *(("--trend", trend) if trend else ()))
    assert value(spacefill, path, *options) == pytest.approx(mean, rel=1e-9)
    assert value(spacefill, path, *options, "--criterion", "mfv") == pytest.approx(greatest, rel=1e-9)


@pytest.mark.parametrize("metric", ["great-circle", "geodesic"])
@pytest.mark.parametrize("length", ["160.9344", "100mi", "160934.4 m"])
def test_weights_and_a_range_on_the_globe(spacefill, rng, ozone, metric, length):
    is_site, weights = np.arange(len(ozone)) % 9 == 0, rng.integers(0, 5, len(ozone))
    path = spacefill.points(ozone, names=("lon", "lat"), site=is_site, w=weights)
    sites, measure = ozone[is_site], reference.DISTANCES[metric]
    variances = reference.kriging_variances(
        measure(sites, ozone[~is_site]), measure(sites, sites), lambda apart: covariance(apart, 160.9344)
    )
    found = value(spacefill, path, "--variogram", f"0.2 Nug + 1.5 Exp({length})", "--weight", "w", "--metric", metric)
    assert found == pytest.approx(np.average(variances, weights=weights[~is_site]), rel=1e-9)


@pytest.mark.parametrize("kappa", [0.05, 0.5, 1, 2.5, 7.3, GREATEST_KAPPA])
def test_the_matern_table_is_as_precise_as_it_claims(rng, kappa):
    ratios = np.exp(rng.uniform(-12, 6, 20_000))
    exact = 2 ** (1 - kappa) / math.gamma(kappa) * ratios**kappa * kv(kappa, ratios)
    assert np.abs(matern(ratios, kappa) - exact).max() < 2 * PRECISION
    assert matern(np.array([0, np.inf]), kappa) == pytest.approx([1, 0], abs=1e-30)


@pytest.mark.parametrize(
    "text",
    ["2e-1 nug(0)+15e-1*EXP( .3 )", "1.5Exp(0.3) + 0.1 Nug + 0.1 Nug + 0 Gau(1)", "0.2 Nug + 0.15e+1 Mat(3e-1,0.5)"],
)
def test_other_ways_to_write_a_variogram(text):
    distances, variogram = np.array([0, 0.1, 2]), parsed(text)
    assert variogram.sill * variogram.at(distances) == pytest.approx(covariance(distances))


@pytest.mark.parametrize(
    "text",
    [
        *("Sph(900)", "1 Sph", "1 Sph(0,9)", "1 Sph(-9)", "1 Sph(9 parsecs)", "1 Lin(9)", "1 Nug(9)", "1 Mat(9)"),
        *("1 Mat(9, 0)", "1 Mat(1.5, 200)", "-1 Exp(9)", "0 Exp(9)", "1e999 Exp(9)", "1 Nug +", "1 Nug 1 Exp(9)"),
    ],
)
def test_a_variogram_that_cannot_be_read_shows_the_form(spacefill, text):
    spacefill.refuses("select", "ozone.csv", f"--variogram={text}", naming=["0.05 Nug + 0.59 Sph(900)"], code=2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--variogram", MODEL, "--theta", 1], ["--theta", "Give one"]),
        (["--variogram", MODEL, "--power", 1], ["--power", "Give one"]),
        (["--trend", "z"], ["--trend needs --variogram"]),
        (["--variogram", MODEL, "--criterion", "minimax"], ["--variogram has no effect"]),
        (["--variogram", "1 Exp(2km)"], ["no unit of length"]),
        (["--variogram", "1 Gau(1)", "--metric", "manhattan"], ["Manhattan", "Gau"]),
        (["--variogram", "1 Sph(1)", "--coords", "x,y,z,twice"], ["3 dimensions"]),
        (["--variogram", MODEL, "--trend", "z,twice"], ['"twice" follows from "z"']),
        (["--variogram", MODEL, "--trend", "z,level"], ['"level" is the same at all the sites']),
        (["--variogram", MODEL, "--trend", "rare"], ["No site has bog", "rare"]),
        (["--variogram", MODEL, "--trend", "many", "--categories", "many"], ["25 terms", "20 sites"]),
        (["--variogram", "1 Gau(3)"], ["Add a nugget"]),
        (["--variogram", "1 Gau(30)"], ["Add a nugget"]),
    ],
)
def test_what_cannot_be_kriged_is_an_error(spacefill, rng, options, words):
    rows, z = np.arange(60), rng.random(60)
    columns = {"z": z, "twice": 2 * z + 1, "level": np.maximum(rows, 20), "many": rows % 25}
    path = spacefill.points(rng.random((60, 2)), site=rows < 20, rare=np.where(rows > 50, "bog", "dry"), **columns)
    spacefill.refuses("evaluate", path, "--design", "site", *options, naming=words)


def test_a_matrix_on_which_the_model_is_invalid(spacefill):
    ring = np.abs(np.subtract.outer(np.arange(12), np.arange(12)))
    np.save("ring.npy", np.minimum(ring, 12 - ring))
    spacefill.refuses("select", "--distances", "ring.npy", "-n", 11, "--variogram", "1 Gau(6)", naming=["not valid"])


def test_a_smooth_model_has_seven_digits_or_no_value(rng):
    points = rng.random((40, 2))
    squares = np.square(points[:, None].astype(np.longdouble) - points).sum(axis=2)
    values = []
    for length in np.geomspace(0.2, 3, 15):
        # Elimination in extended precision, with a constant's infinite variance taken out by increments.
        gamma = 1 - np.exp(-squares / np.longdouble(length) ** 2)
        left = gamma[1:, :1] + gamma[:1, 1:] - gamma[1:, 1:]
        for site in range(24):
            left = left - np.outer(left[site], left[site]) / left[site, site]
        values.append(posed(points, criterion_named("afv", variogram=f"1 Gau({length})")).value(np.arange(25)))
        assert values[-1] == np.inf or values[-1] == pytest.approx(left.diagonal()[24:].mean(), rel=2e-7, abs=0)
    assert values[0] < values[-1] == np.inf


def test_sites_at_one_place_count_once(spacefill, rng):
    points, is_site = rng.random((30, 2)), np.arange(30) < 8
    once = value(spacefill, spacefill.points(points, site=is_site), "--variogram", MODEL)
    path = spacefill.points(np.r_[points, points[:1]], site=np.r_[is_site, True], z=np.arange(31))
    result, report = spacefill.reported("augment", path, "--fixed", "site", "--add", 1, "--variogram", MODEL)
    assert f"{once:.6g} before" in result.err
    assert result.err.count("at one place once") == 1
    assert report["value"] < once
    options = ("--fixed", "site", "--add", 1, "--variogram", MODEL, "--trend", "z")
    spacefill.refuses("augment", path, *options, naming=["one place", '"z"'])


def test_existing_sites_may_be_too_few_for_the_trend(spacefill, rng):
    path = spacefill.points(rng.random((30, 2)), site=np.arange(30) < 2, kind=np.tile(list("aab"), 10))
    result = spacefill("augment", path, "--fixed", "site", "--add", 2, "--variogram", MODEL, "--trend", "kind")
    assert {result.rows[row]["kind"] for row in result.chosen} == {"a", "b"}
    assert "before" not in result.err


def test_the_report_and_the_summary_name_the_model(spacefill):
    result, report = spacefill.reported(
        "select", "ozone.csv", "-n", 4, "--variogram", "1 Exp(90km)", "--trend", "ozone"
    )
    assert (report["criterion"], report["variogram"], report["trend"]) == ("afv", "1 Exp(90km)", ["ozone"])
    assert "variogram = 1 Exp(90km), trend = ozone" in result.err


def test_a_range_in_the_wrong_unit_gets_a_warning(spacefill):
    result, report = spacefill.reported("select", "ozone.csv", "-n", 4, "--variogram", "2 Sph(0.01)")
    assert "No row is within the range" in result.err
    assert report["value"] == pytest.approx(2 * (1 + 1 / 4))


@pytest.mark.parametrize("name", ["afv", "mfv"])
@pytest.mark.parametrize("most_kept", [0, 1e9])
def test_the_scorer_with_a_trend(monkeypatch, rng, name, most_kept):
    monkeypatch.setattr(scoring, "_MOST_KEPT", most_kept)
    points, z = rng.random((9000, 2)), rng.random((9000, 1))
    criterion = criterion_named(name, variogram=MODEL, trend=["z"])
    problem = posed(points, criterion, Features([Feature("z")], z, z)).among(np.arange(20))

    def expected(design):
        rest = np.setdiff1d(range(9000), design)
        apart = cdist(points[design], points)
        variances = reference.kriging_variances(apart[:, rest], apart[:, design], covariance, z[rest], z[design])
        return variances.mean() if name == "afv" else variances.max()

    losses = criterion.scorer(problem)(np.arange(12), np.arange(12, 20))
    assert losses == pytest.approx([expected([*range(12), trial]) for trial in range(12, 20)], rel=1e-5)


def test_the_limits_are_refused_before_any_search(spacefill):
    spacefill.refuses("select", "wells.csv", "-n", 501, "--variogram", MODEL, naming=["500 sites"], code=1)
    line = np.arange(1_000_001.0)[:, None]
    with pytest.raises(DataError, match="1,000,000 rows"):
        posed(line, criterion_named("afv", theta=1)).sized(5)
