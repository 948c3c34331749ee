"""How large a model would be, known before anything is built."""

from collections.abc import Sequence

from psnp_opt.core.errors import TooLargeError
from psnp_opt.core.instance import Instance

from .variables import finish_times

MOST_TERMS = 6_000_000
BYTES_PER_TERM = 600  # in Pyomo and the solver together


def check_size(instance: Instance, allowed: Sequence[Sequence[int]], makespans: tuple[int, int]) -> None:
    """Refuse a model that would not fit in memory."""
    variables, terms = _estimate(instance, allowed, makespans)
    if terms > MOST_TERMS:
        raise TooLargeError(
            f"the Pyomo model would have about {variables:,} variables and {terms:,} terms, and need "
            f"{terms * BYTES_PER_TERM / 1e9:,.0f} GB; use the method auto, sa or nsga2, "
            "or set an earlier deadline or longer periods"
        )


def _estimate(
    instance: Instance, allowed: Sequence[Sequence[int]], makespans: tuple[int, int]
) -> tuple[int, int]:
    problem, windows = instance.problem, instance.windows(makespans[1], allowed)
    contract, payment = problem.contract, problem.contract.payment
    count = makespans[1] - max(makespans[0], *windows.earliest_finish) + 1
    dates = {
        "equal-intervals": min(payment.count, makespans[1]),
        "progress": makespans[1] // payment.period + 1,
    }
    paying = dates.get(payment.model, 0) * count if problem.cash_scale and count > 1 else 0
    variables = terms = (len(problem.payment_events) + len(payment.amounts)) * makespans[1]
    for i, each in enumerate(allowed):
        variables += paying
        terms += 4 * paying
        for m in each:
            times = len(finish_times(instance, windows, i, m))
            loose = instance.interruptible(i, m)
            resources = sum(resource.demand[i][m] > 0 for resource in instance.renewables)
            precedences = len(instance.incoming[i]) + len(instance.outgoing[i])
            holding = len(each) * (makespans[1] - windows.earliest_finish[i]) if contract.holding_rate else 0
            variables += times * (4 if loose else 1)
            terms += times * (4 + 2 * resources + precedences + 20 * loose) + holding
    return variables, terms
