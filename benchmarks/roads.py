"""The road test: lay roads over a real DEM, condition it, and count the rivers that are still there."""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
import rasterio
from scipy import ndimage

import landscapes
from measure import load_plugin, table

load_plugin()
from priority_flood import core  # noqa: E402

RIVER_CELLS, LARGE_RIVER_CELLS = 300, 5000
ROADS, CREST_CELLS = 10, 41
NODATA = -32768


def with_roads(z, rng, width):
    """Each road is straight. Its crest is the running mean of the running maximum."""
    built, diagonal = z.copy(), int(np.hypot(*z.shape))
    for _ in range(ROADS):
        angle, middle = rng.uniform(0, np.pi), rng.uniform(0.1, 0.9, 2) * z.shape
        step = np.array([np.sin(angle), np.cos(angle)])
        step /= abs(step).max()
        beside = np.outer(range(width), (0, 1) if abs(step[0]) == 1 else (1, 0))
        lane = np.rint(middle + np.arange(-diagonal, diagonal)[:, np.newaxis] * step).astype(int)
        lane = lane[((lane >= 0) & (lane + beside[-1] < z.shape)).all(axis=1)]
        lanes = [tuple((lane + shift).T) for shift in beside]
        ground = np.nan_to_num(np.fmax.reduce([z[cells] for cells in lanes]), nan=np.nanmin(z))
        crest = ndimage.uniform_filter1d(ndimage.maximum_filter1d(ground, CREST_CELLS), CREST_CELLS)
        for cells in lanes:
            built[cells] = np.maximum(built[cells], crest)
    return built


def drained(z, size):
    return core.flow_accumulation(core.flow_directions(z, method="steepest", cell_size=size))


def share_kept(cells, areas, counts):
    """A river cell is kept if a cell within two of it drains the same area, to 10%."""
    padded, is_kept = np.pad(counts, 2), np.zeros(areas.size, bool)
    for down, right in np.ndindex(5, 5):
        is_kept |= abs(padded[cells[0] + down, cells[1] + right] - areas) <= 0.1 * areas
    return is_kept.mean()


def write_plainly(path, z, size):
    """Whitebox reads only a north-up TIFF without a predictor."""
    transform = rasterio.Affine(size[0], 0, 500_000, 0, -size[1], 5_000_000)
    shape = {"height": z.shape[0], "width": z.shape[1], "count": 1, "dtype": "float32"}
    with rasterio.open(
        path, "w", crs="EPSG:32633", transform=transform, nodata=NODATA, **shape
    ) as file:
        file.write(np.nan_to_num(z, nan=NODATA).astype(np.float32), 1)


def run_whitebox(source, target, reach_cells, **options):
    import whitebox_workflows

    files = {"dem": str(source), "output": str(target)}
    request = {**files, "max_dist": reach_cells, "fill_deps": True, **options}
    whitebox_workflows.run_tool_json("breach_depressions_least_cost", json.dumps(request))


def reach_cells(size):
    return round(np.clip(20 * max(size), 100, 600) / np.mean(size))


def whitebox(z, size, **options):
    with tempfile.TemporaryDirectory() as folder:
        write_plainly(source := Path(folder, "dem.tif"), z, size)
        run_whitebox(source, target := Path(folder, "breached.tif"), reach_cells(size), **options)
        return landscapes.real(target)[0]


TOOLS = {
    "Fill": lambda z, _: core.fill(z),
    "`carve`": lambda z, _: core.carve(z),
    "Whitebox": whitebox,
    "Whitebox, `minimize_dist`": lambda z, size: whitebox(z, size, minimize_dist=True),
    "`breach`": lambda z, size: core.breach(z, cell_size=size),
}


def trial(z, size, built, tools):
    """Return each tool's share of rivers kept, and the earth that it moved, in million m³."""
    truth = drained(z, size)
    cells = np.nonzero(truth >= RIVER_CELLS)
    surfaces = [tool(built, size) for tool in tools.values()]
    kept = [share_kept(cells, truth[cells], drained(each, size)) for each in surfaces]
    return kept, [
        np.nansum(abs(each - built), dtype=float) * size[0] * size[1] / 1e6 for each in surfaces
    ]


def on_coarse_cells(z, size, tools):
    """Average over 3 × 3 cells, and look for the fine DEM's large rivers."""
    z = z[: z.shape[0] // 3 * 3, : z.shape[1] // 3 * 3]
    truth, size = drained(z, size), (3 * size[0], 3 * size[1])
    cells = np.nonzero(truth >= LARGE_RIVER_CELLS)
    coarse = z.reshape(z.shape[0] // 3, 3, -1, 3).mean(axis=(1, 3))
    places, areas = (cells[0] // 3, cells[1] // 3), truth[cells] / 9
    return [share_kept(places, areas, drained(tool(coarse, size), size)) for tool in tools.values()]


def show(title, by_dem, form):
    rows = {**by_dem, "Mean": np.mean(list(by_dem.values()), axis=0)}
    table([title, *TOOLS], [[name, *map(form.format, row)] for name, row in rows.items()])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="+")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--width", type=int, default=2, help="of the roads, in cells")
    arguments = parser.parse_args()
    kept, moved, untouched, coarse = {}, {}, {}, {}
    for path in arguments.dems:
        z, size = landscapes.real(path)
        z, name = z.astype(np.float32), Path(path).stem
        rngs = map(np.random.default_rng, range(arguments.seeds))
        built = (with_roads(z, rng, arguments.width) for rng in rngs)
        kept[name], moved[name] = np.mean([trial(z, size, each, TOOLS) for each in built], axis=0)
        untouched[name], coarse[name] = trial(z, size, z, TOOLS)[0], on_coarse_cells(z, size, TOOLS)
    show("Rivers kept, with roads", kept, "{:.1%}")
    show("Rivers kept, without roads", untouched, "{:.1%}")
    show("Large rivers kept, on coarse cells", coarse, "{:.1%}")
    show("Earth moved with roads, million m³", moved, "{:,.0f}")


if __name__ == "__main__":
    main()
