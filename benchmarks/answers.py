"""How often a point near a river gets that river's catchment, and how often a good one gets a note."""

import argparse
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

import landscapes
from measure import load_plugin, table

load_plugin()
from priority_flood import core  # noqa: E402

RIVER_CELLS = 1000
MOVES = (0, 1, 2, 3)


class Rivers:
    """A DEM's rivers, with the defaults of the algorithm."""

    def __init__(self, path):
        self.z, size = landscapes.real(path)
        self.routing = {"method": "ground", "breach": True, "cell_size": size}
        self.reach = max(5 * max(size), 25)
        self.counts = core.flow_accumulation(core.flow_directions(self.z, **self.routing))
        self.cell_area, self.reach_cells = size[0] * size[1], round(self.reach / min(size))
        self.is_river = self.counts >= max(RIVER_CELLS, 4 * np.pi * self.reach**2 / self.cell_area)
        inland = ndimage.distance_transform_cdt(np.pad(self.counts > 0, 1))[1:-1, 1:-1]
        self.is_river &= inland > 3
        self.is_well_inside = inland > 4 * self.reach_cells

    def catchments(self, points, **options):
        options = {"snap": "nearest", "snap_distance": self.reach, **self.routing, **options}
        return core.catchments(self.z, points, **options)

    def share_right(self, cells, move, rng, is_known=False, **options):
        angles = rng.uniform(0, 2 * np.pi, len(cells))
        points = cells + move * np.column_stack([np.sin(angles), np.cos(angles)])
        areas = self.counts[tuple(cells.T)] * self.cell_area
        known = areas * rng.uniform(0.97, 1.03, len(cells)) if is_known else None
        return np.mean(
            abs(self.catchments(points, known_areas=known, **options).area / areas - 1) <= 0.1
        )

    def away_from_junctions(self):
        """Mask the river cells with no junction of two rivers within three snap distances."""
        codes, donors = core.flow_directions(self.z, **self.routing), np.zeros(self.z.shape, int)
        steps = [(0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1)]
        for power, step in enumerate(steps):
            donors += np.roll(self.is_river & (codes == 1 << power), step, (0, 1))
        is_apart = ndimage.distance_transform_edt(donors < 2) > 3 * self.reach_cells
        return self.is_river & self.is_well_inside & is_apart


def sample(mask, count, rng):
    cells = np.argwhere(mask)
    return cells[rng.choice(len(cells), min(count, len(cells)), replace=False)]


def seconds(call):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="+")
    parser.add_argument("--points", type=int, default=1000)
    arguments = parser.parse_args()
    ways = {"Nearest river": {}, "Drains most": {"snap": "most"}, "Known area": {"is_known": True}}
    shares, others = {way: {} for way in ways}, []
    for path in arguments.dems:
        rivers, rng, name = Rivers(path), np.random.default_rng(1), Path(path).stem
        cells = sample(rivers.is_river, arguments.points, rng)
        for way, options in ways.items():
            shares[way][name] = [rivers.share_right(cells, move, rng, **options) for move in MOVES]
        notes = rivers.catchments(sample(rivers.away_from_junctions(), arguments.points, rng)).notes
        one, many = (
            seconds(lambda r=rivers, p=points: r.catchments(p)) for points in (cells[:1], cells)
        )
        times = f"{one:.2f} s", f"{many:.2f} s", f"{many / one:.1f}×"
        others.append([name, f"{np.mean(list(map(bool, notes))):.1%} of {len(notes):,}", *times])
    rows = []
    for way, by_dem in shares.items():
        listed = by_dem.items() if way == "Nearest river" else ()
        for name, values in (*listed, ("mean", np.mean(list(by_dem.values()), axis=0))):
            rows.append([f"{way}, {name}", *(f"{value:.1%}" for value in values)])
    table(["Right to 10%, moved by cells", *MOVES], rows)
    table(["DEM", "False alarms", "One gauge", f"{arguments.points:,} gauges", "Ratio"], others)


if __name__ == "__main__":
    main()
