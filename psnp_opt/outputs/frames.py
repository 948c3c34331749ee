"""A result's tables as pandas frames."""

import pandas

from psnp_opt.results.record import ResultRecord

from .rows import result_table

_MAY_BE_EMPTY = {"schedule": ("due", "late", "baseline_start", "baseline_finish"), "epsilons": ("solution",)}


def result_frame(result: ResultRecord, table: str = "schedule") -> pandas.DataFrame:
    """The table with the rows of all solutions. Its dates have a pandas date type."""
    columns, rows = result_table(result, table)
    types = {name: "Int64" for name in _MAY_BE_EMPTY.get(table, ()) if name in columns}
    dates = (name for name in columns if name.split("_")[-1] == "date" and name not in result.objectives)
    frame = pandas.DataFrame(list(rows), columns=list(columns))
    return frame.astype(types | dict.fromkeys(dates, "datetime64[s]"))
