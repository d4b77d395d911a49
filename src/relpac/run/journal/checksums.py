"""Checksums of the tables that are read whole. SQLite checks its own structure, and no content.

Each is a row of `facts`. Earlier formats had none, and a table without one is taken as it is.
"""

import sqlite3
import zlib

TABLES = "run", "arms", "settings", "summary", "facts"
#: The names of the facts that are checksums start with this.
PREFIX = "checksum of "


def seal(db: sqlite3.Connection, *tables: str) -> None:
    """Store the checksums of `tables`. Do so in the transaction that changes them."""
    rows = [(PREFIX + table, _checksum(db, table)) for table in tables]
    db.executemany("REPLACE INTO facts VALUES (?, ?)", rows)


def verify(db: sqlite3.Connection, *tables: str) -> None:
    """Raise ValueError if one of `tables` has changed since it was sealed."""
    for table in tables:
        stored = db.execute("SELECT value FROM facts WHERE name = ?", [PREFIX + table]).fetchone()
        if stored is not None and stored[0] != _checksum(db, table):
            raise ValueError(f"its table {table} has changed")


def _checksum(db: sqlite3.Connection, table: str) -> str:
    rows = db.execute(f"SELECT * FROM {table} ORDER BY 1")
    return str(zlib.crc32(ascii([row for row in rows if not _is_checksum(row[0])]).encode()))


def _is_checksum(name: object) -> bool:
    return isinstance(name, str) and name.startswith(PREFIX)
