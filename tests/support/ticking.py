"""A clock that makes a run cut short repeatable."""

from psnp_opt.search.clock import Clock


class Ticking(Clock):
    """It expires after being looked at so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def remaining(self):
        self.looks -= 1
        return super().remaining if self.looks >= 0 else 0.0
