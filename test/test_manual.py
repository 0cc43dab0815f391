"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess

import pytest

import reference_page
from files import read, write
from priority_flood import core
from terrains import ROOT, hills

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, "python")], ids=lambda p: p.name)
def test_python_examples_run_in_order(run, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("dem.tif", hills((50, 60)) * 100)
    names = {}
    for example in examples(page, "python"):
        exec(example, names)
    names.clear()
    written = {path.name: read(path).shape for path in tmp_path.glob("*.tif")}
    assert len(written) > 2 and set(written.values()) == {(50, 60)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_scripts_exist(page):
    text = page.read_text(encoding="utf-8")
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (path or page.name)
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [each.lower().replace(" ", "-") for each in headings]
    assert [
        name for name in re.findall(r"scripts/[\w.]*\w", text) if not (ROOT / name).exists()
    ] == []


def test_the_reference_page_is_in_step_with_the_code(plugin):
    written = reference_page.REFERENCE.read_text(encoding="utf-8")
    assert written == reference_page.reference(), "run scripts/reference_page.py"


def test_the_demo(tmp_path):
    done = subprocess.run(
        [ROOT / "scripts" / "demo"], cwd=tmp_path, check=True, capture_output=True
    )
    assert b"Found" in done.stdout and b"Warning:" not in done.stdout
    folder = tmp_path / "demo-output"
    assert (read(folder / "filled.tif") == core.fill(read(folder / "landscape.tif"))).all()
    assert min((folder / name).stat().st_size for name in ("demo.png", "demo.qgz")) > 1000
