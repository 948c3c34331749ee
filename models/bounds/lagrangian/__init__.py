"""Bounds and plans for large projects, from the time-indexed LP at full resolution."""
