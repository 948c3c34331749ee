"""A problem as the arrays that compiled code reads. `prepare.py` makes them.

Activities keep the problem's order. The usable modes of all activities are numbered consecutively:
those of activity i are `first_mode[i]` … `first_mode[i + 1]` − 1.
"""

from psnp_opt.jit.structs import Ints, IntTable, Reals, Struct

from .calendars import Calendars
from .cash_data import CashArrays
from .charge_data import Charges
from .judge import Judge
from .modes import Presence
from .resource_data import Renewables

# The objectives that compiled code knows, by their index. A problem's other objectives follow them.
KNOWN = ("npv", "makespan", "hire-cost", "peak-debt", "peak-exposure", "weighted-sum")
NPV, MAKESPAN, HIRE_COST, PEAK_DEBT, PEAK_EXPOSURE, WEIGHTED_SUM = range(len(KNOWN))


class PrecedenceArrays(Struct):
    """Each activity's precedences on one side: those of activity i are `first[i]` … `first[i + 1]` − 1."""

    first: Ints
    other: Ints  # the activity at the far end
    moment: Ints  # its start or finish, as an index into `Schedule.times`
    at_finish: Ints  # whether the precedence ties this activity's finish, and not its start
    lag: Ints
    calendar: Ints  # whose periods the lag counts


class ProblemArrays(Struct, constant=True):
    """A whole problem. It never changes, so threads share it. Objectives are given by their index."""

    size: int
    deadline: int
    horizon: int  # past the deadline; an activity that fits nowhere before it is put here, without resources
    origin: int  # backward decoding may run this far before time 0
    typical_duration: int

    objectives: Ints
    discounted: Ints  # the discounted objectives that matter
    charged: Ints  # those that matter and are sums of charges
    terms: Ints  # of the weighted sum
    term_weights: Reals
    limited: Ints
    epsilons: Reals  # by limited objective
    limit_units: Reals  # likewise: the excess that counts as a violation of 1
    wants_cash: bool
    wants_hire: bool
    wants_peak: bool  # the peak debt or the peak exposure
    peak: int  # the one of the two that the search works on
    credit_limit: float  # its limit; infinite if there is none
    project_due: int
    cash: CashArrays
    charges: Charges
    other_charges: bool  # whether an activity has a charge at its start, for its work, or in cash
    judged: bool
    judge: Judge
    guided: Ints  # the judge's objectives that justification takes for another objective
    guides: Ints  # and those others

    waiting_pays: bool  # whether a charge falls over time, or a judge may reward a delay
    retiming: float  # a factor on the chance of justification, which knows nothing of a judge
    end_matters: bool  # whether an objective may depend on the makespan
    rugged: bool  # whether an activity's cost may have several dips over time
    has_targets: bool
    target: Ints  # by mode; see `charge_data.targets`
    target_is_finish: Ints

    order: Ints  # a precedence-feasible activity list
    before: PrecedenceArrays  # the minimum lags
    after: PrecedenceArrays
    max_before: PrecedenceArrays  # the maximum lags, as precedences in the opposite direction
    max_after: PrecedenceArrays
    plain_lags: bool  # whether every lag always holds, and counts all periods
    constrained: bool  # whether there are maximum lags, or latest times other than the project's deadline
    release: Ints
    latest_start: Ints  # `FAR` unless the problem is `constrained`
    latest_finish: Ints
    fixed: Ints  # whether the activity has only one choice of working periods
    fixed_periods: Ints  # those periods, laid out like `Schedule.periods`
    calendars: Calendars
    presence: Presence

    first_mode: Ints
    mode_number: Ints  # by mode: its place among the activity's modes in `Instance`, from 0
    duration: Ints
    interruptible: Ints
    run_rules: Ints  # by mode: whether it has a calendar, or can be interrupted only after a least run
    has_run_rules: bool
    max_interruptions: Ints  # by activity
    min_run: Ints
    first_period: Ints  # by activity: where its part of `Schedule.periods` begins
    renewables: Renewables
    consumption: IntTable  # by non-renewable resource and mode
    nonrenewable_capacity: Ints
    mean_demand: Reals  # the unit in which a non-renewable's violation is measured
