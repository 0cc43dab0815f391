"""A raster that has been read from a file, and its undeclared markers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...core.basics.arrays import Array
from ...core.basics.errors import PriorityFloodError
from ...core.basics.findings import Cure, Finding, Kind
from ...core.basics.log import Log
from ...core.terrain.blocks import Block
from ...core.terrain.survey import Survey
from ..reading.markers import Markers
from ..reading.source import Band


@dataclass
class FileSurvey(Survey):
    """The lowest and highest values of its census are known only after `remove_markers`."""

    band: Band
    extremes: set[float]  # as stored

    def physical(self, stored: float) -> float:
        return float(self.band.physical(np.array([stored], self.band.stored_type))[0])

    def remove_markers(self, are_heights: bool) -> None:
        for finding in self.take_markers(are_heights)[1]:
            self.log.warn(finding)

    def take_markers(self, are_heights: bool) -> tuple[Markers, list[Finding]]:
        """As `remove_markers`, but return the warnings."""
        markers = Markers.among(self.extremes, self.band.scale, are_heights)
        findings = []
        for value in markers.values[:4]:
            found = self.find(self.physical(value))
            cure = Cure("nodata", value) if are_heights else None
            findings.append(self.finding(Kind.UNDECLARED_MARKER, found, cure, marker=value))
        ends = markers.low, markers.high
        low, high = sorted(map(self.physical, ends)) if ends[0] <= ends[1] else ends
        self.census = self.census._replace(low=low, high=high)
        if markers.values:
            self.remove(partial(_is_marker, Markers(markers.values, low, high)))
        return markers, findings


def report_nodata(band: Band, missing: int, log: Log, is_named: bool = False) -> None:
    if missing == band.layout.size:
        raise PriorityFloodError(f"{band.name} is empty: every cell is NoData.")
    if missing:
        where = f" in {band.name}" * is_named
        cells, are = ("cell", "is") if missing == 1 else ("cells", "are")
        log.info(f"{missing:,} {cells} ({missing / band.layout.size:.1%}) {are} NoData{where}.")


def _is_marker(markers: Markers, block: Block) -> Array:
    return markers.cover(block.values)
