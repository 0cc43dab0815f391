"""How time and memory grow with size, on the worst terrains, and with the outlet options."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import landscapes
from measure import measure, table

JOBS = ("fill", "epsilon", "directions", "labels", "steepest", "accumulation")


def sizes(path, engine, jobs, terrain):
    """A first run also pays for memory that the system has to fetch, so each size gets two or more."""
    results = []
    for side in (3162, 10_000):
        np.save(path, terrain(side))
        results.append([measure(path, job, engine=engine, least_runs=2) for job in jobs])
    rows = [
        [
            job,
            *(f"{seconds:.3g}" for seconds in (small["seconds"], large["seconds"], large["first"])),
            f"{large['seconds'] / small['seconds']:.1f}×",
            f"{large['bytes_per_cell']:.0f}",
        ]
        for job, small, large in zip(jobs, *results)
    ]
    table(
        [
            f"{engine}, seconds",
            "10 million",
            "100 million",
            "Its first run",
            "Growth",
            "Bytes a cell",
        ],
        rows,
    )


def mirrored_hills(side):
    return landscapes.mirrored(landscapes.rough(1000), side)


def worst(path, engine, jobs):
    rows = []
    for name in ("flat", "bowl", "spiral", "noise", "checkerboard"):
        results = []
        for side in (700, 2214):
            np.save(path, landscapes.GENERATED[name](side))
            results.append([measure(path, job, engine=engine) for job in jobs])
        rows.append([name, *(
            f"{large['rate']:.1f} ({large['seconds'] / small['seconds']:.0f}×, {large['bytes_per_cell']:.0f} B)"
            for small, large in zip(*results)
        )])  # fmt: skip
    table([f"{engine}: million cells/s (time for 10× the cells, bytes a cell)", *jobs], rows)


def outlets(path, engine, jobs):
    z = landscapes.rough(4096)
    z[landscapes.smooth(4096) % 100 < 2] = np.nan
    np.save(path, z)
    options = {
        "voids": {"voids": True},
        "sea level": {"sea_level": 400},
        "max depth": {"max_depth": 10},
        "all three": {"voids": True, "sea_level": 400, "max_depth": 10},
    }
    rows = []
    for job in jobs[:4]:
        plain, *others = (
            measure(path, job, engine=engine, **each) for each in ({}, *options.values())
        )
        rows.append([job, *(f"{each['seconds'] / plain['seconds']:.1f}×" for each in others)])
    table([f"{engine}: time with the option", *options], rows)


def main():
    parts = {each.__name__: each for each in (sizes, worst, outlets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--engines", nargs="+", default=["numpy", "numba"])
    parser.add_argument(
        "--jobs", nargs="+", default=JOBS, help="also streams, ponding, rain_to_flood"
    )
    parser.add_argument("--terrain", choices=landscapes.GENERATED, help="for sizes")
    arguments = parser.parse_args()
    terrain = landscapes.GENERATED.get(arguments.terrain, mirrored_hills)
    parts["sizes"] = partial(sizes, terrain=terrain)
    with tempfile.TemporaryDirectory() as folder:
        for part in arguments.parts:
            for engine in arguments.engines:
                parts[part](Path(folder, "z.npy"), engine, arguments.jobs)


if __name__ == "__main__":
    main()
