"""Charges as arrays, so that many modes and times can be looked up at once."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from psnp_opt.base.errors import TooLargeError
from psnp_opt.problem.charges import Charge, Curve
from psnp_opt.problem.problem import Problem

from .mode_arrays import Floats, Ints

_KEYS_PER_CURVE = 2**31  # more than any time at which a piece can start
_MOST_WORK_ENTRIES = 20_000_000  # modes with a charge by period, times periods: 0.5 GB in all
_ZERO = Curve.constant(0.0)


def _least_in_ranges(values: Floats, first: Ints, stop: Ints) -> Floats:
    """For each pair, the least of values[first:stop]; infinite if that is empty."""
    first, stop = np.broadcast_arrays(first, stop)
    least, filled = np.full(first.shape, np.inf), first < stop
    if filled.any():
        # `reduceat` reduces between neighbouring indexes, so every second result is a range that was asked.
        limits = np.column_stack([first[filled], stop[filled]]).ravel()
        least[filled] = np.minimum.reduceat(np.append(values, np.inf), limits)[::2]
    return least


class Curves:
    """A list of curves. A curve is chosen by its index, and all arguments are broadcast together."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        owners = np.repeat(np.arange(len(curves)), [len(curve.pieces) for curve in curves])
        starts, self._values, self._slopes = np.array([p for curve in curves for p in curve.pieces], float).T
        self._starts = starts.astype(np.int64)
        self._keys = owners * _KEYS_PER_CURVE + self._starts
        # By piece, the lesser of the curve's values on the two sides of its start.
        just_before = self._values[:-1] + self._slopes[:-1] * (self._starts[1:] - 1 - self._starts[:-1])
        self._corners = np.minimum(self._values, np.append(np.inf, just_before))

    def _piece(self, curve: Ints | int, time: Ints) -> Ints:
        return np.asarray(np.searchsorted(self._keys, curve * _KEYS_PER_CURVE + time, side="right") - 1)

    def _value(self, piece: Ints, time: Ints) -> Floats:
        return np.asarray(self._values[piece] + self._slopes[piece] * (time - self._starts[piece]))

    def least(self, curve: Ints | int, first: Ints, last: Ints) -> Floats:
        """The least value at the times from `first` to `last`."""
        first_piece = self._piece(curve, first)
        if last is first:
            return self._value(first_piece, first)
        last_piece = self._piece(curve, last)
        at_ends = np.minimum(self._value(first_piece, first), self._value(last_piece, last))
        return np.asarray(
            np.minimum(at_ends, _least_in_ranges(self._corners, first_piece + 1, last_piece + 1))
        )


class ModeCharges:
    """All the charges on each mode, added up. It holds for any horizon.

    A mode is named by its *slot*: `offsets[activity]` + its number, where absence follows the other modes.

    Attributes:
        start, finish: By slot, the curves that are read then; None if there are none.
        work: The curves that are read in each period worked, for the slots that have one.
        end: The curve that is read at the makespan.
    """

    def __init__(self, problem: Problem, charges: Iterable[Charge], *, dated: bool) -> None:
        """`dated` says that the time of a payment matters, even if its amount is always the same."""
        self.problem, self._charges = problem, tuple(charges)
        counts = [len(each.modes) + each.optional for each in problem.activities]
        self.offsets: Ints = np.cumsum([0, *counts])
        found: dict[str, dict[int, list[Curve]]] = defaultdict(lambda: defaultdict(list))
        for charge in self._charges:
            for slot, duration in self._slots(charge):
                if charge.at == "absence":
                    found["finish"][slot].append(charge.curve)
                elif charge.at == "work" and charge.curve.is_constant and not dated:
                    found["finish"][slot].append(charge.curve.scaled(duration))
                else:
                    found[charge.at][slot].append(charge.curve)
        self.start, self.finish = self._by_slot(found["start"]), self._by_slot(found["finish"])
        self.work = {slot: Curve.total(curves) for slot, curves in found["work"].items()}
        self.end = Curve.total(charge.curve for charge in self._charges if charge.at == "end")

    def _slots(self, charge: Charge) -> list[tuple[int, int]]:
        """The slot and the duration of each mode that `charge` applies to."""
        if charge.activity is None:
            return []
        modes, first = self.problem.activities[charge.activity].modes, int(self.offsets[charge.activity])
        if charge.at == "absence":
            return [(first + len(modes), 0)]
        return [(first + m, mode.duration) for m, mode in enumerate(modes) if charge.mode in (None, m)]

    def _by_slot(self, found: dict[int, list[Curve]]) -> Curves | None:
        if not found:
            return None
        return Curves([Curve.total(found.get(slot, [_ZERO])) for slot in range(self.offsets[-1])])

    @cached_property
    def size(self) -> float:
        """A bound on the sum of the absolute values of a plan's charges."""
        deadline = self.problem.deadline
        return sum(
            charge.curve.largest(deadline) * (deadline if charge.at == "work" else 1)
            for charge in self._charges
        )

    @cached_property
    def depends_on_runs(self) -> bool:
        """Whether, for a given finish, it can matter when an activity starts and works."""
        return any(charge.at in ("start", "work") for charge in self._charges)


class ChargeTables:
    """Charges at the times 0 … `last`.

    Args:
        worth: For charges in cash, what one unit paid at each time adds to the objective. It never rises,
            and is never negative.
    """

    def __init__(self, charges: ModeCharges, last: int, worth: Floats | None = None) -> None:
        self.charges, self._last, self._worth = charges, last, worth

    @property
    def by_makespan(self) -> Floats:
        values = self.charges.end.values(self._last)
        return values if self._worth is None else values * self._worth

    def least(self, curves: Curves | None, slots: Ints | int, first: Ints, last: Ints) -> Floats | float:
        """A lower bound on the charge at a start or finish from `first` to `last`; exact at a single time."""
        if curves is None:
            return 0.0
        least = curves.least(slots, first, last)
        if self._worth is None:
            return least
        return np.asarray(least * np.where(least < 0, self._worth[first], self._worth[last]))

    def least_per_period(self, slots: Ints | int, first: Ints, stop: Ints) -> Floats:
        """The least charge for one period of work between the times `first` and `stop`."""
        row = self._rows[slots] * self._last
        least = _least_in_ranges(self._by_period.ravel(), row + first, row + stop)
        return np.where(np.isinf(least), 0.0, least)

    def of_run(self, slots: Ints | int, start: Ints, finish: Ints) -> Floats:
        """The charges for working in every period that the calendar allows from `start` to `finish`."""
        row = self._rows[slots]
        return np.asarray(self._sums[row, finish] - self._sums[row, start])

    @cached_property
    def _rows(self) -> Ints:
        """By slot, its row of `_by_period`. Row 0 is for the slots without a charge for work."""
        rows = np.zeros(self.charges.offsets[-1], dtype=np.int64)
        rows[list(self.charges.work)] = 1 + np.arange(len(self.charges.work))
        return rows

    @cached_property
    def _by_period(self) -> Floats:
        """By row and period, the charge for working then; infinite where the calendar has it off."""
        charges, periods = self.charges, self._last
        if len(charges.work) * periods > _MOST_WORK_ENTRIES:
            cause = f"{len(charges.work):,} modes with a value for each of {periods:,} periods are too many"
            raise TooLargeError(f"{cause} to tabulate; use longer periods or an earlier deadline", "measures")
        table, problem = np.zeros((len(charges.work) + 1, periods)), charges.problem
        works = {name: each.works(periods) for name, each in problem.working_times.items()}
        for row, (slot, curve) in enumerate(charges.work.items(), 1):
            table[row] = curve.values(periods)[:-1]
            if self._worth is not None:
                table[row] *= self._worth[1:]
            activity = problem.activities[np.searchsorted(charges.offsets, slot, side="right") - 1]
            if activity.calendar is not None:
                table[row, ~works[activity.calendar]] = np.inf
        return table

    @cached_property
    def _sums(self) -> Floats:
        worked = np.where(np.isinf(self._by_period), 0.0, self._by_period)
        return np.pad(worked.cumsum(axis=1), ((0, 0), (1, 0)))
