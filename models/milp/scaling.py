"""A model's numbers as a floating-point solver gets them, and how far the solver's bounds are believed."""

import math
from fractions import Fraction

import numpy as np

from psnp_opt.base.records import exact
from psnp_opt.problem.objectives import Resolution

from .builder import LARGE
from .matrix import LinearSum, MatrixModel

_RELATIVE_ERROR = 1e-8  # of a solver's arithmetic: half the digits of a float
_FLOAT_ERROR = 1e-15  # of our own few operations on a float
_LARGE_OFF_GRID = 2**24  # a larger cost coefficient, times a float's error, passes the solvers' tolerances
_NEGLIGIBLE = 1e-6  # a solver may treat a smaller cost coefficient as 0
_USUAL_RANGE = 1e4  # of a continuous variable: the cash scale, in the model's units
_WELL_SCALED = 1e5  # the largest coefficient over the smallest; past it, CBC and GLPK have erred
# On a grid values are whole numbers, so the gap and the noise together need only stay below 1.
_GAP_ON_GRID = 0.75
_NOISE_ON_GRID = 0.05
_NOISE_OFF_GRID = 1 / 8  # of the solver tolerance, which must cover the gap, the noise and the cut-off
_CUTOFF_ERRORS = 3  # a cut-off lies this many errors above its value, so that a bound there still clears it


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
        self._scale = 1.0
        if large:  # by a power of two, which rounds nothing
            self._scale = 2.0 ** math.ceil(math.log2(expression.largest / LARGE))
        self.cost = expression._replace(constant=0).divided(self._scale)
        if resolution.on_grid:
            self._noise = _NOISE_ON_GRID
        else:
            self._noise = resolution.solver_tolerance * _NOISE_OFF_GRID / unit
        self.gap = _GAP_ON_GRID if resolution.on_grid and not large else self._noise
        if large:
            self._noise += _negligible_part(self.cost, matrix)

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
        return cost + _CUTOFF_ERRORS * self._error(cost)

    def bound(self, cost: float, most: float) -> float:
        """A bound on all plans' values, from a solver's bound on the cost of those up to `most`."""
        cost = min(cost, self.cutoff(most))
        if math.isfinite(cost):
            units = (cost - self._error(cost)) * self._scale + self._expression.constant
            cost = self._resolution.round_up((units - _FLOAT_ERROR * abs(units)) * self._unit)
        if self.by_digits and most < math.inf:
            return min(cost, float((self._steps(most) + 1) * exact(self._unit)))
        return cost

    def _cost_at(self, value: float) -> float:
        return (value / self._unit - self._expression.constant) / self._scale

    def _error(self, cost: float) -> float:
        rounding = _FLOAT_ERROR * abs(self._expression.constant) / self._scale
        return max(self._noise, _RELATIVE_ERROR * abs(cost), rounding)

    def _steps(self, value: float) -> int:
        """The whole steps of the grid in `value`, which may have lost its last digits."""
        steps = Fraction(value) / exact(self._unit)
        return math.floor(steps + Fraction(1, 1000) + abs(steps) / 2**51)


def _negligible_part(cost: LinearSum, matrix: MatrixModel) -> float:
    """The most that the terms can come to whose coefficients a solver may take as 0."""
    most = 0.0
    for k, coefficient in zip(cost.columns, cost.coefficients, strict=True):
        if abs(coefficient) < _NEGLIGIBLE:
            span = matrix.upper[k] - matrix.lower[k]
            if not matrix.whole[k]:
                span = min(span, _USUAL_RANGE)
            most += abs(coefficient) * span
    return most


def is_badly_scaled(matrix: MatrixModel, cost: LinearSum) -> bool:
    """Whether the coefficients differ so much that a simplex method may take a feasible LP as infeasible."""
    in_rows = [block.coefficients for block in matrix.packed()]
    sizes = np.abs(np.concatenate([[1], cost.coefficients, *in_rows]))
    return bool(sizes.max() > _WELL_SCALED * sizes[sizes > 0].min())
