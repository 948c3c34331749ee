"""The objectives in minimisation sense, each in a unit that suits a solver's absolute tolerances."""

from collections.abc import Callable
from functools import cache, cached_property

from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.problem import Problem

from . import amounts
from .balance import Balance, peak_exposure
from .builder import Terms
from .cash import ByTime, CashExpressions
from .variables import MilpVariables

STEPS_PER_UNIT = 100  # off a grid: the cash scale is 10,000 units, whatever the currency


def unit(problem: Problem, name: str) -> float:
    """How much of the objective `name` the model calls 1. On a grid, values are whole numbers of it."""
    grid = resolution(problem, name)
    return grid.step if grid.on_grid else grid.step * STEPS_PER_UNIT


class MilpObjectives:
    """`obj_values` has the problem's criteria, each in its `unit`.

    A solution may overstate a value, and every plan has a solution that does not.
    """

    def __init__(self, v: MilpVariables) -> None:
        self.v, self.contract = v, v.problem.contract
        self.cash = CashExpressions(v, unit(v.problem, "npv"))
        self._others: dict[str, Callable[[], Terms]] = {  # all that are not sums of dated amounts
            "npv": self.npv,
            "gross-npv": self.gross_npv,
            "holding-cost": self.holding_cost,
            "client-npv": self.client_npv,
            "client-saving": self.client_saving,
            "hire-cost": self.hire_cost,
            "peak-debt": lambda: [self.balance.peak_debt],
            "peak-exposure": lambda: [peak_exposure(self.cash)],
            "weighted-sum": self.weighted_sum,
        }
        self._terms = cache(self._new_terms)
        self.obj_values: dict[str, Terms] = {}
        for name in v.problem.criteria:
            self.add(name)

    def _new_terms(self, name: str) -> Terms:
        if name in self._others:
            return self._others[name]()
        return [
            sum(self._price(name, value) * applies for _, value, applies in term.amounts)
            for term in amounts.terms_of(self.v, name)
        ]

    def add(self, name: str) -> None:
        """Model the objective `name` too, unless that is done."""
        self.obj_values[name] = self._terms(name)

    @cached_property
    def balance(self) -> Balance:
        return Balance(self.cash)

    @property
    def relaxed(self) -> bool:
        """Whether the model understates some plans' debts."""
        return "balance" in vars(self) and self.balance.relaxed

    def npv(self) -> Terms:
        """PV(costs) + PV(holding) + PV(what borrowing adds) − PV(receipts)"""
        plain: Terms = self._terms("gross-npv") + self._terms("holding-cost")
        return [*plain, self.balance.interest] if self.contract.borrows else plain

    def gross_npv(self) -> Terms:
        """PV(costs) − PV(receipts)"""
        return self._present(self.cash.costs) + self._present(self.cash.receipts, -1)

    def holding_cost(self) -> Terms:
        """PV(holding)"""
        return self._present(self.cash.holding)

    def client_npv(self) -> Terms:
        """PV(receipts) − revenue × Σ_t v(t) × (E(t) − E(t − 1))"""
        revenue, makespan = self.contract.client_revenue / self.cash.unit, self.v.makespan
        ending = {t: [makespan.at(t)] for t in makespan.times}
        return self._present(self.cash.punctual_receipts) + self._present(ending, -revenue)

    def client_saving(self) -> Terms:
        """Σ_t (v(t) − 1) × receipts(t)"""
        discount = self.cash.timing.discount
        return [(discount(t) - 1) * sum(amounts) for t, amounts in self.cash.punctual_receipts.items()]

    def hire_cost(self) -> Terms:
        """Σ_r,t price[r] × hired[r](t)"""
        return [self._price("hire-cost", each.resource.hire_cost) * each.amount for each in self.cash.hired]

    def weighted_sum(self) -> Terms:
        """Σ weight × objective"""
        return [
            self._price("weighted-sum", weight * unit(self.v.problem, name)) * term
            for name, weight in self.v.problem.terms_of("weighted-sum").items()
            for term in self._terms(name)
        ]

    def _present(self, flows: ByTime, factor: float = 1) -> Terms:
        return [factor * self.cash.timing.discount(time) * sum(amounts) for time, amounts in flows.items()]

    def _price(self, name: str, price: float) -> float:
        """`price` in the unit of the objective `name`; on a grid, an `int`."""
        units = price / unit(self.v.problem, name)
        return round(units) if resolution(self.v.problem, name).on_grid else units
