"""Whether a run goes in memory or in tiles. It plans for sound ground, and makes room for repairs on demand."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import replace

from ..core.engine import costs
from ..core.engine.costs import Cost
from ..core.engine.planner import Estimate, Node, estimate, repairs_of
from ..core.engine.selection import Workload
from ..core.grid.raster import Raster
from ..core.tiles.tasks import require_scratch
from ..core.tiles.tiling import Tiling
from .checks.pits import USUAL_PIT_SHARE, most_pits, pit_share, pit_share_in_memory
from .job import Job
from .tools.tool import FileSolver, Wiring


class NeedsRoom(Exception):
    """A repair does not fit in memory, so the run must start again with a plan that allows for it."""


class Plan:
    """One attempt at a run. It keeps what an `earlier` one found out about the DEM."""

    def __init__(
        self, job: Job, solver: FileSolver, wiring: Wiring, earlier: Plan | None = None
    ) -> None:
        self.solver, self.wiring = solver, wiring
        self._job, self._layout = job, solver.band.layout
        self._written = {
            key: Node(_nothing, output.result, cost=costs.WRITE)
            for key, output in wiring.outputs.items()
            if key in solver.wanted
        }
        self._asked = [*wiring.reports, *self._written.values()]
        self._is_first = earlier is None
        self._repairs: Set[Cost] = earlier._repairs if earlier else frozenset()
        self._pits: float | None = earlier._pits if earlier else None  # once they are counted
        self._tiling: Tiling | None = None

    def choose_tiles(self, name: str) -> None:
        """Refuse what can be done neither in memory nor in tiles.

        The header decides, unless the number of pits would. Only then are they counted.
        """
        if self._hangs_on_pits():
            self._pits = pit_share(self.solver.band, self.solver.grid.connectivity, self._job.run)
        self._tiling = self._choose(name)

    def refuse_by_size(self, name: str) -> None:
        """Judge a raster whose cells cannot be read yet."""
        if self._hangs_on_pits():
            self._pits = USUAL_PIT_SHARE
        self._choose(name)

    def start(self) -> None:
        """Choose the engine and the threads, and set up the tiles if there are any."""
        job, solver, inputs = self._job, self.solver, self.solver.inputs
        needs, at_most = self._needs(), self._at_most()
        work = Workload.of(needs, self._layout.size, solver.band.dtype)
        # A cycle of references would keep the DEM open, and so locked on Windows, after the run.
        job.callback(setattr, solver, "make_room", solver.make_room)
        solver.make_room = self._make_room
        if self._tiling:
            bands = filter(None, (inputs.band, inputs.weights, inputs.sink_mask))
            files = [file for band in bands for file in band.files[:3]]
            solver.tiles = job.start_tiles(self._tiling, needs, at_most, work, files)
            return
        if job.executor and self._is_first:
            job.log.warn("The executor is not used, since this cannot be done in tiles.")
        job.start_in_memory(self._layout, needs, at_most, work)

    def _make_room(self, repair: Cost, dem: Raster) -> None:
        job, layout = self._job, self._layout
        if repair in self._repairs:
            return
        self._repairs = {*self._repairs, repair}
        if self._tiling:
            further = self._needs().scratch - self.solver.band.dtype.itemsize  # The DEM is there.
            require_scratch(job.scratch, layout.size * further)
            return
        if self._hangs_on_pits():
            self._pits = pit_share_in_memory(dem, self.solver.grid, job.run)
        if not job.holds(layout, needs := self._needs()):
            raise NeedsRoom
        job.limit_threads(layout, needs)

    def _choose(self, name: str) -> Tiling | None:
        job, needs = self._job, self._needs()
        if not job.holds(self._layout, needs):
            # So the advice in a refusal holds whatever is found later.
            needs = replace(needs, memory=self._at_most().memory)
        obstacle = _obstacle(self.wiring, self._written)
        return job.tiling(name, self._layout, needs, obstacle, self.solver.options.margin)

    def _hangs_on_pits(self) -> bool:
        return (
            self._pits is None
            and not self._job.holds(self._layout, self._needs())
            and self._job.holds(self._layout, self._estimate(USUAL_PIT_SHARE, self._repairs))
        )

    def _needs(self) -> Estimate:
        return self._estimate(self._pits, self._repairs)

    def _at_most(self) -> Estimate:
        return self._estimate(self._pits, repairs_of(self._asked))

    def _estimate(self, pits: float | None, repairs: Set[Cost]) -> Estimate:
        """Pits that have not been counted are as many as can be."""
        share = most_pits(self.solver.grid.connectivity) if pits is None else pits
        item_bytes = self.solver.band.dtype.itemsize
        return estimate(self._asked, item_bytes, max(share, USUAL_PIT_SHARE), repairs)


def _nothing(_result: object) -> None:
    """Stands for the writing of a result, while its cost is estimated."""


def _obstacle(wiring: Wiring, written: Mapping[str, Node[None]]) -> str:
    """Say what bars tiles: some of the outputs, if the rest could do without them, or all."""
    barred = [name for name, node in written.items() if estimate([node], 1).tile is None]
    if len(barred) == len(written) or estimate(wiring.reports, 1).tile is None:
        return "This algorithm cannot work in tiles."
    return f"Without {' and '.join(barred)}, which cannot be made in tiles, it could be done."
