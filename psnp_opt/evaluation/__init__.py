"""The definition of a plan's validity and values, in plain Python."""
