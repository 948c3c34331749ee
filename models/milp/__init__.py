"""The Pyomo engine."""
