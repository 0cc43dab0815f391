"""GeoPackages and other SQLite files, which are changed in place, under SQLite's own locks.

Moving a new file over one would part it from its journal, and from the programs that have it open.
"""

from __future__ import annotations

import os
import re
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from ...core.basics.errors import PriorityFloodError

LOCK_SECONDS = 10.0  # for another run or program to finish writing
_BUSY = 5  # the status that SQLite gives for a locked file

# What GeoPackage, SpatiaLite and SQLite keep for themselves
_BOOKKEEPING = re.compile(
    r"(sqlite|gpkg|gpkgext)_.*|(rtree|idx)_.*_(node|parent|rowid)"
    r"|((views_|virts_)?geometry_columns|spatial_ref_sys|vector_layers)(_.*)?"
    r"|spatialite_history|sql_statements_log|data_licenses|geom_cols_ref_sys"
)


class FileLayers(NamedTuple):
    """The user's layers in a file. The names are in lower case."""

    layers: frozenset[str] = frozenset()
    rasters: frozenset[str] = frozenset()  # those of the layers that are rasters
    is_geopackage: bool = False


Guard = Callable[[FileLayers], None]  # It raises an error if the file must not be changed.


def is_database(path: Path) -> bool:
    return path.suffix.lower() in (".gpkg", ".sqlite", ".db")


def unreadable(path: Path, cause: object) -> PriorityFloodError:
    return PriorityFloodError(
        f"Cannot write {path.name}: the file that is there cannot be read ({cause}), so it is left "
        "as it is. Choose another name, or delete that file if you do not need it."
    )


@contextmanager
def connected(path: Path) -> Iterator[sqlite3.Connection]:
    """Connect to a database, with plain errors. What is not committed by the end is rolled back."""
    try:
        with closing(sqlite3.connect(path, timeout=LOCK_SECONDS, isolation_level=None)) as database:
            yield database
    except sqlite3.Error as error:
        if "locked" in str(error):
            raise PriorityFloodError(
                f"Cannot write {path.name}: it is locked. Save or discard any edits to its layers, "
                "close the program that is using it, or choose another name."
            ) from None
        if type(error) is sqlite3.DatabaseError:  # Its subclasses are not about damage.
            raise unreadable(path, error) from None
        raise PriorityFloodError(
            f"Cannot write {path.name}: {error}. Check that there is room in {path.parent}."
        ) from None


def inspect(path: Path) -> FileLayers:
    """List a database's layers under a lock, which also makes SQLite recover from a killed write."""
    if not os.path.exists(path):
        return FileLayers()
    with connected(path) as database:
        database.execute("BEGIN IMMEDIATE")
        return layers_of_database(database, path)


def layers_of_database(database: sqlite3.Connection, path: Path) -> FileLayers:
    query = (
        "SELECT lower(name) FROM sqlite_master WHERE type = 'view' OR type = 'table' AND rootpage"
    )
    tables = {name for (name,) in database.execute(query)}
    if path.stat().st_size % database.execute("PRAGMA page_size").fetchone()[0]:
        raise unreadable(path, "its end is missing")  # SQLite notices only whole pages.
    layers = frozenset(name for name in tables if not _BOOKKEEPING.fullmatch(name))
    if "gpkg_contents" not in tables:
        return FileLayers(layers)
    query = "SELECT lower(table_name) FROM gpkg_contents WHERE data_type IN ('tiles', '2d-gridded-coverage')"
    return FileLayers(layers, layers & {name for (name,) in database.execute(query)}, True)


def replace_database(staged: Path, target: Path, guard: Guard) -> None:
    """Give the target the contents of the staged file, in one transaction."""
    deadline = time.monotonic() + LOCK_SECONDS
    with connected(staged) as new, connected(target) as old:

        def check() -> None:
            old.execute(f"PRAGMA busy_timeout = {LOCK_SECONDS * 1000:.0f}")
            old.execute("BEGIN EXCLUSIVE")
            guard(layers_of_database(old, target))
            old.execute("PRAGMA busy_timeout = 0")
            old.execute("ROLLBACK")

        def check_again_if_busy(status: int, *_: int) -> None:
            """Repeat the check if another writer got the lock first, and may have added a layer."""
            if status == _BUSY:
                if time.monotonic() > deadline:
                    raise sqlite3.OperationalError("database is locked")
                check()

        check()
        new.backup(old, progress=check_again_if_busy, sleep=0)
