"""The modes and times from which a model's variables are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from psnp_opt.base.errors import TooLargeError
from psnp_opt.instance.instance import Instance, ResourceData
from psnp_opt.instance.presolve import Presolved
from psnp_opt.models.subproblems.memory import fits_in_memory
from psnp_opt.problem.objectives import CASH

_MAX_COLUMNS = 250_000  # a larger model takes longer to build and load than most time limits
_BYTES_PER_COLUMN = 7_000  # each takes 4 to 10 kB in the solver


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
        finishes = [
            {m: range(durations[m], last + 1) for m in modes if durations[m] <= last}
            for modes, durations in zip(instance.stated_modes, instance.durations, strict=True)
        ]
        starts, makespans = [range(last + 1)] * instance.size, range(first, last + 1)
        if not all(finishes):
            return None
        return cls(instance, makespans, starts, finishes, instance.renewables, instance.nonrenewables)

    def check_size(self, criteria: Sequence[str]) -> None:
        """Refuse a model too large for memory. Only preemption, cash and hiring need literals by time.

        Raises:
            TooLargeError: With the model's size and what to use instead.
        """
        instance, problem = self.instance, self.instance.problem
        terms = {term for name in criteria for term in problem.terms_of(name)}
        modes = [(i, m) for i, each in enumerate(self.finishes) for m in each]
        in_cash = not terms.isdisjoint(CASH)
        hires = "hire-cost" in terms or (in_cash and "hire-cost" in problem.contract.in_cash)
        by_period = hires or any(instance.interruptible(i, m) for i, m in modes)
        if not (by_period or in_cash):
            return
        size = sum(len(self.finishes[i][m]) + by_period * instance.durations[i][m] for i, m in modes)
        if "peak-debt" in terms or ("npv" in terms and problem.contract.borrows):
            held = len(modes) - instance.size if problem.contract.holding_rate else 0
            size = max(size, (held + 2) * problem.timing.close(self.makespans[-1]))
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
