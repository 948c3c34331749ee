"""The library: problems that never change, each with its proven optimum or front, or the best known."""

from .entries import Entry, entry, names, truth

__all__ = ["Entry", "entry", "names", "truth"]
