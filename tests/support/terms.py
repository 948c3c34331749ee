"""Random mixtures of the terms of formats 2 and 3, laid over a random problem."""

import copy
import random

import psnp_opt
from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import value
from psnp_opt.problem import features as groups
from psnp_opt.problem.objectives import OBJECTIVES, missing_terms
from psnp_opt.problem.problem import Problem
from support import terms_3
from support.enumeration import PlansBeforeLimits, schedule_count

CRITERIA = [name for name in OBJECTIVES if name != "weighted-sum" and f"objective={name}" in groups.FORMAT_2]
MOST_SCHEDULES = 2500  # that a term may leave a tiny problem with, so that enumeration stays quick


def with_random_terms(problem, seed, features, kind):
    """Each term is drawn in turn, and kept if it needs only `features`.

    Limits and windows are drawn around a feasible plan, so they tend to bind and seldom leave no plan.
    """
    rng = random.Random(f"terms {seed}")
    share, data = rng.choice([0.12, 0.25, 0.5]), problem.to_dict() | {"objectives": list(problem.objectives)}
    for term in TERMS if features <= groups.FORMAT_2 else _terms_with_format_3(features):
        if rng.random() < (max(share, 0.3) if term in (_limits, _calendar) else share):
            plans = _plans(problem, kind, seed) if term in _AROUND_A_PLAN else [None]
            if not plans:
                continue
            changed = copy.deepcopy(data)
            term(rng, changed, problem, rng.choice(plans))
            try:
                drawn = Problem.from_dict(changed)
            except InputError:  # the term does not go with the others
                continue
            if term in terms_3.ADDING_PLANS and kind != "medium" and _too_many_schedules(drawn):
                continue
            if drawn.features <= features:
                problem, data = drawn, changed
    return problem


def _terms_with_format_3(features):
    """Each new term is drawn twice as often as an old one, and more often if few are asked for."""
    early = [term for term, group in terms_3.BEFORE_THE_RULES.items() if group & features]
    late = [term for term, group in terms_3.AFTER_THE_RULES.items() if group & features]
    turns = 2 if len(early + late) > 3 else 5
    cash_terms, rules, questions = TERMS[:9], TERMS[9:13], TERMS[13:]
    always = (terms_3.repeated_links, terms_3.no_deadline, terms_3.no_deadline)
    return (*cash_terms, *early * turns, *rules, *late * turns, *questions, *always)


def _too_many_schedules(problem):
    if problem.deadline > 12:
        return True
    return schedule_count(problem, MOST_SCHEDULES) * (6 if problem.payment_events else 1) >= MOST_SCHEDULES


def _plans(problem, kind, seed):
    if kind != "medium":
        return PlansBeforeLimits(problem)
    return psnp_opt.solve(problem, objectives="makespan", method="sa", evaluations=300, seed=seed).solutions


def _money(rng, problem):
    return round(problem.cash_scale * rng.choice([0.002, 0.01, 0.05]), 6) or 10


def _calendar(rng, data, problem, _):
    calendar = {"start": rng.choice(["2027-01-27", "2027-02-26", "2027-05-29", "2028-02-24"])}
    calendar["period"] = rng.choice(["day", "day", "week", "hour"])
    if calendar["period"] == "hour":
        calendar["hours_per_day"] = rng.choice([2, 3])
    if rng.random() < 0.3:
        calendar["weekdays"] = rng.sample(
            ["mon", "tue", "wed", "thu", "fri", "sat", "sun"], rng.randint(2, 7)
        )
    if rng.random() < 0.5:
        calendar["holidays"] = ["2027-01-29", "2027-03-01", "2027-06-01"]
    if rng.random() < 0.2:
        calendar["workdays"] = ["2027-01-30", "2027-02-28"]
    data["calendar"], contract = calendar, data["contract"]
    if rng.random() < 0.7:
        contract["rates_per"] = "year"
        for key in {"discount_rate", "borrowing_rate"} & contract.keys():
            contract[key] = min(100, 20 * contract[key])
    if contract["payment"]["model"] == "progress" and rng.random() < 0.7:
        contract["payment"]["period"] = "month"


def _delay(rng, data, *_):
    data["contract"]["payment"]["delay"] = _some_delay(rng, data)


def _some_delay(rng, data):
    return f"{rng.randint(1, 8)} days" if "calendar" in data and rng.random() < 0.6 else rng.randint(1, 4)


def _retention(rng, data, *_):
    data["contract"]["payment"]["retention"] = rng.choice([0.05, 0.3, 0.3, 1])
    if rng.random() < 0.6:
        data["contract"]["payment"]["retention_delay"] = _some_delay(rng, data)


def _prepay(rng, data, *_):
    data["contract"]["payment"]["prepay"] = rng.choice([0.15, 0.15, 0.5, 1])


def _earned(rng, data, *_):
    data["contract"]["payment"]["earned"] = "spread"


def _overhead(rng, data, problem, _):
    data["contract"]["overhead"] = _money(rng, problem)


def _bonus(rng, data, problem, _):
    data["contract"].setdefault("due", rng.randint(1, problem.deadline + 2))
    data["contract"]["early_bonus"] = _money(rng, problem)


def _penalty(rng, data, problem, _):
    contract = data["contract"]
    contract.setdefault("due", rng.randint(0, problem.deadline))
    contract.setdefault("late_penalty", round(_money(rng, problem)) or 1)
    contract["in_cash"] = [*contract.get("in_cash", ()), "delay-penalty"]


def _hiring(rng, data, *_):
    data["contract"]["in_cash"] = [*data["contract"].get("in_cash", ()), "hire-cost"]


def _some(rng, items):
    return rng.sample(items, min(len(items), rng.randint(1, 2)))


def _performed(data, plan):
    return [each for each in data["activities"] if each["id"] in plan.schedule]


def _leeway(rng):
    return -1 if rng.random() < 0.05 else rng.choice([0, 0, 1, 2])


def _max_lags(rng, data, problem, plan):
    ids = sorted(plan.schedule)  # links lead from earlier letters to later ones
    if len(ids) > 1 and rng.random() < 0.5:
        source, target = sorted(rng.sample(ids, 2))
        data["links"].append(
            {"from": source, "to": target, "type": rng.choice(["FS", "SS", "FF", "SF"]), "lag": None}
        )
    for link in _some(rng, data["links"]) + [each for each in data["links"] if each.get("lag", 0) is None]:
        if not {link["from"], link["to"]} <= plan.schedule.keys():
            link["max_lag"] = max(link.get("lag") or 0, 0) + rng.randint(0, 2)
            continue
        first, second = (
            getattr(plan.schedule[link[end]], "start" if letter == "S" else "finish")
            for end, letter in zip(("from", "to"), link.get("type", "FS"), strict=True)
        )
        link["max_lag"] = second - first + _leeway(rng)


def _windows(rng, data, problem, plan):
    for activity in _some(rng, _performed(data, plan)):
        key, side = rng.choice([("latest_start", "start"), ("deadline", "finish")])
        activity[key] = max(0, getattr(plan.schedule[activity["id"]], side) + _leeway(rng))


def _interruptions(rng, data, problem, plan):
    for activity in _performed(data, plan):
        if activity.get("preemptive") and rng.random() < 0.8:
            activity["max_interruptions"] = max(
                rng.randint(0, 1), len(plan.schedule[activity["id"]].segments) - 2
            )


def _fixings(rng, data, problem, plan):
    broken = [each for each in _performed(data, plan) if len(plan.schedule[each["id"]].segments) > 1]
    for activity in _some(rng, broken or _performed(data, plan)):
        done = plan.schedule[activity["id"]]
        parts = {"mode": done.mode, "start": done.start, "segments": done.segments}
        keys = rng.choice([["mode"], ["start"], ["mode", "start"], ["segments"], ["mode", "segments"]])
        activity["fixed"] = {key: parts[key] for key in keys}


def _usable(problem):
    """The objectives of format 2, and any later ones that the problem has already."""
    names = [*CRITERIA, *(name for name in (*problem.criteria, *problem.measures) if name != "weighted-sum")]
    return [name for name in dict.fromkeys(names) if not missing_terms(problem, name)]


def _peak_debt(rng, data, problem, _):
    data["objectives"][rng.randrange(len(data["objectives"]))] = "peak-debt"


def _weights(rng, data, problem, _):
    if rng.random() < 0.5:
        names = rng.sample(_usable(problem), min(len(_usable(problem)), rng.randint(2, 4)))
        data["weights"] = {name: rng.choice([1, 1, 0.5, 2, 50]) for name in names}
        data["objectives"] = ["weighted-sum"]


def _limits(rng, data, problem, plan):
    names = _some(rng, _usable(problem)) + ["peak-debt"] * (rng.random() < 0.4 and problem.cash_scale > 0)
    data["limits"] = {name: value(problem, plan, name) * rng.choice([1, 1, 1, 1.02, 0.98]) for name in names}


_AROUND_A_PLAN = (_max_lags, _windows, _interruptions, _fixings, _limits, terms_3.baseline)
TERMS = (
    *(_calendar, _delay, _retention, _prepay, _earned, _overhead, _bonus, _penalty, _hiring),
    *(_max_lags, _windows, _interruptions, _fixings, _peak_debt, _weights, _limits),
)
