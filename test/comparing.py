"""Running an algorithm in memory and in tiles, which must give the same outputs and the same log."""

import re
from pathlib import Path

import pytest

DEGREES = {"transform": (10, 0.001, 0, 59.77, 0, 0.001), "crs": "EPSG:4326"}  # and south-up


def but_for_the_edge(text):
    """Drop the note that a valley earns by filling its whole raster, and any warning that only gives it."""
    text = re.sub(r" ?\d+% of its outline is the edge of the data.*?\(BORDER 1\)\.", "", text or "")
    return "\n".join(
        line for line in text.splitlines() if not line.endswith("the wrong catchment.")
    )


def notes(result):
    about_the_run = (" tiles of ", "Dask workers", "Using Numba.", "Results:")
    return [line for line in result.log.lines if not any(each in line for each in about_the_run)]


def content(result, name):
    if isinstance(result[name], str):
        return Path(result[name]).read_bytes()
    if isinstance(result[name], (int, float)):
        return result[name]
    return [(bytes(each.geometry().asWkb()), each.attributes()) for each in result.features(name)]


def in_both_ways(run, algorithm, source, megabytes=1, scheduler="", **parameters):
    """Returns the run in tiles."""
    whole = run(algorithm, source, **parameters)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PRIORITY_FLOOD_MEMORY_MB", str(megabytes))
        if scheduler:
            patch.setenv("PRIORITY_FLOOD_SCHEDULER", scheduler)
        tiled = run(algorithm, source, **parameters)
    assert " tiles of " in "".join(tiled.log.lines)
    assert tiled.log.steps == sorted(tiled.log.steps)
    assert (tiled.warnings, notes(tiled)) == (whole.warnings, notes(whole))
    for name in whole.values:
        assert content(tiled, name) == content(whole, name), name
    return tiled
