"""Krzeszowska (2015)."""
