"""From a file to a catchment's polygon, beside pyflwdir's read, from_dem, upstream_area and basins."""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

from measure import QGIS_PYTHON, in_own_process, load_plugin, table

SHARES = 0.01, 1  # of the DEM, for a small catchment and for the largest
VARIANTS = {"By default": {}, "`TRIALS` 0": {"trials": 0}}


def place_on_a_reach(source, streams, share):
    """Find the reach that drains nearest to a share of the DEM. Returns its share, and its middle."""
    from osgeo import gdal, ogr

    dem, streams = gdal.Open(str(source)), ogr.Open(str(streams))
    _, width, _, _, _, height = dem.GetGeoTransform()
    whole = dem.RasterXSize * dem.RasterYSize * width * -height
    reaches = [
        (each["area_m2"] / whole, line.GetPoint_2D(line.GetPointCount() // 2))
        for each in streams.GetLayer()
        if (line := each.GetGeometryRef()).GetPointCount() > 4
    ]
    return min(reaches, key=lambda reach: abs(reach[0] - share))


def _pyflwdir(source, place):
    import pyflwdir
    import rasterio

    with rasterio.open(source) as file:
        z, nodata, transform = file.read(1), file.nodata, file.transform
    flow = pyflwdir.from_dem(z, nodata=nodata, transform=transform)
    flow.upstream_area()
    flow.basins(xy=([place[0]], [place[1]]))


def _work(tool, source, folder, place=None, options=None):
    """Return the seconds of a run, after one on a small DEM that imports and compiles."""
    if tool != "pyflwdir":
        load_plugin()
        from priority_flood import rasters
    if tool == "gauges":
        rasters.streams(source, streams := f"{folder}/streams.gpkg")
        return [place_on_a_reach(source, streams, share) for share in SHARES]

    def timed(source, place):
        (target := Path(folder, "catchment.gpkg")).unlink(missing_ok=True)
        start = time.perf_counter()
        if tool == "pyflwdir":
            _pyflwdir(source, place)
        else:
            rasters.catchments(source, target, [tuple(place)], engine=tool, **options)
        return time.perf_counter() - start

    timed(f"{folder}/small.tif", (500_100, 4_999_900))
    return timed(source, place)


def main():
    import landscapes
    from peers import geometric_mean
    from roads import write_plainly

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="+", help="DEM files, which are mirrored to the side")
    parser.add_argument("--side", type=int, default=3000)
    parser.add_argument("--engines", nargs="+", default=["numpy", "numba"])
    parser.add_argument("--python", default=QGIS_PYTHON, help="for the plugin. It needs GDAL.")
    parser.add_argument("--runs", type=int, default=3, help="of each, in turn. The best counts.")
    arguments = parser.parse_args()
    ours = [(variant, engine) for variant in VARIANTS for engine in arguments.engines]
    cases, seconds = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for path in arguments.dems:
            z, size = landscapes.real(path)
            write_plainly(
                source := f"{folder}/dem.tif", landscapes.mirrored(z, arguments.side), size
            )
            write_plainly(f"{folder}/small.tif", z[:300, :300], size)
            gauges = in_own_process(__file__, ["gauges", source, folder], arguments.python)
            for share, place in gauges:
                cases.append(f"{Path(path).stem}, {share:.0%}")
                for row in ["pyflwdir", *ours] * arguments.runs:
                    request, python = ["pyflwdir", source, folder, place], sys.executable
                    if row != "pyflwdir":
                        request, python = [row[1], *request[1:], VARIANTS[row[0]]], arguments.python
                    times = seconds.setdefault(row, {}).setdefault(cases[-1], [])
                    times.append(in_own_process(__file__, request, python))
    best = {row: [min(own[case]) for case in cases] for row, own in seconds.items()}
    rows = [["pyflwdir", *(f"{each:.2f}" for each in best["pyflwdir"]), ""]]
    for row in ours:
        ratios = [peer / own for own, peer in zip(best[row], best["pyflwdir"])]
        figures = (f"{own:.2f} ({ratio:.1f}×)" for own, ratio in zip(best[row], ratios))
        rows.append([", ".join(row), *figures, f"**{geometric_mean(ratios):.1f}×**"])
    table(["Seconds, for a catchment of this share of the DEM", *cases, "Mean ratio"], rows)


if __name__ == "__main__":
    print(json.dumps(_work(*json.loads(sys.argv[1])))) if sys.argv[-1].startswith("[") else main()
