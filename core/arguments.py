"""From the arguments of the public functions to the recipe, and from its results to arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any, TypedDict

import numpy as np

from .basics.arrays import HUGE, Array, ArrayLike, equals_marker
from .basics.errors import PriorityFloodError
from .basics.settings import Settings
from .breaching.drawn import Drawing, Line
from .breaching.search import USUAL_CELLS
from .catchment.snapping import Gauge
from .drainage import Drainage
from .engine.planner import Step, Steps, given
from .engine.run import Progress, Run
from .engine.selection import Workload, choose_kernels
from .grid.raster import Raster
from .grid.spacing import Spacing
from .hexagon_recipe import HexagonDrainage
from .options import OF_A_DEM, Options, about_ignored, no_culverts_in_directions
from .solver import LOGGER

_SURFACES = ("filled", "sloped", "carved", "breached")  # whose NoData cells keep the input's values


class DemKeywords(TypedDict, total=False):
    """The options that every function on a DEM takes."""

    voids: int  # True: fill NoData that is not connected to the edge; 2: bridge seams first
    sea_level: float | None
    sinks: Array | None  # a boolean array of the DEM's shape
    max_depth: float | None
    border: str | int  # "lowest": only one edge cell lets water out; "closed": only sinks and sea
    cell_size: float | tuple[float, float]  # or width and height, in the unit of the elevations
    threads: int | None
    progress: Progress | None


def ask(question: str, arguments: Mapping[str, Any], **steps: Step[object]) -> Any:
    """Put one question to the recipe. `arguments` are all those of a public function."""
    refuse_unknown(arguments.get("options", ()), DemKeywords)
    named = {"connectivity": 8, **arguments, **arguments.get("options", {})}
    if named["connectivity"] not in (4, 6, 8):
        raise PriorityFloodError(f"connectivity must be 4, 6 or 8, not {named['connectivity']!r}.")
    for name in (*OF_A_DEM, "sinks") if "flow" in steps else ():
        if named.pop(name, None) is not None:
            LOGGER.warning(about_ignored(name))
    if any(named.get(name) is not None for name in Drawing._fields):
        if "flow" in steps:
            raise no_culverts_in_directions()
        steps["drawing"] = Step(partial(_drawing, named))
    if named.get("cell_size") is None and named.get("max_length") is None:
        named["max_length"] = USUAL_CELLS
    z, choices = named["z"], Options.of(named)
    is_hexagonal = choices.connectivity == 6
    if is_hexagonal and (job := _not_for_hexagons(question, choices, steps)):
        raise PriorityFloodError(f"{job} needs square cells: connectivity must be 4 or 8.")
    values, settings = as_raster(z), Settings.for_script(named["engine"], named.get("threads"))
    cells = Step(lambda _: Raster(values, valid_cells(z, values, named["nodata"])))
    shape, kept = (values.shape[0], values.shape[1]), named.get("sinks")
    steps |= {"dem": cells, "codes": cells, "sinks": given(_sink_mask(kept, shape))}
    run = Run(threads=settings.threads, progress=named.get("progress"))
    recipe = HexagonDrainage if is_hexagonal else Drainage
    drainage = recipe(shape, spacing_of(named.get("cell_size")), choices, run, **steps)
    result = answer_here(drainage, question, values, settings)
    if not isinstance(result, Raster):
        return result.unframed() if choices.margin else result
    result = drainage.unframed(result)
    if choices.margin and question in _SURFACES:
        heights, valid = result.read()
        result = Raster(
            np.where(True if valid is None else valid, heights, values.astype(heights.dtype)), valid
        )
    return shaped_like(z, result)


def _not_for_hexagons(question: str, choices: Options, steps: Mapping[str, object]) -> str:
    jobs = {
        f"Finding {question}": question in ("depressions", "catchments", "streams"),
        "Ponding": question in ("water_depth", "rain_to_flood", "nested_depressions"),
        "Upslope area": question in ("upslope_area", "wetness_index"),
        "Height above drainage": question == "height_above_drainage",
        "Steepest descent": choices.method == 1,
        "Following the ground": choices.method == 2,
        "A closed border": choices.border,
        "Breaching": choices.breach or "drawing" in steps,
    }
    return next((job for job, is_asked in jobs.items() if is_asked), "")


def answer_here(steps: Steps, question: str, values: Array, settings: Settings) -> Any:
    work = Workload.of(steps.estimate([question], values.itemsize), values.size, values.dtype)
    steps.run.kernels = choose_kernels(settings.engine, work, LOGGER.info)
    return steps.answer(question)[0]


def refuse_unknown(options: Iterable[str], known: type) -> None:
    if unknown := sorted(set(options) - set(known.__annotations__)):
        raise TypeError(f"Unknown option {unknown[0]!r}.")


def as_raster(z: ArrayLike) -> Array:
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


def valid_cells(z: ArrayLike, values: Array, nodata: float | None) -> Array | None:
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


def weighted(
    z: ArrayLike, weights: ArrayLike | None, name: str = "weights"
) -> dict[str, Step[object]]:
    """Return the step that gives the weights, if there are any."""
    if weights is None:
        return {}
    values = np.asarray(np.ma.getdata(weights))
    if values.shape != np.shape(z):
        raise PriorityFloodError(f"{name} must have the shape {np.shape(z)}, not {values.shape}.")
    values = as_numbers(values.astype(np.uint8) if values.dtype == bool else values)
    return {"weights": given(Raster(values, valid_cells(weights, values, None)))}


def gauges_of(points: Any, known_areas: ArrayLike | None, drainage: Drainage) -> list[Gauge]:
    margin, gauges = drainage.margin, []
    shape = tuple(side - 2 * margin for side in drainage.grid.shape)
    for each in map(np.asarray, points) if np.iterable(points) else ():
        if each.dtype == bool and each.shape == shape:
            gauges.append(Gauge(None, np.flatnonzero(np.pad(each, margin))))
        elif each.shape == (2,):
            gauges.append(Gauge(tuple((each.astype(float) + 0.5 + margin).tolist())))
    if not gauges or len(gauges) != len(points):
        raise PriorityFloodError(
            "points must be a list of pairs of row and column, or of boolean arrays of the DEM's shape."
        )
    if known_areas is None:
        return gauges
    areas = np.asarray(known_areas, float)
    if areas.shape != (len(gauges),) or ((areas <= 0) | np.isinf(areas)).any():
        raise PriorityFloodError("known_areas must have a positive number, or NaN, for each gauge.")
    return [
        each._replace(known_area=a if a > 0 else None) for each, a in zip(gauges, areas.tolist())
    ]


def _drawing(named: Mapping[str, Any], drainage: Drainage) -> Drawing:
    margin, rivers, lakes = drainage.margin, named.get("rivers"), None
    if isinstance(rivers, np.ndarray) and rivers.dtype == bool:
        if rivers.shape != np.shape(named["z"]):
            raise PriorityFloodError("rivers must be lines, or a boolean array of the DEM's shape.")
        lakes = np.pad(rivers, margin).ravel()
        rivers = None
    culverts, walls = (_lines(name, named.get(name), margin) for name in ("culverts", "walls"))
    return Drawing(culverts, _lines("rivers", rivers, margin), walls, lakes)


def _lines(name: str, lines: Iterable[ArrayLike] | None, margin: int) -> list[Line]:
    found = [np.asarray(line, float) for line in (() if lines is None else lines)]
    if not all(
        line.ndim == 2 and line.shape[1] == 2 and len(line) > 1 and np.isfinite(line).all()
        for line in found
    ):
        raise PriorityFloodError(
            f"{name} must be a list of lines, each of two or more pairs of row and column."
        )
    return [Line(str(number), line + (0.5 + margin)) for number, line in enumerate(found, 1)]


def spacing_of(cell_size: float | tuple[float, float] | None) -> Spacing:
    sides = np.ravel(1 if cell_size is None else cell_size).astype(float).tolist()
    if len(sides) not in (1, 2) or not all(1 / HUGE < side < HUGE for side in sides):
        raise PriorityFloodError(
            f"cell_size must be a positive number, or a width and a height, not {cell_size!r}."
        )
    return Spacing.of_cells(sides[0], sides[-1])


def _sink_mask(sinks: ArrayLike | None, shape: tuple[int, ...]) -> Array | None:
    if sinks is None:
        return None
    if np.shape(sinks) != shape:
        raise PriorityFloodError(
            f"sinks must be a boolean array of the DEM's shape {shape}, not {np.shape(sinks)}."
        )
    return np.ascontiguousarray(np.ma.filled(sinks, False), bool)


def shaped_like(z: ArrayLike, result: Raster) -> Array:
    """Return a result whole, with a mask if the input was a masked array."""
    if not isinstance(z, np.ma.MaskedArray):
        return result.values[:]
    values, valid = result.read()
    fill_value = z.fill_value if z.dtype == values.dtype else None
    return np.ma.MaskedArray(values, False if valid is None else ~valid, fill_value=fill_value)
