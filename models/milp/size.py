"""How large a model would be, known before anything is built."""

from psnp_opt.base.errors import TooLargeError
from psnp_opt.models.subproblems.memory import fits_in_memory

from .domains import Domains

MOST_TERMS = 6_000_000  # Pyomo takes minutes to build more, and no solver would finish it
BYTES_PER_TERM = 600  # in Pyomo and the solver together


def check_size(domains: Domains) -> None:
    """Raise `TooLargeError` if the model would not fit in memory."""
    variables, terms = _estimate(domains)
    if terms > MOST_TERMS or not fits_in_memory(terms * BYTES_PER_TERM):
        raise TooLargeError(
            f"the Pyomo model would have about {variables:,} variables and {terms:,} terms, and need "
            f"{terms * BYTES_PER_TERM / 1e9:,.1f} GB; use the method auto, sa or nsga2, "
            "or set an earlier deadline or longer periods"
        )


def _estimate(domains: Domains) -> tuple[int, int]:
    instance, windows, (first, last) = domains.instance, domains.windows, domains.makespans
    problem = instance.problem
    contract, payment = problem.contract, problem.contract.payment
    makespans, paying = last - max(first, *windows.earliest_finish) + 1, 0
    if payment.model in ("equal-intervals", "progress") and problem.cash_scale and makespans > 1:
        paying = makespans * len(set(problem.timing.billing_dates(range(last + 1), last).tolist()))
    has_balance = contract.borrows or "peak-debt" in problem.criteria
    variables = (len(problem.payment_events) + len(payment.amounts)) * last
    terms = variables + 8 * has_balance * problem.timing.close(last)
    for i, modes in enumerate(domains.modes):
        variables += paying
        terms += 4 * paying
        for m in modes:
            times = len(domains.finishes(i, m))
            preemptive = instance.interruptible(i, m)
            resources = sum(resource.demand[i][m] > 0 for resource in instance.renewables)
            links = len(instance.incoming[i]) + len(instance.outgoing[i])
            holding = len(modes) * (last - windows.earliest_finish[i]) if contract.holding_rate else 0
            variables += times * (4 if preemptive else 1)
            terms += times * (4 + 2 * resources + links + 20 * preemptive + 2 * has_balance) + holding
    return variables, terms
