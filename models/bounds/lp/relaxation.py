"""The LP relaxation with its objectives, ready to be solved at one branch-and-bound node after another."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from psnp_opt.instance.mode_arrays import Floats, MakespanRange, ModeArrays
from psnp_opt.search.clock import Clock

from .builder import ALWAYS, NEVER
from .feasible_sets import ColumnPool, SetCover, compatibility_of
from .limits import LpCriteria
from .pdhg import PdhgSolver, WarmStart, rows_of
from .pdhg_kernels import propagate
from .time_aggregation import TimeGrid
from .time_indexed import TimeIndexedLp

_ENTRIES_PROPAGATED = 20_000_000


class NodeDomain(NamedTuple):
    """The plans with a makespan in `makespans` in which each of the `fixed` variables has its value."""

    makespans: MakespanRange
    fixed: tuple[tuple[int, bool], ...] = ()


class NodeSubproblem(NamedTuple):
    """Minimise the objective `axis` with the others within `epsilons`. `indebted` is as in the tables."""

    axis: int
    epsilons: Floats
    indebted: tuple[int, ...] = ()


class LpRelaxation:
    """The relaxation of the plans that `arrays` allows, with each of `objectives` as a linear function."""

    def __init__(self, arrays: ModeArrays, grid: TimeGrid, objectives: tuple[str, ...], clock: Clock) -> None:
        self.criteria = (*objectives, *arrays.instance.problem.limits)
        self.lp = lp = TimeIndexedLp(arrays, grid, self.criteria, clock)
        self.objectives, self._program = objectives, lp.program
        self._rows, self._linear = rows_of(self._program.matrix), LpCriteria(lp, clock)
        self._whole = np.ones(self._program.matrix.shape[1], dtype=bool)
        self._whole[self._program.fractional] = False
        self.vectors = lru_cache(maxsize=max(2, 2_000_000 // len(self._whole)))(self._vectors)
        self.limit_rows = lru_cache(maxsize=max(2, 200_000 // len(self._whole)))(self._linear.rows)
        self._cover = None
        if len(lp.work_rows):
            compatibility = compatibility_of(arrays, len(lp.work_rows), lp.hire_costs)
            self._cover = SetCover(
                compatibility, lp.work_rows.copy(), lp.hiring_rows.copy(), lp.capacity_rows
            )

    @property
    def has_sets(self) -> bool:
        """Whether feasible sets can strengthen the relaxation in any period."""
        return self._cover is not None and bool((self._cover.rows[:, :-1] >= 0).any())

    def cold_start(self) -> WarmStart:
        rows, variables = self._program.matrix.shape
        rows += self._linear.row_count
        pool = ColumnPool.empty(len(self._cover.rows) if self._cover else 0)
        return WarmStart(
            np.zeros(variables, np.float32), np.zeros(rows + len(self.objectives), np.float32), pool
        )

    def solver(
        self, domain: NodeDomain, subproblem: NodeSubproblem, start: WarmStart, with_sets: bool
    ) -> PdhgSolver | None:
        """A solver for `subproblem` within `domain`; None if propagation shows that it has no plan."""
        end = self.lp.end
        fixed = [(NEVER, False), (ALWAYS, True), *domain.fixed]
        fixed += [
            (int(end.surely(domain.makespans[0] - 1)), False),
            (int(end.possibly(domain.makespans[1])), True),
        ]
        if self.lp.peak_debt is not None and not self._linear.counts_peak_debt(self.objectives):
            fixed.append((self.lp.peak_debt, True))  # at the credit limit
        low, high = np.zeros(len(self._whole)), np.ones(len(self._whole))
        for variable, value in fixed:
            (low if value else high)[variable] = value
        sweeps = min(200, max(2, _ENTRIES_PROPAGATED // (len(self._rows.values) + 1)))
        if (low > high).any() or not propagate(self._rows, self._program.rhs, self._whole, low, high, sweeps):
            return None
        obj_values = self.vectors(domain.makespans, subproblem.indebted)
        cover = self._cover if with_sets else None
        program, sizes = self._program, None
        if self._linear.row_count:
            matrix, rhs, _ = self.limit_rows(domain.makespans, subproblem.indebted)
            sizes = self._linear.cost_sizes(obj_values[subproblem.axis], matrix)
            matrix = sparse.vstack([program.matrix, matrix], format="csr")
            program = program._replace(matrix=matrix, rhs=np.append(program.rhs, rhs))
        return PdhgSolver(
            program, (low, high), obj_values, subproblem.axis, subproblem.epsilons, cover, start, sizes
        )

    def _vectors(self, makespans: MakespanRange, indebted: tuple[int, ...]) -> Floats:
        """By objective, coefficients that bound it from below for the plans within `makespans`."""
        return np.array([self._linear.vector(name, makespans, indebted) for name in self.objectives])
