"""The report's explanation of a plan: its critical path and float, and where its gain comes from."""

import math
from statistics import median_low
from typing import Any

from psnp_opt.outputs.baseline import period_name
from psnp_opt.outputs.cash import CashFlowTable
from psnp_opt.outputs.floats import total_floats
from psnp_opt.outputs.gains import gain_by_cause, worth_of_moves
from psnp_opt.outputs.plans import structural_error
from psnp_opt.outputs.progress import progress_of
from psnp_opt.outputs.text import counted, figures, money, printable
from psnp_opt.problem.built_in import DEFINITIONS, uses_baseline
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

_MOVES_SHOWN = 10
_MOVES_VALUED = 40  # more than are shown, since their worth is known only afterwards
_VALUATION_BUDGET = 400_000  # activities valued for all plans of a page, which takes about two seconds
_OVERHEAD_OF_A_VALUATION = 150  # it takes as long as this many activities

Floats = list[int | None]


class Explainer:
    """Explains the plans of one page.

    Attributes:
        baseline_floats: Each activity's total float in the baseline, if that can be laid out.
        objective: What the worth of a move is measured in; None if nothing can value it.
    """

    def __init__(self, problem: Problem, plans: int) -> None:
        self._problem = problem
        self._index = {activity.id: k for k, activity in enumerate(problem.activities)}
        self._finished = {key for key, share in progress_of(problem).items() if share == 100}
        affordable = _VALUATION_BUDGET // (plans * (len(problem.activities) + _OVERHEAD_OF_A_VALUATION))
        self._moves = max(3, min(_MOVES_VALUED, affordable))
        stated = {*DEFINITIONS, *problem.measures}  # a user's code may not take a plan that breaks a rule
        names = [x for x in problem.objectives if x in stated and not uses_baseline(x)]
        if problem.cash_scale and (not names or "npv" in problem.criteria):
            names.insert(0, "npv")
        self.objective = names[0] if names else None
        self.baseline_floats: Floats | None = None
        if problem.baseline:
            any_split = dict.fromkeys(problem.payment_events[:1], problem.contract.payment.shares) or None
            if not structural_error(problem, Plan(schedule=problem.baseline.schedule, shares=any_split)):
                self.baseline_floats = self.floats(problem.baseline)

    def floats(self, plan: Plan) -> Floats | None:
        """Each activity's total float. One that is finished or left out has none."""
        if not self._problem.links:
            return None
        found = total_floats(self._problem, plan)
        return [None if key in self._finished else found.get(key) for key in self._index]

    def float_rows(self, floats: Floats) -> list[list[str]]:
        """Rows of a name, the baseline's figure if there is one, and the plan's."""
        problem, unit = self._problem, period_name(self._problem)
        columns = [[x for x in each if x is not None] for each in (self.baseline_floats, floats) if each]
        rows = [["Critical activities", *(f"{each.count(0):,}" for each in columns)]]
        if problem.calendar:
            week = problem.calendar.periods_per_week
            near = (sum(0 < x <= week for x in each) for each in columns)
            rows.append([f"With float up to {counted(week, unit)}", *(f"{count:,}" for count in near)])
        rows.append([f"Median float, in {unit}s", *(f"{median_low(each or [0]):,}" for each in columns)])
        return rows

    def gains(self, before: CashFlowTable, after: CashFlowTable, decimals: int) -> dict[str, Any]:
        """The tables of the gain by cause and of the moves that are worth most."""
        causes = []
        if self._problem.cash_scale:
            parts = gain_by_cause(before, after)
            amounts = [(printable(each.name), each.before, each.after) for each in parts]
            amounts.append(("NPV", math.fsum(x.before for x in parts), math.fsum(x.after for x in parts)))
            for name, old, new in amounts:
                causes.append(
                    [name, money(old, decimals), money(new, decimals), _signed(money(new - old, decimals))]
                )
        moves: list[list[object]] = []
        if self.objective:
            worths = worth_of_moves(self._problem, before.plan, after.plan, self.objective, self._moves)
            shown = worths[:_MOVES_SHOWN]
            texts = figures(self.objective, [each.worth for each in shown])
            moves = [
                [self._index[each.activity.id], _signed(text)]
                for each, text in zip(shown, texts, strict=True)
            ]
        return {"causes": causes, "moves": moves}


def _signed(figure: str) -> str:
    return figure if figure.startswith("-") or not figure.strip("0.") else f"+{figure}"
