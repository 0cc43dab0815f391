"""Streams through QGIS: the share that lies on mapped rivers, and the time to write 100,000 reaches."""

import argparse
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import landscapes
from measure import table

sys.path.append(str(Path(__file__).parents[1] / "scripts"))
from headless import qgis_with_plugin, write_dem

TEMPORARY = "TEMPORARY_OUTPUT"
NEAR_METRES = 30, 60


def mapped_water(processing, folder, crs):
    from qgis.core import QgsSpatialIndex

    layers = []
    for name in ("rivers", "lakes"):
        given = {"INPUT": str(folder / f"raleigh_{name}.gpkg"), "TARGET_CRS": crs}
        layer = processing.run("native:reprojectlayer", {**given, "OUTPUT": TEMPORARY})["OUTPUT"]
        flag = QgsSpatialIndex.Flag.FlagStoreFeatureGeometries
        layers.append(QgsSpatialIndex(layer.getFeatures(), None, flag))
    return layers


def shares_near(water, places, weights):
    from qgis.core import QgsPointXY

    def is_near(place, metres):
        return any(each.nearestNeighbor(QgsPointXY(*place), 1, metres) for each in water)

    return [
        f"{np.average([is_near(place, metres) for place in places], weights=weights):.1%}"
        for metres in NEAR_METRES
    ]


def on_mapped_rivers(processing, folder):
    """Each step of a line counts by its length, at its middle."""
    from qgis.core import QgsRasterLayer

    dem, rows = QgsRasterLayer(str(folder / "raleigh_30m.tif")), []
    water, box = mapped_water(processing, folder, dem.crs()), dem.extent()
    for title, options in (
        ("Defaults", {}),
        ("Without breaching", {"BREACH": False}),
        ("METHOD 1, without breaching", {"BREACH": False, "METHOD": 1}),
    ):
        given = {"INPUT": dem, "OUTPUT": TEMPORARY, **options}
        reaches = processing.run("priorityflood:streams", given)["OUTPUT"].getFeatures()
        lines = [np.array([tuple(p) for p in each.geometry().asPolyline()]) for each in reaches]
        middles = np.vstack([(line[1:] + line[:-1]) / 2 for line in lines])
        lengths = np.hypot(*np.vstack([np.diff(line, axis=0) for line in lines]).T)
        rows.append([title, f"{lengths.sum() / 1000:.0f}", *shares_near(water, middles, lengths)])
    corners = (box.xMinimum(), box.yMinimum()), (box.xMaximum(), box.yMaximum())
    anywhere = np.random.default_rng(1).uniform(*corners, (10_000, 2))
    rows.append(["Random places", "", *shares_near(water, anywhere, None)])
    table(["raleigh_30m", "km", *(f"Within {each} m" for each in NEAR_METRES)], rows)


def writing(processing, folder):
    from priority_flood.rasters.writing.features import VectorFile

    dem, times = write_dem(folder / "smooth.tif", landscapes.smooth(2048)), {}
    write = VectorFile.write

    def timed(name, call, *arguments):
        start = time.perf_counter()
        result = call(*arguments)
        times[name] = min(time.perf_counter() - start, times.get(name, np.inf))
        return result

    VectorFile.write = lambda *arguments: timed("Of which writing", write, *arguments)
    for turn in range(3):
        ours, copy = (str(folder / f"{name}{turn}.gpkg") for name in ("reaches", "copy"))
        given = {"INPUT": dem, "THRESHOLD": 27, "UNITS": 0, "OUTPUT": ours}
        count = timed("Whole run", processing.run, "priorityflood:streams", given)["REACH_COUNT"]
        timed("QGIS's copy", processing.run, "native:savefeatures", {"INPUT": ours, "OUTPUT": copy})
    copying = times["QGIS's copy"]
    rows = [[name, f"{each:.2f}", f"{each / copying:.1f}"] for name, each in times.items()]
    table([f"{count:,} reaches to a GeoPackage", "Seconds", "Copies"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="that holds raleigh_30m.tif, its rivers and its lakes")
    arguments = parser.parse_args()
    with qgis_with_plugin() as processing, tempfile.TemporaryDirectory() as scratch:
        for file in Path(arguments.folder).glob("raleigh_*"):  # QGIS writes beside what it opens.
            shutil.copyfile(file, Path(scratch, file.name))
        on_mapped_rivers(processing, Path(scratch))
        writing(processing, Path(scratch))


if __name__ == "__main__":
    main()
