"""Titles, labels and outlines, and what a reader finds a place by."""

import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from pyproj import Geod, Transformer

from spacefill_cli.plots import crowds, figures
from spacefill_cli.space import polylines

WELLS = ("select", "wells.csv", "-n", 3)


@pytest.fixture
def drawn(spacefill, monkeypatch):
    """Runs a job, and gives the axes of its map."""

    def draw(*job):
        made = []
        monkeypatch.setattr(figures.Figure, "savefig", lambda figure, *_, **__: made.append(figure))
        draw.run = spacefill(*job, "--plot", "map.svg")
        return made[0].axes[0]

    return draw


def write_lines(*lines):
    geometry = {"type": "MultiLineString", "coordinates": [np.asarray(line, float).tolist() for line in lines]}
    Path("lines.geojson").write_text(json.dumps(geometry))
    return "lines.geojson"


def line_named(axes, name):
    (line,) = (one for one in axes.lines if one.get_label() == name)
    return line.get_xydata()


@pytest.mark.parametrize("job", ["select wells.csv", "curve ozone.csv -n 2,3", "estimate survey.csv --of people"])
def test_a_title_is_drawn_as_it_was_typed(spacefill, job):
    spacefill(*job.split(), "--plot", "map.svg", "--title", "$5 <b> & $6")
    assert ">$5 &lt;b&gt; &amp; $6<" in Path("map.svg").read_text()


@pytest.mark.parametrize(
    ("job", "column"),
    [
        ("select wells.csv -n 4 --id well", "well"),
        ("augment wells.csv --existing network.csv --add 3 --id well", "well"),
        ("augment wells.csv --fixed monitored --add 3", "rank"),
        ("augment wells.csv --fixed monitored --add 2 --by aquifer", "rank"),
        ("sample wells.csv -n 5 --spares 2 --seed 1", "order"),
        ("select wells.csv -n 4 --where people>50", None),
    ],
)
def test_a_label_is_the_sites_id_else_its_rank_order_or_row(drawn, job, column):
    axes = drawn(*job.split(), "--labels")
    expected = set()
    for row in drawn.run.chosen:
        cells = drawn.run.rows[row]
        name = str(row + 1) if column is None else cells[column] or f"row {row + 1}"
        expected.add((name, (float(cells["lon"]), float(cells["lat"]))))
    assert {(text.get_text(), tuple(text.xy)) for text in axes.texts} == expected


def test_labels_of_close_sites_keep_apart_and_inside():
    spots, half = np.array([[50, 50], [54, 52], [52, 47], [98, 98.0]]), np.array([12, 4.0])
    centres = spots + crowds.label_offsets(spots, ["W1234"] * 4, font=8, radius=4, panel=np.array([100, 100.0]))
    are_apart = (np.abs(centres[:, None] - centres) >= 2 * half).any(axis=2)
    assert are_apart.sum() == 4 * 3
    assert (centres + half <= 100).all()


def test_too_many_labels_are_left_out_with_a_warning(drawn):
    axes = drawn("lattice", "--bounds", "0,0,1,1", "--shape", "30x30", "--labels")
    assert not axes.texts
    assert "900 labels" in drawn.run.err


def test_an_outline_is_carried_to_the_rows_crs_less_the_far_side_of_the_world(drawn):
    parallel = [(lon, 48.94) for lon in range(-180, 181, 20)]
    axes = drawn("select", "terrain.tif", "-n", 2, "--outline", write_lines(parallel))
    line = line_named(axes, "outline")
    lon, lat = Transformer.from_crs(25832, 4326, always_xy=True).transform(*line[np.isfinite(line[:, 0])].T)
    assert lat == pytest.approx(48.94) and np.ptp(lon) < 2
    assert np.ptp(axes.get_xlim()) < 4000


def test_a_map_grows_to_hold_a_near_outline(drawn):
    axes = drawn(*WELLS, "--outline", write_lines([(10.7, 49), (11.5, 49.4)]))
    assert axes.get_xlim()[0] < 10.7 and axes.get_ylim()[1] > 49.4


def test_an_outline_elsewhere_gets_a_warning(spacefill):
    run = spacefill(*WELLS, "--outline", write_lines([(0, 0), (1, 1)]), "--plot", "m.svg")
    assert "No line of lines.geojson" in run.err


def test_the_ground_is_drawn(drawn):
    ground = ("--region", "fields.geojson", "--access", "tracks.geojson", "--access-distance", "200m")
    axes = drawn("select", "terrain.tif", "-n", 2, *ground)
    assert {"region", "access", "no site allowed"} <= set(axes.get_legend_handles_labels()[1])


@pytest.mark.parametrize(
    ("options", "naming"),
    [
        ("--title x", ["--title", "--plot"]),
        ("--labels", ["--labels", "--plot"]),
        ("--plot m.png --basemap", ["--basemap", "map.html"]),
        ("--plot m.html --tiles OpenTopoMap", ["--tiles", "--basemap"]),
        ("--plot m.html --basemap --tiles OpenTopoMop", ["OpenTopoMap"]),
        ("--plot m.html --basemap --tiles Thunderforest.Outdoors", ["key"]),
        ("--plot m.html --basemap --coords people,monitored", ["--crs"]),
        ("--plot m.html --basemap --crs IAU_2015:49900", ["Earth"]),
        ("--plot m.png --outline towns.csv", ["towns.csv", "no lines or polygons"]),
        ("--plot m.png --outline none.shp", ["none.shp"]),
        ("--plot m.png --outline -", ["stdin"]),
        ("--plot m.png --outline region.geojson --coords lon,lat,people --standardize", ["two coordinates"]),
        ("--plot m.png --outline-crs EPSG:4326", ["--outline"]),
        ("--plot m.jpg", [".html"]),
    ],
)
def test_what_cannot_be_drawn_is_refused(spacefill, options, naming):
    spacefill.refuses(*WELLS, *options.split(), naming=naming)


def test_an_outline_in_metres_needs_its_crs(spacefill, drawn):
    corners = np.transpose(Transformer.from_crs(4326, 25832, always_xy=True).transform([11.2, 11.8], [48.9, 49.1]))
    spacefill.refuses(*WELLS, "--outline", write_lines(corners), "--plot", "m.png", naming=["--outline-crs"])
    axes = drawn(*WELLS, "--outline", "lines.geojson", "--outline-crs", "EPSG:25832")
    assert line_named(axes, "outline")[:2] == pytest.approx(np.array([[11.2, 48.9], [11.8, 49.1]]))


def test_a_page_names_its_extra_and_needs_no_matplotlib(spacefill, monkeypatch):
    program = "import sys; sys.modules['matplotlib'] = None; from spacefill_cli.__main__ import main; main()"
    job = [*map(str, WELLS), "--plot", "m.html"]
    subprocess.run([sys.executable, "-c", program, *job], check=True, capture_output=True)
    assert Path("m.html").read_text(encoding="utf-8").startswith("<!DOCTYPE html>")
    monkeypatch.setitem(sys.modules, "bokeh", None)
    spacefill.refuses(*job, naming=["pip install", "[html]"], code=1)


@pytest.mark.parametrize("crs", [4326, 3857, 25832, 2263])
def test_a_scale_bar_is_true_on_the_ground(spacefill, drawn, rng, crs):
    place = (-74, 40.7) if crs == 2263 else (10, 60)
    to_map = Transformer.from_crs(4326, crs, always_xy=True)
    spacefill.points(np.transpose(to_map.transform(*(place + rng.random((20, 2)) / 5).T)))
    axes = drawn("select", "points.csv", "--crs", f"EPSG:{crs}")
    (bar,) = (one for one in axes.artists if isinstance(one, AnchoredSizeBar))
    x, y = np.mean(axes.get_xlim()), np.mean(axes.get_ylim())
    lon, lat = to_map.transform([x, x + bar.size_bar.get_children()[0].get_width()], [y, y], direction="INVERSE")
    kilometres = float(bar.txt_label.get_text().removesuffix(" km"))
    assert Geod(ellps="WGS84").line_length(lon, lat) == pytest.approx(1000 * kilometres, rel=0.01)


@pytest.mark.parametrize(
    ("longitudes", "west", "east"),
    [
        # The widest gap is in the Atlantic, as it is among the world's towns.
        ([*range(-178, -35, 4), *range(-16, 180, 4)], -178, 176),
        ([*range(2, 360, 4)], -178, 178),
        ([*range(120, 181, 4), *range(-176, -70, 4)], 120, 288),
        ([*range(-180, -110), *range(110, 180), *range(-100, -20, 20), *range(20, 110, 20)], 20, 320),
    ],
)
def test_a_world_is_centred_on_greenwich_unless_it_is_about_the_pacific(spacefill, drawn, rng, longitudes, west, east):
    places = np.column_stack([longitudes, rng.uniform(-50, 50, len(longitudes))])
    axes = drawn("select", spacefill.points(places, names=("lon", "lat")))
    drawn_lon = axes.collections[0].get_offsets().data[:, 0]
    assert (drawn_lon.min() % 360, np.ptp(drawn_lon)) == (west % 360, east - west)
    assert not axes.artists
    assert all(line.get_visible() for line in axes.get_xgridlines())


def test_islands_at_both_edges_of_mercators_map_are_drawn_together(spacefill, drawn):
    x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform([178, 179, -179, -178], [-17, -18, -17, -18])
    axes = drawn("select", spacefill.points(np.column_stack([x, y])), "--crs", "EPSG:3857", "-n", 2)
    assert np.ptp(axes.get_xlim()) < 5


def test_one_remote_row_does_not_set_the_colours(spacefill, drawn, rng):
    points = np.vstack([rng.random((40, 2)), [900, 900]])
    spacefill.points(points[:1], "sites.csv")
    shading = drawn("evaluate", spacefill.points(points), "--sites", "sites.csv").collections[0]
    assert shading.norm.vmax == pytest.approx(np.linalg.norm(points[:-1] - points[0], axis=1).max())
    assert shading.colorbar.extend == "max"


def test_letters_that_no_font_has_get_a_warning_unless_they_stay_text(spacefill):
    unassigned = chr(0x2FE5)
    assert re.search(r"warning: No font .* \.svg", spacefill(*WELLS, "--title", unassigned, "--plot", "m.png").err)
    assert "warning" not in spacefill(*WELLS, "--title", unassigned, "--plot", "m.svg").err


def test_a_thinned_line_keeps_its_course_and_its_gaps():
    angles = np.linspace(0, 2 * np.pi, 50_000)
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    thinned = polylines.thinned(polylines.joined([ring, 3 * ring]), most=1000)
    edges = polylines.edges(thinned)
    assert len(thinned) <= 1000
    assert np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum() == pytest.approx(8 * np.pi, rel=0.02)


def test_the_few_sites_that_a_cut_drops_are_labelled_too(drawn):
    axes = drawn("thin", "network.csv", "--drop", 3, "--id", "well", "--labels")
    assert {text.get_text() for text in axes.texts} == {row["well"] for row in drawn.run.rows}
    (dropped,) = (one for one in axes.collections if one.get_label() == "dropped site")
    assert len(dropped.get_offsets()) == 3


def test_existing_sites_beside_a_scored_design_keep_their_look_and_short_labels(spacefill, drawn):
    spacefill.points([(11.9, 49)], "planned.csv", names=("lon", "lat"))
    axes = drawn("evaluate", "wells.csv", "--sites", "planned.csv", "--existing", "network.csv", "--labels")
    assert {text.get_text() for text in axes.texts} == {f"line {number}" for number in range(2, 16)}
    (existing,) = (one for one in axes.collections if one.get_label() == "existing")
    assert len(existing.get_offsets()) == 14


def test_points_of_access_do_not_stop_a_map(drawn):
    axes = drawn(*WELLS, "--access", "network.csv", "--access-distance", "10km")
    assert "site" in axes.get_legend_handles_labels()[1]


def test_a_line_across_the_antimeridian_goes_the_short_way_in_the_search_and_on_the_map(spacefill, drawn):
    spacefill.points([(179, -17), (-179, -17), (174, -17), (-174, -17)], names=("lon", "lat"))
    access = ("--access", write_lines([(177, -17), (-177, -17)]), "--access-distance", "5km")
    axes = drawn("select", "points.csv", "-n", 2, *access)
    assert drawn.run.chosen == [0, 1]
    longitudes = line_named(axes, "access")[:, 0] % 360
    assert (np.nanmin(longitudes), np.nanmax(longitudes)) == (177, 183)


def test_a_basemap_gives_way_to_places_beyond_its_edge(spacefill):
    spacefill.points([(0, 86), (90, 88), (10, 80)], names=("lon", "lat"))
    assert "85 degrees" in spacefill("select", "points.csv", "-n", 1, "--basemap", "--plot", "m.html").err
    assert "opentopomap" not in Path("m.html").read_text(encoding="utf-8")


def test_a_page_does_not_name_the_senders_folders(spacefill):
    spacefill("select", Path("wells.csv").resolve(), "--plot", "m.html")
    page = Path("m.html").read_text(encoding="utf-8")
    assert "(at wells.csv, line" in page and str(Path.cwd()) not in page
