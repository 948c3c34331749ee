"""Each family's cash flows and contract, laid over a project's data in place."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from random import Random

from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import levels

from . import standard_problems as standard
from .feasible_schedule import with_less_debt
from .network import Data


@dataclass(frozen=True)
class ProblemFamily:
    """How cash is added, the objectives, the default project shape and the link types to draw from."""

    add_cash: Callable[[Data, Random], None]
    objectives: tuple[str, ...]
    shape: Mapping[str, float] = field(default_factory=dict)
    link_types: tuple[str, ...] = ("FS",)
    finish: Callable[[Data, Plan, Random], None] = lambda *_: None  # terms that need a feasible plan
    planned_part: Callable[[Data, Random], Data] = lambda data, _: data  # what that plan performs


def _costs(data: Data, random: Random) -> int:
    """Costs from 1 to 1,000, the highest to the quickest mode. Returns the sum of the dearest."""
    dearest = 0
    for activity in data["activities"]:
        costs = sorted((random.randint(1, 1000) for _ in activity["modes"]), reverse=True)
        for mode, cost in zip(sorted(activity["modes"], key=lambda m: m["duration"]), costs, strict=True):
            mode["cost"] = cost
        dearest += costs[0]
    return dearest


def _costs_and_incomes(data: Data, random: Random) -> None:
    _costs(data, random)
    for activity in data["activities"]:
        activity["income"] = random.randint(750, 1500)


def _holding(data: Data, random: Random) -> None:
    """Seifi and Tavakkoli-Moghaddam, section 6."""
    _costs_and_incomes(data, random)
    data["contract"] = {"discount_rate": 0.01, "holding_rate": 0.005, "payment": {"model": "at-events"}}


def _tardiness(data: Data, random: Random) -> None:
    """Hosseini et al., section 5. Past their 20 activities, the due dates spread out with the size."""
    _costs_and_incomes(data, random)
    for activity in data["activities"]:
        activity["preemptive"] = True
        activity["release"] = random.randint(0, 20)
        activity["due"] = random.randint(0, max(20, len(data["activities"])))
        activity["weight"] = random.randint(1, 10) / 10
    data["contract"] = {"discount_rate": 0.01, "costs_paid": "start", "payment": {"model": "at-events"}}


def _negotiation(data: Data, random: Random) -> None:
    """Chen and Zhang's terms. They print no amounts, so the price, the revenue and the rates are ours."""
    price = round(1.3 * _costs(data, random))
    data["contract"] = {
        "discount_rate": 0.01,
        "compounding": "continuous",
        "costs_paid": "start",
        "client_revenue": 2 * price,
        "payment": {"model": "negotiated", "price": price, "shares": 20, "prepay": 0.1},
    }


def _equitable(data: Data, random: Random) -> None:
    """Ulusoy and Cebelli, section 4.1. The margin is not printed; 2 is near what their Table 4 implies."""
    data["contract"] = {
        "discount_rate": 0.005,
        "borrowing_rate": 0.009,
        "payment": {"model": "negotiated", "price": 2 * _costs(data, random), "shares": 20},
    }


def _three_criteria(data: Data, random: Random) -> None:
    """Krzeszowska's Table 1: the first activities cost, the later ones earn, and the critical path is due."""
    instance = Instance(Problem.from_dict(data))
    if not instance.renewables:
        raise InputError("the family 'three-criteria' needs a renewable resource to hire")
    finishes = instance.windows(modes=[range(len(each)) for each in instance.durations]).earliest_finish
    for rank, i in enumerate(sorted(instance.order, key=finishes.__getitem__), 1):
        activity, progress = data["activities"][i], rank / instance.size
        if progress < 0.5:
            cost = 100 * random.randint(10, 20)
            for mode in activity["modes"]:
                mode["cost"] = cost
        else:
            activity["income"] = 1000 * round(2 + 26 * (progress - 0.5) * random.uniform(0.7, 1))
    for resource in data.get("resources", ()):
        if resource.get("kind") != "nonrenewable":
            capacity = resource.get("capacity", 0)
            most = max(levels(tuple(capacity) if isinstance(capacity, list) else capacity))
            resource.update(own=int(0.6 * most), hire_cost=1)
    data["contract"] = {
        "discount_rate": 0.01,
        "compounding": "continuous",
        "due": max(finishes),
        "late_penalty": 100,
    }


def _contract(data: Data, random: Random) -> None:
    """A builder's contract: progress bills that are paid late, with retention, and overhead."""
    for activity in data["activities"]:
        cost, modes = random.randint(200, 1000), sorted(activity["modes"], key=lambda m: -m["duration"])
        for rank, mode in enumerate(modes):  # the quickest costs a tenth more than the slowest
            mode["cost"] = round(cost * (1 + 0.1 * rank / max(1, len(modes) - 1)))
        activity["income"] = round(cost * random.uniform(1.3, 1.6))
    payment = {
        "model": "progress",
        "period": random.randint(3, 6),
        "earned": random.choice(["finish", "spread"]),
        "prepay": random.choice([0, 0, 0.05]),
        "delay": random.randint(1, 4),
        "retention": random.choice([0.05, 0.1]),
        "retention_delay": random.randint(0, 10),
    }
    data["contract"] = {"discount_rate": 0.002, "costs_paid": "spread", "payment": payment}


def _dates_and_credit(data: Data, plan: Plan, random: Random) -> None:
    """Terms that reward speed, and a credit limit a little above the least peak debt that is found."""
    turnover = sum(each["income"] for each in data["activities"]) / max(plan.end, 1)
    rates = {key: max(1, round(turnover * random.uniform(0.03, 0.08))) for key in _PER_PERIOD}
    data["contract"] |= {**rates, "due": plan.end + random.randint(0, 2), "in_cash": ["delay-penalty"]}
    problem = Problem.from_dict(data)
    plans = plan, with_less_debt(Instance(problem), plan, random)
    most, least = (value(problem, each, "peak-debt") for each in plans)
    data["limits"] = {"peak-debt": math.ceil(least + max(0, most - least) / 4)}


def max_npv(negative_share: float | None = None, capital_tightness: float | None = None) -> ProblemFamily:
    share = standard.NEGATIVE_SHARE if negative_share is None else negative_share
    add_cash = partial(
        standard.signed_cash_flows, negative_share=share, ties_up_capital=capital_tightness is not None
    )
    if capital_tightness is None:
        return ProblemFamily(add_cash, ("npv",), _SINGLE_MODE)
    add_limit = partial(standard.capital_limit, tightness=capital_tightness)
    return ProblemFamily(add_cash, ("npv",), _SINGLE_MODE, finish=add_limit)


_SINGLE_MODE = {"modes": 1, "nonrenewables": 0}
_PER_PERIOD = ("overhead", "early_bonus", "late_penalty")

FAMILIES = {
    "holding": ProblemFamily(_holding, ("npv",)),
    "tardiness": ProblemFamily(_tardiness, ("npv", "tardiness")),
    "negotiation": ProblemFamily(_negotiation, ("client-npv", "npv"), {"nonrenewables": 0}),
    "equitable": ProblemFamily(_equitable, ("client-saving", "npv"), {"modes": 1.5, "nonrenewables": 0}),
    "three-criteria": ProblemFamily(
        _three_criteria,
        ("delay-penalty", "hire-cost", "npv"),
        {"modes": 1, "nonrenewables": 0},
        ("FS",) * 7 + ("SS", "FF", "SF"),
    ),
    "contract": ProblemFamily(
        _contract, ("npv",), {"modes": 2, "nonrenewables": 0}, finish=_dates_and_credit
    ),
    "max-npv": max_npv(),
    "earliness-tardiness": ProblemFamily(
        standard.no_cash, ("weighted-sum",), _SINGLE_MODE, finish=standard.due_times
    ),
    "optional": ProblemFamily(
        standard.optional_work, ("npv",), _SINGLE_MODE, planned_part=standard.a_valid_selection
    ),
}
