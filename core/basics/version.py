"""The version, whose one source is metadata.txt."""

import hashlib
from configparser import ConfigParser
from functools import lru_cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[2]


def version() -> str:
    metadata = ConfigParser()
    metadata.read(_PACKAGE / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


@lru_cache
def fingerprint() -> str:
    """The version and a digest of the code that workers run, which a checkout may have changed."""
    files = [file for layer in ("core", "rasters") for file in (_PACKAGE / layer).rglob("*.py")]
    texts = sorted(file.read_text(encoding="utf-8") for file in files)
    return f"{version()} ({hashlib.sha256(''.join(texts).encode()).hexdigest()[:8]})"
