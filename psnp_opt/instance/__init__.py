"""The problem as methods read it: indexes, time windows, placements and cost tables."""
