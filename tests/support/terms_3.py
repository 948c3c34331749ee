"""Draws of the terms of format 3. Each changes a problem's data; `terms.py` mixes them."""

from psnp_opt.problem import features
from psnp_opt.problem.built_in import DEFINITIONS


def _optimise(rng, data, name):
    if name not in data["objectives"]:
        data["objectives"][rng.randrange(len(data["objectives"]))] = name


def _some(rng, items, most=2):
    return rng.sample(items, min(len(items), rng.randint(1, most)))


def optional(rng, data, *_):
    ids = [each["id"] for each in data["activities"]]
    chosen = _some(rng, data["activities"], 3)
    for activity in chosen:
        activity["optional"] = True
    if rng.random() < 0.5:
        for activity in _some(rng, data["activities"]):
            activity["requires"] = _some(rng, ids)
    if rng.random() < 0.4:
        members = list(dict.fromkeys([*(each["id"] for each in chosen), *rng.sample(ids, rng.randint(0, 1))]))
        limits = rng.choice([{}, {}, {"min": 0}, {"max": 2}, {"min": 2, "max": 2}])
        data["choices"] = [*data.get("choices", ()), {"activities": members, **limits}]


def min_run(rng, data, *_):
    long_ones = [each for each in data["activities"] if max(m["duration"] for m in each["modes"]) > 1]
    for activity in _some(rng, long_ones):
        activity |= {"preemptive": True, "min_run": rng.choice([2, 2, 2, 3])}
        longest = max(activity["modes"], key=lambda mode: mode["duration"])
        if rng.random() < 0.7:  # below 4 periods, runs of 2 leave no room for a break
            longest["duration"] = max(4, longest["duration"])
            data["contract"]["deadline"] = max(6, data["contract"]["deadline"])


def work_calendars(rng, data, *_):
    name = rng.choice(["office", "site crew"])
    data.setdefault("work_calendars", {})[name] = _work_calendar(rng, data.get("calendar"))
    for each in _some(rng, data["activities"], 3) + _some(rng, data["links"]):
        if rng.random() < 0.8:
            each["calendar"] = name
    data["contract"]["deadline"] += rng.choice([0, 1, 2])


def _work_calendar(rng, calendar):
    if calendar is None or rng.random() < 0.3:
        return {"pattern": rng.choice([[1, 1, 0], [1, 0], [0, 1, 1], [1, 1, 1, 0, 0], [1, 0, 0, 1]])}
    dated = {"weekdays": rng.sample(["mon", "tue", "wed", "thu", "fri"], 4)}
    if rng.random() < 0.5:
        dated["holidays"] = ["2027-01-28", "2027-03-02", "2027-06-02", "2028-02-25"]
    if rng.random() < 0.3:
        dated["workdays"] = [calendar["start"]]
    if calendar["period"] == "hour":
        dated |= rng.choice([{"shifts": [[0, 1]]}, {"shifts_on": {"fri": [[1, 2]], "2027-01-27": [[0, 1]]}}])
    return dated


def cost_delays(rng, data, *_):
    def delay():
        return f"{rng.randint(1, 8)} days" if "calendar" in data and rng.random() < 0.6 else rng.randint(0, 4)

    if rng.random() < 0.6:
        data["contract"]["cost_delay"] = delay()
    if rng.random() < 0.6:
        rng.choice(data["activities"])["cost_delay"] = delay()


def _measure(rng, data, unit):
    def values():
        if rng.random() < 0.2:
            return unit * rng.randint(-3, 9)
        return [round(unit * rng.randint(-4, 9), 6) for _ in range(rng.randint(2, 8))]

    terms = [{"at": "end", "values": values()}] * (rng.random() < 0.3)
    for _ in range(rng.randint(1, 4)):
        activity = rng.choice(data["activities"])
        term = {"activity": activity["id"], "at": rng.choice(["start", "finish", "work"]), "values": values()}
        if rng.random() < 0.3:
            term["mode"] = rng.randint(1, len(activity["modes"]))
        terms.append(term)
    return {"sense": rng.choice(["min", "min", "max"]), "terms": terms}


def measure(rng, data, *_):
    name = rng.choice(["energy", "site risk"])
    data.setdefault("measures", {})[name] = _measure(rng, data, rng.choice([1, 1, 0.25, 0.1]))
    _optimise(rng, data, name)


def charged_objective(rng, data, *_):
    """Any built-in objective that is a sum of charges, with the fields that only it reads."""
    name = rng.choice([name for name, each in DEFINITIONS.items() if each.charges])
    _draw_fields(rng, data, name)
    _optimise(rng, data, name)


def _draw_fields(rng, data, objective):
    for feature in DEFINITIONS[objective].fields:
        part, key = feature.split(".")
        for each in _some(rng, data[part], 3):
            each[key] = rng.choice([0, 0.1, 0.25, 2, 3])


def charges_in_cash(rng, data, problem, _):
    name = rng.choice(["fees", "fees", *(name for name, each in DEFINITIONS.items() if each.payable)])
    if name == "fees":
        data.setdefault("measures", {})[name] = _measure(rng, data, round(problem.cash_scale / 100, 2) or 1)
    else:
        _draw_fields(rng, data, name)
    data["contract"]["in_cash"] = [*data["contract"].get("in_cash", ()), name]


def peak_exposure(rng, data, *_):
    _optimise(rng, data, "peak-exposure")


def baseline(rng, data, problem, plan):
    """A feasible plan, in which an activity may be missing or a period late."""
    schedule = plan.to_dict()["schedule"]
    if schedule and rng.random() < 0.2:
        del schedule[rng.choice(sorted(schedule))]
    if schedule and rng.random() < 0.5:
        late = schedule[rng.choice(sorted(schedule))]
        late["segments"] = [[start + 1, stop + 1] for start, stop in late["segments"]]
    data["baseline"] = {"schedule": schedule}
    _optimise(rng, data, rng.choice(["moves", "deviation"]))


def scenarios(rng, data, *_):
    """Explicit scenarios, which change nothing unless an objective is over them."""
    ids = [each["id"] for each in data["activities"]]
    drawn = [
        {
            "probability": probability,
            "durations": {key: rng.choice([0, 0.5, 1.5, 2, 3]) for key in _some(rng, ids, 3)},
            "costs": {key: rng.choice([0.9, 1.3]) for key in _some(rng, ids)},
        }
        for probability in rng.choice([[1], [0.5, 0.5], [0.7, 0.2, 0.1], [0.45, 0.3, 0.18, 0.07]])
    ]
    data["uncertainty"] = {"policy": rng.choice(["railway", "asap"]), "scenarios": drawn}


def repeated_links(rng, data, *_):
    data["links"] += _some(rng, data["links"])


def no_deadline(rng, data, *_):
    data["contract"].pop("deadline", None)


BEFORE_THE_RULES = {
    optional: features.OPTIONAL,
    min_run: features.MIN_RUN,
    work_calendars: features.WORK_CALENDARS,
    cost_delays: features.COST_DELAYS,
    charges_in_cash: features.CHARGES_IN_CASH,
}
AFTER_THE_RULES = {
    measure: features.MEASURES,
    charged_objective: features.MEASURES,
    baseline: features.BASELINE_OBJECTIVES,
    peak_exposure: features.PEAK_EXPOSURE,
}
ADDING_PLANS = (optional, min_run, work_calendars, no_deadline)
