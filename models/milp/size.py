"""How large a model would be, known before anything is built."""

from psnp_opt.base.errors import TooLargeError
from psnp_opt.instance.instance import Instance
from psnp_opt.models.subproblems.memory import fits_in_memory
from psnp_opt.problem.objectives import PEAKS

from .domains import Domains

MOST_TERMS = 6_000_000  # Pyomo takes minutes to build more, and no solver would finish it
BYTES_PER_TERM = 600  # in Pyomo and the solver together

# Counted from the constraints, for one time.
_PER_STEP = 4  # terms in the rows that make a step rise and that tie it to the end
_PER_BUSY = 20  # further terms in the rows of preemptive work
_PER_BALANCE = 8  # terms in the rows of the balance, the debt and the peak
_PREEMPTIVE_VARIABLES = 4  # started, finished, busy and done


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
    """The model's variables and terms, to within a small factor."""
    instance, (first, last) = domains.instance, domains.makespans
    problem = instance.problem
    contract, payment = problem.contract, problem.contract.payment
    makespans = last - max(first, domains.critical_path) + 1
    paying = 0  # for each activity, the pairs of a makespan and a billing date
    if payment.model in ("equal-intervals", "progress") and problem.cash_scale and makespans > 1:
        paying = makespans * len(set(problem.timing.billing_dates(range(last + 1), last).tolist()))
    has_balance = contract.borrows or not PEAKS.isdisjoint(problem.criteria)
    variables = terms = (len(problem.payment_events) + len(payment.amounts)) * last
    if has_balance:
        terms += _PER_BALANCE * problem.timing.balance_end(last)
    for i in range(instance.size):
        variables += paying
        terms += _PER_STEP * paying
        modes = domains.working_modes(i)
        for m in modes:
            times = len(domains.finishes(i, m))
            variables += times * (_PREEMPTIVE_VARIABLES if instance.interruptible(i, m) else 1)
            terms += times * _terms_per_time(instance, i, m, has_balance)
            if contract.holding_rate:
                terms += len(modes) * max(0, last - domains.windows.earliest_finish[i])
    return variables, terms


def _terms_per_time(instance: Instance, i: int, m: int, has_balance: bool) -> int:
    """A difference of two steps stands in each resource's row, and in the balance."""
    terms = _PER_STEP + len(instance.incoming[i]) + len(instance.outgoing[i])
    terms += 2 * sum(resource.demand[i][m] > 0 for resource in instance.renewables)
    if has_balance:
        terms += 2
    if instance.interruptible(i, m):
        terms += _PER_BUSY + 3 * (instance.min_runs[i] - 1)
    return terms
