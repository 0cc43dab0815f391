"""From file to file through Processing: beside SAGA, at the paper's sizes, and in tiles."""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

from osgeo import gdal

from in_qgis import through_qgis
from measure import SECONDS_CAP, in_own_process, load_plugin, table
from terrain_files import check_fill, same_values, write_large

ENGINES = ("numpy", "numba")
JOBS = {
    "fill": ("fill", {}),
    "epsilon fill": ("epsilonfill", {}),
    "directions": ("flowdirection", {}),
    "labels": ("watershedlabels", {}),
    "steepest directions": ("flowdirection", {"METHOD": 1}),
    "steepest labels": ("watershedlabels", {"METHOD": 1}),
}


def dem_of(folder, rows, columns):
    if not (path := folder / f"{rows}x{columns}.tif").exists():
        write_large(path, rows, columns)
    return path


def run(job, dem, output="out.tif", **settings):
    algorithm, parameters = JOBS.get(job, (job, {}))
    (target := dem.with_name(output)).unlink(missing_ok=True)
    os.sync()
    return through_qgis(algorithm, {"INPUT": dem, "OUTPUT": target, **parameters}, **settings)


def cell(result):
    return f"{result['seconds']:.1f} s, {result['megabytes']:,.0f} MB"


def saga(folder, _arguments):
    dem = dem_of(folder, 4096, 4096)
    start = time.perf_counter()
    command = ["saga_cmd", "ta_preprocessor", "4", "-ELEV", dem, "-FILLED", folder / "saga.sdat"]
    subprocess.run(
        [*command, "-MINSLOPE", "0"], check=True, capture_output=True, timeout=SECONDS_CAP
    )
    theirs = time.perf_counter() - start
    ours = min(run("fill", dem, engine="numpy")["seconds"] for _ in range(3))
    same = same_values(folder / "saga.sdat", folder / "out.tif")
    table(
        ["SAGA", "NumPy engine", "Ratio", "Same"],
        [[f"{theirs:.1f} s", f"{ours:.2f} s", f"{theirs / ours:.0f}×", same]],
    )


def first_run(folder, _arguments):
    dem, rows = dem_of(folder, 300, 300), []
    for job in list(JOBS)[:3]:
        times = [run(job, dem, engine="numba", cache=folder / job)["seconds"] for _ in range(2)]
        rows.append([job, *(f"{seconds:.1f} s" for seconds in times)])
    table(["Numba, on a tiny DEM", "First run ever", "First run after a restart"], rows)


def paper(folder, _arguments):
    rows = []
    for shape in ((13_914, 10_891), (13_183, 24_140)):
        dem, silence = dem_of(folder, *shape), 0
        for job in list(JOBS)[:4]:
            run(job, dem_of(folder, 300, 300), engine="numba")
            results = [run(job, dem, engine=engine, memory_mb=18_000) for engine in ENGINES]
            silence = max(result["silence"] for result in results)
            rows.append(
                [f"{shape[1]:,} × {shape[0]:,}", job, *map(cell, results), f"{silence:.1f} s"]
            )
        dem.unlink()
    table(["Size", "Job", "NumPy", "Numba", "Longest wait for Cancel"], rows)


def budgets(folder, arguments):
    dem, rows = dem_of(folder, 8192, 8192), []
    run("steepest directions", dem, "flow.tif", engine="numpy")
    for job in (
        "fill",
        "epsilon fill",
        "steepest directions",
        "steepest labels",
        "flowaccumulation",
    ):
        source = folder / "flow.tif" if job == "flowaccumulation" else dem
        results, same = [run(job, source, "whole.tif", engine="numpy")], True
        for megabytes in arguments.budgets:
            results.append(run(job, source, engine="numpy", memory_mb=megabytes))
            same &= same_values(folder / "whole.tif", folder / "out.tif")
        rows.append([job, *map(cell, results), same])
    table(
        ["8,192², NumPy", "In memory", *(f"{each} MB" for each in arguments.budgets), "Same"], rows
    )


def in_two_gigabytes(dem, engine):
    run("fill", dem_of(dem.parent, 300, 300), engine=engine, memory_mb=1)  # Compiles
    return run("fill", dem, engine=engine, memory_mb=2048)


def billion(folder, _arguments):
    dem = dem_of(folder, 32_000, 32_000)
    rows = [
        [e, cell(in_two_gigabytes(dem, e)), check_fill(dem, folder / "out.tif")] for e in ENGINES
    ]
    table(["32,000² in 2,048 MB", "Fill", "Rule holds"], rows)
    dem.unlink()


def overflow(folder, arguments):
    dem, target = dem_of(folder, 16_000, 16_000), folder / "overflow.tif"
    request = [str(dem), str(target), str(dem_of(folder, 2100, 2100))]
    theirs = in_own_process(
        Path(__file__).with_name("overflow_fill.py"), request, arguments.overflow
    )
    rows = [["overflow-hydro", cell(theirs), "", ""]]
    for engine in ENGINES:
        ours = in_two_gigabytes(dem, engine)
        ratio = f"{theirs['seconds'] / ours['seconds']:.1f}×"
        rows.append([engine, cell(ours), ratio, same_values(target, folder / "out.tif")])
    table(["16,000² in tiles", "Fill", "Ratio", "Same"], rows)
    dem.unlink()


def border(folder, _arguments):
    """Measure the graph between the tiles, which is the part of a fill that one machine must do."""
    load_plugin()
    from priority_flood import rasters
    from priority_flood.core.filling import tiled_flood

    def measured(graph, run, solve=tiled_flood.spill_levels):
        start, levels = time.perf_counter(), solve(graph, run)
        seconds = f"{time.perf_counter() - start:.3f}"
        table(
            ["9 tiles of 4,096²: nodes", "Edges", "Seconds"],
            [[graph.count, graph.first.size, seconds]],
        )
        return levels

    tiled_flood.spill_levels = measured
    rasters.fill(dem_of(folder, 12_288, 12_288), folder / "out.tif", engine="numpy", memory_mb=2048)


def main():
    parts = {
        each.__name__: each for each in (saga, first_run, paper, budgets, billion, overflow, border)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--budgets", type=int, nargs="+", default=[512, 96], help="in MB")
    parser.add_argument("--overflow", help="a Python that has overflow-hydro and GDAL")
    arguments = parser.parse_args()
    gdal.UseExceptions()
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts:
            parts[part](Path(folder), arguments)


if __name__ == "__main__":
    main()
