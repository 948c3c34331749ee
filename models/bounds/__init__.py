"""Bounds that hold at any size."""
