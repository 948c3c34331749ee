"""A search forward in time that the LP's duals guide: a heuristic, a bound and a proof in one."""
