"""HTML maps, in a real browser. No request leaves it: each is recorded, and answered here."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pyproj import Geod, Transformer

from spacefill_cli import tables

sync_api = pytest.importorskip("playwright.sync_api")
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
VERMILLION = (0xD5, 0x5E, 0x00)
MARKUP = [
    "</script><script>window.ran=1</script>",
    '<img src="/x" onerror="window.ran=1">',
    "$$x^2$$ @{x} {{ 7 * 7 }} <!--",
]
WHERE_ON_SCREEN = """([number, x, y]) => {
    const view = Bokeh.index.get_one(spacefill.panels[number].plot);
    const box = view.el.getBoundingClientRect();
    return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)];
}"""
WATCH_THE_DOTS = """() => {
    const { renderers } = spacefill.panels[0].plot;
    window.standIn = renderers.find((renderer) => renderer.tags[0] === "stand-in");
    window.dots = renderers.find((renderer) => renderer.data_source.data.distance);
    window.seen = [];
    dots.properties.visible.change.connect(() => seen.push(dots.visible));
}"""


class Page:
    def __init__(self, browser, name):
        self.requests, self.errors = [], []
        self.tab = browser.new_page(viewport={"width": 1280, "height": 800})
        self.tab.route(lambda url: not url.startswith("file:"), self._answer)
        self.tab.on("request", lambda request: self.requests.append(request.url))
        self.tab.on("pageerror", lambda error: self.errors.append(str(error)))
        # A request that the page's own policy blocks shows only here.
        self.tab.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.tab.goto(Path(name).resolve().as_uri())
        self.tab.wait_for_selector("body[data-ready]")
        self.settle()

    def _answer(self, route):
        tile = io.BytesIO()
        Image.new("RGB", (256, 256), "green").save(tile, "png")
        route.fulfill(body=tile.getvalue(), content_type="image/png", headers={"Access-Control-Allow-Origin": "*"})

    @property
    def further_requests(self):
        return [url for url in self.requests[1:] if not url.startswith(("data:", "blob:"))]

    @property
    def layers(self):
        return [label.strip() for label in self.tab.locator("label").all_text_contents()]

    def settle(self):
        self.tab.evaluate("async () => { for (let _ of [1, 2, 3]) await new Promise(requestAnimationFrame); }")

    def spot(self, x, y, panel=0):
        return self.tab.evaluate(WHERE_ON_SCREEN, [panel, float(x), float(y)])

    def card_at(self, x, y, panel=0):
        self.tab.mouse.move(0, 0)
        self.tab.mouse.move(*self.spot(x, y, panel))
        self.tab.wait_for_selector("#card:visible")
        return dict(zip(*(self.tab.locator(f"#card {tag}").all_text_contents() for tag in ("th", "td")), strict=True))

    def colour_at(self, x, y):
        self.tab.mouse.move(0, 0)
        self.settle()
        return Image.open(io.BytesIO(self.tab.screenshot())).convert("RGB").getpixel(tuple(map(round, self.spot(x, y))))

    def drag(self, start, step):
        self.tab.mouse.move(*start)
        self.tab.mouse.down()
        self.tab.mouse.move(*np.add(start, step).tolist(), steps=4)
        self.tab.mouse.up()
        self.settle()


@pytest.fixture(scope="module")
def browser():
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def opened(browser):
    pages = []

    def open_page(name="map.html"):
        pages.append(Page(browser, name))
        return pages[-1]

    yield open_page
    errors = [error for page in pages for error in page.errors]
    for page in pages:
        page.tab.close()
    assert errors == []


def test_a_page_shows_a_rows_cells_and_its_summary_and_requests_nothing(spacefill, opened):
    run = spacefill("select", "ozone.csv", "-n", 10, "--id", "station", "--assign", "--plot", "map.html")
    page = opened()
    remote = max(run.rows, key=lambda row: float(row["site_distance"]))
    card = page.card_at(remote["lon"], remote["lat"])
    assert float(card.pop("site_distance (km)")) == pytest.approx(float(remote["site_distance"]), rel=1e-5)
    assert card == {name: remote[name] for name in ("site", "station", "lon", "lat", "ozone")}
    site = next(row for row in run.rows if row["station"] == remote["site"])
    served = sum(row["site"] == site["station"] for row in run.rows)
    assert page.card_at(site["lon"], site["lat"]).items() >= {("station", site["station"]), ("served", str(served))}
    assert "63.08 km" in page.tab.inner_text("#summary")
    assert page.further_requests == []


def test_a_layer_is_switched_off_and_on(spacefill, opened):
    run = spacefill("select", "ozone.csv", "-n", 3, "--plot", "map.html")
    page, site = opened(), run.numbers("lon", "lat")[run.chosen[0]]
    assert page.colour_at(*site) == VERMILLION
    page.tab.get_by_label("sites").uncheck()
    assert page.colour_at(*site) != VERMILLION
    assert "served" not in page.card_at(*site)
    page.tab.get_by_label("sites").check()
    assert page.colour_at(*site) == VERMILLION


def test_a_plan_has_a_layer_for_each_of_its_parts(spacefill, opened):
    plan = ("augment", "towns.csv", "--fixed", "clinic", "--add", 2, "--within", "15km", "--region", "region.geojson")
    spacefill(*plan, "--plot", "map.html")
    spacefill(*plan, "--roads", "streets.geojson", "--plot", "roads.html")
    usual = {"candidates", "existing sites", "new sites", "assignments", "region", "left out", "labels"}
    assert usual | {"radius of 15 km"} <= set(opened().layers)
    assert usual | {"roads"} <= set(opened("roads.html").layers)


def test_markup_stays_text(spacefill, opened):
    points = [(0, 0), (5, 1), (2, 6)]
    spacefill.points(points, names=MARKUP[1:], **{MARKUP[0]: MARKUP})
    title = " ".join(MARKUP)
    job = ("select", "points.csv", "--coords", "1,2", "--id", 3, "-n", 2)
    spacefill(*job, "--labels", "--title", title, "--plot", "map.html")
    page = opened()
    assert [page.card_at(*point)[MARKUP[0]] for point in points] == MARKUP
    assert page.tab.inner_text("h1") == page.tab.title() == title
    assert page.tab.evaluate("window.ran") is None
    assert page.further_requests == []


def test_markup_in_the_names_of_groups_and_classes_stays_text(spacefill, opened, rng):
    spacefill.points(rng.random((30, 2)), kind=MARKUP * 10, design_weight=np.full(30, 2))
    spacefill("curve", "points.csv", "-n", "2,3", "--by", "kind", "--plot", "curve.html")
    spacefill("estimate", "points.csv", "--of", "kind", "--plot", "estimates.html")
    curve, estimates = opened("curve.html"), opened("estimates.html")
    assert sorted(curve.layers) == sorted(MARKUP)
    assert estimates.card_at(100 / 3, 0)["of"].endswith(tuple(MARKUP))
    for page in (curve, estimates):
        assert page.tab.evaluate("window.ran") is None
        assert page.further_requests == []


def test_a_map_stays_true_when_it_is_zoomed_panned_and_resized(spacefill, opened):
    spacefill("select", "wells.csv", "-n", 3, "--plot", "map.html")
    page = opened()

    def pixels_per_km():
        """East and north of the district's middle, and by the scale bar."""
        middle = page.spot(11.5, 49)
        ends = [Geod(a=6371, f=0).fwd(11.5, 49, bearing, 1)[:2] for bearing in (90, 0)]
        bar = page.tab.locator("#scale0")
        by_bar = bar.bounding_box()["width"] / float(bar.inner_text().removesuffix(" km"))
        return [*(np.hypot(*np.subtract(page.spot(*end), middle)) for end in ends), by_bar]

    whole = pixels_per_km()
    assert whole == pytest.approx([whole[0]] * 3, rel=0.02)
    page.tab.mouse.move(*page.spot(11.5, 49))
    page.tab.mouse.wheel(0, -300)
    page.tab.wait_for_function("spacefill.panels[0].seen")
    page.settle()
    before = page.spot(11.5, 49)
    page.drag((700, 400), (60, 30))
    assert np.subtract(page.spot(11.5, 49), before) == pytest.approx((60, 30), abs=2)
    assert pixels_per_km()[0] > 1.2 * whole[0]
    page.tab.set_viewport_size({"width": 900, "height": 900})
    page.tab.wait_for_function("spacefill.panels[0].plot.inner_width < 600")
    page.settle()
    resized = pixels_per_km()
    assert resized == pytest.approx([resized[0]] * 3, rel=0.02)
    page.tab.get_by_title("Reset").click()
    page.tab.wait_for_function("!spacefill.panels[0].seen")
    reset = pixels_per_km()
    assert reset == pytest.approx([reset[0]] * 3, rel=0.02) and reset[0] < whole[0]


def test_designs_side_by_side_move_together(spacefill, opened):
    spacefill("evaluate", "wells.csv", "--design", "monitored", "--sites", "network.csv", "--plot", "map.html")
    page = opened()
    before = page.spot(11.5, 49, panel=1)
    page.drag(page.spot(11.5, 49), (40, 20))
    assert np.subtract(page.spot(11.5, 49, panel=1), before) == pytest.approx((40, 20), abs=3)


def test_a_basemap_requests_the_tiles_of_the_place_and_credits_them(spacefill, opened):
    run = spacefill("select", "terrain.tif", "-n", 3, "--plot", "map.html", "--basemap")
    page = opened()
    x, y = Transformer.from_crs(25832, 3857, always_xy=True).transform(*run.numbers("x", "y")[0])
    assert page.card_at(x, y)["elevation"] == run.rows[0]["elevation"]
    assert {url.split("/")[2].partition(".")[2] for url in page.further_requests} == {"tile.opentopomap.org"}
    zoom = max(int(url.split("/")[3]) for url in page.further_requests)
    column, row = (int((0.5 + metres / 40_075_016.686) * 2**zoom) for metres in (x, -y))
    assert any(url.endswith(f"/{zoom}/{column}/{row}.png") for url in page.further_requests)
    assert "OpenTopoMap" in page.tab.inner_text(".credit")


@pytest.mark.parametrize(
    ("job", "layer"),
    [
        ("thin network.csv --keep 8", "dropped sites"),
        ("thin wells.csv --min-distance 9km --by aquifer", "kept sites"),
        ("lattice --region region.geojson --count 50 --labels", "nodes"),
        ("place region.geojson -n 3 --effort 0.05", "area to cover"),
        ("sample wells.csv -n 8 --spares 2 --seed 1", "spares"),
        ("sample streets.geojson --along -n 8 --seed 1", "lines"),
        ("select ozone.csv -n 3 --coords ozone --method swap", "moves of the swap"),
        ("select ozone.csv -n 3 --coords lon,lat,ozone --standardize", "sites"),
        ("select terrain.tif -n 6 --criterion clhs --covariates slope,soil --categories soil", "share of the sites"),
        ("select terrain.tif -n 3 --access tracks.geojson --access-distance 200m", "no site allowed"),
        ("select towns.csv --id town --distances trips.csv --distance-columns 1,2,3 --within 45", "sites"),
        ("curve ozone.csv -n 2,4", "worst"),
    ],
)
def test_every_kind_of_result_opens(spacefill, opened, job, layer):
    spacefill(*job.split(), "--plot", "map.html")
    page = opened()
    assert layer in page.layers
    assert page.further_requests == []


def test_a_crowded_map_gets_its_dots_back_after_a_drag_unless_they_are_switched_off(spacefill, opened, rng):
    spacefill.points(rng.random((5000, 2)))
    spacefill("select", "points.csv", "-n", 3, "--effort", 0.1, "--plot", "map.html")
    page = opened()
    page.tab.evaluate(WATCH_THE_DOTS)
    page.drag(page.spot(0.5, 0.5), (30, 20))
    page.tab.wait_for_function("() => seen.length > 0 && dots.visible")
    assert page.tab.evaluate("seen[0]") is False

    page.tab.get_by_label("candidates").uncheck()
    page.drag(page.spot(0.5, 0.5), (30, 20))
    page.tab.wait_for_function("() => standIn.glyph.global_alpha.value === 0")
    assert page.tab.evaluate("[dots.visible, standIn.visible]") == [False, False]


def test_a_wide_table_of_85000_rows_stays_small_and_keeps_the_sites_cells(spacefill, opened, rng):
    points = rng.random((85_000, 2))
    noise = {f"noise{number}": rng.integers(10**14, size=len(points)) for number in range(14)}
    spacefill.points(points, **noise)
    spacefill.points([(0.5, 0.5)], "sites.csv", note=["kept"])
    spacefill("evaluate", "points.csv", "--sites", "sites.csv", "--plot", "map.html")
    assert Path("map.html").stat().st_size < 15e6
    page = opened()
    assert page.card_at(0.5, 0.5)["note"] == "kept"
    card = page.card_at(*points[0])
    row = points[:, 0].tolist().index(float(card["x"]))
    assert card["noise0"] == str(noise["noise0"][row])
    assert "Further columns are left out" in page.tab.inner_text("#card")


def test_python_draws_a_page_of_a_result_later(spacefill, opened):
    result = tables.select("wells.csv", n=2)
    result.plot(Path("map.html"), title="Two wells", labels=True, outline="region.geojson")
    page = opened()
    assert page.tab.inner_text("h1") == "Two wells"
    assert page.tab.get_by_label("labels").is_checked()
    assert "outline" in page.layers
    assert "--title" not in json.dumps(tables.select("wells.csv", n=2, plot="map.html", title="Two").report)


def test_a_row_names_its_site_by_the_label_on_the_map(spacefill, opened):
    run = spacefill("sample", "ozone.csv", "-n", 8, "--seed", 1, "--assign", "--plot", "map.html")
    remote = max(run.rows, key=lambda row: float(row["site_distance"]))
    assert opened().card_at(remote["lon"], remote["lat"])["site's order"] == run.rows[int(remote["site"]) - 1]["order"]


def test_a_site_tells_the_weight_within_the_radius_and_a_dropped_row_its_site(spacefill, opened):
    spacefill.points([(0, 0), (1, 0), (0, 1), (9, 9)], people=[50, 3, 4, 20], served=["own"] * 4)
    spacefill("thin", "points.csv", "--keep", 1, "--within", 2, "--weight", "people", "--plot", "map.html")
    page = opened()
    (site,) = (card for point in [(0, 0), (1, 0), (0, 1)] if "site" not in (card := page.card_at(*point)))
    assert (site["served, in this design"], site["of which within the radius"], site["served"]) == ("77", "57", "own")
