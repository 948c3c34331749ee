"""Whether there is room for a model."""

from psnp_opt.base.memory import usable_memory

_SHARE = 0.75  # of the usable memory; a model's size is an estimate, and other threads allocate too
_TRIFLE = 20_000_000  # bytes; a search builds many models this small, and need not ask the system each time


def fits_in_memory(size: int) -> bool:
    """Whether a model of about this many bytes may be built now."""
    return size <= _TRIFLE or size <= _SHARE * usable_memory()
