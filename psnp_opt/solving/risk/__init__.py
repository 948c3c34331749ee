"""Optimising and bounding objectives over scenarios."""
