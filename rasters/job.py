"""One job from files to files: what it may use, and whether it goes in memory or in tiles."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ..core.basics.errors import TooLarge
from ..core.basics.log import Log, Message, Say
from ..core.basics.settings import Settings
from ..core.engine.planner import Estimate
from ..core.engine.run import Progress, Run
from ..core.engine.selection import Workload, choose_kernels
from ..core.grid.grid import MAX_CELLS
from ..core.grid.wording import WITHOUT_A_GRID
from ..core.ponds.runoff import Allowed
from ..core.tiles.budget import IN_THE_OPTIONS, MB, Budget, NeedsMemory
from ..core.tiles.cluster import Cluster, connect
from ..core.tiles.tasks import Executor, Tiles, require_scratch, scratch_folder
from ..core.tiles.tiling import Tiling
from .basics.gdal_calls import as_text, limited_cache, without_secrets
from .basics.layout import Layout
from .basics.memory import THREAD_BYTES, Footprint, budget_of, what_would_fit
from .reading.mosaic import Mosaic
from .reading.regridding import is_on_grid, regridded
from .reading.source import Band, Source
from .reading.text.grids import is_text_grid, readable
from .writing.guards import A_RASTER
from .writing.staging import Staging


def _say_without_secrets(say: Say, message: Message) -> None:
    say(without_secrets(as_text(message)) if isinstance(message, str) else message)


class Job(ExitStack):
    """A context manager. However it ends, its files are closed and its scratch is removed."""

    def __init__(
        self,
        log: Log,
        progress: Progress | None,
        settings: Settings,
        scratch: str,
        executor: Executor | None = None,
    ) -> None:
        super().__init__()
        self.log = log.through(_say_without_secrets).worded(WITHOUT_A_GRID.text)
        self.settings, self.scratch, self.executor = settings, scratch, executor
        self.run = Run(threads=settings.threads, progress=progress)
        self.budget = budget_of(settings)
        self.staging = self.enter_context(Staging())
        self._said: set[str] = set()

    def open(self, *tiles: Source) -> Band:
        """Open a raster, or several as one mosaic. A tile that is given twice counts once."""
        distinct: dict[object, Source] = {}
        for tile in tiles:
            path = os.path.realpath(tile.path) if os.path.exists(tile.path) else tile.path
            distinct.setdefault((os.path.normcase(path), tile.open_options), tile)
        if len(distinct) == 1:
            return self._open_one(tiles[0], self)
        bands = []
        for tile in distinct.values():
            self.run.report()
            with ExitStack() as briefly:
                bands.append(self._open_one(tile, briefly))
        mosaic = Mosaic.of(bands)
        self.log.info(f"{len(bands):,} tiles are read as one mosaic.")
        return self.enter_context(mosaic.open())

    def _open_one(self, source: Source, owner: ExitStack) -> Band:
        self.staging.inputs.add(source.path, A_RASTER)
        if is_text_grid(source):
            source = readable(source, self.new_folder(), self.log, self.run)
        band = owner.enter_context(source.open())
        for file in band.files:
            self.staging.inputs.add(file, A_RASTER)
        return band

    def on_grid(self, band: Band, grid: Layout, limits: Allowed | None = None) -> Band:
        if is_on_grid(band, grid):
            return band
        require_scratch(self.scratch, 8 * grid.size)
        with limited_cache(max(self.budget // 8, 8 * MB)):
            return self.open(regridded(band, grid, self.new_folder(), self.log, self.run, limits))

    def new_folder(self) -> Path:
        return self.enter_context(scratch_folder(self.scratch))

    def choose_engine(self, work: Workload, spare_bytes: float) -> None:
        work = replace(work, spare_bytes=spare_bytes)
        self.run.kernels = choose_kernels(self.settings.engine, work, self._say_once)

    def _say_once(self, line: str) -> None:
        """A run that starts again would repeat it."""
        if line not in self._said:
            self._said.add(line)
            self.log.info(line)

    def holds(self, layout: Layout, estimate: Estimate) -> bool:
        return Footprint(estimate.memory, self.run).of(layout.shape) <= self.budget

    def start_in_memory(
        self, layout: Layout, estimate: Estimate, at_most: Estimate, work: Workload
    ) -> None:
        """Numba cannot give memory back, so it gets only what the threads and all repairs would leave."""
        self.limit_threads(layout, estimate)
        footprint = Footprint(at_most.memory, self.run)
        threads = (self.run.threads - 1) * footprint.of_thread(layout.shape)
        self.choose_engine(work, self.budget - footprint.of(layout.shape) - threads)

    def limit_threads(self, layout: Layout, estimate: Estimate) -> None:
        """Give what the raster leaves of the budget to further threads."""
        footprint = Footprint(estimate.memory, self.run)
        spare = self.budget - footprint.of(layout.shape)
        each = footprint.of_thread(layout.shape)
        self.run.threads = min(self.run.threads, 1 + int(spare // each))

    def tiling(
        self, name: str, layout: Layout, estimate: Estimate, obstacle: str, margin: int
    ) -> Tiling | None:
        """Choose the tiles, or None to work in memory, or refuse. `obstacle` says what bars tiles."""
        footprint = Footprint(estimate.memory, self.run)
        needed = footprint.of(layout.shape)
        is_shared = bool(self.executor or self.settings.scheduler)
        fits = needed <= self.budget and layout.framed(margin).size <= MAX_CELLS
        if estimate.tile is not None and (is_shared or not fits):
            budget = Budget(self.budget, estimate.tile, estimate.rim)
            shape = layout.framed(margin).shape
            tiling = budget.tiling(shape, estimate.needs_margins, is_shared, self.run.threads)
            require_scratch(self.scratch, layout.size * estimate.scratch)
            return tiling
        if fits:
            return None
        size = f"{name} has {layout.columns:,} × {layout.rows:,} cells"
        fitting = what_would_fit(layout, lambda shape: footprint.of(shape) <= self.budget)
        if layout.framed(margin).size > MAX_CELLS:
            raise TooLarge(
                f"{size}, which would need {needed // MB:,} MB, and at most {MAX_CELLS:,} cells "
                f"can be held in memory. {obstacle} Clip or resample it. In the "
                f"{self.budget // MB:,} MB that this run may use, {fitting}."
            )
        raise NeedsMemory(
            f"{size}, too many for the {self.budget // MB:,} MB of memory that this run may use. {obstacle}",
            math.ceil(needed / MB),
            f"{IN_THE_OPTIONS}, or clip or resample the raster. {fitting}",
        )

    def start_tiles(
        self,
        tiling: Tiling,
        estimate: Estimate,
        at_most: Estimate,
        work: Workload,
        files: Sequence[str],
    ) -> Tiles:
        total = self.budget
        self.run.threads = min(self.run.threads, max(total // THREAD_BYTES, 1))
        height, width = tiling.box(tiling.count - 1).shape
        usual, most = (math.ceil(work.cells * each.scratch / MB) for each in (estimate, at_most))
        with_repairs = f", or {most:,} MB if the DEM needs repairs" if most > usual else ""
        self._say_once(
            f"Working in {tiling.count:,} tiles of up to {width:,} × {height:,} cells, within "
            f"{total // MB:,} MB of memory and {usual:,} MB of scratch space{with_repairs}."
        )
        folder = self.new_folder()
        self.enter_context(limited_cache(max(total // 8, 8 * MB)))
        executor = self.executor
        if hasattr(executor, "run_on_scheduler"):
            executor = Cluster(executor)
        elif executor is None and self.settings.scheduler:
            executor = self.enter_context(connect(self.settings.scheduler))
        if isinstance(executor, Cluster):
            paths = [str(folder), *map(os.path.abspath, filter(os.path.exists, files))]
            self._say_once(f"The tiles go to {executor.check(paths):,} Dask workers.")
        if executor is None:
            self.choose_engine(work, total / 4)  # Numba's memory comes out of the tiles' margin.
        budget = Budget(total, estimate.tile or 1)
        is_alone = executor is not None or estimate.needs_margins
        at_once = 1 if is_alone else budget.tiles_at_once(tiling, self.run.threads)
        return Tiles(self.run, folder, tiling, budget, executor, self.settings.engine, at_once)
