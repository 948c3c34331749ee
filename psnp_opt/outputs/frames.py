"""A result's tables as pandas frames."""

import pandas

from psnp_opt.results.record import ResultRecord

from .rows import result_table

# By table: the columns of whole numbers that may be empty, and those of dates.
_MAY_BE_EMPTY = {
    "schedule": ("due", "late", "baseline_start", "baseline_finish", "early"),
    "epsilons": ("solution",),
}
_EMPTY_IF_LEFT_OUT = ("mode", "start", "finish", "duration", "interruptions")
_DATES = {
    "schedule": ("start_date", "finish_date", "due_date", "baseline_start_date", "baseline_finish_date"),
    "front": ("end_date",),
    "payments": ("date",),
    "cash-flow": ("date",),
}


def result_frame(result: ResultRecord, table: str = "schedule") -> pandas.DataFrame:
    """The table with the rows of all solutions. Its dates have a pandas date type."""
    columns, rows = result_table(result, table)
    types = dict.fromkeys(_MAY_BE_EMPTY.get(table, ()), "Int64")
    if table == "schedule" and "performed" in columns:
        types |= dict.fromkeys(_EMPTY_IF_LEFT_OUT, "Int64") | dict.fromkeys(("cost", "income"), "float64")
    types |= dict.fromkeys(_DATES.get(table, ()), "datetime64[s]")
    frame = pandas.DataFrame(list(rows), columns=list(columns))
    return frame.astype({name: kind for name, kind in types.items() if name in columns})
