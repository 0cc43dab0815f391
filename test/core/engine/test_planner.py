import weakref

import numpy as np
import pytest

from priority_flood import core
from priority_flood.core.catchment.snapping import Gauge
from priority_flood.core.drainage import Drainage
from priority_flood.core.engine.planner import Bytes, Cost, Step, Steps, given, step
from priority_flood.core.engine.run import Run
from priority_flood.core.grid.raster import Raster
from priority_flood.core.grid.spacing import Spacing
from priority_flood.core.options import Options
from terrains import hills


class Chain(Steps):
    """`start` leads to `large`, and that to `total`. `alive` comes last, and looks back."""

    def __init__(self, run=None):
        super().__init__(run or Run(), start=given(2))
        self.done = []

    @step(Cost(3, Bytes(10, 1), kept=Bytes(8), tile=Bytes(5), scratch=Bytes(2)))
    def large(self, start):
        self.done.append("large")
        values = np.full(10, start)
        self.watched = weakref.ref(values)
        return values

    @step(Cost(1, Bytes(7), tile=None))
    def total(self, large):
        self.done.append("total")
        return int(large.sum())

    @step()
    def alive(self, total):
        return self.watched() is not None


def test_each_step_runs_once_and_only_if_it_is_needed():
    chain = Chain()
    assert (chain.large[0], chain.done) == (2, ["large"])
    assert (chain.total, chain.total, chain.done) == (20, 20, ["large", "total"])


def test_a_result_is_let_go_once_nothing_that_was_asked_for_needs_it():
    assert Chain().answer("alive") == [False]
    assert Chain().answer("alive", "large")[0]


def test_another_input_replaces_all_that_followed_from_the_old_one():
    chain = Chain()
    assert chain.total == 20
    chain.use(start=given(3))
    assert chain.total == 30


def test_progress_follows_from_the_steps_that_are_asked_for():
    for question, shares in [("large", {0, 1}), ("total", {0, 0.75, 1})]:
        seen = []
        Chain(Run(progress=seen.append)).answer(question)
        assert set(seen) == shares


def test_so_does_the_estimate():
    small, whole = Chain().estimate(["large"], 4), Chain().estimate(["total"], 4)
    assert (small.memory, small.tile, small.scratch) == (10 + 4, 5, 2)
    assert (whole.memory, whole.tile, whole.effort) == (7 + 8, None, 4)


@pytest.mark.parametrize(
    ("middle", "peak"),
    [(Cost().storing(Bytes(1), Bytes(5)), 1 + 20), (Cost().adding(Bytes(1), Bytes(5)), 8 + 1 + 20)],
)
def test_scratch_is_counted_while_a_result_may_hold_it(middle, peak):
    steps = Steps(
        Run(),
        first=Step(lambda _: 0, Cost(scratch=Bytes(0, 2))),
        middle=Step(lambda _, first: 0, middle),
        last=Step(lambda _, middle: 0, Cost(scratch=Bytes(20))),
    )
    assert [steps.estimate([name], 4).scratch for name in ("middle", "last")] == [8 + 5, peak]


@pytest.mark.parametrize("method", [0, 1])
def test_one_dem_answers_many_questions_and_is_read_once(method):
    z, reads = hills((60, 70)), []
    dem = Step(lambda _: reads.append(1) or Raster(z))
    drainage = Drainage(z.shape, Spacing.of_cells(), Options(method=method), Run(), dem=dem)
    assert (drainage.filled.values == core.fill(z)).all()
    assert (drainage.labels.values == core.watershed_labels(z, method=method)).all()
    for point in [(20, 30), (40, 10)]:
        drainage.use(gauges=given([Gauge(np.add(point, 0.5).tolist())]))
        expected = core.catchments(z, [point], method=method, snap_distance=25)
        assert (drainage.catchments.labels == expected.labels).all()
    assert len(reads) == 1
