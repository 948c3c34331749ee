"""A variant as code: resource investment, the cheapest capacities with which a project meets its deadline.

    python examples/investment.py COSTS.json PROBLEM...

COSTS.json gives the unit costs by problem: {"investment": {"its name": {"unit_costs": [4, 10]}}}.
"""

import json
import sys
from pathlib import Path

import numpy as np

import psnp_opt


def investment(unit_costs):
    """The variant, for activities of one mode. `unit_costs` has a list for each problem's name."""

    def judge(problem, plan):
        use = {resource.id: np.zeros(plan.end + 1) for resource in problem.resources}
        for activity in problem.activities:
            start, finish = plan.schedule[activity.id].segments[0]
            for resource, demand in activity.modes[0].uses.items():
                use[resource][start:finish] += demand
        return {"investment": np.dot(unit_costs[problem.name], [each.max() for each in use.values()])}

    def cpsat(problem, formulation):
        model, starts, cost = formulation.model, formulation.start, 0
        modes = {activity.id: activity.modes[0] for activity in problem.activities}
        spans = [model.new_fixed_size_interval_var(starts[key], modes[key].duration, key) for key in modes]
        for resource, unit_cost in zip(problem.resources, unit_costs[problem.name], strict=True):
            peak = model.new_int_var(0, int(resource.capacity), f"peak of {resource.id}")
            demands = [int(mode.uses.get(resource.id, 0)) for mode in modes.values()]
            model.add_cumulative(spans, demands, peak)
            work = np.dot(demands, [mode.duration for mode in modes.values()])
            model.add(peak * problem.deadline >= int(work))  # implied, but it gives the solver a first bound
            cost += unit_cost * peak
        return {"investment": cost}

    return psnp_opt.Variant("resource investment", judge, objectives={"investment": "min"}, cpsat=cpsat)


if __name__ == "__main__":
    published = json.loads(Path(sys.argv[1]).read_text())["investment"]
    study = {
        "seeds": 3,
        "evaluations": 20_000,
        "reference": {"method": "cpsat", "time_limit": 300},
        "problems": [{"files": sys.argv[2:]}],
        "methods": [{"method": "sa"}, {"method": "ga"}],
        "tables": [{"by": "problem", "columns": ["reference-investment", "proved", "investment", "gap"]}],
    }
    variant = investment({name: each["unit_costs"] for name, each in published.items()})
    print(psnp_opt.bench(study, variant=variant, store="investment.db"))
