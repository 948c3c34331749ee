"""What the bounds need to know of an objective beyond its tables: its peaks, and whether it is discounted."""

from collections.abc import Iterable

import numpy as np

from psnp_opt.instance.objective_tables import counted_flows
from psnp_opt.problem.flows import Basis
from psnp_opt.problem.objectives import DISCOUNTED, PEAKS
from psnp_opt.problem.problem import Problem


def peaks_in(problem: Problem, names: Iterable[str]) -> list[str]:
    """The peaks of the balance on which any of these objectives depends."""
    return sorted({part for name in names for part in problem.objective(name).cash if part in PEAKS})


def is_discounted(problem: Problem, name: str) -> bool:
    """Whether the objective is made of present values alone, so that what happens late counts for little."""
    return DISCOUNTED.issuperset(problem.objective(name).parts)


def counts_hiring(problem: Problem, name: str) -> bool:
    in_cash = any(flow.basis is Basis.HIRING for flow in counted_flows(problem, name))
    return in_cash or bool(problem.objective(name).hiring)


def debt_times(problem: Problem, makespan: int, count: int) -> list[int]:
    """At most `count` times at which debt may peak. The last two are those of `closing_times`.

    If not all times fit, the others are evenly chosen among those just before a bill can be paid.
    """
    timing = problem.timing
    last_bill = timing.receipt_date(makespan)
    earlier = np.arange(last_bill)
    if len(earlier) > count - 2:
        times = np.arange(makespan + 1)
        receipts = [flow.paid_at(timing, times, makespan) for flow in problem.flows if flow.kind == "bill"]
        just_before = np.setdiff1d(np.concatenate([[last_bill], *receipts]), 0) - 1
        places = np.linspace(len(just_before) - 1, 0, count - 2).round().astype(int)
        earlier = just_before[np.unique(places)]
    return [*earlier.tolist(), *closing_times(problem, makespan)]


def closing_times(problem: Problem, makespan: int) -> tuple[int, int]:
    """After the last bill, debt is deepest just before the retention is released, or when all is paid."""
    return max(0, problem.timing.close(makespan) - 1), problem.timing.balance_end(makespan)
