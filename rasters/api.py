"""The tiled algorithms from file to file, for Python with GDAL and without QGIS."""

from __future__ import annotations

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypedDict, Union

from ..core.arguments import choice, encoding_of
from ..core.basics.errors import PriorityFloodError
from ..core.basics.settings import ENGINES, Settings
from ..core.conditioning.epsilon import PRECISIONS, require_slope
from ..core.engine.run import Progress, Run
from ..core.engine.selection import Work
from ..core.methods import METHODS
from ..core.routing.encodings import ENCODINGS
from ..core.terrain.outlets import Outlets
from ..core.tiles.epsilon import epsilon_tiles, tiled_surface_type
from ..core.tiles.filling import TiledFlood, flood_tiles
from ..core.tiles.methods import TILED_METHODS
from ..core.tiles.runtime import budget
from ..core.tiles.runtime.tasks import Workshop
from ..core.tiles.watersheds import label_tiles, require_room_for_outlets
from . import tiled
from .reading.source import Band, NoDataRange, Source
from .reading.values import describe, metres_per_height_unit
from .writing import specs as kinds
from .writing.destination import Destination
from .writing.formats import Format, parse_options, require_known
from .writing.staging import Staging
from .writing.storage import Product, Survey

if TYPE_CHECKING:
    from typing_extensions import Unpack

File = Union[str, "os.PathLike[str]"]


class FileOptions(TypedDict, total=False):
    """The options of every function on files. The first six mean what they do in `core`."""

    nodata: float
    connectivity: int
    voids: bool
    sea_level: float
    max_depth: float
    progress: Progress
    band: int
    creation_options: str
    engine: str
    threads: int
    memory_mb: int
    scratch: File  # the folder for temporary files, which workers must share
    executor: Any  # a Dask client, or an executor from `concurrent.futures`


def fill(source: File, destination: File, **options: Unpack[FileOptions]) -> None:
    with _Task.open("fill", source, destination, budget.FILL, options) as task:
        product = task.check(kinds.like_input(task.band))
        flooded = task.flood(0.8)
        task.write(tiled.holding_surface(product, flooded.terrain, flooded.filled))


def epsilon_fill(
    source: File,
    destination: File,
    *,
    min_slope: float = 0.0,
    precision: str | int = "auto",
    **options: Unpack[FileOptions],
) -> None:
    number = choice("precision", precision, PRECISIONS)
    with _Task.open("epsilonfill", source, destination, budget.EPSILON, options) as task:
        product = kinds.stepped(task.band, PRECISIONS[number])
        product = task.check(product, min_slope=require_slope(min_slope), precision=number)
        flooded = task.flood(0.3).in_units_of(metres_per_height_unit(task.band) or 1)
        dtype = tiled_surface_type(task.shop, flooded.terrain, PRECISIONS[number])
        with task.shop.run.stage(0.55):
            surface, overtopped = epsilon_tiles(task.shop, flooded, min_slope, dtype)
        if overtopped:
            task.warn(
                f"The steps of flats overtopped {overtopped:,} cells. Float64 takes smaller ones."
            )
        task.write(tiled.holding_surface(product, flooded.terrain, surface))


def flow_directions(
    source: File,
    destination: File,
    *,
    method: str | int = "priority_flood",
    encoding: str | int = "esri",
    **options: Unpack[FileOptions],
) -> None:
    number, scheme = choice("method", method, list(METHODS)), encoding_of(encoding)
    with _Task.open("flowdirection", source, destination, budget.ROUTING[number], options) as task:
        product = task.check(
            kinds.directions(scheme), method=number, encoding=ENCODINGS.index(scheme)
        )
        flooded = task.flood(0.3)
        with task.shop.run.stage(0.6):
            flow = TILED_METHODS[number](task.shop, flooded)
        task.write(tiled.holding_directions(product, flow, scheme))


def watershed_labels(
    source: File,
    destination: File,
    *,
    method: str | int = "priority_flood",
    min_cells: int = 1,
    **options: Unpack[FileOptions],
) -> None:
    number = choice("method", method, list(METHODS))
    with _Task.open(
        "watershedlabels", source, destination, budget.ROUTING[number], options
    ) as task:
        product = task.check(kinds.LABELS, method=number, min_cells=min_cells)
        flooded = task.flood(0.25, numbers_outlets=True)
        with task.shop.run.stage(0.5):
            flow = TILED_METHODS[number](task.shop, flooded)
        with task.shop.run.stage(0.15):
            labels, _ = label_tiles(task.shop, flooded.terrain, flow, min_cells)
        task.write(product.reading_marked(labels.rows, labels.dtype))


def flow_accumulation(
    source: File,
    destination: File,
    *,
    encoding: str | int | None = None,
    units: str | int = "cells",
    **options: Unpack[FileOptions],
) -> None:
    """`units` is "cells", "m2" or "km2". By default the encoding is the one that the file records."""
    unit = choice("units", units, ("cells", "m2", "km2"))
    with _Task.open("flowaccumulation", source, destination, budget.ACCUMULATION, options) as task:
        band = task.band
        scheme = kinds.recorded_encoding(band) if encoding is None else encoding_of(encoding)
        if scheme is None:
            raise PriorityFloodError(
                f"{band.name} does not record its direction codes: set encoding."
            )
        product = kinds.accumulation(band, are_counts=not unit)
        product = task.check(product, encoding=ENCODINGS.index(scheme), units=unit)
        areas = kinds.cell_areas(band.layout, unit)
        with task.shop.run.stage(0.85):
            product, *_ = tiled.accumulated(task.shop, product, band, scheme, areas, None, task)
        task.write(product)


class _Logger:
    def info(self, text: str) -> None:
        logging.getLogger("priority_flood").info("%s", text)

    def warn(self, text: str) -> None:
        logging.getLogger("priority_flood").warning("%s", text)


@dataclass
class _Task(_Logger):
    algorithm: str
    options: FileOptions
    band: Band
    destination: Destination
    shop: Workshop

    @classmethod
    @contextmanager
    def open(
        cls, algorithm: str, source: File, target: File, demand: budget.Demand, options: FileOptions
    ) -> Iterator[_Task]:
        if unknown := sorted(set(options) - set(FileOptions.__annotations__)):
            raise TypeError(f"Unknown option {unknown[0]!r}.")
        if options.get("connectivity", 8) not in (4, 8):
            raise PriorityFloodError(
                f"connectivity must be 4 or 8, not {options['connectivity']!r}."
            )
        settings = Settings.load()
        settings = replace(
            settings,
            engine=ENGINES[choice("engine", options.get("engine", settings.engine), ENGINES)],
            memory_mb=options.get("memory_mb") or settings.memory_mb,
        )
        run = Run(None, options.get("threads") or settings.threads, options.get("progress"))
        marker, path = options.get("nodata"), os.fspath(target)
        extra = () if marker is None else (NoDataRange(marker, marker),)
        with (
            Source(os.fspath(source), options.get("band", 1), nodata=extra).open() as band,
            Staging() as staging,
        ):
            staging.protect(band.files)
            creation = parse_options(options.get("creation_options", ""))
            destination = Destination(path, Format.for_path(path, creation), band.layout, staging)
            require_known(creation, [destination.format])
            scratch = os.fspath(options.get("scratch") or tempfile.gettempdir())
            plan = tiled.TilePlan.of(
                band.layout, band.dtype.itemsize, demand, settings, scratch, options.get("executor")
            )
            describe(band, _Logger())
            work = Work(band.layout.size, 3, f"{algorithm}-{band.dtype}")
            with plan.workshop([band], work, _Logger(), run) as shop:
                yield cls(algorithm, options, band, destination, shop)
            staging.commit()

    def check(self, product: Product, **parameters: object) -> Product:
        """Refuse now if the format cannot hold the product, and add the record of this run."""
        given: dict[str, Any] = {"band": 1, "voids": False, **self.options}
        given["voids"], given["connectivity"] = (
            int(given["voids"]),
            int(given.get("connectivity") == 4),
        )
        names = ("band", "connectivity", "nodata", "voids", "sea_level", "max_depth")
        parameters |= {name: given[name] for name in names if given.get(name) is not None}
        metadata = {**kinds.provenance(self.algorithm, parameters), **product.metadata}
        self.destination.check(product, Survey(has_gaps=self.band.tag is not None))
        return replace(product, metadata=metadata)

    def flood(self, share: float, numbers_outlets: bool = False) -> TiledFlood:
        get: Any = self.options.get
        shop = self.shop
        outlets = Outlets(get("voids", False), get("sea_level"), None, get("max_depth"))
        with shop.run.stage(share * 0.3):
            terrain, census = tiled.read_terrain(
                shop, self.band, get("connectivity", 8), outlets, (), self
            )
        if numbers_outlets:
            require_room_for_outlets(shop, census.outlets)
        with shop.run.stage(share * 0.7):
            return flood_tiles(shop, terrain)

    def write(self, product: Product) -> None:
        with self.shop.run.stage(1.0):
            for warning in self.destination.write(product, self.shop.run):
                self.warn(warning)
