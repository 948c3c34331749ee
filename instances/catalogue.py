"""The library's catalogue, and where its problems and their truths are stored."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent / "library"


class Listing(NamedTuple):
    """One problem of the library. Nothing in it ever changes."""

    name: str
    family: str
    activities: int
    modes: float  # the mean per activity
    tightness: float
    payment: str
    objectives: tuple[str, ...]
    fingerprint: str


@cache
def catalogue() -> Mapping[str, Listing]:
    """The problems by name, in order of family, size and number."""
    rows = json.loads((FOLDER / "catalogue.json").read_bytes())
    return {row["name"]: Listing(**row | {"objectives": tuple(row["objectives"])}) for row in rows}


def problem_file(name: str) -> Path:
    return FOLDER / "problems" / f"{name}.json"


def truth_folder() -> Path:
    return FOLDER / "truth"
