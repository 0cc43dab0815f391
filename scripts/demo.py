"""Run the paper's four algorithms through QGIS, and leave rasters, a project and a picture."""

import argparse
import sys
import time
from pathlib import Path

from qgis.core import QgsProcessingException, QgsProject, QgsRasterLayer, QgsReferencedRectangle

from countryside import CELL, countryside
from headless import PrintedLog, draw, hillshade, qgis_with_plugin, run_and_load, write_dem


def demonstrate(processing, path, folder):
    project = QgsProject.instance()
    dem = QgsRasterLayer(path, Path(path).stem)

    def run(algorithm, **files):
        print(algorithm)
        start = time.perf_counter()
        outputs = {name: str(folder / file) for name, file in files.items()}
        source = dem if dem.isValid() else path
        layers = run_and_load(processing, algorithm, PrintedLog(), INPUT=source, **outputs)
        print(f"  {time.perf_counter() - start:.2f} s")
        return layers

    project.addMapLayer(dem)
    filled = run("fill", OUTPUT="filled.tif", DEPTH="depth.tif")
    sloped = run("epsilonfill", OUTPUT="sloped.tif")
    directions = run("flowdirection", OUTPUT="directions.tif")
    watersheds = run("watershedlabels", OUTPUT="watersheds.tif", BOUNDARIES="boundaries.tif")

    project.setCrs(dem.crs())
    project.viewSettings().setDefaultViewExtent(QgsReferencedRectangle(dem.extent(), dem.crs()))
    project.write(str(folder / "demo.qgz"))
    panels = [
        ("DEM", [dem]),
        ("Filled", [filled["OUTPUT"]]),
        ("Depth of the fill", [filled["DEPTH"], hillshade(path)]),
        ("Epsilon fill, shaded", [hillshade(sloped["OUTPUT"].source())]),
        ("Flow direction", [directions["OUTPUT"]]),
        ("Watersheds", [watersheds["BOUNDARIES"], watersheds["OUTPUT"]]),
    ]
    draw(panels, folder / "demo.png", dem.extent())


def main():
    parser = argparse.ArgumentParser(prog="scripts/demo", description=__doc__)
    parser.add_argument("dem", nargs="?", help="by default, a generated landscape")
    parser.add_argument("--output", type=Path, default=Path("demo-output"), help="a folder")
    arguments = parser.parse_args()
    folder = arguments.output.resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with qgis_with_plugin() as processing:
        path = arguments.dem or write_dem(folder / "landscape.tif", countryside(), CELL)
        try:
            demonstrate(processing, str(Path(path).resolve()), folder)
            failure = None
        except QgsProcessingException as error:
            failure = str(error)
    if failure:
        sys.exit(failure)
    print(f"Open {folder / 'demo.png'}, or {folder / 'demo.qgz'} in QGIS.")


if __name__ == "__main__":
    main()
