"""Compare our reaches with pyflwdir's on the same directions: orders, lengths and areas."""

import argparse
import sys
from pathlib import Path

import numpy as np
import pyflwdir
from affine import Affine

import landscapes
from measure import load_plugin, table


def compare(z, size, threshold):
    """Returns the number of reaches, and how many of them differ in each figure."""
    from priority_flood import core

    codes = core.flow_directions(z, method="ground", cell_size=size)
    ours = core.streams(codes, threshold * size[0] * size[1], encoding="esri", cell_size=size)
    flow = pyflwdir.from_array(
        np.where(codes == 255, np.uint8(247), codes),
        "d8",
        transform=Affine.scale(size[0], -size[1]),
    )
    is_stream = flow.upstream_area() >= threshold
    firsts = np.array([line[0] for line in ours.lines], int) @ (z.shape[1], 1)
    lasts = np.array([line[-2] for line in ours.lines], int) @ (z.shape[1], 1)
    lengths = {}
    for feature in flow.streams(mask=is_stream):
        length = np.hypot(*np.diff(feature["geometry"]["coordinates"], axis=0).T).sum()
        first = feature["properties"]["idx"]
        lengths[first] = max(length, lengths.get(first, 0))  # It repeats an outlet as a line.
    # Its lines stop at the centre of the last cell.
    tips = np.array([np.hypot(*((line[-1] - line[-2]) * size[::-1])) for line in ours.lines])
    is_source = is_stream & (flow.upstream_sum(is_stream.astype(np.int32)) == 0)
    pairs = [
        (ours.strahler, flow.stream_order(mask=is_stream).ravel()[firsts]),
        (ours.shreve, flow.accuflux(is_source.astype(np.int32)).ravel()[firsts]),
        (ours.length - tips * (ours.to_id == 0), [lengths.get(each, -1) for each in firsts]),
        (ours.area, flow.upstream_area("m2").ravel()[lasts]),
    ]
    return [len(ours), *(np.count_nonzero(~np.isclose(*pair, 1e-3, 1e-6)) for pair in pairs)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="+")
    parser.add_argument("--threshold", type=int, default=100, help="in cells")
    arguments = parser.parse_args()
    load_plugin()
    rows = [
        [Path(path).stem, *compare(*landscapes.real(path), arguments.threshold)]
        for path in arguments.dems
    ]
    table(["Reaches that differ", "Of", "Strahler", "Shreve", "Length", "Area"], rows)
    sys.exit(any(any(row[2:]) for row in rows))


if __name__ == "__main__":
    main()
