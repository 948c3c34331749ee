"""The records of a result file."""
