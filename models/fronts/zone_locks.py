"""Which zones the threads of one job are working on."""

import threading
from dataclasses import dataclass, field

from psnp_opt.search.pareto import Point


@dataclass
class ZoneLocks:
    """The zones that the threads of one job are working on, and those that outlasted a first try."""

    busy: set[Point] = field(default_factory=set)
    slow: set[Point] = field(default_factory=set)
    exhausted: set[Point] = field(default_factory=set)  # solved, but left open by near ties
    lock: threading.Lock = field(default_factory=threading.Lock)

    def is_free(self, zone: Point) -> bool:
        """Whether `zone` is neither busy, nor a part that a new plan has left of a busy one."""
        return not any(all(x <= y for x, y in zip(zone, busy, strict=True)) for busy in self.busy)

    def release(self, zones: list[Point], finished: bool) -> None:
        """Free `zones` after a solve, and remember whether it ran out of time."""
        with self.lock:
            self.busy.difference_update(zones)
            if finished:
                self.slow.difference_update(zones)
            else:
                self.slow.update(zones)
