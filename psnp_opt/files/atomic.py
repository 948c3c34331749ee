"""Moved to the core."""

from psnp_opt.core.atomic import check_writable, replacing, write_text

__all__ = ["check_writable", "replacing", "write_text"]
