"""Heuristics on a compiled kernel."""
