"""The compiled kernel: the serial SGS, justification, evaluation and local search."""
