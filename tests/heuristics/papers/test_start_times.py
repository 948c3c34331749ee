import numpy as np
import pytest

import psnp_opt
from psnp_opt import metrics
from psnp_opt.heuristics.kernel.prepare import to_arrays
from psnp_opt.heuristics.kernel.schedule import from_plan, new_schedule, to_plan
from psnp_opt.heuristics.kernel.selection import fuzzy_dominance
from psnp_opt.heuristics.papers.krzeszowska.start_times import exchange_row
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem


def test_the_crossover_exchanges_exactly_one_row():
    activities = [{"id": i, "preemptive": True, "modes": [{"duration": 2}, {"duration": 3}]} for i in "AB"]
    instance = Instance(Problem.from_dict({"activities": activities}))
    arrays = to_arrays(instance)
    rows = [
        {"A": {"mode": 1, "segments": [[0, 1], [2, 3]]}, "B": {"mode": 2, "segments": [[0, 1], [3, 5]]}},
        {"A": {"mode": 2, "segments": [[1, 3], [5, 6]]}, "B": {"mode": 1, "segments": [[2, 4]]}},
    ]
    one, other = new_schedule(arrays), new_schedule(arrays)
    from_plan(instance, arrays, Plan(schedule=rows[0]), one)
    from_plan(instance, arrays, Plan(schedule=rows[1]), other)
    exchange_row(arrays, one.row, other.row, 1)
    assert to_plan(instance, arrays, one) == Plan(schedule={"A": rows[0]["A"], "B": rows[1]["B"]})
    assert to_plan(instance, arrays, other) == Plan(schedule={"A": rows[1]["A"], "B": rows[0]["B"]})


@pytest.mark.parametrize("method", ["spea2", "fuzzy"])
def test_the_delay_mutation_moves_a_cost_up_to_the_deadline_and_no_further(run, method):
    data = {
        "activities": [{"id": "A", "due": 999, "modes": [{"duration": 1, "cost": 100}]}],
        "contract": {"deadline": 200, "discount_rate": 0.01},
        "objectives": ["npv", "tardiness"],
    }
    problem = Problem.from_dict(data)
    assert run(problem, method, mutation=0).solutions[0].end < 200
    assert run(problem, method, mutation=1, generations=250).solutions[0].end == 200


@pytest.mark.parametrize("method", ["spea2", "fuzzy"])
def test_the_answer_is_the_external_set(run, method):
    problem = psnp_opt.generate("three-criteria", activities=13, seed=2)
    sizes = [len(run(problem, method, population=30, archive=size).solutions) for size in (1, 5, 20)]
    assert sizes[0] == 1 < sizes[1] <= 5 < sizes[2] <= 20


@pytest.mark.parametrize(("method", "other"), [("spea2", "fuzzy"), ("fuzzy", "spea2")])
def test_generations_improve_on_the_founders_in_each_methods_own_way(run, method, other):
    problem = psnp_opt.generate("three-criteria", activities=13, seed=2)

    def points(name, generations):
        state = run(problem, name, population=20, archive=20, generations=generations)
        return np.array([list(each.values.values()) for each in state.solutions])

    early, late = points(method, 1), points(method, 300)
    worst = [early[:, 0].max() + 1, early[:, 1].max() + 1, early[:, 2].min() - 1]
    assert metrics.hypervolume(late, problem.objectives, worst) > metrics.hypervolume(
        early, problem.objectives, worst
    )
    assert late.tolist() != points(other, 300).tolist()


def test_the_papers_example_of_fuzzy_dominance():
    a, b = np.array([0.1, 0.8]), np.array([0.7, 0.2])
    assert (fuzzy_dominance(a, b), fuzzy_dominance(b, a)) == pytest.approx((0.25, 0.143), abs=5e-4)
