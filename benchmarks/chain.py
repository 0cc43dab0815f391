"""From a mosaic to a gauge's catchment, in tiles, through Processing, without trials."""

import argparse
import ctypes
import json
import os
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from osgeo import gdal, ogr

import measure
from known_basin import CELL, MOSAIC, SMALLEST_SIDE, KnownBasin
from measure import in_own_process, memory, reset_peak_memory, table

MB = 1 << 20
OUTPUTS = {
    "POLYGONS": "polygons.gpkg",
    "SNAPPED": "snapped.gpkg",
    "FLOW_PATHS": "paths.gpkg",
    "OUTPUT": "labels.tif",
}


class _Heap(ctypes.Structure):
    """What glibc's mallinfo2 returns."""

    _fields_ = (("counts", ctypes.c_size_t * 10),)


class Meter:
    """Measures each step. What it does in tasks could go to a cluster, and the rest could not."""

    def __init__(self, scratch):
        self.steps, self.tiling = defaultdict(lambda: defaultdict(float)), None
        self._scratch, self._now, self._is_in_task = scratch, defaultdict(float), False
        self._heap = ctypes.CDLL(None).mallinfo2
        self._heap.restype = _Heap
        self._allocated_before = 0

    def install(self):
        from priority_flood.core.engine import costs, planner
        from priority_flood.core.solver import Solver
        from priority_flood.core.tiles.tasks import Tiles

        answer, perform = Solver.answer, Tiles.perform
        names = {id(cost): name.lower() for name, cost in vars(costs).items()}

        def measured_answer(solver, *asked):
            self._allocated_before = self._allocated()
            self.tiling = solver.tiles and solver.tiles.tiling
            for node in planner.plan(asked):
                node.compute = self._measured(names[id(node.cost)], node.compute)
            return answer(solver, *asked)

        def measured_perform(tiles, tasks):
            self._note_held()
            start, self._is_in_task = time.perf_counter(), True
            results = perform(tiles, tasks)
            self._is_in_task = False
            self._now["in tasks"] += time.perf_counter() - start
            self._now["tasks"] += len(tasks)
            self._note_held()
            return results

        Solver.answer, Tiles.perform = measured_answer, measured_perform
        for note, seconds in ((self._note_held, 0.02), (self._note_scratch, 0.5)):
            threading.Thread(target=_repeat, args=(note, seconds), daemon=True).start()

    def _measured(self, name, compute):
        def measured(*arguments):
            self._now, start = self.steps[name], time.perf_counter()
            reset_peak_memory()
            result = compute(*arguments)
            self._now["seconds"] += time.perf_counter() - start
            self._note("memory", memory("VmHWM"))
            self._note_scratch()
            return result

        return measured

    def _note(self, figure, value):
        self._now[figure] = max(self._now[figure], value)

    def _allocated(self):
        counts = self._heap().counts
        in_use = counts[4] + counts[7]  # in mapped blocks, and in the others
        return in_use - gdal.GetCacheUsed()

    def _note_held(self):
        if not self._is_in_task:
            held = self._allocated() - self._allocated_before
            self._note("held", 0 if self._is_in_task else held)

    def _note_scratch(self):
        size = 0
        for folder, _, names in os.walk(self._scratch):  # It skips what goes meanwhile.
            for name in names:
                with suppress(FileNotFoundError):
                    size += Path(folder, name).stat().st_size
        self._note("scratch", size)


def _repeat(call, seconds):
    while True:
        time.sleep(seconds)
        with suppress(FileNotFoundError):  # The scratch folder goes at the end.
            call()


def _work(parameters):
    sys.path.append(str(Path(__file__).parents[1] / "scripts"))
    from qgis.core import QgsProcessingFeedback, QgsProcessingUtils, QgsRasterLayer

    from headless import qgis_with_plugin

    class Watch(QgsProcessingFeedback):
        def setProgress(self, _percent):
            moments.append(time.perf_counter())

        def pushInfo(self, text):
            log.append(text)

        pushWarning = pushInfo

    with qgis_with_plugin() as processing:
        layer = QgsRasterLayer(parameters["INPUT"])  # A dialog's is in the project already.
        (meter := Meter(QgsProcessingUtils.tempFolder())).install()
        before, moments, log = memory("VmRSS"), [time.perf_counter()], []
        processing.run("priorityflood:catchments", parameters | {"INPUT": layer}, feedback=Watch())
        moments.append(time.perf_counter())
        del layer  # It must not outlive QGIS.
    return {
        "seconds": moments[-1] - moments[0],
        "silence": max(later - earlier for earlier, later in zip(moments, moments[1:])),
        "before": before,
        "steps": meter.steps,
        "tiles": meter.tiling.count if meter.tiling else 1,
        "rim": meter.tiling.rim_size if meter.tiling else 0,
        "log": [line for line in log if not line.startswith("Results:")],
    }


def show_steps(result, cells):
    tiles, rim = result["tiles"], result["rim"]
    print(
        f"{tiles:,} tiles of {cells / tiles / 1e6:.1f} million cells, with {rim:,} on their rims.\n"
    )
    steps = {name: defaultdict(float, step) for name, step in result["steps"].items()}
    header = ["Step", "Seconds", "Tasks a tile", "Seconds a tile, in tasks", "Seconds outside them"]
    header += ["MB held outside them", "Bytes a rim cell", "Peak MB", "Scratch bytes a cell"]
    rows = [
        [
            name,
            f"{step['seconds']:.1f}",
            f"{step['tasks'] / tiles:.1f}",
            f"{step['in tasks'] / tiles:.3f}",
            f"{step['seconds'] - step['in tasks']:.1f}",
            f"{step['held'] / MB:,.0f}",
            f"{step['held'] / rim:,.0f}" if rim else "",
            f"{step['memory'] / MB:,.0f}",
            f"{step['scratch'] / cells:.1f}",
        ]
        for name, step in steps.items()
        if step["seconds"] >= result["seconds"] / 500
    ]
    table(header, rows)


def check(basin, folder):
    """Return the true cells, the raster's wrong ones, and whether the polygon has the true area."""
    cells, wrong = basin.compare(folder / OUTPUTS["OUTPUT"])
    polygons = ogr.Open(str(folder / OUTPUTS["POLYGONS"]))
    (feature,) = polygons.GetLayer()
    areas = feature.GetGeometryRef().GetArea(), feature["area_m2"], feature["cells"] * CELL**2
    return cells, wrong, all(abs(area - cells * CELL**2) < CELL**2 / 2 for area in areas)


def mosaic_in(folder, basin):
    """Return the path of the basin's mosaic, and write it if the folder has none."""
    if not (mosaic := folder / MOSAIC).exists():
        folder.mkdir(parents=True, exist_ok=True)
        start = time.perf_counter()
        basin.write_mosaic(folder)
        seconds = time.perf_counter() - start
        sizes = [file.stat().st_size for file in folder.glob("*.tif")]
        megabytes = sum(sizes) / MB
        print(
            f"Wrote {len(sizes):,} files, of {megabytes:,.0f} MB, in {seconds:.0f} s.", flush=True
        )
    return str(mosaic)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=32_000, help="in cells")
    parser.add_argument(
        "--memory", type=int, default=1536, help="the budget in MB, beside QGIS's own"
    )
    parser.add_argument("--engine", choices=("numpy", "numba"), default="numpy")
    parser.add_argument("--no-breach", action="store_true", help="to see the check fail")
    parser.add_argument("--mosaic", type=Path, help="a folder that keeps it for later runs")
    parser.add_argument(
        "--checkout", type=Path, default=Path(__file__).parents[1], help="of another release"
    )
    arguments = parser.parse_args()
    if arguments.side < SMALLEST_SIDE:
        parser.error(f"The basin needs a side of {SMALLEST_SIDE} cells or more.")
    gdal.UseExceptions()
    measure.SECONDS_CAP *= 10
    basin = KnownBasin(arguments.side)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        mosaic = mosaic_in((arguments.mosaic or folder).resolve() / str(basin.side), basin)
        parameters = {
            **{output: str(folder / file) for output, file in OUTPUTS.items()},
            "INPUT": mosaic,
            "POINT": "{},{} [EPSG:32633]".format(*basin.gauge),
            "METHOD": 2,  # This and SNAP are not the defaults of every release.
            "SNAP": 1,
            "BREACH": not arguments.no_breach,
            "TRIALS": 0,  # Each would route the whole mosaic again.
        }
        settings = {"MEMORY_MB": str(arguments.memory), "ENGINE": arguments.engine}
        environment = {f"PRIORITY_FLOOD_{key}": value for key, value in settings.items()}
        script = arguments.checkout / "benchmarks" / "chain.py"
        result = in_own_process(script, parameters, environment=environment)
        cells, wrong, has_true_area = check(basin, folder)
    print(*result["log"], "", sep="\n")
    show_steps(result, arguments.side**2)
    peak, scratch = (
        max(step.get(figure, 0) for step in result["steps"].values()) / MB
        for figure in ("memory", "scratch")
    )
    figures = {
        f"{arguments.side:,}² in {arguments.memory:,} MB": arguments.engine,
        "Seconds": f"{result['seconds']:,.0f}",
        "Peak MB, with QGIS": f"{peak:,.0f}",
        "QGIS's own": f"{result['before'] / MB:,.0f}",
        "Peak scratch MB": f"{scratch:,.0f}",
        "Longest wait for Cancel": f"{result['silence']:.1f} s",
        "Cells in the catchment": f"{cells:,}",
        "Wrong cells": f"{wrong:,}",
        "Polygon has the true area": has_true_area,
    }
    table(list(figures), [figures.values()])
    sys.exit(0 if has_true_area and not wrong else "The catchment is wrong.")


if __name__ == "__main__":
    if sys.argv[-1].startswith("{"):  # The request of `in_own_process`
        print(json.dumps(_work(json.loads(sys.argv[1]))))
    else:
        main()
