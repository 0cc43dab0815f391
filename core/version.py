"""The version, whose one source is metadata.txt."""

from configparser import ConfigParser
from pathlib import Path


def version() -> str:
    metadata = ConfigParser()
    metadata.read(Path(__file__).parents[1] / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]
