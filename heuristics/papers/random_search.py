"""Random search with each paper's own decoder, by preset."""

from typing import Any

from psnp_opt.core.job import Method

PRESETS: dict[str, Method[Any]] = {}
