"""Between files and the tiled algorithms: the workshop, its inputs, and its results as products."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.basics.arrays import Array
from ..core.basics.grid import NO_DATA
from ..core.basics.settings import Settings
from ..core.conditioning.change import depth_type
from ..core.engine.run import Run
from ..core.engine.selection import Work, choose_kernels
from ..core.routing.encodings import Encoding
from ..core.terrain.outlets import Census, Outlets
from ..core.tiles.accumulation import TiledWeights, accumulate_tiles, decode_tiles
from ..core.tiles.change import change_in_rows
from ..core.tiles.outlets import TiledTerrain, settle_tiles
from ..core.tiles.runtime.budget import MB, Budget, Demand
from ..core.tiles.runtime.cluster import Cluster, connect
from ..core.tiles.runtime.scratch import Sheet
from ..core.tiles.runtime.tasks import Workshop, require_scratch, scratch_folder
from ..core.tiles.runtime.tiling import Tiling
from .basics.gdal_calls import limited_cache
from .basics.layout import Layout
from .basics.memory import budget_of
from .basics.shapes import blocks_under
from .reading.source import Band
from .reading.spooling import spool
from .reading.values import Log, report_missing_weights, report_nodata
from .writing.storage import Product

_THREAD_BYTES = 48 * MB


@dataclass(frozen=True)
class TilePlan:
    """Made from the header alone, so that what cannot be done is refused before any work."""

    settings: Settings
    budget: Budget
    tiling: Tiling
    scratch: str
    scratch_bytes: int
    executor: Any = None

    @classmethod
    def of(
        cls, layout: Layout, item_bytes: int, demand: Demand, settings: Settings, scratch: str,
        executor: Any = None,
    ) -> TilePlan:  # fmt: skip
        budget = Budget(budget_of(settings), demand.memory_bytes(item_bytes))
        is_shared = bool(executor or settings.scheduler)
        tiling = budget.tiling(layout.shape, demand.with_margins, is_shared)
        scratch_bytes = layout.size * demand.scratch_bytes(item_bytes)
        require_scratch(scratch, scratch_bytes)
        return cls(settings, budget, tiling, scratch, scratch_bytes, executor)

    @contextmanager
    def workshop(self, bands: Sequence[Band], work: Work, log: Log, run: Run) -> Iterator[Workshop]:
        total, executor = self.budget.total, self.executor
        run.threads = min(run.threads, max(total // _THREAD_BYTES, 1))
        height, width = self.tiling.box(self.tiling.count - 1).shape
        log.info(
            f"Working in {self.tiling.count:,} tiles of up to {width:,} × {height:,} cells, within "
            f"{total // MB:,} MB of memory and {-(-self.scratch_bytes // MB):,} MB of scratch space."
        )
        with ExitStack() as stack:
            folder = stack.enter_context(scratch_folder(self.scratch))
            stack.enter_context(limited_cache(max(total // 8, 8 * MB)))
            if hasattr(executor, "run_on_scheduler"):
                executor = Cluster(executor)
            elif executor is None and self.settings.scheduler:
                executor = stack.enter_context(connect(self.settings.scheduler))
            if isinstance(executor, Cluster):
                files = [
                    os.path.abspath(f)
                    for band in bands
                    for f in band.files[:3]
                    if os.path.exists(f)
                ]
                log.info(f"The tiles go to {executor.check([str(folder), *files]):,} Dask workers.")
            if executor is None:
                # Numba's own memory comes out of the margin that the tiles leave.
                work = replace(work, spare_bytes=total / 4)
                run.kernels = choose_kernels(self.settings.engine, work, log.info)
            yield Workshop(run, folder, self.tiling, self.budget, executor, self.settings.engine)


def read_terrain(
    shop: Workshop,
    band: Band,
    connectivity: int,
    outlets: Outlets,
    sinks: Sequence[bytes],
    log: Log,
) -> tuple[TiledTerrain, Census]:
    with shop.run.stage(0.3 if outlets.fill_voids or outlets.sea_level is not None else 0.85):
        dem = spool(shop, band, log)
    kept = None
    if sinks:
        tiling, masks = blocks_under(sinks, band.layout)
        kept = shop.sheet(bool, tiling)
        for tile, mask in enumerate(masks):
            shop.run.report()
            kept.write(tile, np.zeros(1, bool) if mask is None else mask)
    with shop.run.stage(1.0):
        spacing = band.layout.spacing()
        return settle_tiles(shop, dem.values, dem.valid, kept, connectivity, outlets, spacing)


def holding_surface(product: Product, terrain: TiledTerrain, surface: Sheet) -> Product:
    return replace(
        product,
        dtype=surface.dtype,
        read=lambda rows: (surface.rows(rows), terrain.has_elevation(rows)),
    )


def holding_depth(product: Product, terrain: TiledTerrain, surface: Sheet) -> Product:
    def read(rows: slice) -> Any:
        depth = change_in_rows(terrain, surface, rows, True, Run(threads=1)).depth
        return np.reshape(depth, (rows.stop - rows.start, -1))  # type: ignore[arg-type]

    return product.reading_marked(read, depth_type(surface.dtype))


def holding_directions(product: Product, flow: Sheet, encoding: Encoding) -> Product:
    codes = encoding.table()
    return product.reading_marked(lambda rows: codes[flow.rows(rows).view(np.uint8)], codes.dtype)


def accumulated(
    shop: Workshop, product: Product, band: Band, encoding: Encoding, areas: Array | None,
    weights: Band | None, log: Log,
) -> tuple[Product, float, float]:  # fmt: skip
    """Return the accumulation, the mean weight, and the largest total."""
    with shop.run.stage(0.12):
        codes = spool(shop, band, None)
    with shop.run.stage(0.08):
        flow, missing = decode_tiles(shop, codes.values, codes.valid, encoding)
    report_nodata(band, missing, log)
    factors, heaviest, mean = None, 1.0, 1.0
    if weights:
        with shop.run.stage(0.1):
            copy = spool(shop, weights, log)
        factors = TiledWeights(copy.values, copy.valid)
        largest, sums, gaps = zip(*shop.each_tile(partial(factors.survey, flow), 0.03))
        heaviest, mean = max(largest), sum(sums) / band.layout.size
        report_missing_weights(sum(gaps), log)
    with shop.run.stage(1.0):
        totals, top = accumulate_tiles(shop, flow, areas, factors, heaviest)
    product = replace(product, read=lambda rows: (totals.rows(rows), flow.rows(rows) != NO_DATA))
    return product, mean, top
