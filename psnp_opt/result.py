"""The result as users see it: its record, with the means to save it and to tabulate it."""

import os
from typing import TYPE_CHECKING, Literal

from .base.display import Displayed
from .files import reading
from .files.reading import ProblemSource, ResultSource
from .results.record import ResultRecord

if TYPE_CHECKING:
    import pandas

TableName = Literal["schedule", "front", "payments", "cash-flow", "cash-summary", "epsilons", "payoff"]


class Result(ResultRecord, Displayed):
    """What a run found and what it proved. A result from another program needs only `solutions`."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result, whole or not at all.

        Args:
            path: A file that ends in .json, .csv or .xlsx; or, for one plan in a planner's
                format, in .xml, .xer, .pmxml or .changes.csv.

        Raises:
            InputError: If the file cannot be written, or its format cannot hold this result.
        """
        from .outputs.saving import save_result

        save_result(self, path)

    def frame(self, table: TableName = "schedule") -> "pandas.DataFrame":
        """One table of the result.

        Args:
            table: "schedule", "front", "payments", "cash-flow", "cash-summary", "epsilons" or "payoff".

        Returns:
            A pandas frame with the rows of all solutions.

        Raises:
            InputError: If the result has no such table, or does not know its problem.
        """
        from .outputs.frames import result_frame

        return result_frame(self, table)


def read_result(source: ResultSource, problem: ProblemSource | None = None) -> Result:
    """Read a result, ours or another program's.

    Args:
        source: A result file, or its data.
        problem: The problem that it answers, which tables and plots need.

    Returns:
        The result. It is not checked; `check` does that.

    Raises:
        InputError: If the file cannot be read or is no result.
    """
    record = reading.read_result(source, problem)
    if isinstance(record, Result):
        return record
    result = Result.model_construct(record.model_fields_set, **dict(record))
    return result if problem is None else result.of(record.problem)
