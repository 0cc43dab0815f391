"""The errors that are meant for the user's eyes."""


class PriorityFloodError(ValueError):
    """The input or the request cannot be processed. The message names the cause."""


class Cancelled(Exception):
    """Raised by a progress callback to stop a run."""


class TooLarge(PriorityFloodError):
    """A smaller raster would do."""
