import weakref

import numpy as np
import pytest

from priority_flood.core.engine.costs import PIT, Cost, Z, added, new
from priority_flood.core.engine.planner import Node, estimate, given, plan, work_out
from priority_flood.core.engine.run import Run


class Chain:
    """`large` leads to `total`. `alive` comes last, and looks back."""

    def __init__(self):
        self.done = []
        self.large = Node(self._large, given(2), cost=Cost(3, 10 + Z + 40 * PIT, 8, 5, added(2)))
        self.total = Node(self._total, self.large, cost=Cost(1, 7, tile=None))
        self.alive = Node(lambda _: self.watched() is not None, self.total)

    def _large(self, start):
        self.done.append("large")
        self.watched = weakref.ref(values := np.full(10, start))
        return values

    def _total(self, large):
        self.done.append("total")
        return int(large.sum())


def test_each_node_runs_once_and_only_if_it_is_needed():
    one, other = Chain(), Chain()
    assert (work_out([one.large], Run())[0][0], one.done) == (2, ["large"])
    assert work_out([other.total, other.alive, other.total], Run())[::2] == [20, 20]
    assert other.done == ["large", "total"]


def test_a_result_is_let_go_once_nothing_that_was_asked_for_needs_it():
    chain = Chain()
    assert work_out([chain.alive], Run()) == [False]
    assert work_out([chain.alive, chain.large], Run())[0]


def test_the_quickest_node_goes_first_unless_it_waits_for_another():
    slow, quick = (Node(int, cost=Cost(effort)) for effort in (5, 1))
    waiting = Node(int, after=[slow])
    assert plan([waiting, slow, quick]) == [quick, slow, waiting]


def test_progress_follows_from_the_nodes_that_are_asked_for():
    chain = Chain()
    for asked, shares in [(chain.large, {0, 1}), (chain.total, {0, 0.75, 1})]:
        seen = []
        work_out([asked], Run(progress=seen.append))
        assert set(seen) == shares


def test_so_does_the_estimate():
    chain = Chain()
    small, whole = estimate([chain.large], 4), estimate([chain.total], 4)
    assert (small.memory, small.tile, small.scratch) == (10 + 4, 5, 2)
    assert (whole.memory, whole.tile, whole.effort) == (7 + 8, None, 4)
    assert estimate([chain.large], 4, pit_share=0.25).memory == 10 + 4 + 10


@pytest.mark.parametrize(("disk", "peak"), [(new(1, 5), 1 + 20), (added(1, 5), 8 + 1 + 20)])
def test_scratch_is_counted_while_a_result_may_hold_it(disk, peak):
    first = Node(int, cost=Cost(disk=added(2 * Z)))
    middle = Node(int, first, cost=Cost(disk=disk))
    last = Node(int, middle, cost=Cost(disk=added(20)))
    assert [estimate([node], 4).scratch for node in (middle, last)] == [8 + 5, peak]
