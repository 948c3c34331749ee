"""The default deadline cuts off no feasible problem, and no best plan unless cash is optimised."""

import itertools

import psnp_opt
from psnp_opt import InputError, Problem
from psnp_opt.problem.features import FROM_INSTANCE
from support.cases import DATA, assert_same_front
from support.enumeration import schedule_count, true_front
from support.tiny import mixed_problem, tiny_problem

ONE_TASK = {"activities": [{"id": "A", "modes": [{"duration": 2}]}]}


def without_deadline(seed):
    """A drawn problem with a default deadline and no cash objective, if it is small enough to enumerate."""
    if len(tiny_problem(seed).activities) > 2:
        return None
    problem = mixed_problem(seed, FROM_INSTANCE)
    data = problem.to_dict()
    data["contract"].pop("deadline", None)
    data["objectives"] = [name for name in problem.objectives if not problem.objective(name).cash] or [
        "makespan"
    ]
    try:
        default = Problem.from_dict(data)
    except InputError:  # a limit on cash
        return None
    if default.deadline > 10:
        return None
    longer = default.with_terms({"contract": {"deadline": default.deadline + 3}})
    return (default, longer) if schedule_count(longer, 500) < 500 and not longer.payment_events else None


def test_a_later_deadline_gives_the_same_front():
    pairs = filter(None, map(without_deadline, itertools.count()))
    for default, longer in itertools.islice(pairs, 15):
        assert_same_front(default, true_front(default), true_front(longer))


def test_it_waits_for_own_resources_where_hiring_counts():
    problem = psnp_opt.read_problem(DATA / "faults/default-deadline.json")
    assert sorted(true_front(problem)) == [(2, 40), (6, 20), (7, 0)]
    assert problem.with_objectives("makespan").deadline == 2


def test_it_waits_until_a_measure_stops_falling():
    terms = [{"activity": "A", "at": "start", "values": [5, 5, 5, 5, 5, 5, 1, 9]}]
    problem = Problem.from_dict(ONE_TASK | {"measures": {"toll": {"terms": terms}}, "objectives": ["toll"]})
    assert true_front(problem) == [(1,)]


def test_it_leaves_room_for_a_sparse_calendar():
    activity = ONE_TASK["activities"][0] | {"calendar": "rare"}
    problem = Problem.from_dict(
        {"activities": [activity], "work_calendars": {"rare": {"pattern": [0, 0, 0, 1]}}}
    )
    assert true_front(problem) == [(8,)]
