"""Moved to `psnp_opt.tables.frames`."""

from psnp_opt.tables.frames import result_frame

__all__ = ["result_frame"]
