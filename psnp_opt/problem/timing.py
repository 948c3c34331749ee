"""When money moves and what it is worth then: discounting, interest, billing dates and delays.

Everything here is nondecreasing in time, but for the discount factor, which never rises. Code that
uses only this class is right with a calendar and without one.
"""

import math
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .calendar import Calendar
from .contract import Contract
from .project import MAX_DEADLINE, days_in

Times: TypeAlias = NDArray[np.int64]
Factors: TypeAlias = NDArray[np.float64]

_DAYS_PER_YEAR = 365


class Timing:
    """The time rules of one contract. A method in the plural is the vectorised form of the singular."""

    def __init__(
        self, contract: Contract, calendar: Calendar | None, cost_delays: Iterable[int | str] = ()
    ) -> None:
        self._cost_delays = set(cost_delays) - {0}
        self._payment, self._calendar = contract.payment, calendar
        self._yearly = contract.rates_per == "year"
        self._log_rate = contract.log_rate(contract.discount_rate)
        self._debt_log_rate = contract.debt_log_rate
        self._years = np.zeros(0)

    def shown(self, time: int, finish: bool = False) -> str:
        """`time` for a message: with a calendar also its date or, for a `finish`, the last day worked."""
        if self._calendar is None or not 0 <= time <= 3 * MAX_DEADLINE:
            return str(time)
        return f"{time} ({self._calendar.finish_date(time) if finish else self._calendar.date(time)})"

    def elapsed(self, time: int) -> float:
        """`time` in the unit of the rates: periods, or years."""
        if not self._yearly:
            return time
        return float(self._elapsed(time)[time])

    def _elapsed(self, last: int) -> Factors:
        if not (self._yearly and self._calendar):
            return np.arange(last + 1, dtype=float)
        years = self._years
        if last >= len(years):  # dates are slow to find, so more are kept than is asked for
            dates = self._calendar.dates(np.arange(2 * last + 64))
            years = self._years = (dates - dates[0]).astype(np.int64) / _DAYS_PER_YEAR
        return years[: last + 1]

    def discount(self, time: int) -> float:
        """v(time): the present value of one unit of money at `time`."""
        return math.exp(-self._log_rate * self.elapsed(time))

    def discounts(self, last: int) -> Factors:
        """v(0) … v(last)."""
        return np.exp(-self._log_rate * self._elapsed(last))

    def debt_log_growth(self, time: int) -> float:
        """The logarithm of the growth of a debt's present value from 0 to `time`; 0 without borrowing."""
        return self._debt_log_rate * self.elapsed(time)

    def debt_log_growths(self, last: int) -> Factors:
        """`debt_log_growth` for the times 0 … `last`."""
        return self._debt_log_rate * self._elapsed(last)

    def debt_rate(self, period: int) -> float:
        """The share by which a debt's present value grows from `period` to `period` + 1."""
        return math.expm1(self._debt_log_rate * (self.elapsed(period + 1) - self.elapsed(period)))

    def debt_rates(self, last: int) -> Factors:
        """`debt_rate` for the periods 0 … `last`."""
        return np.expm1(self._debt_log_rate * np.diff(self._elapsed(last + 1)))

    def progress_dates(self, times: ArrayLike) -> Times:
        """For each time, the first progress date that is not before it, whatever the makespan."""
        times, period = np.maximum(1, np.asarray(times, dtype=np.int64)), self._payment.period
        if isinstance(period, int):
            return np.asarray(-(-times // period) * period)
        assert self._calendar
        return self._calendar.times_from(self._calendar.dates(times - 1).astype("datetime64[M]") + 1)

    def billing_date(self, earned: int, end: int) -> int:
        """The date of the bill for income earned at the time `earned`, given the makespan `end`."""
        model, period = self._payment.model, self._payment.period
        if model == "lump-sum":
            return end
        if model == "progress":
            if isinstance(period, int):
                return min(end, max(1, -(-earned // period)) * period)
            return min(end, int(self.progress_dates(earned)))
        if model == "equal-intervals" and end > 0:
            # ceil(p·end/H) ≥ earned exactly when p > (earned − 1)·H/end.
            first = max(1, (earned - 1) * self._payment.count // end + 1)
            return -(-first * end // self._payment.count)
        return earned

    def billing_dates(self, earned: ArrayLike, ends: ArrayLike) -> Times:
        """`billing_date` for arrays, which are broadcast together."""
        times, ends = np.broadcast_arrays(np.asarray(earned, np.int64), np.asarray(ends, np.int64))
        model, count = self._payment.model, self._payment.count
        if model == "progress":
            return np.asarray(np.minimum(ends, self.progress_dates(times)))
        if model == "equal-intervals":
            first = np.maximum(1, (times - 1) * count // np.maximum(ends, 1) + 1)
            return np.where(ends > 0, -(-first * ends // count), times)
        return np.array(ends if model == "lump-sum" else times)

    def receipt_date(self, billed: int) -> int:
        """When a bill of this date is received."""
        delay = self._payment.delay
        return billed + delay if isinstance(delay, int) else int(self.receipt_dates(billed))

    def receipt_dates(self, billed: ArrayLike) -> Times:
        return self.later(billed, self._payment.delay)

    def close(self, end: int) -> int:
        """When the account closes and the retention is released, given the makespan."""
        delay, received = self._payment.retention_delay, self.receipt_date(end)
        return received + delay if isinstance(delay, int) else int(self.later(received, delay))

    def closes(self, ends: ArrayLike) -> Times:
        return self.later(self.receipt_dates(ends), self._payment.retention_delay)

    def balance_end(self, end: int) -> int:
        """The last time of the balance: the close, or the last payment to a supplier if that is later."""
        return max([self.close(end), *(int(self.later(end, delay)) for delay in self._cost_delays)])

    def balance_ends(self, ends: ArrayLike) -> Times:
        last_payments = [self.later(ends, delay) for delay in self._cost_delays]
        return np.asarray(np.max([self.closes(ends), *last_payments], axis=0))

    def later(self, times: ArrayLike, delay: int | str) -> Times:
        """For each time, the first that is `delay` later: a number of periods, or text such as "30 days"."""
        times = np.asarray(times, dtype=np.int64)
        if isinstance(delay, int):
            return np.asarray(times + delay)
        assert self._calendar
        dates = self._calendar.dates(times) + days_in(delay)
        return np.asarray(np.maximum(times, self._calendar.times_from(dates)))
