"""From options to a result: the method registry, the runner and the status."""
