"""The data from which the report's script draws. All money is worked out here; the script only scales it."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from psnp_opt.core.base import plain
from psnp_opt.core.cash import Flow, present_value, receipts
from psnp_opt.core.feasibility import as_rational, chosen_mode, loads
from psnp_opt.core.indicators import even_sample
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem
from psnp_opt.core.project import levels
from psnp_opt.core.result import Result
from psnp_opt.tables.plans import cash_flow_table, hires, last_time
from psnp_opt.tables.text import axis_title, figures, label, money, money_decimals, printable, short_labels

from .fronts import front_view, points_of
from .point_status import point_statuses

if TYPE_CHECKING:
    from psnp_opt.certificates.certify import Certificate

MOST_PLANS = 400
_MOST_ASSIGNMENTS = 60_000  # activities × plans, which decides the file's size
_MOST_TIMES = 600  # in a cash chart, which is no wider than this many bars


def page_data(result: Result, certificate: "Certificate") -> dict[str, Any] | None:
    """What the charts show of `result`, with the certificate's values. None if no plan can be drawn."""
    problem, names, checks = result.problem, certificate.objectives, certificate.solutions
    drawable = [k for k, each_check in enumerate(checks) if each_check.values]
    if not drawable:
        return None
    true = [result.solutions[k].model_copy(update={"values": checks[k].values}) for k in drawable]
    checked = Result(objectives=names, solutions=tuple(true))
    if certificate.valid and set(names) == set(result.objectives):
        recorded = {key: getattr(result, key) for key in ("envelope", "outer_envelope", "bargain")}
        checked = checked.model_copy(update=recorded)
    points = points_of(checked)
    room = max(3, min(MOST_PLANS, _MOST_ASSIGNMENTS // len(problem.activities)))
    first = [place for place, k in enumerate(drawable) if result.deal and k + 1 == result.deal.solution]
    kept = sorted({*even_sample(points, room), *first})
    last = max(last_time(problem, true[k].end) for k in kept)
    shown, statuses = (
        [figures(name, points[:, k]) for k, name in enumerate(names)],
        point_statuses(certificate),
    )
    drawer, contract = _Drawer(problem), problem.contract
    plans = [
        {
            "number": drawable[k] + 1,
            "values": points[k].tolist(),
            "figures": [column[k] for column in shown],
            "status": statuses[drawable[k]],
            "faults": [printable(each) for each in checks[drawable[k]].violations[:5] if len(checks) > 1],
            **drawer.plan(true[k]),
        }
        for k in kept
    ]
    dates = {"due": contract.due, "deadline": contract.deadline}
    data = {
        "objectives": names,
        "activities": [
            (short, label(activity), activity.due)
            for short, activity in zip(short_labels(problem.activities), problem.activities, strict=True)
        ],
        "modes": any(len(activity.modes) > 1 for activity in problem.activities),
        "resources": _resources(problem, plans, last),
        "totals": [(printable(r.id), r.capacity) for r in problem.resources if not r.renewable],
        "sources": [printable(source) for source in drawer.sources],
        "outgoings": "Costs and holding" if contract.holding_rate else "Costs",
        "decimals": drawer.decimals,
        "dates": {name: date for name, date in dates.items() if date is not None and date <= last},
        "last": last,
        "statuses": {
            "proved": "Nondominated" if len(names) > 1 else "Optimal",
            "open": "Not proved",
            "dominated": "Dominated",
            "invalid": "Invalid",
        },
        "front": _front(checked, certificate.reference, kept) if len(names) > 1 else None,
        "first": kept.index(first[0]) if first else 0,
        "left_out": len(drawable) - len(kept),
        "plans": plans,
    }
    return dict(plain(data))


def _changes(steps: Sequence[tuple[int, float]]) -> list[float]:
    """(time, level) pairs as one flat list, without those that change nothing."""
    flat: list[float] = []
    for time, level in steps:
        if not flat or flat[-1] != level:
            flat += [time, level]
    return flat or [0, 0]


def _resources(problem: Problem, plans: list[dict[str, Any]], last: int) -> list[dict[str, Any]]:
    lanes = []
    for k, resource in enumerate(each for each in problem.resources if each.renewable):
        capacity, own = (levels(each)[:last] for each in (resource.capacity, resource.own))
        lanes.append(
            {
                "name": printable(resource.id),
                "capacity": _changes(list(enumerate(capacity))),
                "own": _changes(list(enumerate(own))) if hires(resource) else None,
                "top": max(*capacity, *(max(plan["use"][k][1::2]) for plan in plans)) or 1,
            }
        )
    return lanes


class _Drawer:
    """Makes each plan's data. Sources of payments are stored once, and plans refer to them by number."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.decimals = money_decimals([problem.cash_scale / 10])
        self.sources: dict[str, int] = {}

    def plan(self, plan: Plan) -> dict[str, Any]:
        problem = self.problem
        done = [plan.schedule[activity.id] for activity in problem.activities]
        modes = [chosen_mode(activity, plan) for activity in problem.activities]
        lanes = [loads(problem, plan, resource) for resource in problem.resources if resource.renewable]
        paid = receipts(problem, plan)
        return {
            "end": plan.end,
            "schedule": [[each.mode, *(time for span in each.segments for time in span)] for each in done],
            "use": [_changes([(span.start, float(span.use)) for span in lane]) for lane in lanes],
            "overloads": any(span.use > span.capacity for lane in lanes for span in lane),
            "totals": [
                float(sum(as_rational(mode.uses.get(resource.id, 0)) for mode in modes))
                for resource in problem.resources
                if not resource.renewable
            ],
            "payments": self._payments(paid),
            "paid": self._sums(paid),
            "cash": self._cash(plan) if problem.cash_scale else None,
        }

    def _sums(self, flows: list[Flow]) -> list[float]:
        sums = (math.fsum(flow.amount for flow in flows), present_value(self.problem, flows))
        return [round(each, self.decimals) for each in sums]

    def _payments(self, paid: list[Flow]) -> list[list[float]]:
        """Rows of time, amount, present value and sources. Incomes paid together are one payment."""
        together: dict[tuple[int, int], list[Flow]] = {}
        for k, flow in enumerate(paid):
            together.setdefault(
                (flow.time, 0 if self.problem.contract.payment.pays_incomes else k), []
            ).append(flow)
            self.sources.setdefault(flow.source, len(self.sources))
        return [
            [time, *self._sums(flows), *(self.sources[flow.source] for flow in flows)]
            for (time, _), flows in sorted(together.items())
        ]

    def _cash(self, plan: Plan) -> dict[str, Any]:
        received, costs, holding, balance = map(np.array, cash_flow_table(self.problem, plan))
        balance = np.nan_to_num(balance).clip(-1e200, 1e200)  # extreme rates can overflow
        lowest = int(balance.argmin())
        times = np.arange(plan.end + 1)
        if plan.end > _MOST_TIMES:  # a bar then sums the periods since the one before
            times = np.union1d(np.linspace(0, plan.end, _MOST_TIMES).astype(int), [lowest])
        firsts = np.append(0, times[:-1] + 1)
        debt = round(-balance[lowest], self.decimals)
        facts = f"Deepest debt {money(debt, self.decimals)} at time {lowest}" if debt > 0 else "Never in debt"
        return {
            "times": times.tolist() if plan.end > _MOST_TIMES else None,
            "received": np.add.reduceat(received, firsts).round(self.decimals).tolist(),
            "spent": np.add.reduceat(costs + holding, firsts).round(self.decimals).tolist(),
            "balance": balance[times].round(self.decimals).tolist(),
            "facts": f"{facts}; balance at the end {money(balance[-1], self.decimals)}.",
        }


def _front(checked: Result, reference: Result | None, kept: list[int]) -> dict[str, Any]:
    view = front_view(checked, reference)
    names = view.objectives
    return {
        "titles": [axis_title(name) for name in names],
        "whole": [view.whole(k) for k in range(len(names))],
        "limits": view.limits().tolist(),
        "panels": [
            {"axes": axes, "excluded": view.excluded(*axes).tolist()}
            for axes in combinations(range(len(names)), 2)
        ],
        "others": view.others.tolist(),
        "othersName": view.others_name,
        "unlisted": np.delete(view.points, kept, axis=0).tolist(),
        "envelope": view.envelope.tolist(),
        "outer": view.outer_envelope.tolist(),
        "bargain": view.bargain,
    }
