"""The epsilon-constraint method, and the order in which it searches the zones of a front."""
