"""Moved to `psnp_opt.tables.saving`."""

from psnp_opt.tables.saving import check_ending, csv_cell, save_result

__all__ = ["check_ending", "csv_cell", "save_result"]
