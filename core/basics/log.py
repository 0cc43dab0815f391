"""Where a run's messages go."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Union

from .findings import Finding

Message = Union[str, Finding]
Say = Callable[[Message], None]


class Log(NamedTuple):
    """Takes messages. A solver or a job puts findings into words on their way here, unless it `keeps_findings`."""

    info: Say
    warn: Say
    keeps_findings: bool = False

    def through(self, step: Callable[[Say, Any], None]) -> Log:
        """Return a log that has `step` pass each message on."""
        return self._replace(info=partial(step, self.info), warn=partial(step, self.warn))

    def worded(self, text: Callable[[Message], str]) -> Log:
        return self if self.keeps_findings else self.through(lambda say, each: say(text(each)))


class HeldMessages:
    """Keeps messages back from `hold` until `release`, for work that may be thrown away."""

    def __init__(self) -> None:
        self._waiting: list[tuple[Say, Message]] | None = None

    def hold(self) -> None:
        self._waiting = []

    def say(self, say: Say, message: Message) -> None:
        if self._waiting is None:
            say(message)
        else:
            self._waiting.append((say, message))

    def release(self) -> None:
        waiting, self._waiting = self._waiting, None
        for say, message in waiting or ():
            say(message)


_LOGGER = logging.getLogger("priority_flood")
SCRIPT_LOG = Log(_LOGGER.info, _LOGGER.warning)
NO_LOG = Log(lambda _: None, lambda _: None)
