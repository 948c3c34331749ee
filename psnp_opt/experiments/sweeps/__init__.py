"""Sweeps: one problem, solved again for each value of some of its terms."""
