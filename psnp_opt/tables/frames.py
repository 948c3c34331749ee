"""A result's tables as pandas frames."""

import pandas

from psnp_opt.core.result import Result

from .rows import result_table


def result_frame(result: Result, table: str = "schedule") -> pandas.DataFrame:
    """The table "front", "schedule", "payments" or "cash-flow", with the rows of all solutions."""
    columns, rows = result_table(result, table)
    frame = pandas.DataFrame(list(rows), columns=list(columns))
    return frame.astype({"due": "Int64", "late": "Int64"}) if table == "schedule" else frame
