"""Imports run one way: provider, algorithms, rasters, core."""

import ast
import subprocess
import sys

import pytest

from terrains import ROOT

MAY_IMPORT = {
    "provider": {"provider", "algorithms", "rasters", "core", "qgis", "processing"},
    "algorithms": {"algorithms", "rasters", "core", "qgis", "numpy"},
    "rasters": {"rasters", "core", "osgeo", "numpy", "typing_extensions"},
    "core": {"core", "numpy", "typing_extensions"},
}
OPTIONAL = {
    "core/engine/kernels/compiled.py": {"numba"},
    "core/tiles/runtime/cluster.py": {"distributed"},
}


def imports_of(file):
    package = file.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            yield [*base, *(node.module or node.names[0].name).split(".")][0]


@pytest.mark.skipif(sys.version_info < (3, 10), reason="needs the list of standard modules")
@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    for file in (ROOT / layer).rglob("*.py"):
        allowed = MAY_IMPORT[layer] | OPTIONAL.get(file.relative_to(ROOT).as_posix(), set())
        assert set(imports_of(file)) - sys.stdlib_module_names <= allowed, file


def test_the_core_works_where_qgis_gdal_and_numba_cannot_be_imported():
    script = """
import os, sys
os.environ.pop("PRIORITY_FLOOD_ENGINE", None)
sys.modules.update(qgis=None, osgeo=None, numba=None, typing_extensions=None)
from checkout import load_package
load_package()
assert "numpy" not in sys.modules
from priority_flood import core
z = [[9, 9, 9], [9, 1, 5], [9, 9, 9]]
print(*(each(z)[1, 1] > 0 for each in (core.fill, core.epsilon_fill, core.flow_directions, core.watershed_labels)))
"""
    assert (
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT / "scripts", text=True
        ).split()
        == ["True"] * 4
    )
