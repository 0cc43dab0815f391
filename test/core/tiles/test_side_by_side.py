"""Several tiles in hand at once."""

import threading
from dataclasses import replace

import pytest

from priority_flood.core.basics.errors import Cancelled, PriorityFloodError
from priority_flood.core.engine.run import Run
from priority_flood.core.tiles.budget import MB, Budget
from priority_flood.core.tiles.tiling import Tiling
from tiled import in_tiles

TILING = Tiling.even((6, 6), 2, 3)


def side_by_side(work, run):
    with in_tiles((6, 6), TILING, run) as tiles:
        return replace(tiles, at_once=2).each(work)


def test_two_tiles_share_the_threads_and_their_results_keep_their_order():
    meeting = threading.Barrier(2, timeout=30)

    def work(tile, run):
        meeting.wait()
        return tile, run.threads

    assert side_by_side(work, Run(threads=6)) == [(tile, 3) for tile in range(6)]


def test_the_first_tile_that_is_refused_speaks_even_if_it_is_the_slower():
    is_refused = threading.Event()

    def work(tile, _run):
        if not tile:
            is_refused.wait(30)
        is_refused.set()
        raise PriorityFloodError(f"tile {tile}")

    with pytest.raises(PriorityFloodError, match="tile 0"):
        side_by_side(work, Run(threads=2))


def test_cancel_stops_both_tiles():
    started = []

    def progress(_done):
        if len(started) == 2:
            raise Cancelled

    def work(tile, run):
        started.append(tile)
        while True:
            run.report()

    with pytest.raises(Cancelled):
        side_by_side(work, Run(threads=2, progress=progress))
    assert sorted(started) == [0, 1]


@pytest.mark.parametrize(
    ("megabytes", "side", "threads", "expected"),
    [
        (1536, 32_000, 1, 1),
        (1536, 32_000, 2, 2),
        (1536, 32_000, 16, 2),
        (8000, 32_000, 16, 5),
        (200, 5000, 2, 1),  # The tiles would be too small.
        (2048, 100_000, 2, 1),  # They would have too much rim.
    ],
)
def test_the_tiles_in_hand_fit_the_budget_together(megabytes, side, threads, expected):
    budget = Budget(megabytes * MB, 72, 100)
    tiling = budget.tiling((side, side), False, False, threads)
    assert budget.tiles_at_once(tiling, threads) == expected
    assert expected * tiling.box(tiling.count - 1).size <= budget.tile_cells
