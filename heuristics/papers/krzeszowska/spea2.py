"""Krzeszowska's SPEA2 on her start-time representation."""

from functools import partial
from typing import Any

from psnp_opt.search.job import Method

from .start_times import KrzeszowskaSettings, evolve

PRESETS: dict[str, Method[Any]] = {"paper": Method(partial(evolve, fuzzy=False), KrzeszowskaSettings)}
