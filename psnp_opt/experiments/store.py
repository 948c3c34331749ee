"""The SQLite file that holds a study's problems, references and runs. Every later release must open it."""

import hashlib
import json
import re
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from psnp_opt.base.atomic import check_writable
from psnp_opt.base.errors import InputError
from psnp_opt.base.records import plain
from psnp_opt.solving.status import versions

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

    @property
    def valid_points(self) -> list[list[float]]:
        """The values of its plans, by the problem's objectives. A run that is not `done` has none."""
        return json.loads(self.points) if self.outcome == "done" else []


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


@cache
def this_release() -> str:
    return versions()["psnp-opt"]


def _release_order(release: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", release)))


class Store:
    """An open store. Each write is a transaction of its own, so a killed study loses no finished run."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._sql = connection

    @cached_property
    def earlier_releases(self) -> list[str]:
        """The releases before this one that have written to the store, the latest first."""
        rows = self._sql.execute("SELECT version FROM runs UNION SELECT version FROM proofs")
        now = _release_order(this_release())
        earlier = [release for (release,) in rows if _release_order(release) < now]
        return sorted(earlier, key=_release_order, reverse=True)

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
    """The store at `path`, made if it is not there. Any other file is refused and left as it is.

    It may be on a network share. So it is opened by its path, since SQLite refuses a URI that names a
    server, and it has a rollback journal, since a write-ahead log needs memory that is shared by all users.
    """
    if writing:
        check_writable(path)
    elif not path.is_file():
        raise InputError("the study's store is no longer there", file=str(path))
    try:
        with closing(sqlite3.connect(path.absolute(), timeout=60, isolation_level=None)) as sql:
            is_new = _is_new(sql, path)
            if writing:
                _prepare_for_writing(sql, is_new)
            else:
                sql.execute("PRAGMA query_only = ON")
            yield Store(sql)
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


def _prepare_for_writing(sql: sqlite3.Connection, is_new: bool) -> None:
    with suppress(sqlite3.OperationalError):  # an earlier release may have it open, with a write-ahead log
        sql.execute("PRAGMA journal_mode = DELETE")
    sql.execute("PRAGMA synchronous = NORMAL")
    if is_new:
        _create(sql)


def _create(sql: sqlite3.Connection) -> None:
    sql.execute("BEGIN IMMEDIATE")
    for table in _SCHEMA:
        sql.execute(f"CREATE TABLE IF NOT EXISTS {table}")
    sql.execute(f"PRAGMA application_id = {_APPLICATION}")
    sql.execute(f"PRAGMA user_version = {FORMAT}")
    sql.execute("COMMIT")
