"""Breaching from file to file, beside Whitebox's least-cost breach with the same reach."""

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

from measure import in_own_process, load_plugin, memory, reset_peak_memory, table

QGIS_PYTHON = "/usr/bin/python3"  # It has GDAL's bindings.


def _work(tool, source, small, target, reach):
    if tool == "Whitebox":
        from roads import run_whitebox

        def breach(path):
            run_whitebox(path, target, reach)
    else:
        load_plugin()
        from priority_flood import rasters

        def breach(path):
            rasters.breach(path, target, engine=tool)

    breach(small)  # Imports and compiles, so that neither is timed.
    reset_peak_memory()
    before, times = memory("VmRSS"), []
    while len(times) < 3 and sum(times) < 20:
        Path(target).unlink()
        start = time.perf_counter()
        breach(source)
        times.append(time.perf_counter() - start)
    return {"seconds": min(times), "bytes": memory("VmHWM") - before}


def main():
    import landscapes
    from peers import geometric_mean, load
    from roads import reach_cells, write_plainly

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="*", help="DEM files, besides the generated terrain")
    parser.add_argument(
        "--generated", nargs="*", default=["rough", "smooth"], choices=landscapes.GENERATED
    )
    parser.add_argument(
        "--side", type=int, default=4096, help="of generated terrain, whose cells are 10 m"
    )
    arguments = parser.parse_args()
    pythons = {"Whitebox": sys.executable, "numpy": QGIS_PYTHON, "numba": QGIS_PYTHON}
    names, results = [*arguments.generated, *arguments.dems], {tool: [] for tool in pythons}
    with tempfile.TemporaryDirectory() as folder:
        source, small, target = (f"{folder}/{name}.tif" for name in ("dem", "small", "out"))
        for name in names:
            z = load(name, arguments.side)
            size = (
                (10, 10)
                if name in landscapes.GENERATED
                else landscapes.real(name.partition("@")[0])[1]
            )
            write_plainly(source, z, size)
            write_plainly(small, z[:300, :300], size)
            for tool, python in pythons.items():
                found = in_own_process(
                    __file__, [tool, source, small, target, reach_cells(size)], python
                )
                results[tool].append((z.size / found["seconds"] / 1e6, found["bytes"] / z.size))
    rows = []
    for tool, figures in results.items():
        ratios = [own[0] / peer[0] for own, peer in zip(figures, results["Whitebox"])]
        ratio = (
            "" if tool == "Whitebox" else f"**{geometric_mean(ratios):.1f}×** ({min(ratios):.1f}×)"
        )
        rows.append(
            [
                tool,
                *(f"{rate:.1f}" for rate, _ in figures),
                ratio,
                f"{max(b for _, b in figures):.0f}",
            ]
        )
    table(
        [
            "breach, million cells/s",
            *(Path(name).stem for name in names),
            "Ratio (worst)",
            "Bytes a cell",
        ],
        rows,
    )


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1].startswith("["):
        print(json.dumps(_work(*json.loads(sys.argv[1]))))
    else:
        main()
