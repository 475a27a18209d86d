"""The HTML map of many rows: its size, and how it pans beside a map of few. It needs Playwright and Chromium."""

import shutil
import time

from benchmarks.bench import SAMPLES, measure, show

_MOST_MEGABYTES = 15
_MOST_TIMES_AS_SLOW = 2
_STEPS = 100
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def _timings(browser, path):
    """The seconds until the page is ready, and those for each step of a drag. A step waits until it is drawn."""
    tab = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True)
    began = time.perf_counter()
    tab.goto(path.as_uri())
    tab.wait_for_selector("body[data-ready]")
    opening = time.perf_counter() - began
    tab.mouse.move(900, 480)
    tab.mouse.down()
    began = time.perf_counter()
    for step in range(_STEPS):
        tab.mouse.move(900 - step, 480 - step)
    dragging = (time.perf_counter() - began) / _STEPS
    tab.close()
    return opening, dragging


def run(bench):
    from playwright.sync_api import sync_playwright

    if (chromium := shutil.which("chromium")) is None:
        print("      left out, since there is no Chromium")
        return
    label, rows = bench.real("tracts", 85_395, "lon,lat")
    if bench.data and (bench.data / "tracts.csv").exists():
        rows = bench.data / "tracts.csv"
    few, many = bench.folder / "few.html", bench.folder / "many.html"
    measure(*bench.command("select", SAMPLES / "ozone.csv", "-n", 10, "--plot", few))
    job = bench.command("select", rows, "-n", 400)
    measure(*job)
    plain, with_page = bench.seconds_in_turns(job, (*job, "--plot", many), repeats=3)
    megabytes = many.stat().st_size / 1e6
    show(f"{label}: the page's MB (it adds {with_page - plain:.1f} s to the job)", megabytes, most=_MOST_MEGABYTES)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_QUIET)
        (_, quick), (opening, slow) = _timings(browser, few), _timings(browser, many)
    title = f"a step of a drag ({1000 * slow:.0f} ms, after {opening:.1f} s to open) over one with 147 rows"
    show(f"{title} ({1000 * quick:.0f} ms)", slow / quick, most=_MOST_TIMES_AS_SLOW)
