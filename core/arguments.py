"""From the arguments of the public functions to a flooded terrain, and from results to arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from .basics.arrays import Array, equals_marker
from .basics.errors import PriorityFloodError
from .basics.spacing import Spacing
from .conditioning.filling import Flood, flood
from .engine.run import Progress, Run
from .engine.selection import Work, start_run
from .graphs.hexagons import flood_hexagons
from .routing.encodings import ENCODINGS, Encoding
from .terrain.outlets import Outlets, settle


class Options(TypedDict, total=False):
    """The options that every function on a DEM takes."""

    voids: bool  # fill NoData that is not connected to the edge
    sea_level: float | None
    sinks: Array | None  # a boolean array of the DEM's shape
    max_depth: float | None
    cell_size: float | tuple[float, float]  # or width and height, in the unit of the elevations
    threads: int | None
    progress: Progress | None


def flood_array(
    z: Any, nodata: float | None, connectivity: int, engine: str, options: Options, share: float
) -> tuple[Flood, Run]:
    """Check the arguments and fill the DEM, which is this share of the whole job."""
    unknown = sorted(set(options) - set(Options.__annotations__))
    if unknown:
        raise TypeError(f"Unknown option {unknown[0]!r}.")
    if connectivity not in (4, 6, 8):
        raise PriorityFloodError(f"connectivity must be 4, 6 or 8, not {connectivity!r}.")
    elevation = as_raster(z)
    work = Work(elevation.size, 1 / share, f"{share}-{elevation.dtype}")
    run = start_run(engine, options.get("threads"), options.get("progress"), work)
    outlets = Outlets(
        fill_voids=bool(choice("voids", options.get("voids", False), (False, True))),
        sea_level=options.get("sea_level"),
        sinks=_sink_mask(options.get("sinks"), elevation.shape),
        max_depth=options.get("max_depth"),
    )
    spacing = spacing_of(options.get("cell_size", 1.0))
    valid = valid_cells(z, elevation, nodata)
    if connectivity == 6:
        with run.stage(share):
            return flood_hexagons(elevation, valid, outlets, spacing, run), run
    with run.stage(share * 0.1):
        terrain = settle(elevation, valid, connectivity, outlets, spacing, run)
    with run.stage(share * 0.9):
        return flood(terrain, run), run


def as_raster(z: Any) -> Array:
    """Return the values in C order and a type that the kernels take, copying only if need be."""
    values = np.asarray(np.ma.getdata(z))
    if values.ndim != 2:
        raise PriorityFloodError(f"A raster must have 2 dimensions, and this has {values.ndim}.")
    return as_numbers(values)


def as_numbers(values: Array) -> Array:
    if values.dtype.kind not in "iuf" or values.dtype.itemsize > 8:
        raise PriorityFloodError(
            f"Values must be real numbers of up to 64 bits, not {values.dtype}."
        )
    code = "f4" if values.dtype.char == "e" else f"{values.dtype.kind}{values.dtype.itemsize}"
    return np.require(values, code, ["C_CONTIGUOUS", "ALIGNED"])


def valid_cells(z: Any, values: Array, nodata: float | None) -> Array | None:
    """Mask the cells that have data, or return None if nothing could mark any as NoData."""
    missing = []
    if np.ma.getmask(z) is not np.ma.nomask:
        missing.append(np.ma.getmaskarray(z))
    if nodata is not None:
        missing.append(equals_marker(np.asarray(np.ma.getdata(z)), nodata))
    valid = np.isfinite(values) if values.dtype.kind == "f" else None
    for mask in missing:
        valid = ~mask if valid is None else valid & ~mask
    return None if valid is None else np.ascontiguousarray(valid)


def weights_like(raster: Array, weights: Any) -> Array:
    """Return flat weights, with 0 where they are missing."""
    values = np.asarray(np.ma.getdata(weights))
    if values.shape != raster.shape:
        raise PriorityFloodError(f"weights must have the shape {raster.shape}, not {values.shape}.")
    values = as_numbers(values.astype(np.uint8) if values.dtype == bool else values)
    valid = valid_cells(weights, values, None)
    return (values if valid is None or valid.all() else np.where(valid, values, 0)).ravel()


def choice(name: str, value: Any, choices: Sequence[Any]) -> int:
    """Accept one of the choices, or its number as in the Processing algorithms."""
    if value in choices:
        return list(choices).index(value)
    if isinstance(value, (int, np.integer)) and 0 <= value < len(choices):
        return int(value)
    raise PriorityFloodError(f"{name} must be one of {tuple(choices)}, not {value!r}.")


def encoding_of(value: str | int) -> Encoding:
    return ENCODINGS[choice("encoding", value, [each.key for each in ENCODINGS])]


def spacing_of(cell_size: float | tuple[float, float]) -> Spacing:
    sides = np.ravel(cell_size).astype(float).tolist()
    if len(sides) not in (1, 2) or not all(0 < side < math.inf for side in sides):
        raise PriorityFloodError(
            f"cell_size must be a positive number, or a width and a height, not {cell_size!r}."
        )
    return Spacing.of_cells(sides[0], sides[-1])


def _sink_mask(sinks: Any, shape: tuple[int, ...]) -> Array | None:
    if sinks is None:
        return None
    if np.shape(sinks) != shape:
        raise PriorityFloodError(
            f"sinks must be a boolean array of the DEM's shape {shape}, not {np.shape(sinks)}."
        )
    return np.ascontiguousarray(np.ma.filled(sinks, False), bool)


def shaped_like(z: Any, values: Array, valid: Array | None) -> Array:
    """Give a flat result the input's shape, and a mask if the input was a masked array."""
    values = values.reshape(np.shape(z))
    if not np.ma.isMaskedArray(z):
        return values
    mask = False if valid is None else ~valid.reshape(values.shape)
    fill_value = z.fill_value if z.dtype == values.dtype else None
    return np.ma.MaskedArray(values, mask, fill_value=fill_value)  # type: ignore[no-untyped-call]
