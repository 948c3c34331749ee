"""Heuristics on a compiled kernel. `Kernel` lends it to a heuristic of your own."""

from typing import TYPE_CHECKING

__all__ = ["Candidate", "Kernel"]

if TYPE_CHECKING:
    from .api import Candidate, Kernel
else:

    def __getattr__(name):
        """Numba loads only when it is needed."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from . import api

        return getattr(api, name)
