import os
import re
import runpy
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These set the project up and run these very tests.
SETUP = ("python3 -m venv", "pip install", "python -m benchmarks")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run(*command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True, input="")
    assert done.returncode == 0, done.stderr
    return done


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if not line.startswith(SETUP)]


def is_run_here(page):
    """test_walkthroughs.py runs the walk-throughs."""
    return bool(commands(page)) and not page.name.startswith("walkthrough-")


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("page", [page for page in PAGES if is_run_here(page)], ids=lambda page: page.name)
def test_every_command_runs_without_a_warning(spacefill, page):
    shutil.copytree(ROOT / "sample_data", "sample_data")
    assert "warning:" not in run("bash", "-euo", "pipefail", "-c", "\n".join(commands(page))).stderr


def test_the_readme_shows_what_its_command_prints(spacefill):
    assert blocks(PAGES[0], "text")[0] == spacefill("select", "ozone.csv", "-n", 10).err.replace(
        "ozone.csv", "sample_data/ozone.csv"
    )


def test_the_planning_page_shows_what_its_commands_print(spacefill):
    page = ROOT / "docs" / "planning.md"
    shutil.copytree(ROOT / "sample_data", "sample_data")
    summary, refusal = blocks(page, "text")
    assert summary == spacefill(*commands(page)[-1].split()[1:]).err
    assert refusal == spacefill.attempt("select", "towns.csv", "-n", 5, "--strata", "county", "--at-least", 2).err


def test_the_survey_page_shows_its_own_sheet_and_estimates(spacefill):
    page = ROOT / "docs" / "sampling.md"
    draw, _, estimate, *_ = (block.replace("\\\n", "").split()[1:] for block in blocks(page, "sh"))
    spacefill(*draw)
    drawn, returned = (Path(name).read_text().splitlines() for name in ("sheet.csv", "survey.csv"))
    assert [line.split(",")[0] for line in drawn] == [line.split(",")[0] for line in returned]
    assert spacefill(*estimate).err == blocks(page, "text")[0]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_the_makefile_recipe_runs_side_by_side(spacefill):
    Path("Makefile").write_text(blocks(ROOT / "docs" / "recipes.md", "make")[0])
    run("make", "-j2")
    assert [Path(f"design-{n}.csv").read_text().count(",1\n") for n in (10, 20)] == [10, 20]


def test_the_python_examples_run(spacefill):
    names = {}
    for example in blocks(ROOT / "docs" / "python.md", "python"):
        exec(example, names)
    assert (len(names["sites"]), len(names["more"].table)) == (20, 19)
    assert [len(names[name].sites) for name in ("design", "buoys", "drawn")] == [10, 7, 25]


def test_the_command_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["reference"]()
    assert (ROOT / "docs" / "commands.md").read_text(encoding="utf-8") == made + "\n", "run: make docs"


def test_the_signatures_that_editors_see_are_current():
    made = runpy.run_path(str(ROOT / "docs" / "make_stub.py"))["stub"]()
    assert (ROOT / "spacefill_cli" / "tables.pyi").read_text(encoding="utf-8") == made, "run: make docs"


def prose_of(page):
    """Without its blocks of code, whose comments look like headings."""
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def anchors_of(page):
    """As GitHub makes them from the headings. One that repeats gains -1, -2 and so on."""
    anchors, seen = set(), Counter()
    for heading in re.findall(r"^#+ (.+)$", prose_of(page), re.MULTILINE):
        words = re.sub(r"\]\([^)]*\)", "", heading.strip().lower())
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        anchors.add(f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor)
        seen[anchor] += 1
    return anchors


def leads_somewhere(page, link):
    name, _, anchor = link.partition("#")
    target = page.parent / name if name else page
    return target.exists() and (not anchor or anchor in anchors_of(target))


def broken_links(page):
    links = re.findall(r'(?:\]\(|src=")([^)"]+)', prose_of(page))
    return [link for link in links if not leads_somewhere(page, link)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_link_to_a_missing_heading_is_found(tmp_path):
    (tmp_path / "other.md").write_text("# 4. The `--by` option\n## Twice\n## Twice\n```sh\n# Comment\n```\n")
    sound = ["other.md", "other.md#4-the---by-option", "other.md#twice-1", "#own"]
    broken = ["none.md#own", "other.md#own", "other.md#comment", "other.md#twice-2", "#twice"]
    page = tmp_path / "page.md"
    page.write_text("# Own\n" + " ".join(f"[words]({link})" for link in sound + broken))
    assert broken_links(page) == broken
