"""Results that follow from one another, each stating once what it needs and what it costs.

The order of the work, the shares of progress, the memory estimate, and the moment at which a result
can be let go all follow from the nodes that are asked for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

from .costs import FREE, Cost, Size, bytes_in
from .run import Run

Result = TypeVar("Result", covariant=True)
Value = TypeVar("Value")


class Node(Generic[Result]):
    """A call that is made later, and only if it is needed. An argument that is a node gives its result.

    It also waits for the nodes in `after`, which may refuse the run.
    If the ground proves to need a `repair`, the node costs that instead, and first asks the solver to make room.
    """

    def __init__(
        self,
        compute: Callable[..., Result],
        *arguments: object,
        cost: Cost = FREE,
        after: Sequence[Node[object]] = (),
        repair: Cost | None = None,
    ) -> None:
        self.compute, self.arguments, self.cost, self.repair = compute, arguments, cost, repair
        self.needs: list[Node[object]] = [a for a in (*arguments, *after) if isinstance(a, Node)]


def given(value: Value) -> Node[Value]:
    return Node(lambda: value)


def work_out(asked: Sequence[Node[Any]], run: Run, goes_aside: bool = False) -> list[Any]:
    """Return these results. Each other one is let go as soon as they no longer need it.

    With `goes_aside`, long work that touches no file is done where Cancel need not wait for it.
    """
    order = plan(asked)
    results: dict[Node[object], object] = {}
    for position, node in enumerate(order):
        effort, rest = node.cost.effort, sum(each.cost.effort for each in order[position:])
        work = partial(_call, node, results)
        is_long = goes_aside and effort and not node.cost.uses_files
        with run.stage(effort / rest if rest else 1, effort):
            results[node] = run.aside(work) if is_long else work()
        for spent in set(results) - {*asked, *_needs(order[position + 1 :])}:
            del results[spent]
    return [results[node] for node in asked]


def _call(node: Node[object], results: dict[Node[object], object]) -> object:
    return node.compute(*(results[a] if isinstance(a, Node) else a for a in node.arguments))


def plan(asked: Sequence[Node[object]]) -> list[Node[object]]:
    """Of the nodes that are ready, the quickest goes first.

    So a refusal comes early, and a result is written, and let go, before the next long one begins.
    """
    waiting, order = list(dict.fromkeys(asked)), []
    for node in waiting:
        waiting += [each for each in dict.fromkeys(node.needs) if each not in waiting]
    while waiting:
        ready = [node for node in waiting if not any(each in waiting for each in node.needs)]
        order.append(min(ready, key=lambda node: node.cost.effort))
        waiting.remove(order[-1])
    return order


def _needs(nodes: Iterable[Node[object]]) -> set[Node[object]]:
    return {each for node in nodes for each in node.needs}


@dataclass(frozen=True)
class Estimate:
    """What some results cost in all. Sizes are bytes for each cell."""

    effort: float
    memory: int
    tile: int | None
    scratch: int
    rim: int
    needs_margins: bool
    purpose: str  # is the same for runs that need the same compiled code


def repairs_of(asked: Sequence[Node[object]]) -> set[Cost]:
    return {node.repair for node in plan(asked) if node.repair}


def estimate(
    asked: Sequence[Node[object]],
    item_bytes: int,
    pit_share: float = 0.0,
    repairs: Set[Cost] = frozenset(),
) -> Estimate:
    """`item_bytes` is the size of one height, and `pit_share` the share of the cells that are pits.

    Memory and scratch allow for these `repairs`. A tile allows for all, so that a run in tiles need not start again.
    """

    def cost_of(node: Node[object]) -> Cost:
        return node.repair if node.repair and node.repair in repairs else node.cost

    def total(*sizes: Size) -> int:
        return math.ceil(sum(bytes_in(size, item_bytes, pit_share) for size in sizes))

    order, memory, scratch = plan(asked), 0, 0
    for position, node in enumerate(order):
        held = set(order[:position]) & _needs(order[position:])
        memory = max(memory, total(cost_of(node).peak, *(cost_of(each).kept for each in held)))
        stored = (cost_of(each).disk.kept for each in _on_disk(held))
        scratch = max(scratch, total(cost_of(node).disk.peak, *stored))
    costs = [node.repair or node.cost for node in order]
    tiles = [total(cost.tile) for cost in costs if cost.tile is not None]
    return Estimate(
        effort=sum(cost.effort for cost in costs),
        memory=memory,
        tile=max(tiles) if len(tiles) == len(costs) else None,
        scratch=scratch,
        rim=max(cost.rim for cost in costs),
        needs_margins=any(cost.needs_margins for cost in costs),
        purpose=repr([cost for cost in costs if cost.effort >= 1]),
    )


def _on_disk(held: set[Node[object]]) -> set[Node[object]]:
    """Add the nodes whose scratch files may be part of these results."""
    found, waiting = set(), list(held)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.needs if node.cost.disk.holds_inputs else []
    return found
