"""Results to show, made without any solver."""

import math
import random
from functools import cache
from itertools import islice

from psnp_opt import Result, read_result
from psnp_opt.evaluation.baseline import compare
from psnp_opt.negotiation.deals import describe
from psnp_opt.problem.features import FORMAT_2, FROM_INSTANCE
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.results.deal import Bargain, Regret
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import LowerBoundSet
from psnp_opt.solving.status import build_result
from support.cases import case
from support.enumeration import all_obj_values, all_plans
from support.tiny import mixed_problem, tiny_problem

FAMILIES = [
    "holding-progress-1.json",
    "tardiness-spread-1.json",
    "negotiation-1.json",
    "equitable-1.json",
    "three-criteria-1.json",
]
NAMES = [
    "<script>",
    "</script><b id=x>",
    "=1+1",
    "$x_$",
    "[bold]",
    "Кровля",
    "屋根",
    "_a & \\$",
    "<!--",
    "{{ 7*7 }}",
]


def result_of(problem, plans, *, proved=False, **fields):
    """The result of a run that found `plans`, and with `proved` showed that no others are better."""
    job = Job(problem)
    for plan in plans:
        assert job.state.offer(plan), job.state.notes
    if proved:
        job.state.bound(LowerBoundSet(job.state.resolutions, job.state.points), "enumeration")
    return build_result(job, **{"method": "enumeration"} | fields)


@cache
def exact(name):
    """The proven optimum or front of a case."""
    problem, front = case(name), []
    for plan, point in sorted(all_obj_values(problem), key=lambda pair: pair[1]):
        if not any(all(x <= y for x, y in zip(kept, point, strict=True)) for _, kept in front):
            front.append((plan, point))
    return result_of(problem, [plan for plan, _ in front], proved=True)


@cache
def rough(name):
    """What a poor heuristic might find: the best of a few plans, with no bound."""
    plans = [plan for plan, _ in all_obj_values(case(name))]
    return result_of(case(name), plans[5 :: math.ceil(len(plans) / 12)], method="guess")


def plan(shares=None, **segments):
    return Plan(schedule={key: {"segments": spans} for key, spans in segments.items()}, shares=shares)


def yard(**changes):
    """A problem small enough to value by hand, with an interruption, a due date and hired labour."""
    data = {
        "name": "Yard",
        "resources": [
            {"id": "crew", "capacity": [5, 5, 4], "own": 2, "hire_cost": 3},
            {"id": "steel", "kind": "nonrenewable", "capacity": 9},
        ],
        "activities": [
            {
                "id": "A",
                "name": "Dig",
                "preemptive": True,
                "due": 2,
                "income": 100,
                "modes": [{"duration": 2, "cost": 200, "uses": {"crew": 3, "steel": 4}}],
            },
            {"id": "B", "income": 500, "modes": [{"duration": 2, "cost": 50, "uses": {"crew": 1}}]},
            {"id": "C", "due": 9, "modes": [{"duration": 0}]},
        ],
        "contract": {"deadline": 6, "discount_rate": 0.1, "holding_rate": 0.01},
    }
    problem = Problem.from_dict(data).with_terms(changes)
    return result_of(problem, [plan(A=[(0, 1), (2, 3)], B=[(2, 4)], C=[(1, 1)])])


def named(names=tuple(NAMES)):
    """A front of two points whose project, activities, resources and paid events bear these names."""
    problem = Problem.from_dict(
        {
            "name": " ".join(names),
            "resources": [{"id": name, "capacity": 2} for name in names],
            "activities": [
                {"id": name, "modes": [{"duration": 1, "cost": 10, "uses": {name: 1}}]} for name in names
            ],
            "contract": {
                "deadline": 2,
                "discount_rate": 0.1,
                "payment": {"model": "negotiated", "price": 1000, "shares": len(names)},
            },
            "objectives": ["client-saving", "npv"],
        }
    )
    shares = dict.fromkeys(names, 1)
    return result_of(problem, [plan(shares, **{name: [(t, t + 1)] for name in names}) for t in (0, 1)])


@cache
def large(activities=120, points=200):
    """A long chain of work, and a front made by moving its shares from the start to the end."""
    work = [
        {
            "id": f"T{k}",
            "due": 2 * k,
            "modes": [{"duration": 2, "cost": 90.5 + k, "uses": {"crew": 1 + k % 7}}],
        }
        for k in range(activities)
    ]
    payment = {"model": "negotiated", "price": 30_000, "shares": points}
    problem = Problem.from_dict(
        {
            "resources": [{"id": "crew", "capacity": 7}],
            "activities": work,
            "contract": {"discount_rate": 0.002, "holding_rate": 0.001, "payment": payment},
            "objectives": ["client-saving", "npv"],
        }
    )
    chain = plan(**{f"T{k}": [(2 * k, 2 * k + 2)] for k in range(activities)})
    splits = ({"start": k, "end": points - k} for k in range(points))
    return result_of(problem, [chain.model_copy(update={"shares": split}) for split in splits])


def bargained(**changes):
    """One deal of a small negotiation, as a bargaining rule would return it."""
    front = exact("negotiation-1.json")
    chosen, regret = front.solutions[3], Regret(at_least=12.5, at_most=40)
    fields = {
        "rule": "nash",
        "solutions": (chosen,),
        "envelope": (((1435.76, 1730.79), (2131.12, 1035.43)),),
        "bargain": Bargain(point=(1990.5, 1176.05), disagreement=(1435.76, 621.03), proven=True),
        "deal": describe(front.problem, chosen, 2255.67, 1730.79, regret),
    }
    return front.model_copy(update=fields | changes)


def drawn_at_random(seeds):
    """Results of tiny problems with any features and objectives, each with a few of its plans."""
    for seed in seeds:
        problem = tiny_problem(seed)
        if plans := list(islice(all_plans(problem), 0, 200, 9)):
            yield result_of(problem, plans)


def mixed(seeds):
    """The same for problems with any terms of format 2."""
    for seed in seeds:
        problem = mixed_problem(seed)
        if plans := list(islice(all_plans(problem), 0, 40, 9)):
            yield result_of(problem, plans)


def compared(result):
    return result.model_copy(update={"baseline": compare(result.problem, result.best)})


def kiosk(**changes):
    """A dated contract small enough to value by hand. Time 0 is a Thursday, and time 2 is 1 March.

    The bills are 600 at time 2 and 400 at time 4. Each is paid a week later, less 10% that follows at
    time 11. The debt peaks at 300 + 500 + 4 × 10 at time 4. The baseline overloads the crew.
    """
    payment = {
        "model": "progress",
        "period": "month",
        "delay": "7 days",
        "retention": 0.1,
        "retention_delay": 2,
    }
    data = {
        "name": "Kiosk",
        "calendar": {"start": "2027-02-25"},
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [
            {
                "id": "A",
                "name": "Base",
                "income": 600,
                "modes": [{"duration": 2, "cost": 300, "uses": {"crew": 1}}],
            },
            {
                "id": "B",
                "income": 400,
                "due": "2027-03-01",
                "modes": [{"duration": 2, "cost": 500, "uses": {"crew": 1}}],
            },
            {"id": "C", "modes": [{"duration": 0}]},
        ],
        "contract": {"deadline": 6, "overhead": 10, "payment": payment},
        "limits": {"peak-debt": 900},
        "baseline": plan(A=[(0, 2)], B=[(1, 3)], C=[(3, 3)]),
    }
    problem = Problem.from_dict(data).with_terms(changes)
    return compared(result_of(problem, [plan(A=[(0, 2)], B=[(2, 4)], C=[(2, 2)])]))


@cache
def credit_front():
    """Waiting for the first payment halves the debt, and costs 50 in overhead."""
    problem = kiosk(contract={"deadline": 12}, objectives=["npv", "peak-debt"]).problem
    return result_of(problem, [plan(A=[(0, 2)], B=[(t, t + 2)], C=[(2, 2)]) for t in (2, 7)])


@cache
def hospital(name="Block"):
    """500 dated tasks under two levels of summaries. A third of them have moved from the baseline."""
    rng, work, rows, before, after = random.Random(1), [], [], {}, {}
    for block in range(10):
        rows.append({"id": f"B{block}", "name": f"{name} {block + 1}", "level": 1, "summary": True})
        for floor in range(5):
            rows.append({"id": f"B{block}F{floor}", "name": f"Floor {floor}", "level": 2, "summary": True})
            time = 30 * block + 14 * floor
            for trade in range(10):
                key, days = f"T{len(work)}", rng.randint(2, 9) if trade < 9 else 0
                mode = {"duration": days, "cost": 900 * days, "uses": {"crew": rng.randint(1, 4)}}
                title = f"Trade {trade} on floor {floor} of block {block + 1}"
                work.append({"id": key, "name": title, "income": 1100 * days, "modes": [mode]})
                rows.append({"id": key, "level": 3, "wbs": f"{block + 1}.{floor + 1}.{trade + 1}"})
                shift = 12 * (len(work) % 3 == 0)
                before[key], after[key] = [(time + shift, time + shift + days)], [(time, time + days)]
                time += days
    payment = {
        "model": "progress",
        "period": "month",
        "earned": "spread",
        "delay": "30 days",
        "retention": 0.05,
    }
    terms = {"rates_per": "year", "discount_rate": 0.08, "borrowing_rate": 0.11, "overhead": 400}
    problem = Problem.from_dict(
        {
            "name": "Hospital",
            "calendar": {"start": "2027-03-01", "holidays": ["2027-12-24"]},
            "resources": [{"id": "crew", "capacity": 40}],
            "activities": work,
            "contract": {"deadline": 420, "payment": payment, **terms},
            "limits": {"peak-debt": 400_000},
            "outline": {"rows": rows},
            "baseline": plan(**before),
        }
    )
    return compared(result_of(problem, [plan(**after)]))


def with_epsilons():
    """A front of four points, as if three epsilons had been asked for."""
    front = exact("tardiness-spread-1.json")
    first, last = front.solutions[0], front.solutions[-1]
    rows = [
        {"epsilon": {"tardiness": -1}, "status": "infeasible"},
        {"epsilon": {"tardiness": 0.5}, "status": "optimal", "solution": 2, "values": last.values},
        {"epsilon": {"tardiness": 5}, "status": "optimal", "solution": 1, "values": first.values},
    ]
    (high, late), (low, early) = table = [front.points[0], front.points[-1]]
    payoff = {"table": table, "ideal": (high, early), "nadir": (low, late), "proven": True}
    data = {"status": "feasible", "solutions": [first, last], "epsilons": rows, "payoff": payoff}
    return type(front).from_dict(front.to_dict() | data).of(front.problem)


def in_conflict():
    conflict = {
        "rules": [
            {"kind": "deadline", "text": "the deadline is 6"},
            {"kind": "limit", "ids": ["peak-debt"], "text": "peak-debt is at most 500"},
        ],
        "minimal": True,
        "remedies": [
            {"term": "deadline", "value": 6, "needed": 9, "proven": True},
            {"term": "peak-debt", "value": 500, "needed": 840, "proven": False},
        ],
    }
    problem = kiosk().problem.with_terms({"limits": {"peak-debt": 500}})
    return Result.from_dict({"status": "infeasible", "conflict": conflict}).of(problem)


def instant():
    """A project that takes no time, and has neither resources nor cash."""
    problem = Problem.from_dict({"activities": [{"id": "A", "modes": [{"duration": 0}]}]})
    return result_of(problem, [plan(A=[(0, 0)])])


def studio(name="Green <b>", **changes):
    """Format 3, small enough to value by hand. Time 0 is a Friday, and A pauses for the weekend.

    A's cost is paid at time 4 + 3. The measure brings 5 for each period that A works, and 7 at B's start.
    The baseline performs C, starts B a period later, and has no interest or discount to blur the sums.
    """
    terms = [{"activity": "A", "at": "work", "values": 5}, {"activity": "B", "at": "start", "values": [7, 1]}]
    data = {
        "name": "Studio",
        "calendar": {"start": "2027-03-05", "weekdays": ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]},
        "work_calendars": {"office": {"weekdays": ["mon", "tue", "wed", "thu", "fri"]}},
        "activities": [
            {"id": "A", "calendar": "office", "income": 300, "modes": [{"duration": 2, "cost": 100}]},
            {"id": "B", "due": 1, "cost_delay": 0, "modes": [{"duration": 2, "cost": 20}]},
            {"id": "C", "name": "Porch", "optional": True, "due": 1, "modes": [{"duration": 1, "cost": 50}]},
        ],
        "links": [{"from": "B", "to": "A", "type": "FF"}],
        "measures": {name: {"sense": "max", "terms": terms}},
        "contract": {
            "deadline": 6,
            "cost_delay": 3,
            "in_cash": [name, "tardiness"],
            "payment": {"retention": 0.1},
        },
        "objectives": ["npv"],
        "limits": {name: 1},
        "baseline": plan(A=[(0, 1), (3, 4)], B=[(1, 3)], C=[(0, 1)]),
    }
    problem = Problem.from_dict(data).with_terms(changes)
    return compared(result_of(problem, [plan(A=[(0, 1), (3, 4)], B=[(0, 2)])]))


def of_format_3(seeds):
    """Results of tiny problems with any terms, as if they had been saved and read again."""
    for seed in seeds:
        problem = mixed_problem(seed, FORMAT_2 | FROM_INSTANCE)
        if plans := list(islice(all_plans(problem), 0, 40, 9)):
            yield read_result(compared(result_of(problem, plans)).to_dict(), problem)
