"""The time and memory that `psnp-opt check` takes to refuse input past the limits.

Usage: python benchmarks/refusals.py
"""

import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path

from openpyxl import Workbook

Maker = Callable[[Path], None]


def text(head: str, line: str, count: int, tail: str = "") -> Maker:
    def make(path: Path) -> None:
        with path.open("w") as file:
            file.write(head)
            file.writelines(line.replace("@", str(k)) for k in range(count))
            file.write(tail)

    return make


def workbook(rows: int, padding: Iterable[bytes] = ()) -> Maker:
    def make(path: Path) -> None:
        book, packed = Workbook(write_only=True), io.BytesIO()
        sheet = book.create_sheet()
        sheet.append(["ID", "Name", "Duration", "Cost"])
        for k in range(rows):
            sheet.append([f"T{k}", f"Task {k}", 1, k])
        book.save(packed)
        with zipfile.ZipFile(packed) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
            for name in old.namelist():
                with new.open(name, "w") as part:
                    part.write(old.read(name))
                    part.writelines(padding if name.endswith("sheet1.xml") else ())

    return make


ACTIVITY = '{"id": "T@", "modes": [{"duration": 1}]},'
LAST = '{"id": "Z", "modes": [{"duration": 1}]}]'
INPUTS = {
    "60 MB.json": text("", " " * 2**20, 60),
    "10,001 activities.json": text('{"activities": [', ACTIVITY, 10_000, LAST + "}"),
    "a million activities.json": text('{"activities": [', ACTIVITY, 10**6, LAST + "}"),
    "late deadline.json": text(
        '{"activities": [', ACTIVITY, 9_999, LAST + ', "contract": {"deadline": 1e6}}'
    ),
    "a million levels.json": text("", "[", 10**6),
    "49 MB of levels.json": text("", "[" * 2**20, 49),
    "500,000 activities.toml": text("", '[[activities]]\nid = "T@"\nmodes = [{duration = 1}]\n', 500_000),
    "3 million rows.csv": text("ID,Duration\n", "T@,1\n", 3 * 10**6),
    "10,001 rows.xlsx": workbook(10_001),
    "100,000 rows.xlsx": workbook(100_000),
    "unpacks to 1.5 GB.xlsx": workbook(1, (b" " * 2**20 for _ in range(1536))),
}


def main() -> None:
    print("| Input | Exit status | Seconds | CPU seconds | MB |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, make in INPUTS.items():
            make(path := Path(folder, name))
            began = time.perf_counter()
            child = subprocess.Popen(
                [sys.executable, "-m", "psnp_opt", "check", path], stderr=subprocess.DEVNULL
            )
            _, status, usage = os.wait4(child.pid, 0)
            seconds, code = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
            cpu = usage.ru_utime + usage.ru_stime
            print(
                f"| {name} | {code} | {seconds:.2f} | {cpu:.2f} | {usage.ru_maxrss / 1024:.0f} |", flush=True
            )
            path.unlink()


if __name__ == "__main__":
    main()
