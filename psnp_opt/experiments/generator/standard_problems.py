"""The families that are standard problems of the literature, laid over a project's data in place."""

import math
from random import Random

from psnp_opt.evaluation.evaluator import value
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem

from .feasible_schedule import SUPPORT, with_less_debt
from .network import Data

NEGATIVE_SHARE = 0.3  # by default; enough that the earliest schedule is far from the best

_OPTIONAL_SHARE = 0.7  # so that most of the value is open to choice, around a frame that must be built
_ACTIVITIES_PER_CHOICE = 10
_REQUIRED_SHARE = 0.6  # of the links between optional activities; losses then stand in the way of gains
_KEPT_SHARE = 0.3  # of the optional activities, in the known plan; with what they require it is about half


def signed_cash_flows(data: Data, random: Random, *, negative_share: float, ties_up_capital: bool) -> None:
    """One cash flow at each activity's finish. A negative one is a cost, and a positive one an income."""
    activities = data["activities"]
    negative = set(random.sample(range(len(activities)), round(negative_share * len(activities))))
    amounts = [random.randint(1, 500) for _ in activities]
    for i, (activity, amount) in enumerate(zip(activities, amounts, strict=True)):
        # Without an outlay that comes back later, the best plan would need almost the least capital anyway.
        outlay = random.randint(100, 500) if ties_up_capital else 0
        cost, income = (outlay + amount, outlay) if i in negative else (outlay, outlay + amount)
        if income:
            activity["income"] = income
        if cost:
            for mode in activity["modes"]:
                mode["cost"] = cost
    data["contract"] = {"discount_rate": 0.01, "compounding": "continuous"}
    if ties_up_capital:
        data["contract"]["costs_paid"] = "start"


def capital_limit(data: Data, plan: Plan, random: Random, *, tightness: float) -> None:
    """A limit between the known plan's exposure and the least that is found by delaying its work."""
    problem = Problem.from_dict(data)
    delayed = with_less_debt(Instance(problem), plan, random, "peak-exposure")
    most, least = (value(problem, each, "peak-exposure") for each in (plan, delayed))
    data["limits"] = {"peak-exposure": math.ceil(least + (1 - tightness) * max(0, most - least))}


def no_cash(data: Data, _: Random) -> None:
    data["contract"] = {}


def due_times(data: Data, _: Plan, random: Random) -> None:
    """Random due times up to the deadline, handed out in the order of the earliest finishes."""
    instance = Instance(Problem.from_dict(data))
    finishes = instance.windows(modes=[range(len(each)) for each in instance.durations]).earliest_finish
    first = instance.deadline // 5  # with earlier ones, the first activities could only ever be late
    dues = sorted(random.randint(first, instance.deadline) for _ in range(instance.size))
    for i, due in zip(sorted(range(instance.size), key=finishes.__getitem__), dues, strict=True):
        weights = {"weight": random.randint(1, 10), "earliness_weight": random.randint(1, 10)}
        data["activities"][i] |= {"due": due, **weights}
    data["weights"] = {"earliness": 1, "tardiness": 1}


def optional_work(data: Data, random: Random) -> None:
    """Optional activities, of which some lose money, some require others, and some are alternatives."""
    SUPPORT.require(Problem.from_dict(data), "use a base project without such terms")
    activities = {each["id"]: each for each in data["activities"]}
    for activity in activities.values():
        cost, modes = random.randint(100, 500), sorted(activity["modes"], key=lambda m: -m["duration"])
        for rank, mode in enumerate(modes):  # each quicker mode costs a tenth more
            mode["cost"] = round(cost * (1 + 0.1 * rank))
        activity["income"] = random.randint(0, 900)
    optional = random.sample(list(activities), round(_OPTIONAL_SHARE * len(activities)))
    for name in optional:
        activities[name]["optional"] = True
    alternatives = optional[: 2 * (len(activities) // _ACTIVITIES_PER_CHOICE)]
    if alternatives:
        data["choices"] = [{"activities": alternatives[k : k + 2]} for k in range(0, len(alternatives), 2)]
    requirable = set(optional) - set(alternatives)  # so that either alternative can be chosen
    for link in data.get("links", ()):
        successor = activities[link["to"]]
        if link["from"] in requirable and "optional" in successor and random.random() < _REQUIRED_SHARE:
            successor["requires"] = list(dict.fromkeys([*successor.get("requires", ()), link["from"]]))
    data["contract"] = {"discount_rate": 0.01}


def a_valid_selection(data: Data, random: Random) -> Data:
    """The project with only some of its optional activities. A deadline set from it forces a choice."""
    activities = {each["id"]: each for each in data["activities"]}
    choices = [choice["activities"] for choice in data.get("choices", ())]
    alternatives = {name for choice in choices for name in choice}
    waiting = [random.choice(choice) for choice in choices]
    for name, activity in activities.items():
        if name not in alternatives and (not activity.get("optional") or random.random() < _KEPT_SHARE):
            waiting.append(name)
    waiting = waiting or list(activities)[:1]  # a project needs an activity
    kept = set()
    while waiting:
        if (name := waiting.pop()) not in kept:
            kept.add(name)
            waiting += activities[name].get("requires", ())
    part = {
        key: each for key, each in data.items() if key not in ("choices", "events", "baseline", "outline")
    }
    part["activities"] = [
        {key: each for key, each in activity.items() if key not in ("optional", "requires")}
        for name, activity in activities.items()
        if name in kept
    ]
    part["links"] = [link for link in data.get("links", ()) if {link["from"], link["to"]} <= kept]
    return part
