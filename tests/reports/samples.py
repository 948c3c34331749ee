"""Results to show, made without any solver."""

import math
from functools import cache
from itertools import islice

from psnp_opt.core.deal import Bargain, Regret
from psnp_opt.core.job import Job
from psnp_opt.core.pareto import LowerBoundSet
from psnp_opt.core.plan import Plan
from psnp_opt.core.problem import Problem
from psnp_opt.negotiation.deals import describe
from psnp_opt.solving.status import build_result
from support.cases import case
from support.enumeration import all_losses, all_plans
from support.tiny import tiny_problem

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
    for plan, point in sorted(all_losses(problem), key=lambda pair: pair[1]):
        if not any(all(x <= y for x, y in zip(kept, point, strict=True)) for _, kept in front):
            front.append((plan, point))
    return result_of(problem, [plan for plan, _ in front], proved=True)


@cache
def rough(name):
    """What a poor heuristic might find: the best of a few plans, with no bound."""
    plans = [plan for plan, _ in all_losses(case(name))]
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


def instant():
    """A project that takes no time, and has neither resources nor cash."""
    problem = Problem.from_dict({"activities": [{"id": "A", "modes": [{"duration": 0}]}]})
    return result_of(problem, [plan(A=[(0, 0)])])
