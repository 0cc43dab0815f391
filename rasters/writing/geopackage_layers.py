"""Copying finished layers into a GeoPackage, in one transaction.

This is SQL because GDAL saves counts, extents and indexes outside the transaction, even a failed one.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from .databases import Guard, connected, layers_of_database

Database = sqlite3.Connection
Row = dict[str, Any]

_SYSTEMS = "gpkg_spatial_ref_sys"
_REGISTERS = "gpkg_contents gpkg_geometry_columns gpkg_ogr_contents gpkg_data_columns".split()
_UNDEFINED = "undefined"  # stands for a missing definition of a CRS
_FIRST_OWN_SYSTEM = 100_000  # above the EPSG codes


def add_layers(staged: Iterable[Path], target: Path, guard: Guard) -> None:
    """Add the one layer of each staged file, in the place of any namesake."""
    with connected(target) as database:
        database.execute("BEGIN EXCLUSIVE")
        guard(layers_of_database(database, target))
        for file in staged:
            with closing(sqlite3.connect(file)) as source:
                _add_layer(source, database)
        database.execute("COMMIT")


def _add_layer(source: Database, target: Database) -> None:
    (layer,) = _rows(source, "gpkg_geometry_columns")
    name, column = layer["table_name"], layer["column_name"]
    _add_missing_registers(source, target)
    _remove_layer(target, name)
    system = _merge_systems(source, target)[layer["srs_id"]]

    _create(source, target, "table", name)
    rows: Iterable[Sequence[Any]] = _select(source, name)
    columns = _columns(source, name)
    if system != layer["srs_id"]:
        at = columns.index(column)
        rows = ((*row[:at], _in_system(row[at], system), *row[at + 1 :]) for row in rows)
    _insert(target, name, columns, rows)
    _copy_index(source, target, f"rtree_{name}_{column}")
    _create(source, target, "trigger", name)  # Last, since they call functions that only GDAL has.

    for register in _REGISTERS:
        for row in _rows(source, register):
            _insert_row(target, register, row | {"srs_id": system} if "srs_id" in row else row)
    declared = _rows(target, "gpkg_extensions")
    for row in _rows(source, "gpkg_extensions"):
        if not any(_extension(row) == _extension(each) for each in declared):
            _insert_row(target, "gpkg_extensions", row)


def _add_missing_registers(source: Database, target: Database) -> None:
    """Create the GeoPackage tables that the target lacks. An empty file becomes a GeoPackage."""
    if not _columns(target, "gpkg_contents"):
        for mark in ("application_id", "user_version"):
            target.execute(f"PRAGMA {mark} = {source.execute(f'PRAGMA {mark}').fetchone()[0]}")
    for register in _registers(source):
        if not _columns(target, register):
            _create(source, target, "table", register)
            _create(source, target, "trigger", register)
    for _, column, kind, is_required, *_ in source.execute(f"PRAGMA table_info({_SYSTEMS})"):
        if column not in _columns(target, _SYSTEMS):
            default = f"NOT NULL DEFAULT '{_UNDEFINED}'" if is_required else ""
            target.execute(f"ALTER TABLE {_SYSTEMS} ADD COLUMN {column} {kind} {default}")


def _remove_layer(database: Database, name: str) -> None:
    query = "SELECT column_name FROM gpkg_geometry_columns WHERE table_name = ? COLLATE NOCASE"
    for (column,) in database.execute(query, [name]).fetchall():
        database.execute(f"DROP TABLE IF EXISTS {_quoted(f'rtree_{name}_{column}')}")
    query = (
        "SELECT type FROM sqlite_master WHERE name = ? COLLATE NOCASE AND type IN ('table', 'view')"
    )
    for (kind,) in database.execute(query, [name]).fetchall():
        database.execute(f"DROP {kind} {_quoted(name)}")
    for register in _registers(database):
        if "table_name" in _columns(database, register):
            _delete(database, register, "table_name = ? COLLATE NOCASE", name)


def _merge_systems(source: Database, target: Database) -> dict[int, int]:
    """Give the target each CRS of the source. Returns the target's number for each."""
    numbers = {}
    for system in _rows(source, _SYSTEMS):
        known = {each["srs_id"]: _identity(each) for each in _rows(target, _SYSTEMS)}
        own = system["srs_id"]
        same = [number for number, identity in known.items() if identity == _identity(system)]
        if same:
            numbers[own] = own if own in same else same[0]
            continue
        numbers[own] = max(*known, _FIRST_OWN_SYSTEM) + 1 if own in known else own
        if "definition_12_063" in _columns(target, _SYSTEMS):
            system.setdefault("definition_12_063", _UNDEFINED)
        _insert_row(target, _SYSTEMS, system | {"srs_id": numbers[own]})
    return numbers


def _identity(system: Row) -> tuple[object, ...]:
    authority = system["organization"].upper()
    if system["srs_id"] in (-1, 0):  # The standard keeps these for layers without a CRS.
        return (system["srs_id"],)
    if authority != "NONE":
        return authority, system["organization_coordsys_id"], system.get("epoch")
    return system["definition"], system.get("definition_12_063", _UNDEFINED), system.get("epoch")


def _in_system(geometry: bytes | None, system: int) -> bytes | None:
    """Set the CRS number in a geometry's header, in the byte order that the header gives."""
    if geometry is None:
        return None
    number = system.to_bytes(4, "little" if geometry[3] & 1 else "big", signed=True)
    return geometry[:4] + number + geometry[8:]


def _copy_index(source: Database, target: Database, index: str) -> None:
    """Copy the tree's own tables, which is much quicker than growing it again."""
    _create(source, target, "table", index)
    for part in (f"{index}_node", f"{index}_parent", f"{index}_rowid"):
        if columns := _columns(source, part):
            _delete(target, part, "1")
            _insert(target, part, columns, _select(source, part))


def _extension(row: Row) -> tuple[object, ...]:
    return row["table_name"], row["column_name"], row["extension_name"]


def _create(source: Database, target: Database, kind: str, table: str) -> None:
    query = "SELECT sql FROM sqlite_master WHERE type = ? AND tbl_name = ?"
    for (statement,) in source.execute(query, [kind, table]):
        target.execute(statement)


def _registers(database: Database) -> list[str]:
    query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB 'gpkg_*'"
    return [name for (name,) in database.execute(query)]


def _columns(database: Database, table: str) -> list[str]:
    """List a table's columns. A table that does not exist has none."""
    return [row[1] for row in database.execute(f"PRAGMA table_info({_quoted(table)})")]


def _rows(database: Database, table: str) -> list[Row]:
    columns = _columns(database, table)
    rows = _select(database, table) if columns else []
    return [dict(zip(columns, row)) for row in rows]


def _insert_row(database: Database, table: str, row: Row) -> None:
    _insert(database, table, list(row), [list(row.values())])


def _insert(
    database: Database, table: str, columns: list[str], rows: Iterable[Sequence[Any]]
) -> None:
    names, marks = ", ".join(map(_quoted, columns)), ", ".join("?" * len(columns))
    statement = f"INSERT INTO {_quoted(table)} ({names}) VALUES ({marks})"  # nosec B608
    database.executemany(statement, rows)


def _select(database: Database, table: str) -> sqlite3.Cursor:
    return database.execute(f"SELECT * FROM {_quoted(table)}")  # nosec B608


def _delete(database: Database, table: str, condition: str, *values: str) -> None:
    database.execute(f"DELETE FROM {_quoted(table)} WHERE {condition}", values)  # nosec B608


def _quoted(name: str) -> str:
    """Quote a name for SQL, which takes no parameter for one. Every name must pass through here."""
    return '"' + name.replace('"', '""') + '"'
