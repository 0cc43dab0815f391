"""The manual's examples run, and its links lead somewhere."""

import re
import subprocess
import zipfile

import pytest
from qgis.core import QgsVectorLayer

import reference_page
from files import read, write
from priority_flood import core
from terrains import ROOT, hills, valley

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
            assert anchor in [each.lower().replace(" ", "-").replace(".", "") for each in headings]
    assert [
        name for name in re.findall(r"scripts/[\w.]*\w", text) if not (ROOT / name).exists()
    ] == []


def test_the_reference_page_is_in_step_with_the_code(plugin):
    written = reference_page.REFERENCE.read_text(encoding="utf-8")
    assert written == reference_page.reference(), "run scripts/reference_page.py"


def test_the_readme_lists_every_page_in_the_order_of_the_navigation():
    navigation = (ROOT / "scripts" / "manual" / "mkdocs.yml").read_text(encoding="utf-8")
    in_docs = {page.name for page in (ROOT / "docs").glob("*.md")}
    contents = (ROOT / "README.md").read_text(encoding="utf-8").split("## The manual")[1]
    listed = re.findall(r"docs/([\w-]+\.md)", contents)
    assert set(listed) == in_docs
    assert listed == [name for name in re.findall(r"[\w-]+\.md", navigation) if name in in_docs]


def demo(folder, *arguments):
    command = [ROOT / "scripts" / "demo", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def features_of(path):
    return list(QgsVectorLayer(str(path)).getFeatures())


def test_the_demo(tmp_path):
    done = demo(tmp_path)
    assert done.returncode == 0, done.stderr
    assert "Found" in done.stdout and "Warning:" not in done.stdout
    folder = tmp_path / "demo-output"
    assert (read(folder / "filled.tif") == core.fill(read(folder / "landscape.tif"))).all()
    assert (folder / "demo.png").stat().st_size > 1000

    (catchment,) = features_of(folder / "catchment.gpkg")
    reaches = features_of(folder / "streams.gpkg")
    assert catchment["area_m2"] > 1e5 and not catchment["note"] and len(reaches) > 10
    assert max(reach["area_m2"] for reach in reaches) == pytest.approx(catchment["area_m2"])
    assert all(catchment.geometry().buffer(5, 4).contains(reach.geometry()) for reach in reaches)
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert re.search(rf"{catchment['area_m2'] / 1e6:.3f}\skm²", report)
    with zipfile.ZipFile(folder / "demo.qgz") as project:
        layers = project.read("demo.qgs").decode()
    assert all(f"./{name}.gpkg" in layers for name in ("catchment", "streams", "gauge"))


@pytest.mark.slow
def test_the_demo_on_a_dem_of_the_users(tmp_path):
    done = demo(tmp_path, write(tmp_path / "valley.tif", valley()), "--output", "out")
    assert done.returncode == 0, done.stderr
    (catchment,) = features_of(tmp_path / "out" / "catchment.gpkg")
    assert catchment["cells"] > 0 and (tmp_path / "out" / "report.html").exists()
