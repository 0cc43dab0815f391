"""Where a run's messages go."""

import logging
from collections.abc import Callable
from typing import NamedTuple


class Log(NamedTuple):
    info: Callable[[str], None]
    warn: Callable[[str], None]


_LOGGER = logging.getLogger("priority_flood")
SCRIPT_LOG = Log(_LOGGER.info, _LOGGER.warning)
