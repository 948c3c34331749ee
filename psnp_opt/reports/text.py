"""Moved to `psnp_opt.tables.text`."""

from psnp_opt.tables.text import at_least, at_most, counted, printable

__all__ = ["at_least", "at_most", "counted", "printable"]
