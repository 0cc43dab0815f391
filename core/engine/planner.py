"""Results that follow from one another, each stating once what it needs and what it costs.

The order of the work, the shares of progress, the memory estimate, and the moment at which a result
can be let go all follow from the steps that are asked for.
"""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar, cast, overload

from .run import Run

Result = TypeVar("Result", covariant=True)


class Bytes(NamedTuple):
    """Bytes for each cell: a constant, and so many copies of the input's values. Pits add their own."""

    fixed: int = 0
    copies: int = 0
    pit: int = 0  # for each pit

    def given(self, item_bytes: int, pit_share: float = 0.0) -> float:
        return self.fixed + self.copies * item_bytes + self.pit * pit_share


class Cost(NamedTuple):
    effort: float = 0.0  # as a multiple of the plain fill's time
    peak: Bytes = Bytes()  # in memory, with its result and without the earlier ones
    kept: Bytes = Bytes()  # what its result holds
    tile: Bytes | None = Bytes()  # for the tile in hand, or None if it cannot be done in tiles
    scratch: Bytes = Bytes()  # on disk, with its result and without the earlier ones
    needs_margins: bool = False  # round each tile
    stored: Bytes | None = None  # what its result keeps on disk, if that is not all of `scratch`
    stands_alone: bool = False  # whether its result keeps no earlier one on disk
    rim: int = 80  # bytes for each cell on a tile's rim, all of which are held at once

    def storing(self, result: Bytes, peak: Bytes | None = None) -> Cost:
        """State the scratch of a step whose result is a new raster."""
        return self._replace(scratch=peak or result, stored=result, stands_alone=True)

    def adding(self, result: Bytes, peak: Bytes) -> Cost:
        """State the scratch of a step whose result also holds the earlier ones."""
        return self._replace(scratch=peak, stored=result)


FREE = Cost()


@dataclass(frozen=True)
class Estimate:
    """What some questions cost in all. Sizes are bytes for each cell."""

    effort: float
    memory: int
    tile: int | None
    scratch: int
    rim: int
    needs_margins: bool
    steps: str  # their names


class Step(Generic[Result]):
    """`compute` takes the `Steps`, and then the results that its other parameters are named after."""

    def __init__(
        self, compute: Callable[..., Result], cost: Cost = FREE, needs: Sequence[str] = ()
    ) -> None:
        self.compute, self.cost, self.name = compute, cost, getattr(compute, "__name__", "")
        self.needs = needs or list(inspect.signature(compute).parameters)[1:]

    @overload
    def __get__(self, owner: None, kind: type) -> Step[Result]: ...
    @overload
    def __get__(self, owner: Steps, kind: type) -> Result: ...
    def __get__(self, owner: Steps | None, kind: type) -> Step[Result] | Result:
        return self if owner is None else cast(Result, owner.answer(self.name, keep=True)[0])


def step(cost: Cost = FREE) -> Callable[[Callable[..., Result]], Step[Result]]:
    return lambda compute: Step(compute, cost)


def given(value: Result) -> Step[Result]:  # type: ignore[misc]
    return Step(lambda _: value)


class Steps:
    """Reading a step as an attribute works it out, and keeps all results for the next question."""

    def __init__(self, run: Run, **steps: Step[object]) -> None:
        """`steps` supplies the inputs, and may add other steps or stand in for them."""
        self.run = run
        own = inspect.getmembers(type(self), lambda each: isinstance(each, Step))
        self._steps: dict[str, Step[object]] = dict(own, **steps)
        self._results: dict[Step[object], object] = {}

    def use(self, **steps: Step[object]) -> None:
        """Put other steps in the place of these, and forget what followed from the old ones."""
        stale = set(steps)
        for done in list(self._results):  # Each comes after all that it needed.
            names = {name for name, each in self._steps.items() if each is done}
            if stale & (names | set(done.needs)):
                stale |= names
                del self._results[done]
        self._steps.update(steps)

    def forget(self) -> None:
        self._results.clear()

    def answer(self, *questions: str, keep: bool = False) -> list[object]:
        """Work out these results. Each other one is let go as soon as they no longer need it."""
        asked = [self._steps[name] for name in questions]
        plan = self._plan(questions)
        for position, current in enumerate(plan):
            rest = sum(each.cost.effort for each in plan[position:])
            with self.run.stage(current.cost.effort / rest if rest else 1, current.cost.effort):
                earlier = (self._results[each] for each in self._needs([current]))
                self._results[current] = self._work_out(current, list(earlier))
            if not keep:
                needed = {*asked, *self._needs(plan[position + 1 :])}
                for spent in set(plan[: position + 1]) - needed:
                    self._results.pop(spent, None)
        return [self._results[each] for each in asked]

    def estimate(
        self, questions: Sequence[str], item_bytes: int, pit_share: float = 0.0
    ) -> Estimate:
        """`pit_share` is the share of the cells that are pits."""
        plan, memory, scratch = self._plan(questions), 0.0, 0.0
        for position, current in enumerate(plan):
            held = set(plan[:position]) & set(self._needs(plan[position:]))
            sizes = [current.cost.peak, *(each.cost.kept for each in held)]
            memory = max(memory, sum(size.given(item_bytes, pit_share) for size in sizes))
            stored = (each.cost.stored or each.cost.scratch for each in self._on_disk(held))
            sizes = [current.cost.scratch, *stored]
            scratch = max(scratch, sum(size.given(item_bytes) for size in sizes))
        costs = [each.cost for each in plan]
        tiles = [cost.tile.given(item_bytes) for cost in costs if cost.tile is not None]
        return Estimate(
            effort=sum(cost.effort for cost in costs),
            memory=math.ceil(memory),
            tile=math.ceil(max(tiles)) if len(tiles) == len(costs) else None,
            scratch=math.ceil(scratch),
            rim=max(cost.rim for cost in costs),
            needs_margins=any(cost.needs_margins for cost in costs),
            steps=" ".join(each.name for each in plan if each.cost.effort >= 1),
        )

    def _on_disk(self, held: set[Step[object]]) -> set[Step[object]]:
        """Add the steps whose scratch files may be part of these results."""
        found, waiting = set(), list(held)
        while waiting:
            if (each := waiting.pop()) not in found:
                found.add(each)
                waiting += [] if each.cost.stands_alone else self._needs([each])
        return found

    def _work_out(self, current: Step[object], earlier: list[object]) -> object:
        return current.compute(self, *earlier)

    def _needs(self, steps: Sequence[Step[object]]) -> list[Step[object]]:
        return [self._steps[name] for each in steps for name in each.needs]

    def _plan(self, questions: Sequence[str]) -> list[Step[object]]:
        """Of the steps that are ready, the quickest goes first.

        So a refusal comes early, and a result is written, and let go, before the next long step.
        """
        waiting, plan = [self._steps[name] for name in questions], []
        for each in waiting:
            waiting += [] if each in self._results else self._needs([each])
        waiting = [each for each in dict.fromkeys(waiting) if each not in self._results]
        while waiting:
            ready = [each for each in waiting if not set(self._needs([each])) & set(waiting)]
            plan.append(min(ready, key=lambda each: each.cost.effort))
            waiting.remove(plan[-1])
        return plan
