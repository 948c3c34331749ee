"""The nine objectives as losses, each in a unit that suits a solver's absolute tolerances."""

from collections.abc import Callable

from psnp_opt.core.objectives import resolution
from psnp_opt.core.problem import Problem

from .builder import Linear, StepVars, Terms
from .cash import ByTime, CashExpressions
from .constraints import peak, row_scale, use, users_by_period
from .variables import MilpVariables

STEPS_PER_UNIT = 100  # off a grid: the cash scale is 10,000 units, whatever the currency


def unit(problem: Problem, name: str) -> float:
    """How much of the objective `name` the model calls 1. On a grid, values are whole numbers of it."""
    grid = resolution(problem, name)
    return grid.step if grid.on_grid else grid.step * STEPS_PER_UNIT


class MilpObjectives:
    """`obj_values` has the problem's objectives, each in its `unit`.

    A solution may overstate a loss, never understate it, and every plan has a solution that is exact.
    """

    def __init__(self, v: MilpVariables) -> None:
        self.v, self.contract = v, v.problem.contract
        self.cash = CashExpressions(v, unit(v.problem, "npv"))
        table: dict[str, Callable[[], Terms]] = {
            "npv": self.npv,
            "gross-npv": self.gross_npv,
            "holding-cost": self.holding_cost,
            "client-npv": self.client_npv,
            "client-saving": self.client_saving,
            "tardiness": self.tardiness,
            "makespan": self.makespan,
            "delay-penalty": self.delay_penalty,
            "hire-cost": self.hire_cost,
        }
        self.obj_values: dict[str, Terms] = {name: table[name]() for name in v.problem.objectives}

    def npv(self) -> Terms:
        """PV(costs) + PV(holding) + PV(what borrowing adds) − PV(receipts)"""
        return (
            self.gross_npv() + self.holding_cost() + ([self.cash.interest] if self.contract.borrows else [])
        )

    def gross_npv(self) -> Terms:
        """PV(costs) − PV(receipts)"""
        return self._present(self.cash.costs) + self._present(self.cash.receipts, -1)

    def holding_cost(self) -> Terms:
        """PV(holding)"""
        return self._present(self.cash.holding)

    def client_npv(self) -> Terms:
        """PV(receipts) − revenue × Σ_t v(t) × (E(t) − E(t − 1))"""
        revenue, end = self.contract.client_revenue / self.cash.unit, self.v.end
        return self._present(self.cash.receipts) + self._present(
            {t: [end.at(t)] for t in end.times}, -revenue
        )

    def client_saving(self) -> Terms:
        """Σ_t (v(t) − 1) × receipts(t)"""
        return [(self.contract.discount(t) - 1) * sum(amounts) for t, amounts in self.cash.receipts.items()]

    def tardiness(self) -> Terms:
        """Σ_i weight[i] × Σ_(t ≥ due[i]) (1 − F[i](t))"""
        return [
            self._price("tardiness", activity.weight) * _lateness(finish, activity.due)
            for activity, finish in zip(self.v.problem.activities, self.v.finish, strict=True)
            if activity.due is not None
        ]

    def makespan(self) -> Terms:
        """Σ_t (1 − E(t))"""
        return [self.v.end.time()]

    def delay_penalty(self) -> Terms:
        """penalty × Σ_(t ≥ due) (1 − E(t))"""
        penalty = self._price("delay-penalty", self.contract.late_penalty or 0)
        return [penalty * _lateness(self.v.end, self.contract.due or 0)]

    def hire_cost(self) -> Terms:
        """Σ_r,t price[r] × hired[r](t), with hired[r](t) ≥ use[r](t) − own[r](t)."""
        v, terms = self.v, []
        for resource in v.instance.renewables:
            scale = row_scale(resource)
            for t, modes in users_by_period(v, resource).items() if resource.hire_cost else ():
                if (most := min(peak(resource, modes), resource.capacity_at(t)) - resource.own_at(t)) > 0:
                    hired = v.builder.variable("hired", (resource.id, t), most * scale, whole=False)
                    excess = use(resource, modes, t, scale) - resource.own_at(t) * scale
                    v.builder.require("hiring", (resource.id, t), hired >= excess)
                    terms.append(self._price("hire-cost", resource.hire_cost) / scale * hired)
        return terms

    def _present(self, flows: ByTime, factor: float = 1) -> Terms:
        return [factor * self.contract.discount(time) * sum(amounts) for time, amounts in flows.items()]

    def _price(self, name: str, price: float) -> float:
        units = price / unit(self.v.problem, name)
        return round(units) if resolution(self.v.problem, name).on_grid else units


def _lateness(when: StepVars, due: int) -> Linear:
    return max(0, when.last - due) - sum(when.by(t) for t in range(max(due, when.first), when.last))
