"""What a DEM's values say of its sea, its fillers and its seams."""

from __future__ import annotations

from typing import NamedTuple

from ..basics.findings import Cure, Kind
from ..grid.census import Census
from ..grid.raster import Raster, Rows
from ..options import Sea, Voids
from ..solver import Solver
from .blocks import Block, Blocks
from .seams import Seams, find_seams
from .seas import SeaSearch
from .survey import Survey


class Examined(NamedTuple):
    dem: Raster  # in which all that is not ground is NoData
    sea: Sea | None
    seams: Rows | None = None  # masks the NoData that is to be bridged


def examine(solver: Solver, dem: Raster) -> Examined:
    """Apply the cures that the options ask for, to a DEM that has no frame yet.

    A file is also warned of the faults that are left. An array is taken as it is.
    """
    options, file = solver.options, solver.dem_file
    sea, seams = options.outlets.sea, Seams()
    seeks_seams = bool(file) or options.voids is Voids.AUTO
    seeks_sea = not file.is_damaged if file else options.find_sea
    if not (seeks_seams or seeks_sea):
        return Examined(dem, sea)

    survey = _survey(solver, dem)
    if survey.has_pattern and seeks_seams:
        seams = find_seams(survey, options.voids, solver.metres_per_height)
    search = SeaSearch(survey, solver.metres_per_height, options.find_sea, seams.leaves_zeros)
    if survey.has_pattern and seeks_sea:
        search.remove_fillers(options.sea_level)
        sea = sea or search.sea(solver.is_on_earth)
    if file and file.has_wall and (value := file.census.high) not in search.fillers:
        found, cure = survey.find(value), Cure("nodata", value)
        survey.log.warn(survey.finding(Kind.FILLER, found, cure, value=value, is_high=True))
    return Examined(survey.blocks.raster, sea, seams.to_bridge)


def _survey(solver: Solver, dem: Raster) -> Survey:
    margin, file = solver.options.margin, solver.dem_file
    shape = solver.grid.rows - 2 * margin, solver.grid.columns - 2 * margin
    blocks = Blocks(dem, shape, solver.run, solver.tiles)
    if file:
        return Survey(file.name, blocks, file.census, solver.log, margin)
    return Survey("The DEM", blocks, Census.total(blocks.each(_count)), solver.log, margin)


def _count(block: Block) -> Census:
    return Census.of(block.values, block.valid)
