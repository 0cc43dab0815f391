"""The errors that users are shown."""


class PriorityFloodError(ValueError):
    """The input or the request cannot be processed. The message names the cause."""


class Cancelled(Exception):
    """Raised by a progress callback to stop a run."""


class TooLarge(PriorityFloodError):
    """The raster is too large for this run."""
