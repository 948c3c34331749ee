"""Krzeszowska's algorithm driven by fuzzy Pareto dominance."""

from functools import partial
from typing import Any

from psnp_opt.search.job import Method

from .start_times import KrzeszowskaSettings, evolve

PRESETS: dict[str, Method[Any]] = {"paper": Method(partial(evolve, fuzzy=True), KrzeszowskaSettings)}
