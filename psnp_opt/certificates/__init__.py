"""Checks of results, and how far from optimal they can be."""
