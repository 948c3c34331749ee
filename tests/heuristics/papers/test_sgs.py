from itertools import product

import numpy as np
import pytest

from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.heuristics.kernel.evaluate import score
from psnp_opt.heuristics.kernel.prepare import to_arrays
from psnp_opt.heuristics.kernel.rng import seeded
from psnp_opt.heuristics.kernel.schedule import new_schedule, to_plan
from psnp_opt.heuristics.papers.encoding import draw, load, new_encoding, width
from psnp_opt.heuristics.papers.sgs import decode_in_order, generate, new_scheme, new_timeline
from psnp_opt.heuristics.papers.stopping import Termination
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.problem import Problem
from support.tiny import tiny_problem

SCHEMES = [*product(["serial", "parallel"], ["forward", "backward", "bidirectional"]), "in order"]


def decode(arrays, schedule, scheme):
    if scheme == "in order":
        decode_in_order(arrays, schedule, new_timeline(arrays))
    else:
        generate(arrays, schedule, new_scheme(arrays, *scheme))


def starts(scheme, jobs, links):
    """The starts of (duration, crew) jobs, listed in their own order, with a crew of 2."""
    data = {
        "resources": [{"id": "crew", "capacity": 2}],
        "activities": [
            {"id": i, "modes": [{"duration": d, "uses": {"crew": n}}]} for i, (d, n) in enumerate(jobs)
        ],
        "links": [{"from": a, "to": b} for a, b in links],
    }
    arrays = to_arrays(Instance(Problem.from_dict(data)))
    schedule = new_schedule(arrays)
    schedule.order[:] = range(len(jobs))
    decode(arrays, schedule, scheme)
    return schedule.start.tolist()


@pytest.mark.parametrize(
    ("scheme", "expected"),
    [
        (("serial", "forward"), [0, 1, 3, 0]),  # job 2 waits for job 1, which is listed first
        (("parallel", "forward"), [0, 2, 0, 0]),  # job 2 can start at 0, so it does
        (("serial", "backward"), [0, 1, 3, 4]),
        (("serial", "bidirectional"), [0, 1, 3, 4]),  # jobs 2 and 3 end together
        ("in order", [0, 1, 3, 3]),  # job 3 may not start before job 2
    ],
)
def test_each_scheme_places_a_small_example_its_own_way(scheme, expected):
    assert starts(scheme, [(1, 0), (2, 2), (2, 1), (1, 0)], [(0, 1)]) == expected


def test_the_parallel_backward_scheme_leaves_no_idle_time_at_the_end():
    jobs, links = [(2, 1), (2, 2), (1, 0)], [(1, 2)]
    assert starts(("serial", "backward"), jobs, links) == [0, 2, 4]
    assert starts(("parallel", "backward"), jobs, links) == [2, 0, 3]


def test_bidirectional_planning_starts_the_first_half_early():
    jobs = [(3, 0), (1, 0), (1, 0), (3, 0)]
    assert starts(("serial", "bidirectional"), jobs, []) == [0, 0, 2, 0]
    assert starts(("serial", "backward"), jobs, []) == [0, 2, 2, 0]


def test_every_scheme_calls_feasible_exactly_what_the_evaluator_does():
    feasible = 0
    for seed in range(60):
        instance = Instance(tiny_problem(seed))
        if (arrays := to_arrays(instance)) is None:
            continue
        encoding = new_encoding(arrays, seeded(seed), Termination(limit=1))
        row, schedule = np.zeros(width(encoding), np.int64), encoding.schedule
        for scheme in SCHEMES * 3:
            draw(encoding, row)
            load(encoding, row)
            decode(arrays, schedule, scheme)
            score(arrays, schedule)
            valid = evaluate(instance.problem, to_plan(instance, arrays, schedule)).valid
            assert valid == (schedule.violation == 0), (seed, scheme)
            feasible += valid
    assert feasible > 500


def test_one_pass_over_time_places_activities_as_the_general_scheduler_does():
    swept = 0
    for seed in range(150):
        arrays = to_arrays(Instance(tiny_problem(seed)))
        if arrays is None or not len(timeline := new_timeline(arrays)):
            continue
        encoding = new_encoding(arrays, seeded(seed), Termination(limit=1))
        row, schedule = np.zeros(width(encoding), np.int64), encoding.schedule
        for _ in range(10):
            draw(encoding, row)
            outcomes = []
            for scratch in timeline, timeline[:0]:
                load(encoding, row)
                decode_in_order(arrays, schedule, scratch)
                score(arrays, schedule)
                outcomes.append([*schedule.start, *schedule.finish, *schedule.obj_values, schedule.violation])
            assert outcomes[0] == outcomes[1], seed
            assert not timeline.any()
            swept += 1
    assert swept > 200
