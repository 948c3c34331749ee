"""Seeded random problems that mix every feature, and are small enough to enumerate."""

import itertools
import random
from functools import lru_cache

from psnp_opt.problem.contract import Contract
from psnp_opt.problem.features import FORMAT_1, FORMAT_2
from psnp_opt.problem.objectives import OBJECTIVES, missing_terms
from psnp_opt.problem.problem import Problem

FORMAT_1_OBJECTIVES = [name for name in OBJECTIVES if f"objective={name}" in FORMAT_1]
PAYMENT_MODELS = ("at-events", "lump-sum", "equal-intervals", "progress", "milestones", "negotiated")


@lru_cache(maxsize=64)
def tiny_problem(seed, objectives=None, payment=None):
    """`objectives` is a count or a tuple of names, `payment` a model's name; both default to a draw."""
    from support.enumeration import schedule_count

    rng = random.Random(seed)
    while True:
        problem = Problem.from_dict(_draw(rng, payment or rng.choice(PAYMENT_MODELS)))
        usable = [name for name in FORMAT_1_OBJECTIVES if not missing_terms(problem, name)]
        if isinstance(objectives, tuple):
            names = list(objectives)
        else:
            count = objectives or rng.choice([1, 1, 1, 2, 2, 3])
            names = rng.sample(usable, min(count, len(usable)))
            if "npv" in usable and "npv" not in names and rng.random() < 0.5:
                names[rng.randrange(len(names))] = "npv"
            if len(names) < count:
                continue
        if not set(names) <= set(usable):
            continue
        plans = schedule_count(problem, limit=1500) * (6 if problem.payment_events else 1)
        if plans < 1500 and (plans >= 12 or rng.random() < 0.06):
            return problem.with_objectives(names)


@lru_cache(maxsize=64)
def mixed_problem(seed, features=FORMAT_2, kind="tiny"):
    """A problem of this kind ("tiny", "harsh" or "medium") with a random mixture of the given features."""
    from support.terms import with_random_terms

    return with_random_terms(
        {"tiny": tiny_problem, "harsh": harsh_problem, "medium": medium_problem}[kind](seed),
        seed,
        frozenset(features),
        kind,
    )


def supported_problems(support, count):
    """The first `count` tiny mixed problems that a component declares itself valid for."""
    problems = (mixed_problem(seed, support.features) for seed in itertools.count())
    return list(itertools.islice(filter(support.covers, problems), count))


class _ExtendedContract(Contract):
    unknown_term: float = 0.0


def with_unknown_feature(problem):
    """`problem` as it would be if someone added the field `contract.unknown_term` and told no component."""
    terms = problem.to_dict().get("contract", {}) | {"deadline": problem.deadline, "unknown_term": 1}
    return Problem.from_dict(problem.to_dict() | {"contract": _ExtendedContract.from_dict(terms)})


def medium_problem(seed):
    """Too large to enumerate, but quick to prove: a solver's numbers grow with activities and periods."""
    rng = random.Random(seed)
    ids = list("ABCDEFGHI"[: rng.randint(6, 9)])
    data = _draw(rng, rng.choice(PAYMENT_MODELS), ids)
    for activity in data["activities"]:
        for mode in activity["modes"]:
            mode["duration"] *= rng.randint(1, 2)
    contract = data["contract"]
    contract["deadline"] = rng.randint(16, 28)
    if rng.random() < 0.3:
        contract["borrowing_rate"] = contract["discount_rate"] + 0.1
    problem = Problem.from_dict(data)
    usable = [name for name in FORMAT_1_OBJECTIVES if name != "makespan" and not missing_terms(problem, name)]
    return problem.with_objectives(["npv" if rng.random() < 0.7 else rng.choice(usable), "makespan"])


def harsh_problem(seed):
    """A tiny problem with numbers that strain a solver's tolerances and the scaling to integers."""
    rng, data = random.Random(-1 - seed), tiny_problem(seed).to_dict()
    for strain in rng.sample([_uneven_money, _near_ties, _odd_rates, _odd_prices, _huge_demands], 2):
        strain(rng, data)
    for strain in (_extreme_rates, _large_amounts):
        if rng.random() < 0.25:
            strain(rng, data)
    return Problem.from_dict(data)


def _uneven_money(rng, data):
    for activity in data["activities"]:
        factor = 10 ** rng.uniform(-4, 5)
        activity["income"] = activity.get("income", 0) * factor
        for mode in activity["modes"]:
            mode["cost"] = mode.get("cost", 0) * factor


def _near_ties(rng, data):
    for activity in data["activities"]:
        activity["income"] = rng.uniform(1000, 1000.1)
        for mode in activity["modes"]:
            mode["cost"] = rng.uniform(1000, 1000.1)


def _odd_rates(rng, data):
    contract = data["contract"]
    rate = contract["discount_rate"] = rng.choice([1e-7, 1e-5, 2.7e-4, 0.9])
    if "borrowing_rate" in contract:
        contract["borrowing_rate"] = min(1.0, rate * rng.choice([1.001, 2, 100]))
    if "holding_rate" in contract:
        contract["holding_rate"] = rng.choice([1e-6, 0.9])


def _extreme_rates(rng, data):
    """Such as a percentage typed as a rate."""
    contract = data["contract"]
    rate = contract["discount_rate"] = rng.choice([0, 0.01, 0.01, 1, 5])
    contract["borrowing_rate"] = rate + rng.choice([0, 1, 5, 5, 12, 30])
    if "holding_rate" in contract and rng.random() < 0.3:
        contract["holding_rate"] = rng.choice([2, 50])


def _large_amounts(rng, data):
    """Prices of millions that differ by a few units, and cash of up to 10^13."""
    size, money = rng.choice([10**6, 9 * 10**6, 10**8]), rng.choice([1, 10**4])
    for each in data["activities"] + data.get("resources", []):
        each |= {key: size + rng.randint(-3, 3) for key in ("weight", "hire_cost") if key in each}
    for activity in data["activities"]:
        activity["income"] = min(1e13, activity.get("income", 0) * money)
        for mode in activity["modes"]:
            mode["cost"] = min(1e13, mode.get("cost", 0) * money)


def _odd_prices(rng, data):
    prices = [1 / 3, 2 / 7, 0.001, 1, 999.999, 1000, 1e6, 1e6 + 1]
    for holders, key in (("activities", "weight"), ("resources", "hire_cost")):
        for each in data.get(holders, ()):
            if key in each:
                each[key] = rng.choice(prices)
    if "late_penalty" in data["contract"]:
        data["contract"]["late_penalty"] = rng.choice([1 / 3, 1e9, 1e-5])


def _huge_demands(rng, data):
    """One unit in millions decides whether activities fit together."""
    factor = rng.choice([10**3, 10**5, 10**7])

    def grown(x):
        return list(map(grown, x)) if isinstance(x, list) else max(0, round(x * factor) + rng.randint(-1, 1))

    for resource in data.get("resources", ()):
        resource |= {key: grown(resource[key]) for key in ("capacity", "own") if key in resource}
    for activity in data["activities"]:
        for mode in activity["modes"]:
            mode["uses"] = {name: grown(amount) for name, amount in mode.get("uses", {}).items()}


def _draw(rng, model, ids=None):
    ids = ids or list("ABCDE"[: rng.choice([1, 2, 3, 3, 4, 4, 4, 5, 5, 5])])
    unit, money = rng.choice([1, 1, 1, 0.1]), rng.choice([1, 1, 1, 1, 0.01, 1e6])
    resources = [_renewable(rng, name, unit) for name in ("crew", "crane")[: rng.choice([0, 1, 1, 1, 2])]]
    if rng.random() < 0.4:
        resources.append({"id": "steel", "kind": "nonrenewable", "capacity": round(unit * 2.5 * len(ids), 6)})
    preemption = rng.choice([0, 0, 0.5, 1])
    activities = [_activity(rng, name, resources, unit, money, preemption) for name in ids]
    general = rng.random() < 0.5
    links = [
        {"from": a, "to": b}
        | ({"type": rng.choice(["FS", "SS", "FF", "SF"]), "lag": rng.randint(-2, 2)} if general else {})
        for k, a in enumerate(ids)
        for b in ids[k + 1 :]
        if rng.random() < 0.35
    ]
    rng.shuffle(activities)
    data = {"resources": resources, "activities": activities, "links": links}
    events = ids
    if rng.random() < 0.6:
        events = ["e1", "e2"][: rng.randint(1, 2)]
        data["events"] = [
            {"id": e, "after": rng.sample(ids, rng.randint(1, min(3, len(ids))))} for e in events
        ]
    data["contract"] = _contract(rng, money) | {"payment": _payment(rng, model, events, money)}
    return data


def _renewable(rng, name, unit):
    def profile(low, high):
        values = [round(unit * rng.randint(low, high), 6) for _ in range(rng.choice([1, 1, 3, 5]))]
        return values if len(values) > 1 else values[0]

    resource = {"id": name, "capacity": profile(3, 6)}
    if rng.random() < 0.6:
        resource |= {"own": profile(0, 4), "hire_cost": rng.choice([1, 2.5, 7])}
    return resource


def _activity(rng, name, resources, unit, money, preemption):
    modes = [
        {
            "duration": rng.choice([0, 1, 1, 1, 2, 2, 2, 3, 3]),
            "cost": money * rng.choice([0, *rng.sample(range(50, 1000), 9)]),
            "uses": {each["id"]: round(unit * rng.randint(0, 4), 6) for each in resources},
        }
        for _ in range(rng.choice([1, 1, 2, 2, 3]))
    ]
    activity = {
        "id": name,
        "income": money * rng.choice([0, *rng.sample(range(100, 1400), 7)]),
        "modes": modes,
    }
    if rng.random() < preemption:
        activity["preemptive"] = True
    if rng.random() < 0.2:
        activity["release"] = rng.randint(1, 2)
    if rng.random() < 0.6:
        activity |= {"due": rng.randint(0, 5), "weight": rng.choice([0, 0.1, 0.25, 0.7, 1, 3])}
    return activity


def _contract(rng, money):
    rate = rng.choice([0, 0.01, 0.05, 0.05, 0.2])
    contract = {
        "deadline": rng.randint(3, 8),
        "discount_rate": rate,
        "compounding": rng.choice(["discrete", "continuous"]),
        "costs_paid": rng.choice(["finish", "start", "spread"]),
        "client_revenue": money * rng.choice([0, 6000]),
    }
    if rng.random() < 0.5:
        contract["holding_rate"] = rng.choice([0.005, 0.02, 0.1])
    if rng.random() < 0.3:
        contract["borrowing_rate"] = rate + rng.choice([0, 0.04, 0.1, 0.1])
    if rng.random() < 0.5:
        contract |= {"due": rng.randint(1, 5), "late_penalty": rng.choice([100, 12.5])}
    return contract


def _payment(rng, model, events, money):
    payment, everywhere = {"model": model}, ["start", *events, "end"]
    if model == "equal-intervals":
        payment["count"] = rng.randint(1, 4)
    if model == "progress":
        payment["period"] = rng.randint(1, 4)
    if model == "milestones":
        payment["amounts"] = {e: money * rng.randint(100, 1500) for e in rng.sample(everywhere, 3)}
    if model == "negotiated":
        payment |= {"price": money * rng.randint(1500, 4000), "shares": rng.randint(1, 3)}
        payment["prepay"] = rng.choice([0, 0.1])
        if rng.random() < 0.5 or len(everywhere) > 4:
            payment["events"] = rng.sample(everywhere, rng.randint(1, 3))
        if rng.random() < 0.3:
            payment["max_payments"] = rng.randint(1, 2)
    return payment
