"""The trials: the flow, routed again over disturbed ground, and without the cuts that may be wrong.

Only the ground round the catchments is routed. That is widened until the rest cannot change a vote.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..basics.arrays import Array
from ..basics.findings import Kind
from ..basics.log import NO_LOG
from ..breaching.banks import shows_banks
from ..breaching.cutting import cut_terrain
from ..breaching.drawn import Drawing
from ..breaching.tiled_cutting import cut_tiles
from ..breaching.wiring import limits_of, longest_cut, terrain_of
from ..engine import costs
from ..engine.planner import Node, given
from ..engine.run import Run
from ..filling.flood import flood
from ..filling.tiled_flood import flood_tiles
from ..flow.nearby import flow_nearby, ground_nearby
from ..flow.wiring import Routing, routed
from ..grid.raster import Rows
from ..grid.spacing import Spacing
from ..options import Method, Snap
from ..rivers.rivers import Rivers
from ..rivers.tiled_rivers import river_tiles
from ..solver import Solver
from ..terrain.changes import changed, changed_tiles, heights_in
from ..terrain.outlets import Terrain
from ..terrain.tiled import flat_terrain
from ..terrain.vicinity import Vicinity
from ..terrain.wiring import AnyTerrain
from ..tiles.flat import as_flat
from ..water.channels import Channels
from ..water.wiring import channels_in
from .confidence import Poll, Votes
from .nearby_rivers import NearbyRivers, Unsure
from .trial_ground import HIGHEST, Noise

_LEAST_MARGIN = 32  # cells


@dataclass
class Trials:
    """The routings of one terrain, one for each seed. Seed 0 adds no noise."""

    terrain: AnyTerrain
    channels: Channels
    seeds: range
    flows: dict[int, Rows] | None = None  # of the whole grid, if they are kept
    _ceiling: Array | None = None

    def votes(self, solver: Solver, poll: Poll) -> list[Votes]:
        near = self._widened(solver, Vicinity.of_cells(solver.grid, poll.outlines.cells), 1 / 8)
        votes: list[Votes] = []
        while len(votes) < len(self.seeds):
            seed = self.seeds[len(votes)]
            kind = Kind.OTHER_COURSE if seed else Kind.OTHER_WITHOUT_CUTS
            try:
                votes.append(poll.of_trial(self._rivers(solver, seed, near), kind, solver.run))
            except Unsure:
                near = self._widened(solver, near, 1 / 2)
        return votes

    def _widened(self, solver: Solver, near: Vicinity, share: float) -> Vicinity:
        """Beyond half of what memory holds, a vicinity saves no time, and may not fit."""
        near = near.grown(_LEAST_MARGIN + int(share * max(near.box.shape)))
        room = solver.tiles.tiling.box(0).size if solver.tiles else solver.grid.size
        if 2 * near.box.size <= room and solver.options.method is Method.GROUND:
            return near
        self._ceiling = None
        return Vicinity.everywhere(solver.grid)

    def _rivers(self, solver: Solver, seed: int, near: Vicinity) -> NearbyRivers:
        # Areas of fewer digits are added up in one pass, not two.
        areas = solver.spacing.areas.astype(np.float32).astype(float)
        spacing, known, run = replace(solver.spacing, areas=areas), self.flows or {}, solver.run
        if near.is_everywhere:
            flow = known[seed] if seed in known else routed(solver, self._ground(solver, seed))
            if self.flows is not None:
                self.flows[seed] = flow
            inputs = solver.grid, spacing, flow, self.terrain, None
            return NearbyRivers(solver.solve(Rivers.of, river_tiles, *inputs), near)
        if seed in known:
            part = self._part(0, near, spacing, run)
            found = flow_nearby(near.grid, near.part(as_flat(known[seed])), near.is_on_rim(), run)
        else:
            part = self._part(seed, near, spacing, run)
            found = ground_nearby(part, near.is_on_rim(), near.part(self._highest(solver)), run)
        return NearbyRivers.of(part, *found, near, run)

    def _noise(self, seed: int) -> Noise:
        water = None if self.channels.water is None else as_flat(self.channels.water)
        return Noise(flat_terrain(self.terrain), flat_terrain(self.channels.terrain), water, seed)

    def _ground(self, solver: Solver, seed: int) -> AnyTerrain:
        if not seed:
            return self.channels.terrain
        return solver.solve(changed, changed_tiles, self.terrain, self._noise(seed))

    def _part(self, seed: int, near: Vicinity, spacing: Spacing, run: Run) -> Terrain:
        box, status = near.box, near.part(as_flat(self.terrain.status))
        heights = heights_in(box, self._noise(seed), run)
        return Terrain(near.grid, heights, status, spacing.of_rows(box.rows))

    def _highest(self, solver: Solver) -> Array:
        """Return a level that no trial's fill is above."""
        if self._ceiling is None:
            flooded = solver.solve(flood, flood_tiles, self._ground(solver, HIGHEST))
            self._ceiling = as_flat(flooded.filled)
        return self._ceiling


def wire_trials(
    solver: Solver, routing: Routing, poll: Node[Poll], kept: dict[range, Trials] | None = None
) -> list[Node[list[Votes]]]:
    """On cells too coarse to tell a road from a ridge, half of the routings lack the automatic cuts.

    The second half waits for the first, to spare memory. What later polls can use again is put in `kept`.
    """
    count, level_terrain = solver.options.trials, routing.level_terrain
    votes: list[Node[list[Votes]]] = []
    if not count or level_terrain is None:
        return votes

    def add(terrain: Node[AnyTerrain], channels: Node[Channels] | None, seeds: range) -> None:
        if solver.options.snap is not Snap.NEAREST:
            channels = Node(Channels, terrain)
        elif channels is None:
            channels = Node(channels_in, solver, terrain, cost=costs.CHANNELS)
        trials = Node(Trials, terrain, channels, seeds, cost=costs.TRIAL_GROUND)
        if kept is not None:
            trials = given(kept[seeds]) if seeds in kept else Node(_kept_in, kept, trials)
        cost = costs.TRIAL if solver.options.method is Method.GROUND else costs.TRIAL_ON_THE_FILL
        cost = cost._replace(effort=cost.effort * len(seeds))
        votes.append(Node(Trials.votes, trials, solver, poll, cost=cost))

    without_cuts = (
        (count + 1) // 2 if longest_cut(solver) and not shows_banks(solver.spacing) else 0
    )
    if count > without_cuts:
        add(level_terrain, routing.channels, range(without_cuts + 1, count + 1))
    if without_cuts:
        grounds = routing.uncut, routing.drawing or Drawing()
        cost = costs.CUT if routing.drawing else costs.UNDO_CUTS  # The user's lines are cut again.
        uncut = Node(_only_drawn_cuts, solver, *grounds, cost=cost, after=[poll, *votes])
        add(uncut, None, range(without_cuts + 1))
    return votes


def _kept_in(kept: dict[range, Trials], trials: Trials) -> Trials:
    trials.flows = {}
    return kept.setdefault(trials.seeds, trials)


def _only_drawn_cuts(solver: Solver, uncut: AnyTerrain, drawing: Drawing) -> AnyTerrain:
    limits = limits_of(solver)._replace(max_length=0)
    return terrain_of(solver.solve(cut_terrain, cut_tiles, uncut, drawing, limits, NO_LOG.warn))
