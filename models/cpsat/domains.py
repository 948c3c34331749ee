"""The modes and times from which a model's variables are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from psnp_opt.base.errors import TooLargeError
from psnp_opt.instance.instance import Instance, ResourceData
from psnp_opt.instance.presolve import Presolved
from psnp_opt.models.subproblems.memory import fits_in_memory
from psnp_opt.problem.objectives import PEAKS, Objective

_MAX_COLUMNS = 250_000  # a larger model takes longer to build and load than most time limits
_BYTES_PER_COLUMN = 7_000  # each takes 4 to 10 kB in the solver
_FEW_PIECES = 3  # a curve with no more, such as that of a move, takes a few literals at any horizon


@dataclass(frozen=True)
class Domains:
    """What a model chooses from, and the resources whose capacity it must enforce."""

    instance: Instance
    makespans: range
    starts: Sequence[range]  # by activity; they matter only where it can be interrupted
    finishes: Sequence[Mapping[int, Sequence[int]]]  # by activity and mode, in order
    renewables: Sequence[ResourceData]
    nonrenewables: Sequence[ResourceData]

    @classmethod
    def of(cls, presolved: Presolved, first: int = 0) -> Self:
        """What presolve has left, for makespans from `first` on."""
        windows = presolved.windows
        return cls(
            presolved.instance,
            range(first, presolved.latest_makespan + 1),
            [range(a, b + 1) for a, b in zip(windows.earliest_start, windows.latest_start, strict=True)],
            [{m: presolved.finishes(i, m) for m in modes} for i, modes in enumerate(presolved.modes)],
            presolved.renewables,
            presolved.nonrenewables,
        )

    @classmethod
    def unreduced(cls, instance: Instance, first: int, last: int) -> Self | None:
        """Every mode, time and resource. None if an activity takes longer than `last` in all its modes."""
        finishes = []
        for i, modes in enumerate(instance.stated_modes):
            durations = instance.durations[i]
            by_mode = {m: range(durations[m], last + 1) for m in modes if durations[m] <= last}
            if (absence := instance.absence[i]) in by_mode:
                by_mode[absence] = range(1)
            finishes.append(by_mode)
        if not all(finishes):
            return None
        starts, makespans = [range(last + 1)] * instance.size, range(first, last + 1)
        return cls(instance, makespans, starts, finishes, instance.renewables, instance.nonrenewables)

    def on_calendars(self) -> Self | None:
        """Only the finishes that the working calendars allow. None if that leaves an activity none."""
        placements, finishes = self.instance.placements, []
        if not placements.by_name:
            return self
        for i, by_mode in enumerate(self.finishes):
            allowed = {}
            for m, times in by_mode.items():
                if placements.calendar(i, m) is not None:
                    window = np.asarray(times)
                    fits = placements.can_finish(i, m, window) & (placements.start(i, m, window) >= 0)
                    times = window[fits].tolist()
                if times:
                    allowed[m] = times
            finishes.append(allowed)
        return replace(self, finishes=finishes) if all(finishes) else None

    def check_size(self, criteria: Sequence[str]) -> None:
        """Refuse a model too large for memory.

        Raises:
            TooLargeError: With the model's size and what to use instead.
        """
        size = self._size([self.instance.problem.objective(name) for name in criteria])
        if size > _MAX_COLUMNS:
            cause = f"past its limit of {_MAX_COLUMNS:,}"
        elif not fits_in_memory(size * _BYTES_PER_COLUMN):
            cause = f"and need about {size * _BYTES_PER_COLUMN / 1e9:.1f} GB, which is more than is free"
        else:
            return
        raise TooLargeError(
            f"the CP-SAT model would have {size:,} choices of an activity, a mode and a time, {cause}; "
            "use the method auto or a heuristic, an earlier deadline or longer periods"
        )

    def _size(self, objectives: Sequence[Objective]) -> int:
        """The choices of an activity, a mode and a time for which the model has literals."""
        instance, problem = self.instance, self.instance.problem
        modes = [(i, m) for i, each in enumerate(self.finishes) for m in each]
        cash = {part for objective in objectives for part in objective.cash}
        pays_hiring = bool(cash) and "hire-cost" in problem.contract.in_cash
        hires = pays_hiring or any(objective.hiring for objective in objectives)
        by_period = hires or any(instance.interruptible(i, m) for i, m in modes)
        if not (by_period or cash):
            charges = [charge for objective in objectives for charge in objective.charges]
            timed = {each.activity for each in charges if len(each.curve.pieces) > _FEW_PIECES}
            timed.update(i for i, calendar in enumerate(instance.placements.calendars) if calendar)
            timed.update(lag.arc.source for lag in instance.calendar_lags)
            modes = [(i, m) for i, m in modes if i in timed]
        size = sum(len(self.finishes[i][m]) for i, m in modes)
        if by_period:
            size += sum(instance.durations[i][m] for i, m in modes)
        if cash & PEAKS or ("npv" in cash and problem.contract.borrows):
            per_time = 2  # the balance and the debt
            if problem.contract.holding_rate:
                per_time += len(modes) - instance.size
            size = max(size, per_time * problem.timing.balance_end(self.makespans[-1]))
        return size
