"""The SQLite file that holds a study's problems, references and runs. Every later release must open it."""

import hashlib
import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from psnp_opt.base.atomic import check_writable
from psnp_opt.base.errors import InputError
from psnp_opt.base.records import plain

FORMAT = 1  # SQLite's `user_version`
_APPLICATION = 0x50534E50  # "PSNP", SQLite's `application_id`


class ReferenceResult(NamedTuple):
    """A problem's reference: the best plans and bounds that `method` found in `time_limit`."""

    key: str
    fingerprint: str
    objectives: str
    method: str
    version: str
    time_limit: float
    status: str = "unknown"
    error: str = ""
    seconds: float | None = None
    points: str = "[]"
    result: bytes | None = None


class RunRecord(NamedTuple):
    """A run. Its key is a hash of the fields from `problem` to `version`, which are all that decides it."""

    key: str
    problem: str
    method: str
    code: str  # a hash of a user's own heuristic
    preset: str
    rule: str | None
    settings: str
    time_limit: float | None
    budget: int | None
    workers: int
    seed: int
    version: str
    outcome: str = ""  # done, invalid, failed, crashed or hung
    error: str = ""
    status: str = "unknown"
    seconds: float | None = None
    cpu: float | None = None
    evaluations: int | None = None
    points: str = "[]"
    reference: str = ""  # a hash of what `measures` were taken against
    measures: str = "{}"
    result: bytes | None = None


_SCHEMA = (
    """problems (key TEXT PRIMARY KEY, name TEXT, fingerprint TEXT, objectives TEXT, problem BLOB)""",
    """proofs (key TEXT PRIMARY KEY, fingerprint TEXT, objectives TEXT, method TEXT, version TEXT,
    time_limit REAL, status TEXT, error TEXT, seconds REAL, points TEXT, result BLOB)""",
    """runs (key TEXT PRIMARY KEY, problem TEXT REFERENCES problems, method TEXT, code TEXT, preset TEXT,
    rule TEXT, settings TEXT, time_limit REAL, budget INTEGER, workers INTEGER, seed INTEGER, version TEXT,
    outcome TEXT, error TEXT, status TEXT, seconds REAL, cpu REAL, evaluations INTEGER, points TEXT,
    reference TEXT, measures TEXT, result BLOB)""",
)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(plain(parts), sort_keys=True).encode()).hexdigest()[:32]


def packed(data: object) -> bytes:
    return zlib.compress(json.dumps(data, separators=(",", ":")).encode())


def unpacked(blob: bytes) -> Any:
    return json.loads(zlib.decompress(blob))


class Store:
    """An open store. Each write is a transaction of its own, so a killed study loses no finished run."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    def add_problem(self, key: str, name: str, fingerprint: str, objectives: str, problem: bytes) -> None:
        values = key, name.encode(errors="backslashreplace").decode(), fingerprint, objectives, problem
        self._sql.execute("INSERT OR IGNORE INTO problems VALUES (?, ?, ?, ?, ?)", values)

    def problem(self, key: str) -> bytes:
        return bytes(self._sql.execute("SELECT problem FROM problems WHERE key = ?", (key,)).fetchone()[0])

    def reference(self, key: str) -> ReferenceResult | None:
        found = self._sql.execute("SELECT * FROM proofs WHERE key = ?", (key,)).fetchone()
        return None if found is None else ReferenceResult(*found)

    def run(self, key: str) -> RunRecord | None:
        found = self._sql.execute("SELECT * FROM runs WHERE key = ?", (key,)).fetchone()
        return None if found is None else RunRecord(*found)

    def put(self, item: ReferenceResult | RunRecord) -> None:
        table = "runs" if isinstance(item, RunRecord) else "proofs"
        self._sql.execute(f"INSERT OR REPLACE INTO {table} VALUES ({', '.join('?' * len(item))})", item)


@contextmanager
def opened(path: Path, *, writing: bool = True) -> Iterator[Store]:
    """The store at `path`, made if it is not there. Any other file is refused and left as it is."""
    if writing:
        check_writable(path)
    address = f"{path.resolve().as_uri()}?mode={'rwc' if writing else 'ro'}"
    try:
        with closing(sqlite3.connect(address, uri=True, timeout=60, isolation_level=None)) as sql:
            if _is_new(sql, path) and writing:
                _create(sql)
            if not writing:
                yield Store(sql)
                return
            sql.execute("PRAGMA journal_mode = WAL")
            sql.execute("PRAGMA synchronous = NORMAL")
            try:
                yield Store(sql)
            finally:
                with suppress(sqlite3.OperationalError):  # another process may still have it open
                    sql.execute("PRAGMA busy_timeout = 0")
                    sql.execute("PRAGMA journal_mode = DELETE")  # at rest it is one file, readable anywhere
    except sqlite3.DatabaseError as error:
        raise InputError(f"cannot be used as a study's store: {error}", file=str(path)) from None


def _is_new(sql: sqlite3.Connection, path: Path) -> bool:
    application, version, tables = sql.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (application or version or tables):
        return True
    if application != _APPLICATION:
        raise InputError("this is another program's database, not a study's store", file=str(path))
    if version > FORMAT:
        cause = f"the store has format {version}, and this release reads up to {FORMAT}; upgrade psnp-opt"
        raise InputError(cause, file=str(path))
    return False


def _create(sql: sqlite3.Connection) -> None:
    sql.execute("BEGIN IMMEDIATE")
    for table in _SCHEMA:
        sql.execute(f"CREATE TABLE IF NOT EXISTS {table}")
    sql.execute(f"PRAGMA application_id = {_APPLICATION}")
    sql.execute(f"PRAGMA user_version = {FORMAT}")
    sql.execute("COMMIT")
