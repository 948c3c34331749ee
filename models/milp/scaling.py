"""A model's numbers as a floating-point solver gets them, and how far the solver's bounds are believed."""

import math
from fractions import Fraction

import numpy as np

from psnp_opt.base.records import exact
from psnp_opt.problem.objectives import Resolution

from .builder import LARGE
from .matrix import LinearSum, MatrixModel

_RELATIVE_ERROR = 1e-8  # of a solver's arithmetic
_LARGE_OFF_GRID = 2**24
_NEGLIGIBLE = 1e-6  # a solver may treat a smaller cost coefficient as 0
_USUAL_RANGE = 1e4  # of a continuous variable, such as money
_WELL_SCALED = 1e5  # the largest coefficient over the smallest


class ScaledObjective:
    """Converts between an objective's values, in minimisation sense, and a solver's.

    Args:
        expression: The objective over `matrix`, in multiples of `unit`. On a grid its numbers are `int`s.

    Attributes:
        cost: What the solver minimises. It has no constant, and no large coefficient.
        gap: The absolute gap at which the solver may stop.
        by_digits: Whether one step of the grid is lost in the solver's tolerances. A limit is then a row
            written in digits, and only the infeasibility of that row proves an optimum.
    """

    def __init__(
        self, expression: LinearSum, unit: float, resolution: Resolution, matrix: MatrixModel
    ) -> None:
        self._expression, self._unit, self._resolution = expression, unit, resolution
        large = expression.largest > (LARGE if resolution.on_grid else _LARGE_OFF_GRID)
        self.by_digits = large and resolution.on_grid
        self._scale = 2.0 ** math.ceil(math.log2(expression.largest / LARGE)) if large else 1.0
        self.cost = expression._replace(constant=0).divided(self._scale)
        self._noise = 0.05 if resolution.on_grid else resolution.solver_tolerance / 8 / unit
        self.gap = 0.75 if resolution.on_grid and not large else self._noise
        for k, c in zip(self.cost.columns, self.cost.coefficients, strict=True) if large else ():
            if abs(c) < _NEGLIGIBLE:
                span = matrix.upper[k] - matrix.lower[k]
                self._noise += abs(c) * (span if matrix.whole[k] else min(span, _USUAL_RANGE))

    def limit(self, matrix: MatrixModel, most: float) -> None:
        """Add a row to `matrix` that every plan whose value is at most `most` meets."""
        if most == math.inf:
            return
        if self._resolution.on_grid:
            matrix.add_row(self._expression.between(-math.inf, self._steps(most)))
        else:
            cost = self._cost_at(most)
            matrix.add_row(self.cost.between(-math.inf, cost + self._error(cost)))

    def cutoff(self, most: float) -> float:
        """A cost that is safely above that of every plan whose value is at most `most`."""
        if self.by_digits or most == math.inf:
            return math.inf
        cost = self._cost_at(most)
        return cost + 3 * self._error(cost)

    def bound(self, cost: float, most: float) -> float:
        """A bound on all plans' values, from a solver's bound on the cost of those up to `most`."""
        cost = min(cost, self.cutoff(most))
        if math.isfinite(cost):
            units = (cost - self._error(cost)) * self._scale + self._expression.constant
            cost = self._resolution.round_up((units - 1e-15 * abs(units)) * self._unit)
        if self.by_digits and most < math.inf:
            return min(cost, float((self._steps(most) + 1) * exact(self._unit)))
        return cost

    def _cost_at(self, value: float) -> float:
        return (value / self._unit - self._expression.constant) / self._scale

    def _error(self, cost: float) -> float:
        rounding = 1e-15 * abs(self._expression.constant) / self._scale
        return max(self._noise, _RELATIVE_ERROR * abs(cost), rounding)

    def _steps(self, value: float) -> int:
        """The whole steps of the grid in `value`, which may have lost its last digits."""
        steps = Fraction(value) / exact(self._unit)
        return math.floor(steps + Fraction(1, 1000) + abs(steps) / 2**51)


def is_badly_scaled(matrix: MatrixModel, cost: LinearSum) -> bool:
    """Whether the coefficients differ so much that a simplex method may take a feasible LP as infeasible."""
    sizes = np.abs(np.concatenate([[1], cost.coefficients, *(each.coefficients for each in matrix.packed())]))
    return bool(sizes.max() > _WELL_SCALED * sizes[sizes > 0].min())
