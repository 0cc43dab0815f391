"""How the time of each default job grows with ten times the cells: through Processing, on its first run."""

import argparse
import sys
import tempfile
from pathlib import Path

from osgeo import gdal

import landscapes
from catchment import place_on_a_reach
from in_qgis import through_qgis
from measure import table

sys.path.append(str(Path(__file__).parents[1] / "scripts"))
from headless import NORTH, WEST, write_dem

# Each job's output. Later jobs read the directions and the streams.
JOBS = {
    **dict.fromkeys(["fill", "epsilonfill", "flowdirection", "flowaccumulation"], "tif"),
    **dict.fromkeys(["watershedlabels", "carve", "breach", "ponding", "wetness", "hand"], "tif"),
    **dict.fromkeys(["depressions", "streams", "catchments", "crossings"], "gpkg"),
}
ROAD_EVERY = 1000  # cells


def parameters_of(job, folder, side, cell):
    output, dem = folder / f"{job}.{JOBS[job]}", folder / "dem.tif"
    if job == "flowaccumulation":
        return {"INPUT": folder / "flowdirection.tif", "OUTPUT": output}
    if job == "catchments":
        x, y = place_on_a_reach(dem, folder / "streams.gpkg", 1)[1]
        return {"INPUT": dem, "POINT": f"{x},{y}", "POLYGONS": output}
    if job == "crossings":
        rows = (NORTH - row * cell for row in range(ROAD_EVERY // 3, side, ROAD_EVERY))
        lines = (f'1,"LINESTRING ({WEST} {y}, {WEST + side * cell} {y - 99 * cell})"' for y in rows)
        (roads := folder / "roads.csv").write_text("\n".join(["id,WKT", *lines]))
        return {"INPUT": dem, "ROADS": roads, "OUTPUT": output}
    return {"INPUT": dem, "OUTPUT": output}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", help="with cells in metres, which is mirrored to both sizes")
    parser.add_argument("--side", type=int, default=10_000, help="of the larger")
    parser.add_argument("--jobs", nargs="+", default=list(JOBS), choices=JOBS)
    parser.add_argument("--engine", default="numpy", choices=["numpy", "numba"])
    arguments = parser.parse_args()
    source = gdal.Open(arguments.dem)
    z, cell = source.ReadAsArray(), source.GetGeoTransform()[1]
    sides, seconds = (round(arguments.side / 10**0.5), arguments.side), {}
    for side in sides:
        with tempfile.TemporaryDirectory() as name:
            write_dem(Path(name, "dem.tif"), landscapes.mirrored(z, side), cell)
            for job in arguments.jobs:
                parameters = parameters_of(job, Path(name), side, cell)
                found = through_qgis(job, parameters, engine=arguments.engine)
                seconds.setdefault(job, []).append(found)
                print(side, job, found, file=sys.stderr, flush=True)
    rows = [
        [
            job,
            *(f"{each['seconds']:.1f}" for each in (small, large)),
            f"{large['seconds'] / small['seconds']:.1f}",
            f"{large['megabytes'] * 2**20 / arguments.side**2:.0f}",
            f"{large['silence']:.1f}",
        ]
        for job, (small, large) in seconds.items()
    ]
    sizes = (f"Seconds for {side:,}²" for side in sides)
    table(["Job", *sizes, "Ratio", "Bytes a cell", "Longest wait for Cancel"], rows)


if __name__ == "__main__":
    main()
