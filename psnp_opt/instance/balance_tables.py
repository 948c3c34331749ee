"""The contractor's debt at each time as tables, for methods that follow the balance exactly."""

import math

import numpy as np

from psnp_opt.problem.objectives import PEAKS
from psnp_opt.problem.problem import Problem

from .mode_arrays import Floats
from .objective_tables import ObjectiveTables

CLOSING_BALANCE = "npv"  # the objective that is the balance at its end, with interest

_MOST_LOG_GROWTH = 4.0  # of money or of a debt; with more, rounding errors would near the tolerance


def balance_matters(problem: Problem) -> bool:
    """Whether some criterion is not the sum of its tables: a peak of the balance, or interest on debt."""
    has_peak = any(not PEAKS.isdisjoint(problem.objective(name).cash) for name in problem.criteria)
    return has_peak or any(interest_weight(problem, name) for name in problem.criteria)


def one_balance_decides(problem: Problem, last: int) -> bool:
    """Whether `BalanceTables` states all that the balance decides, for makespans up to `last`.

    It does if peaks are only limited, and all criteria that depend on a balance depend on the same one.
    """
    limited = PEAKS.intersection(problem.limits)
    summed = [*problem.objectives, *(name for name in problem.limits if name not in PEAKS)]
    if any(not PEAKS.isdisjoint(problem.objective(name).cash) for name in summed):
        return False
    if "peak-exposure" in limited:
        return len(limited) == 1 and not any(interest_weight(problem, name) for name in summed)
    timing, close = problem.timing, problem.timing.balance_end(last)
    return timing.debt_log_growth(close) <= _MOST_LOG_GROWTH and timing.discount(close) >= math.exp(
        -_MOST_LOG_GROWTH
    )


def interest_weight(problem: Problem, objective: str) -> float:
    """What one unit of interest on debt, as a present value, adds to `objective` beyond its tables."""
    if not problem.contract.borrows:
        return 0.0
    return problem.objective(objective).cash.get(CLOSING_BALANCE, 0.0)


class BalanceTables:
    """The debt of the plans with one makespan, before interest, in a unit in which savings keep their value.

    That unit is the present value, or plain money if it is the peak exposure that is limited.

    Attributes:
        close: The last time of the balance.
        worth: By time, one unit of the limited peak in that unit.
        limits: By time, the most debt that is allowed.
        rates: By period, the share by which a debt grows.
    """

    def __init__(self, problem: Problem, makespan: int) -> None:
        self._problem, self._makespan = problem, makespan
        self.close = problem.timing.balance_end(makespan)
        self._peak, self.worth = "peak-debt", problem.timing.discounts(self.close)
        self.rates: Floats = problem.timing.debt_rates(self.close)
        if "peak-exposure" in problem.limits:
            self._peak, self.worth = "peak-exposure", np.ones(self.close + 1)
            self.rates[:] = 0.0
        self.rates[self.close] = 0.0
        self.limits: Floats = problem.limit_epsilons.get(self._peak, math.inf) * self.worth

    def debt_at(self, time: int) -> ObjectiveTables:
        """Tables whose sum, times `worth[time]`, is the debt then."""
        return ObjectiveTables(self._problem, self._peak, self._makespan, debt_at=time)
