"""An objective's lower estimate as a linear function of a formulation's variables."""

from collections.abc import Callable, Iterable

import numpy as np

from .estimate import Estimate
from .lp_builder import StepChain
from .lp_relaxation import TimeIndexedLp
from .outline import Floats, Ints

_PARTS = 4  # of a span between two times of the grid; the least of their losses counts
_AFTER_FIRST = (np.arange(_PARTS) > 0)[:, None]


class _Spans:
    """The spans of many chains side by side, each with the number of its owner."""

    def __init__(self, chains: Iterable[tuple[int, StepChain]]) -> None:
        tables = [np.vstack([chain.spans(), np.full(len(chain.times), owner)]) for owner, chain in chains]
        self.table = np.hstack([np.empty((5, 0), dtype=np.int64), *tables])

    def charge(self, vector: Floats, end: int, obj: Callable[[Ints, Ints, Ints], Floats]) -> None:
        """Add loss(owner, first, last) · (variable − the variable before) for every span."""
        variables, before, first, last, owners = self.table
        first, last = np.minimum(first, end), np.minimum(last, end)
        obj_values = obj(owners, first, last)
        if len(wide := np.flatnonzero(last > first)):
            cuts = first[wide] + (last - first)[wide] * np.arange(_PARTS + 1)[:, None] // _PARTS
            obj_values[wide] = obj(
                owners[wide], np.minimum(cuts[:-1] + _AFTER_FIRST, cuts[1:]), cuts[1:]
            ).min(axis=0)
        vector += np.bincount(variables, obj_values, len(vector)) - np.bincount(
            before, obj_values, len(vector)
        )


class LpObjective:
    """Turns estimates into coefficients. The constant is that of the variable `ALWAYS`."""

    def __init__(self, lp: TimeIndexedLp) -> None:
        self._lp = lp
        whole = [(option, each[0]) for option, each in enumerate(lp.pieces) if len(each) == 1]
        broken = [(option, each) for option, each in enumerate(lp.pieces) if len(each) > 1]
        self._whole = _Spans(whole)
        self._first_periods = _Spans((option, each[0]) for option, each in broken)
        self._periods = _Spans((option, piece) for option, each in broken for piece in each)
        self._last_periods = _Spans((option, each[-1]) for option, each in broken)
        # What is paid at the end is part of an estimate's `end`, but shares are not.
        payments = [(amount, chain) for amount, chain in lp.payments if chain is not lp.end]
        self._amounts = np.array([amount for amount, _ in payments])
        self._payments = _Spans(enumerate(chain for _, chain in payments))

    def vector(self, estimate: Estimate) -> Floats:
        lp, outline, (first_end, end) = self._lp, estimate.outline, estimate.makespans
        vector = np.zeros(lp.program.matrix.shape[1])
        cost, held, receipt = outline.cost, estimate.least_cost[outline.activity], estimate.receipt
        self._whole.charge(
            vector, end, lambda o, a, b: estimate.of_option(o, a, b) + held[o] * estimate.held[b]
        )
        self._last_periods.charge(
            vector, end, lambda o, a, b: estimate.at_finish(o, a, b) + held[o] * estimate.held[b]
        )
        self._first_periods.charge(
            vector, end, lambda o, _, b: cost[o] * estimate.start[np.maximum(b - 1, 0)]
        )
        self._periods.charge(vector, end, lambda o, _, b: cost[o] / outline.duration[o] * estimate.work[b])
        self._payments.charge(
            vector, end, lambda k, a, b: self._amounts[k] * np.minimum(receipt[a], receipt[b])
        )

        variables, before, firsts, lasts = lp.end.spans()
        curve = estimate.end_with_holding[np.clip(np.arange(lasts[-1] + 1), first_end, end)]
        obj_values = np.minimum.reduceat(curve, firsts)
        vector[variables] += obj_values
        vector[before] -= obj_values
        for hired, costs in lp.hired if estimate.hires else ():
            vector[hired] += costs
        return vector
