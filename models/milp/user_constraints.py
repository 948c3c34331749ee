"""A user's own constraints and variable domains, which are checked exactly and not to a solver's tolerance.

A constraint on integer variables alone is scaled to integers, and is then exact in the solver too.
One with continuous variables is only approximate there. If a solution fails the check, the search
branches on one of the constraint's integer variables, whose value then moves to the right-hand side.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo

from psnp_opt.problem.objectives import OwnObjective, sign
from psnp_opt.search.clock import Clock
from psnp_opt.search.protocols import Subproblem

from .builder import LARGE
from .exact_rows import ExactRow, ExactSum, Values, domain_rows, meant, read_row
from .highs import HighsSolver
from .matrix import LinearSum, MatrixModel, Vector
from .reader import ModelReader
from .solver import MilpTask, Unbounded, solve_in_time

Box: TypeAlias = Mapping[int, tuple[float, float]]  # the bounds that branching has set, by column

_SOLVER_RANGE = 1e7  # a row whose coefficients differ by a larger factor is kept from the solver
_REFINEMENTS = 3  # each LP gains about seven digits, so three exhaust a float
# What floating-point rounding can leave in a row, as shares of its least coefficient and of its terms' sum.
_ERROR_PER_COEFFICIENT = 1e-11
_ERROR_PER_TERM = 1e-13


class UserValues(NamedTuple):
    """By name, the values of a user's objectives and variables in one solution."""

    objectives: Mapping[str, float]
    variables: Mapping[str, float]


class UserConstraints:
    """Reads what a user added to a model, and adds to `reader.matrix` the rows that are exact there.

    Args:
        reader: The model's variables, and the matrix of the constraints that are not the user's.
        constraints: The user's active constraints.
        objectives: The user's objectives, in minimisation sense.
        added: The user's variables.
        planned: The whole variables whose values a plan decides.
        evaluated: The continuous variables that stand for the evaluator's values of a plan.

    Attributes:
        units: The unit in which the solver counts each of the user's continuous variables.
        evaluate: Gives the values of the `evaluated` variables in a solution, by column.

    Raises:
        InputError: A constraint or a domain cannot be honoured. The error names it.
    """

    def __init__(
        self,
        reader: ModelReader,
        constraints: Iterable[Any],
        objectives: Mapping[OwnObjective, ExactSum],
        added: Iterable[Any],
        planned: Iterable[Any],
        evaluated: Iterable[Any],
    ) -> None:
        self._matrix = matrix = reader.matrix
        self.objectives: Mapping[Any, ExactSum] = objectives
        self._added = {reader.column(variable): variable.name for variable in added}
        self._evaluated = set(map(reader.column, evaluated))
        self._planned = set(map(reader.column, planned)) | self._evaluated
        self.evaluate: Callable[[Vector], Mapping[int, float]] = lambda _: {}
        rows = [read_row(reader, each) for each in constraints]
        for variable in reader.variables:
            if variable.domain is not pyo.Integers and variable.domain is not pyo.Reals:
                rows += domain_rows(matrix, reader.column(variable), variable)
        self._rows = rows
        self._mixed = [row for row in rows if not all(matrix.whole[k] for k in row.terms)]
        for row in rows:
            if all(matrix.whole[k] for k in row.terms):
                matrix.add_row(row.in_integers())
        self._bounds = list(matrix.lower), list(matrix.upper)
        self._used = {k for row in rows for k in row.terms}
        for objective in objectives.values():
            self._used.update(objective.terms)
        # Whether none of the model's own continuous variables is used. The user's then form an LP apart.
        self._separate = all(k in self._added or k in self._planned or matrix.whole[k] for k in self._used)
        self.units = self._natural_units()
        for k, unit in self.units.items():
            matrix.lower[k] /= unit
            matrix.upper[k] /= unit

    def restrict(self, matrix: MatrixModel, box: Box) -> MatrixModel:
        """A copy of `matrix` within `box`, with those mixed-integer rows that a solver can take."""
        matrix = matrix.copy()
        for k, bounds in box.items():
            matrix.lower[k], matrix.upper[k] = bounds
        fixed = {k: Fraction(lower) for k, (lower, upper) in box.items() if lower == upper}
        for row in (each.without(fixed) for each in self._mixed):
            sizes = [abs(float(c)) * self.units.get(k, 1) for k, c in row.terms.items()]
            if max(sizes) <= _SOLVER_RANGE * min(sizes):
                matrix.add_row(row.in_floats(self.units, max(sizes)))
        return matrix

    def follows_plan(self, name: str) -> bool:
        """Whether the plan alone decides the objective `name`, whatever the user's variables are."""
        return name not in self.objectives or self._planned.issuperset(self.objectives[name].terms)

    def check(self, solution: Vector, subproblem: Subproblem) -> UserValues | None:
        """Round the integer variables of `solution`, and solve for the continuous ones.

        Returns:
            None if the user's constraints or domains, or the subproblem's limits on the user's objectives,
            do not hold.
        """
        values = self._completed(solution, subproblem)
        if values is None or self._violated(values, subproblem):
            return None
        objectives = {
            name: sign(name) * float(each.at(values)) + 0.0 for name, each in self.objectives.items()
        }
        unused = self._rounded(solution, self._added.keys() - self._used)
        variables = {name: float(values[k] if k in values else unused[k]) for k, name in self._added.items()}
        return UserValues(objectives, variables)

    def is_decided_by_plan(self) -> bool:
        """Whether the plan alone decides every variable that the user's part holds."""
        return self._used <= self._planned

    def branch(self, solution: Vector, box: Box, subproblem: Subproblem) -> list[Box] | None:
        """Split `box` below, at and above the value of an integer variable, by choice one in a violated row.

        Once all are fixed, `check` has found the best that the user's variables can do in this box, so no
        box is left. The answer is None if `check` was not sure of that, or if they are tied to the model's
        continuous variables.
        """
        values, matrix = self._rounded(solution, self._used), self._matrix
        ranks = dict.fromkeys(values, (0.0, 0.0))
        for row in (*self._rows, *self._limits(subproblem)):
            violation = self._violation(row, values)
            ranks |= {k: max(ranks[k], (violation, abs(float(c)))) for k, c in row.terms.items()}
        for k in sorted(ranks, key=ranks.__getitem__, reverse=True):
            lower, upper = box.get(k, (matrix.lower[k], matrix.upper[k]))
            if matrix.whole[k] and (k not in box or lower < upper):
                x = min(max(int(values[k]), lower), upper)
                parts = (lower, x - 1), (x + 1, upper), (x, x)
                return [{**box, k: part} for part in parts if part[0] <= part[1]]
        if not self._separate or self._used & self._evaluated:
            return None
        completed = self._completed(solution, subproblem)
        if completed is None:
            return []
        if subproblem.objective in self.objectives and not self._violated(completed, subproblem):
            return []
        return None

    def _completed(self, solution: Vector, subproblem: Subproblem) -> Values | None:
        """The rounded integer variables, with the best continuous ones. None if no values can fit."""
        values, (lower, upper) = self._rounded(solution, self._used), self._bounds
        known = {k: x for k, x in values.items() if self._matrix.whole[k]}
        if not all(lower[k] <= x <= upper[k] for k, x in known.items()):
            return None
        if self._used & self._evaluated:
            known |= {k: meant(x) for k, x in self.evaluate(solution).items()}
        rows = [row.without(known) for row in (*self._rows, *self._limits(subproblem))]
        if any(row.excess({}) for row in rows if not row.terms):
            return None
        continuous = values.keys() - known.keys()
        if not continuous:
            return known
        found = self._refined(solution, [row for row in rows if row.terms], continuous, subproblem)
        return None if found is None else known | found

    def _refined(
        self, solution: Vector, rows: list[ExactRow], columns: Iterable[int], subproblem: Subproblem
    ) -> dict[int, Fraction] | None:
        """The best values of the continuous `columns` within `rows`; None if there are none.

        An LP's solution may violate a row within the solver's tolerance. The LP is then solved again for a
        correction, in units of that violation (iterative refinement).
        """
        goal: Values = {}
        if self.objectives:
            first = next(iter(self.objectives.values()))
            goal = self.objectives.get(subproblem.objective, first).terms
        lower, upper = self._bounds
        found, unit = dict.fromkeys(columns, Fraction(0)), 1.0
        rounds = _REFINEMENTS if self._separate else 1  # the model's own rows cannot be moved and rescaled
        for _ in range(rounds):
            step = self._solve_continuous(solution, rows, goal, found, unit)
            if step is None:
                return None
            found = {k: meant(np.clip(x + unit * step[k], lower[k], upper[k])) for k, x in found.items()}
            unit = max((self._violation(row, found) / _least(row) for row in rows), default=0)
            if not unit:
                break
        return found

    def _violated(self, values: Values, subproblem: Subproblem) -> bool:
        return any(self._violation(row, values) for row in (*self._rows, *self._limits(subproblem)))

    def _limits(self, subproblem: Subproblem) -> list[ExactRow]:
        """The subproblem's epsilons on the user's objectives, as rows."""
        rows = []
        for name, objective in self.objectives.items():
            epsilon = subproblem.epsilons.get(name, math.inf)
            if epsilon < math.inf:
                most = Fraction(epsilon + name.resolution.solver_tolerance / 2)
                rows.append(ExactRow(objective.terms, None, most - objective.constant))
        return rows

    def _rounded(self, solution: Vector, columns: Iterable[int]) -> dict[int, Fraction]:
        """The values of these variables, in the user's units."""
        values = {}
        for k in columns:
            if self._matrix.whole[k]:
                values[k] = Fraction(round(solution[k]))
            else:
                values[k] = Fraction(solution[k] * self.units.get(k, 1))
        return values

    def _violation(self, row: ExactRow, values: Values) -> float:
        """The excess beyond the rounding error of the row's continuous terms, if it has any."""
        sizes = {k: abs(c) for k, c in row.terms.items() if not self._matrix.whole[k]}
        error = _ERROR_PER_COEFFICIENT * min(sizes.values(), default=0)
        error += _ERROR_PER_TERM * sum(size * abs(values[k]) for k, size in sizes.items())
        return max(0.0, float(row.excess(values)) - error)

    def _solve_continuous(
        self, solution: Vector, rows: list[ExactRow], goal: Values, origin: Values, unit: float
    ) -> Vector | None:
        """Minimise `goal` in the LP that is left when the integer variables are fixed.

        The variables in `origin` are measured from there, in multiples of `unit`.
        """
        lp, whole = MatrixModel(), self._matrix.whole
        if not self._separate:
            lp.blocks = self._matrix.packed()
        for k, (lower, upper) in enumerate(zip(*self._bounds, strict=True)):
            if whole[k]:
                lower = upper = round(solution[k])
            elif k in origin:
                lower, upper = (lower - origin[k]) / unit, (upper - origin[k]) / unit
            lp.add_column(lower, upper, whole=False)
        for row in rows:
            moved = row.without(origin)._replace(terms=row.terms)
            lp.add_row(moved.in_floats(dict.fromkeys(origin, unit), _least(row) * unit))
        columns = [k for k in goal if k in origin]
        cost = LinearSum(columns, [float(goal[k]) for k in columns], 0.0)
        found: list[Vector] = []
        cost = cost.divided(min(map(abs, cost.coefficients), default=1))
        task = MilpTask(lp, cost, cutoff=math.inf, gap=0, on_solution=found.append, on_bound=lambda _: None)
        with suppress(Unbounded):  # the search reports that, if it comes to optimise this objective
            solve_in_time(HighsSolver(1, 0), task, Clock())
        return found[-1] if found else None

    def _natural_units(self) -> dict[int, float]:
        """For the user's continuous variables, units that bring their coefficients near the others'.

        A big M does not count, and no unit is larger than its variable can be.
        """
        units: dict[int, float] = {}
        while True:
            found: dict[int, float] = {}
            for row in self._mixed:
                new = [k for k in row.terms if k in self._added and not (self._matrix.whole[k] or k in units)]
                known = [abs(c) * units.get(k, 1.0) for k, c in row.terms.items() if k not in new]
                if not known:
                    continue
                usual = max(size for size in known if size <= LARGE * min(known))
                for k in new:
                    largest = max(abs(side[k]) for side in self._bounds) or math.inf
                    found[k] = min(found.get(k, largest), usual / abs(row.terms[k]))
            if not found:
                return units
            units |= {k: 2.0 ** math.floor(math.log2(size)) for k, size in found.items()}


def _least(row: ExactRow) -> float:
    return float(min(map(abs, row.terms.values())))
