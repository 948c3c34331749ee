"""Each objective, in minimisation sense, as one integer variable that the plan determines.

Every term is rounded down, so the variable never overstates a value, and its bounds hold for the
evaluator's values. Where 64 bits allow, the unit is so small that all rounding together stays within
half the solver tolerance. Terms are equalities: given only `≥`, CP-SAT reports one plan again and
again, a unit lower each time.
"""

import math
from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from psnp_opt.base.errors import InputError
from psnp_opt.instance.objective_tables import Table
from psnp_opt.problem.objectives import PEAKS, sign
from psnp_opt.search.protocols import Subproblem

from . import present_values
from .balance import Balance
from .builder import NOISE, total
from .charges import charged, hiring
from .element import add_element
from .summands import MAX_UNITS, Summand, priced
from .variables import Variables

_MAX_STEPS = 2**52  # in an objective on a grid; a float still holds each value
_FINE = 1024  # parts of a grid's step in which reduced costs are counted, so that rounding them loses little
_SCALING_ROUNDINGS = 2  # what `ModelBuilder.scaled` can lose


@dataclass(frozen=True)
class ObjectiveVar:
    """unit × (least + offset) is the objective's value, or up to `error` units less."""

    unit: float
    least: int
    offset: cp_model.IntVar
    span: int
    error: float

    def bound(self, offset: float) -> float:
        """The lower bound on the objective that follows from this one on `offset`."""
        noise = NOISE if self.error else 0
        return self.unit * (self.least + offset - noise)

    def max_offset(self, epsilon: float) -> int:
        """The greatest `offset` of a plan whose value is at most `epsilon`."""
        units = min(max(epsilon / self.unit, -1e30), 1e30)  # an epsilon may be infinite
        noise = NOISE if self.error else 1e-3
        last_bits = 4e-16 * abs(units)
        offset = math.floor(units + noise + last_bits) - self.least
        return min(max(offset, -1), self.span)


class ObjectiveBuilder:
    """Adds the criteria of one subproblem to its model, each once.

    An objective that `needs_fixed_makespan` is right only if the model has a single makespan.

    Args:
        tables: Whether discounted objectives come from `ObjectiveTables`. Otherwise they are summed
            from `cash`, which is slower to solve and needs a single makespan.
    """

    def __init__(self, v: Variables, subproblem: Subproblem, *, tables: bool = True) -> None:
        self._v, self._subproblem, self._tables = v, subproblem, tables
        self._made: dict[str, ObjectiveVar] = {}
        self._balances: dict[str, Balance] = {}

    def _balance(self, peak: str) -> Balance:
        if peak not in self._balances:
            self._balances[peak] = Balance(self._v, self._subproblem, peak)
        return self._balances[peak]

    def __getitem__(self, name: str) -> ObjectiveVar:
        if name not in self._made:
            self._made[name] = self._added_up(name)
        return self._made[name]

    def add_epsilon_constraints(self) -> None:
        for name, epsilon in self._subproblem.epsilons.items():
            if name in PEAKS:
                self._balance(name)  # which keeps each time's debt within the epsilon
            else:
                self._v.model.add(self[name].offset <= self[name].max_offset(epsilon))
        if self._subproblem.epsilons_above:
            self._add_epsilons_above()

    def tie_values(self) -> None:
        """Make each variable that shows a formulation's user an objective equal to that objective.

        Raises:
            InputError: If the model cannot hold the objective to its tolerance.
        """
        v = self._v
        for name, (variable, unit) in v.values.items():
            obj = self[name]
            if obj.error * obj.unit > v.problem.objective(name).resolution.tolerance:
                raise InputError("its numbers are too large for CP-SAT to hold its value exactly", str(name))
            if not obj.error:
                v.model.add(variable == obj.least + obj.offset)
                continue
            ratio = obj.unit / unit
            v.model.add(
                variable == math.floor(obj.least * ratio) + v.scaled(obj.offset, obj.span, ratio).offset
            )

    def _add_epsilons_above(self) -> None:
        """objective > level ⇒ its epsilons

        The search decides the levels first, from the lowest on. It so refutes one zone after another, and
        its bound rises with each. Left to its own branching it can take longer than separate solves.
        """
        model, obj, passes = self._v.model, self[self._subproblem.objective], []
        for level, epsilons in self._subproblem.epsilons_above.items():
            passes.append(above := self._v.literal())
            model.add(obj.offset <= obj.max_offset(level)).only_enforce_if(~above)
            model.add(obj.offset > obj.max_offset(level)).only_enforce_if(above)
            for name, epsilon in epsilons.items():
                model.add(self[name].offset <= self[name].max_offset(epsilon)).only_enforce_if(above)
        model.add_decision_strategy(passes, cp_model.CHOOSE_FIRST, cp_model.SELECT_MIN_VALUE)

    def add_reduced_costs(self, name: str, bound: float, reduced: list[dict[int, Table]]) -> None:
        """objective ≥ bound + Σ reduced[i][mode][finish]

        This follows from the other constraints, but gives the search the strength of the linear
        relaxation for the price of one sum. See `reduced_cost_fixing`.
        """
        v, obj = self._v, self[name]
        if obj.error > obj.span:  # it would say nothing
            return
        parts = 1 if obj.error else _FINE
        unit = obj.unit / parts

        def rounded(table: Table) -> Table:
            return np.where(table < np.inf, np.floor(np.minimum(table / unit, MAX_UNITS)), np.inf)

        terms = []
        for i, modes in enumerate(v.mode):
            tables = {m: rounded(reduced[i][m]) for m in modes}
            terms.append(add_element(v, v.finish[i], modes, tables, exact=False))
        least, offset, _ = total(terms)
        least += math.floor(bound / unit) - parts * obj.least - math.ceil(obj.error) - 1
        least = max(-MAX_UNITS * v.instance.size, min(least, MAX_UNITS))  # lest the constraint overflow
        if parts * obj.span <= _FINE * MAX_UNITS:
            v.model.add(parts * obj.offset >= least + offset)

    def _added_up(self, name: str) -> ObjectiveVar:
        """In the steps of its grid, with nothing rounded, if that can be done. Otherwise in a fine unit."""
        fineness, summands = self._v.problem.objective(name).resolution, self._summands(name)
        size = sum(each.size for each in summands)
        exact = [each.exact for each in summands if each.exact]
        if fineness.on_grid and len(exact) == len(summands) and size <= _MAX_STEPS * fineness.step:
            unit, error = fineness.step, 0.0
            terms = [term for terms_in in exact for term in terms_in(unit)]
        else:
            roundings = 2 * NOISE + sum(each.roundings for each in summands)
            unit = max(fineness.solver_tolerance / 2 / roundings, size / MAX_UNITS)
            error = roundings + sum(each.error for each in summands) / unit
            terms = [term for each in summands for term in each.terms(unit)]
        least, offset, span = total(terms)
        return ObjectiveVar(unit, least, self._v.equal_to(offset, 0, span), span, error)

    def _summands(self, name: str) -> list[Summand]:
        v = self._v
        if name in v.own_objectives:
            own, expression = v.own_objectives[name]
            return [priced(v, price, count) for price, count in expression.counts(sign(own))]
        objective = v.problem.objective(name)
        summands = charged(v, objective.charges)
        if objective.hiring:
            summands += [each.times(objective.hiring) for each in hiring(v)]
        for part, weight in objective.cash.items():
            summands += [each.times(weight) for each in self._cash(part)]
        return summands

    def _cash(self, name: str) -> list[Summand]:
        v = self._v
        if name in PEAKS:
            b = self._balance(name)
            return [Summand(b.max_peak, _SCALING_ROUNDINGS, lambda unit: [b.peak(unit)], b.peak_error)]
        summands = present_values.from_tables(v, name) if self._tables else present_values.from_cash(v, name)
        if name == "npv" and v.problem.contract.borrows:
            b = self._balance("peak-debt")
            interest = Summand(
                b.max_interest, _SCALING_ROUNDINGS, lambda unit: [b.interest(unit)], b.interest_error
            )
            summands.append(interest)
        return summands
