"""The report's data on one plan. All money is worked out here; the script only scales it."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from psnp_opt.evaluation.baseline import compare
from psnp_opt.evaluation.feasibility import as_rational, loads, performed
from psnp_opt.outputs.baseline import baseline_sentences, changes
from psnp_opt.outputs.cash import CashFlowTable, Receipt
from psnp_opt.outputs.dates import TimeLabels
from psnp_opt.outputs.gains import comparable_baseline
from psnp_opt.outputs.text import money_decimals, printable
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .page_explanation import Explainer

_MOST_TIMES = 600  # in a cash chart, which is no wider than this many bars
_Level = TypeVar("_Level")


def level_changes(steps: Iterable[tuple[int, _Level]]) -> list[int | _Level]:
    """(time, level) pairs as one flat list, without those that change nothing."""
    flat: list[int | _Level] = []
    for time, level in steps:
        if not flat or flat[-1] != level:
            flat += [time, level]
    return flat or [0, 0]


class PlanData:
    """Makes each plan's data. Sources of payments are stored once, and plans refer to them by number."""

    def __init__(self, problem: Problem, plans: int) -> None:
        self.problem, self.labels = problem, TimeLabels(problem)
        self.decimals = money_decimals([problem.cash_scale / 10])
        self.sources: dict[str, int] = {}
        self.explainer = Explainer(problem, plans)
        self.baseline_cash: CashFlowTable | None = None  # kept while the plans' split stays the same

    def plan(self, plan: Plan) -> dict[str, Any]:
        problem = self.problem
        done = [plan.schedule.get(activity.id) for activity in problem.activities]
        modes = [mode for _, mode, _ in performed(problem, plan)]
        lanes = [loads(problem, plan, resource) for resource in problem.resources if resource.renewable]
        cash, floats = CashFlowTable(problem, plan), self.explainer.floats(plan)
        return {
            "end": plan.end,
            "schedule": [[each.mode, *_flat(each.segments)] if each else [] for each in done],
            "runs": self._runs(plan),
            "floats": floats,
            "floatRows": floats and self.explainer.float_rows(floats),
            "use": [level_changes([(span.start, float(span.use)) for span in lane]) for lane in lanes],
            "overloads": any(span.use > span.capacity for lane in lanes for span in lane),
            "totals": [
                float(sum(as_rational(mode.uses.get(resource.id, 0)) for mode in modes))
                for resource in problem.resources
                if not resource.renewable
            ],
            "payments": self._payments(cash.receipts),
            "paid": self._sums(cash.receipts),
            "cash": self._cash(cash) if cash.lines and problem.cash_scale else None,
            "baseline": self._baseline(cash),
        }

    def _runs(self, plan: Plan) -> dict[int, list[int]]:
        """By the index of each activity that pauses for its calendar, its spans between interruptions."""
        found = {}
        for index, activity in enumerate(self.problem.activities):
            if activity.calendar and (done := plan.schedule.get(activity.id)):
                runs = self.labels.runs(activity, done)
                if len(runs) < len(done.segments):
                    found[index] = _flat(runs)
        return found

    def _sums(self, paid: Sequence[Receipt]) -> list[float]:
        discount = self.problem.timing.discount
        amounts = ([each.amount for each in paid], [each.amount * discount(each.time) for each in paid])
        return [round(math.fsum(each), self.decimals) for each in amounts]

    def _payments(self, paid: Sequence[Receipt]) -> list[list[float]]:
        """Rows of time, amount, present value and sources. Incomes paid together are one payment."""
        together: dict[tuple[int, int], list[Receipt]] = {}
        for k, each in enumerate(paid):
            pooled = self.problem.contract.payment.pays_incomes and each.kind == "bill"
            together.setdefault((each.time, -1 if pooled else k), []).append(each)
            self.sources.setdefault(each.source, len(self.sources))
        return [
            [time, *self._sums(parts), *(self.sources[each.source] for each in parts)]
            for (time, _), parts in together.items()
        ]

    def _cash(self, cash: CashFlowTable) -> dict[str, Any]:
        times, peak = _chart_times(cash), cash.peak_debt
        thinned = len(times) <= cash.close  # a bar then sums the periods since the one before
        firsts = np.append(0, times[:-1] + 1)
        spent = np.add(cash.of_group("costs"), cash.of_group("holding"))
        return {
            "times": times.tolist() if thinned else None,
            "received": self._rounded(np.add.reduceat(cash.of_group("receipts"), firsts)),
            "spent": self._rounded(np.add.reduceat(spent, firsts)),
            "balance": self._rounded(np.take(cash.balance, times)),
            "retained": self._rounded(np.take(cash.retained, times)) if "retention" in cash.kinds else None,
            "peak": peak and [peak[0], *self._rounded([peak[1]])],
            "facts": [list(fact) for fact in cash.facts(self.labels)],
            "table": [[when, *self._rounded(amounts)] for when, *amounts in cash.summary(self.labels)],
        }

    def _rounded(self, amounts: Any) -> list[float]:
        finite = np.nan_to_num(amounts).clip(-1e200, 1e200)  # extreme rates can overflow
        return list(finite.round(self.decimals).tolist())

    def _baseline(self, cash: CashFlowTable) -> dict[str, Any] | None:
        problem, plan = self.problem, cash.plan
        if (comparison := compare(problem, plan)) is None:
            return None
        data: dict[str, Any] = {
            "changes": [[printable(x) for x in row] for row in changes(problem, comparison, self.labels)],
            "sentences": [printable(each) for each in baseline_sentences(problem, comparison, plan)],
        }
        if baseline := comparable_baseline(problem, plan):
            if self.baseline_cash is None or self.baseline_cash.plan.shares != baseline.shares:
                self.baseline_cash = CashFlowTable(problem, baseline)
            times = _chart_times(self.baseline_cash)
            balances = self._rounded(np.take(self.baseline_cash.balance, times))
            data["balance"] = level_changes(zip(times.tolist(), balances, strict=True))
            data["close"] = self.baseline_cash.close
            data["gains"] = self.explainer.gains(self.baseline_cash, cash, self.decimals)
        return data


def _flat(spans: Iterable[tuple[int, int]]) -> list[int]:
    return [time for span in spans for time in span]


def _chart_times(cash: CashFlowTable) -> NDArray[np.int64]:
    """All times of an account or, if there are too many, an even sample and that of the peak debt."""
    if cash.close <= _MOST_TIMES:
        return np.arange(cash.close + 1)
    peak = cash.peak_debt[0] if cash.peak_debt else 0
    return np.union1d(np.linspace(0, cash.close, _MOST_TIMES).astype(np.int64), [peak])
