"""Total float, against its definition: delay one activity, push its successors, and see if the end moves."""

import itertools

import pytest

from psnp_opt import Plan, read_problem
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.outputs.floats import total_floats
from psnp_opt.problem.features import FORMAT_1, WORK_CALENDARS
from support.enumeration import all_plans
from support.tiny import mixed_problem


def plan(**segments):
    return Plan(schedule={key: {"segments": spans} for key, spans in segments.items()})


def test_the_floats_of_a_network_worked_by_hand():
    """B has two periods to spare before D, and C only one because of its own deadline."""
    problem = read_problem(
        {
            "activities": [
                {"id": "A", "modes": [{"duration": 4}]},
                {"id": "B", "modes": [{"duration": 1}]},
                {"id": "C", "deadline": 2, "modes": [{"duration": 1}]},
                {"id": "D", "modes": [{"duration": 2}]},
                {"id": "E", "optional": True, "modes": [{"duration": 9}]},
            ],
            "links": [{"from": "A", "to": "D"}, {"from": "B", "to": "D", "lag": 1}, {"from": "B", "to": "E"}],
        }
    )
    found = total_floats(problem, plan(A=[(0, 4)], B=[(0, 1)], C=[(0, 1)], D=[(4, 6)]))
    assert found == {"A": 0, "B": 2, "C": 1, "D": 0}


def only_links(seed):
    """A tiny problem with links of every kind and working calendars, but no resource and one mode each."""
    data = mixed_problem(seed, FORMAT_1 | WORK_CALENDARS | {"links.max_lag"}).to_dict()
    activities = [
        {
            "id": each["id"],
            "calendar": each.get("calendar"),
            "modes": [{"duration": each["modes"][0]["duration"]}],
        }
        for each in data["activities"]
    ]
    kept = {key: data[key] for key in ("links", "calendar", "work_calendars") if key in data}
    return read_problem({**kept, "activities": activities, "contract": {"deadline": 7}})


@pytest.mark.parametrize("seed", range(25))
def test_a_float_reaches_the_latest_start_in_any_plan_that_ends_as_soon(seed):
    problem = only_links(seed)
    plans = list(all_plans(problem))
    for chosen in itertools.islice(plans, 0, None, 1 + len(plans) // 5):
        assert evaluate(problem, chosen).valid
        as_soon = [each for each in plans if each.end <= chosen.end]
        for activity in problem.activities:
            start = chosen.schedule[activity.id].start
            latest = max(each.schedule[activity.id].start for each in as_soon)
            if activity.calendar and activity.modes[0].duration:
                expected = problem.working_times[activity.calendar].between(start, latest)
            else:
                expected = latest - start
            assert total_floats(problem, chosen)[activity.id] == expected
