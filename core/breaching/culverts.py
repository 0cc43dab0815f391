"""Culverts: each is cut as low as the pit that its inlet drains to, from that pit to lower ground."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..basics.arrays import Array, bottom_of
from ..basics.grid import PENDING, PIT, SINK
from ..basics.wording import Wording
from ..conditioning.filling import flood
from ..engine.kernels.bundles import Starts
from ..engine.run import Run
from ..routing.ground import descents
from ..terrain.outlets import Terrain
from ..terrain.paths import each_path, walk_flow
from ..terrain.pits import find_pits
from .cuts import Cuts
from .drawn import Line, Warn, cells_of_lines, chained, named, report_unused
from .search import cheapest_cuts, site_of


@dataclass(frozen=True)
class Culverts:
    terrain: Terrain
    floors: Array | None
    reach: float  # by which a line may be carried on
    roughness: float  # in the unit of the heights
    words: Wording
    warn: Warn

    def cuts(self, drawn: Sequence[Line], run: Run) -> Cuts:
        terrain, heights = self.terrain, self.terrain.elevation
        if ids := [line.id for line in drawn if not np.ptp(line.places, axis=0).any()]:
            self.warn(f"{named('Culvert', ids)} without length, and left out.")
        lines = chained([line for line in drawn if np.ptp(line.places, axis=0).any()])
        cells, owners = cells_of_lines(lines, terrain, terrain.grid.connectivity == 8)
        report_unused("Culvert", lines, owners, self.warn)
        usable = [pair for pair in zip(lines, each_path(cells, owners, len(lines))) if pair[1].size]
        if not usable:
            return Cuts.joined([])
        with run.stage(0.3):
            filled = flood(terrain, run).filled
        turned = [self._from_inlet(*each, filled) for each in run.counted(usable)]
        paths, feet = (
            [path for path, _ in turned],
            [min(foot, path.size - 1) for path, foot in turned],
        )
        with run.stage(0.4):
            flow = descents(terrain, run).flow
        starts = np.array([[path[0], path[foot]] for path, foot in zip(paths, feet)]).ravel()
        both = each_path(*walk_flow(terrain.grid, flow, starts, run), starts.size)
        levels, ways = np.empty(len(paths)), both[1::2]
        for number, (path, way) in enumerate(zip(paths, ways)):
            if both[2 * number][-1] == way[-1]:
                way = both[2 * number]
            else:  # The line runs on past the pond, to ground that drains elsewhere.
                paths[number] = path = path[feet[number] :]
            foot = ways[number]
            is_near = terrain.spacing.steps_along(foot, terrain.grid).sum() <= self.reach
            if flow[way[-1]] == PIT and (is_near or filled[foot[0]] > heights[foot[0]]):
                levels[number] = heights[way[-1]]
                paths[number] = path if way[-1] in path else np.append(way[:0:-1], path)
            else:
                paths[number] = path = path[(path == foot[0]).argmax() :]
                levels[number] = self._under_a_ditch(path[:2])
        with run.stage(0.3):
            return self._carried_on([line for line, _ in usable], paths, levels, ways, run)

    def _from_inlet(self, line: Line, cells: Array, filled: Array) -> tuple[Array, int]:
        """Turn a line to start on the higher side of its bank. Also returns the position of that side's foot.

        A line that is too short is drawn on into the pond, if one of its ends lies in or points at one.
        """
        heights, crest = self.terrain.elevation, float(self.terrain.elevation[cells].max())
        before = self._to_the_foot(line.places, cells[0], crest)
        after = self._to_the_foot(line.places[::-1], cells[-1], crest)
        ends = [np.append(cells[0], before)[-1], np.append(cells[-1], after)[-1]]
        if (np.subtract(filled[ends], heights[ends], dtype=float) <= self.roughness).all():
            before = after = cells[:0]
        path = np.concatenate([before[::-1], cells, after])
        ground = heights[path].astype(float)
        rises = ground - np.maximum(
            np.minimum.accumulate(ground), np.minimum.accumulate(ground[::-1])[::-1]
        )
        first, last = 0, path.size - 1
        if rises.max() > self.roughness:
            top = int(rises.argmax())
            first, last = top - int(ground[top::-1].argmin()), top + int(ground[top:].argmin())
        one, other = ((filled[end], heights[end], -end) for end in (path[first], path[last]))
        if one >= other:
            return path[: path.size - after.size], first
        return path[before.size :][::-1], path.size - 1 - last

    def _to_the_foot(self, places: Array, end: int, crest: float) -> Array:
        """Return the cells straight on beyond the first place, if the bank falls further there than it has."""
        terrain, heights = self.terrain, self.terrain.elevation
        away = places[0] - places[(places != places[0]).any(axis=1).argmax()]
        away *= self.reach / 2 / np.hypot(*(away * terrain.spacing.sides_at(places[0, 0])))
        cells = cells_of_lines([Line("", np.array([places[0], places[0] + away]))], terrain)[0]
        if not cells.size or cells[0] != end:
            return cells[:0]
        ground = heights[cells].astype(float)
        is_beyond = ground > np.minimum.accumulate(ground) + self.roughness
        is_beyond[1:] |= terrain.status[cells[:-1]] != PENDING
        ground[np.logical_or.accumulate(is_beyond)] = np.inf
        foot = (ground <= ground.min() + self.roughness).argmax()
        return cells[1 : foot + 1] if ground[0] - ground[foot] > crest - ground[0] else cells[:0]

    def _under_a_ditch(self, cells: Array) -> float:
        """With no pit at the inlet, only a level under all around it turns the water that runs past."""
        terrain = self.terrain
        around = cells + terrain.grid.offsets[:, np.newaxis]
        lowest = terrain.elevation[np.append(cells, around[~terrain.steps_off(cells)])].min()
        bottom = bottom_of(lowest.dtype)
        return float(
            np.nextafter(lowest, bottom) if lowest.dtype.kind == "f" else lowest - (lowest > bottom)
        )

    def _carried_on(
        self, lines: list[Line], paths: list[Array], levels: Array, ways: list[Array], run: Run
    ) -> Cuts:
        """Lead those that end on higher ground on to lower, by the cheapest way."""
        terrain, pits = self.terrain, find_pits(self.terrain, run)
        ends = np.array([path[-1] for path in paths], np.int64)
        own_pits = pits.numbers[[way[-1] for way in ways]].astype(np.int64)
        own_pits[(own_pits == 0)] = -1
        is_high = terrain.elevation[ends] > levels
        is_high |= (terrain.elevation[ends] == levels) & (pits.numbers[ends] == own_pits)
        short = np.flatnonzero(is_high & (terrain.status[ends] == PENDING))
        unlimited = np.full(ends.size, np.inf)
        starts = Starts(ends, levels, unlimited, unlimited, own_pits, np.arange(ends.size)).only(
            short
        )
        found = cheapest_cuts(
            site_of(terrain, pits, self.reach, self.floors), starts, "culvert", run
        )
        onward = each_path(found.cuts.cells, found.cuts.owners, found.starts.size)
        for number, rest in zip(short[found.starts].tolist(), onward):
            paths[number] = np.append(paths[number], rest[-2::-1])
        for number in np.delete(short, found.starts).tolist():
            self.warn(
                f"Culvert {lines[number].id} ends at {self.words.place(ends[number])}, with no ground lower than "
                f"its inlet's within {self.words.length(self.reach)}. Draw it further, or raise MAX_LENGTH."
            )
        cells = np.concatenate([path[::-1] for path in paths])
        owners = np.repeat(np.arange(len(paths)), [path.size for path in paths])
        may_cut = (terrain.status[cells] != SINK) | (terrain.elevation[cells] <= levels[owners])
        return Cuts.of("culvert", cells[may_cut], owners[may_cut], levels)
