import csv
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

DOCS = Path(__file__).parent.parent / "docs"
pictures = SimpleNamespace(**runpy.run_path(str(DOCS / "make_pictures.py")))
needs_bash = pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(pictures.SAMPLE_DATA, tmp_path / "sample_data")


def columns_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}


def test_the_walkthroughs_are_found():
    assert {"clinics.png", "network.png", "soil.png"} <= set(map(pictures.picture_of, pictures.WALKTHROUGHS))


@needs_bash
@pytest.mark.parametrize("page", pictures.WALKTHROUGHS, ids=lambda page: page.name)
def test_a_walkthrough_shows_what_its_commands_print_and_draw(page, folder):
    for step in pictures.steps_of(page):
        printed = pictures.run(step.commands, folder)
        assert "warning:" not in printed, step.commands
        if step.quoted is not None:
            assert printed == step.quoted, step.commands
    picture = pictures.picture_of(page)
    assert (folder / picture).exists()
    assert f"pictures/{picture}" in page.read_text(encoding="utf-8")


@needs_bash
def test_the_returned_soil_sheet_has_the_sites_that_the_walkthrough_draws(folder):
    for step in pictures.steps_of(DOCS / "walkthrough-soil.md"):
        pictures.run(step.commands, folder)
        if (folder / "sheet.csv").exists():
            break
    drawn, returned = columns_of(folder / "sheet.csv"), columns_of(folder / "soil_survey.csv")
    assert list(returned) == [*drawn, "status", "ph", "needs_lime"]
    for name, cells in drawn.items():
        if name in ("name", "land_use", "role"):
            assert returned[name] == cells
        else:
            assert list(map(float, returned[name])) == pytest.approx(list(map(float, cells)), rel=1e-9), name


def test_quoted_output_needs_a_command_of_its_own(tmp_path):
    page = tmp_path / "walkthrough-stray.md"
    page.write_text("```sh\necho one\n```\n\n```text\none\n```\n\n```text\ntwo\n```\n")
    with pytest.raises(ValueError, match="follows no command"):
        pictures.steps_of(page)
