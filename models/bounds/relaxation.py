"""A formulation made ready to be solved again and again, for one region of plans after another."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from psnp_opt.core.clock import Clock

from .estimate import Estimate
from .feasible_sets import Packing, Pool, rules
from .lp_builder import ALWAYS, NEVER
from .lp_objective import Losses
from .lp_relaxation import Formulation
from .outline import Ends, Floats, Outline
from .pdhg import Solver, Start, rows_of
from .pdhg_kernels import propagate
from .time_aggregation import Grid

_ENTRIES_PROPAGATED = 20_000_000


class Region(NamedTuple):
    """The plans that end within `ends`, and in which each of the `fixed` variables has its value."""

    ends: Ends
    fixed: tuple[tuple[int, bool], ...] = ()


class Question(NamedTuple):
    """The least loss on `axis` with the others within `limits`. For `debt`, see `Estimate`."""

    axis: int
    limits: Floats
    debt: tuple[int, ...] = ()


class Relaxation:
    """The relaxation of the plans that `outline` allows, with each of `objectives` as a linear function."""

    def __init__(self, outline: Outline, grid: Grid, objectives: tuple[str, ...], clock: Clock) -> None:
        self.formulation = formulation = Formulation(outline, grid, "hire-cost" in objectives, clock)
        self.objectives, self._program = objectives, formulation.program
        self._rows, self._losses = rows_of(self._program.matrix), Losses(formulation)
        self._whole = np.ones(self._program.matrix.shape[1], dtype=bool)
        self._whole[self._program.fractional] = False
        self.vectors = lru_cache(maxsize=max(2, 2_000_000 // len(self._whole)))(self._vectors)
        self._packing = None
        if len(formulation.work_rows):
            rows = formulation.work_rows.copy()
            self._packing = Packing(rules(outline, len(rows)), rows, formulation.capacity_rows)

    @property
    def packs(self) -> bool:
        """Whether sets of options can strengthen the relaxation in any period."""
        return self._packing is not None and bool((self._packing.rows[:, :-1] >= 0).any())

    def cold_start(self) -> Start:
        rows, variables = self._program.matrix.shape
        pool = Pool.empty(len(self._packing.rows) if self._packing else 0)
        return Start(np.zeros(variables, np.float32), np.zeros(rows + len(self.objectives), np.float32), pool)

    def solver(self, region: Region, question: Question, start: Start, packed: bool) -> Solver | None:
        """A solver for the question within the region; None if the region plainly has no plan."""
        end = self.formulation.end
        fixed = [(NEVER, False), (ALWAYS, True), *region.fixed]
        fixed += [(int(end.surely(region.ends[0] - 1)), False), (int(end.possibly(region.ends[1])), True)]
        low, high = np.zeros(len(self._whole)), np.ones(len(self._whole))
        for variable, value in fixed:
            (low if value else high)[variable] = value
        sweeps = min(200, max(2, _ENTRIES_PROPAGATED // (len(self._rows.values) + 1)))
        if (low > high).any() or not propagate(
            self._rows, self._program.limits, self._whole, low, high, sweeps
        ):
            return None
        obj_values, packing = self.vectors(region.ends, question.debt), self._packing if packed else None
        return Solver(self._program, (low, high), obj_values, question.axis, question.limits, packing, start)

    def _vectors(self, ends: Ends, debt: tuple[int, ...]) -> Floats:
        """By objective, the coefficients of its lower estimate for the plans that end within `ends`."""
        outline = self.formulation.outline
        return np.array(
            [self._losses.vector(Estimate(outline, name, ends, debt)) for name in self.objectives]
        )
