"""What every verb promises."""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from spacefill_cli import __version__
from spacefill_cli.plots import maps
from spacefill_cli.plots.scenes import Scene
from spacefill_cli.workflows.signature import VERBS

JOBS = {
    "select": "ozone.csv --method swap --nruns 1",
    "augment": "wells.csv --rows 1:80 --fixed monitored --add 2",
    "thin": "network.csv --keep 5",
    "lattice": "ozone.csv --hull --count 50",
    "place": "region.geojson -n 3 --effort 0.05",
    "sample": "wells.csv -n 9 --spares 2 --seed 1",
    "estimate": "survey.csv --of nitrate --status status --strata aquifer",
    "evaluate": "wells.csv --design monitored --sites network.csv",
    "curve": "network.csv -n 2:6",
}
every_verb = pytest.mark.parametrize("verb", VERBS)


def texts(path):
    return [element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@every_verb
def test_data_goes_to_stdout_or_a_file_and_messages_to_stderr(spacefill, verb):
    piped = spacefill(verb, *JOBS[verb].split())
    filed = spacefill(verb, *JOBS[verb].split(), "-o", "result", "--quiet", "--report", "-")
    assert Path("result").read_bytes() == piped.out
    assert piped.err and not filed.err
    report = json.loads(filed.out)
    assert (report if isinstance(report, dict) else report[0])["version"] == __version__


@every_verb
def test_a_bad_path_or_a_missing_extra_fails_before_the_input_is_read(spacefill, verb, monkeypatch):
    job = [verb, "absent.csv", *JOBS[verb].split()[1:]]
    spacefill.refuses(*job, "-o", "no/such.csv", naming=["no/such.csv"], code=1)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    spacefill.refuses(*job, "--plot", "map.png", naming=["pip install", "[plot]"], code=1)


@pytest.mark.parametrize(
    ("verb", "labels"),
    [
        ("select", ["site", "start", "worst-covered spot", "share of all rows"]),
        ("augment", ["existing", "new"]),
        ("thin", ["kept", "dropped"]),
        ("lattice", ["node", "input row"]),
        ("place", ["site", "share of the area"]),
        ("sample", ["site", "spare"]),
        ("evaluate", ["site", "worst-covered spot"]),
        ("curve", ["mean", "worst", "number of sites"]),
    ],
)
def test_a_plot_names_what_it_shows(spacefill, verb, labels):
    spacefill(verb, *JOBS[verb].split(), "--plot", "plot.svg")
    assert set(labels) <= set(texts("plot.svg"))


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_a_dollar_in_a_name_stays_text(spacefill, rng, axes):
    names = [r"$\bad$ cost", "a $ b $", "_c"][:axes]
    spacefill(
        "select",
        spacefill.points(rng.random((20, axes)), names=names),
        "--coords",
        ",".join(names),
        "--plot",
        "plot.svg",
    )
    assert set(names) <= set(texts("plot.svg"))


def test_each_format_is_written_and_repeats(spacefill):
    for name in ("a.png", "a.pdf", "b.pdf", "a.svg", "b.svg"):
        spacefill("select", "network.csv", "--plot", name)
    assert imread("a.png")[..., :3].std() > 0.05
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert all(Path(f"a.{suffix}").read_bytes() == Path(f"b.{suffix}").read_bytes() for suffix in ("pdf", "svg"))
    spacefill.refuses("select", "network.csv", "--plot", "a.gif", naming=[".png"], code=2)


def test_a_map_is_in_one_piece_and_has_a_true_aspect():
    points = np.array([[178.0, 59], [-178, 61]])
    scene = maps.unwrapped(
        Scene("", "", ["lon", "lat"], points, None, "km", {}, [], [], False, in_degrees=True, is_map=True)
    )
    assert np.ptp(scene.demand[:, 0]) == 4
    assert maps.aspect(scene, *maps.extent([scene])) == pytest.approx(1)


def test_the_version_and_a_mistyped_verb(spacefill):
    assert spacefill("--version").out.decode().split() == ["spacefill", __version__]
    spacefill.refuses("selct", naming=["select"], code=2)


def test_a_ring_round_a_pole_is_seen_from_above():
    points = np.array([[lon, -80.0] for lon in range(-180, 180, 30)])
    scene = maps.unwrapped(Scene("", "", ["lon", "lat"], points, None, "km", {}, [], [], False, True, True))
    assert np.hypot(*scene.demand.T) == pytest.approx(1112, rel=0.01)
