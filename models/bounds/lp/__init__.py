"""The time-indexed LP relaxation: its rows, its solver, feasible sets, and branch and bound on it."""
