"""The cause of infeasibility, where the rules of presence, runs, calendars or a baseline take part."""

import psnp_opt


def job(key, duration=2, **more):
    return {"id": key, "modes": [{"duration": duration, "uses": {"crew": 1}}], **more}


def conflict_of(activities, capacity=1, **more):
    data = {"resources": [{"id": "crew", "capacity": capacity}], "activities": activities}
    result = psnp_opt.solve(data | more, method="cpsat", workers=1)
    assert (result.status, result.conflict.minimal) == ("infeasible", True)
    return result.conflict


def texts(conflict):
    return [rule.text for rule in conflict.rules]


def test_a_choice_and_a_requirement_bring_in_too_much_work():
    activities = [
        job("a", optional=True, requires=["c"]),
        job("b", 5, optional=True),
        job("c", optional=True),
    ]
    conflict = conflict_of(activities, choices=[{"activities": ["a", "b"]}], contract={"deadline": 3})
    assert texts(conflict) == [
        "the rule that a requires c",
        "the choice of 1 among a, b",
        "the capacity 1 of crew",
        "the deadline 3",
    ]
    assert [(each.term, each.needed) for each in conflict.remedies] == [("deadline", 4)]


def test_a_least_run_does_not_fit_between_the_gaps_in_a_capacity():
    conflict = conflict_of(
        [job("a", 4, preemptive=True, min_run=2)], [1, 1, 1, 0, 1], contract={"deadline": 5}
    )
    assert texts(conflict) == ["the min_run 2 of a", "the capacity of crew", "the deadline 5"]


def test_a_lag_in_a_calendar_is_named_with_it():
    conflict = conflict_of(
        [job("a", 1), job("b", 1)],
        work_calendars={"odd": {"pattern": [0, 1]}},
        links=[{"from": "a", "to": "b", "lag": 2, "calendar": "odd"}],
        contract={"deadline": 4},
    )
    assert texts(conflict) == ["the link a -> b (FS, lag 2, calendar odd)", "the deadline 4"]


def test_a_limit_on_moves_keeps_its_baseline():
    conflict = conflict_of(
        [job("a"), job("b")],
        baseline={"schedule": {key: {"segments": [[0, 2]]} for key in "ab"}},
        limits={"moves": 0},
    )
    assert texts(conflict) == ["the capacity 1 of crew", "the limit moves ≤ 0"]
    assert [(each.term, each.needed) for each in conflict.remedies] == [("moves", 1)]


def test_a_limit_on_a_maximised_measure_is_a_floor():
    yields = {"sense": "max", "terms": [{"activity": "a", "at": "start", "values": [9, 4]}]}
    conflict = conflict_of([job("a", release=1)], measures={"yield": yields}, limits={"yield": 5})
    assert texts(conflict) == ["the release 1 of a", "the limit yield ≥ 5"]
