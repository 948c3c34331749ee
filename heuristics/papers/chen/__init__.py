"""Chen and Zhang (2012)."""
