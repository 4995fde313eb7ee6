"""A depot's memory on disk."""

import sqlite3
from collections.abc import Mapping
from pathlib import Path

from sparewing.errors import SparewingError

FILE_NAME = "depot.sqlite"
VERSION = 1


class Store:
    """Text by key. It stays locked while open, since two depots on one file would each launch once."""

    def __init__(self, directory: Path) -> None:
        self.path = directory / FILE_NAME
        self._unwritten: dict[str, str | None] = {}
        try:
            directory.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(self.path, timeout=0)
        except (OSError, sqlite3.Error) as error:
            raise self._unusable(error) from None
        try:
            self.saved = self._read()
        except (sqlite3.Error, SparewingError) as error:
            self._db.close()
            raise self._unusable(error) from None

    def commit(self, records: Mapping[str, str | None]) -> str | None:
        """Returns why they are not on disk. They are then tried again with the next ones."""
        self._unwritten.update(records)
        if not self._unwritten:
            return None
        try:
            with self._db:
                for key, value in self._unwritten.items():
                    if value is None:
                        self._db.execute("DELETE FROM records WHERE key = ?", (key,))
                    else:
                        self._db.execute("INSERT OR REPLACE INTO records VALUES (?, ?)", (key, value))
        except sqlite3.Error as error:
            return str(error)
        self._unwritten.clear()
        return None

    def close(self) -> None:
        self._db.close()

    def _read(self) -> dict[str, str]:
        self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
        self._db.execute("PRAGMA synchronous = FULL")
        with self._db:
            self._db.execute("BEGIN EXCLUSIVE")
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            if version > VERSION:
                raise SparewingError(f"it has format {version}, which needs a newer Sparewing")
            self._db.execute("CREATE TABLE IF NOT EXISTS records (key TEXT PRIMARY KEY, value TEXT NOT NULL)")
            self._db.execute(f"PRAGMA user_version = {VERSION}")
        return dict(self._db.execute("SELECT key, value FROM records"))

    def _unusable(self, error: Exception) -> SparewingError:
        busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
        why = "this depot is already running" if busy else getattr(error, "strerror", None) or error
        return SparewingError(f"cannot keep the depot's memory in {self.path}: {why}")
