"""Waiting for a file that another program holds. Windows cannot move or remove an open file."""

import math
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")

WAIT_SECONDS = 5.0  # for a virus scanner or a backup program to let go
_POLL_SECONDS = 0.05


def patiently(action: Callable[..., Result], *arguments: object) -> Result:
    """Open, move or remove a file, and try again while that is refused.

    A refusal that outlasts `WAIT_SECONDS` is raised as it is, and any other error at once.
    """
    deadline = math.inf
    while True:
        try:
            return action(*arguments)
        except PermissionError:
            deadline = min(deadline, time.monotonic() + WAIT_SECONDS)  # from the first refusal
            if time.monotonic() > deadline:
                raise
        time.sleep(_POLL_SECONDS)
