"""Users' questions about measures, and about activities that may be left out."""

import pytest

import psnp_opt
from psnp_opt import InputError


def optional(key, duration):
    return {"id": key, "optional": True, "modes": [{"duration": duration, "uses": {"crew": 1}}]}


def worth(key, value):
    return {"activity": key, "at": "finish", "values": value}


# One crew, and three jobs that are worth 5, 4 and 1 and take 3, 2 and 1 periods.
JOBS = psnp_opt.read_problem(
    {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": [optional("A", 3), optional("B", 2), optional("C", 1)],
        "measures": {"worth": {"sense": "max", "terms": [worth("A", 5), worth("B", 4), worth("C", 1)]}},
        "contract": {"deadline": 6},
        "objectives": ["worth", "makespan"],
    }
)
FRONT = [(10, 6), (9, 5), (6, 4), (5, 3), (4, 2), (1, 1), (0, 0)]


def through_a_file(result, tmp_path):
    result.save(tmp_path / "result.json")
    assert psnp_opt.check(JOBS, tmp_path / "result.json").valid
    return tmp_path / "result.json"


def test_a_limit_on_a_maximised_measure_is_a_least_value(tmp_path):
    result = psnp_opt.solve(JOBS, objectives="makespan", limit="worth=7")
    assert (result.status, result.points) == ("optimal", [(5,)])
    assert psnp_opt.certify(JOBS, through_a_file(result, tmp_path)).gap == 0


def test_a_result_only_tightens_a_limit_on_a_maximised_measure():
    result = psnp_opt.solve(JOBS, objectives="makespan", limit="worth=7").to_dict()
    assert psnp_opt.check(JOBS, result, terms={"limits": {"worth": 2}}).limits == {"worth": 7}
    assert not psnp_opt.check(JOBS, result, terms={"limits": {"worth": 10}}).valid


def test_a_maximised_measure_counts_negatively_in_a_weighted_sum(tmp_path):
    result = psnp_opt.solve(JOBS, weights="worth=1,makespan=1.8")
    assert result.best.values == pytest.approx({"weighted-sum": -0.4, "worth": 4, "makespan": 2})
    through_a_file(result, tmp_path)


def test_epsilons_the_payoff_table_and_lexicographic_stages_take_its_sense(tmp_path):
    result = psnp_opt.front(JOBS, objectives="makespan", epsilons="worth=0,4.5,11", payoff=True)
    assert [row.values and row.values["makespan"] for row in result.epsilons] == [0, 3, None]
    assert (result.payoff.ideal, result.payoff.nadir) == ((0, 10), (6, 0))
    through_a_file(result, tmp_path)
    in_order = psnp_opt.solve(JOBS, lexicographic=True)
    assert (in_order.status, in_order.points) == ("optimal", [(10, 6)])
    through_a_file(in_order, tmp_path)


def test_a_front_with_an_empty_plan_can_be_resumed_and_started_from(tmp_path):
    part = through_a_file(psnp_opt.front(JOBS, method="cpsat", points=2), tmp_path)
    assert psnp_opt.front(JOBS, resume=part).points == FRONT
    assert psnp_opt.front(JOBS, start=part, time_limit=0).points == [(10, 6), (0, 0)]


@pytest.mark.parametrize(
    ("fix", "point"),
    [("A.performed=no", (5, 3)), ({"B": {"performed": False}}, (6, 4)), ("A.start=3,C.performed=no", (9, 6))],
)
def test_an_activity_can_be_told_to_be_left_out(fix, point, tmp_path):
    result = psnp_opt.solve(JOBS, lexicographic=True, fix=fix)
    assert (result.status, result.points) == ("optimal", [point])
    through_a_file(result, tmp_path)


@pytest.mark.parametrize("fix", ["B.performed=yes", "B.mode=1"])
def test_an_activity_can_be_told_to_be_performed(fix):
    assert list(psnp_opt.solve(JOBS, objectives="makespan", fix=fix).best.schedule) == ["B"]


def test_going_on_keeps_what_was_begun_and_may_add_what_was_left_out():
    old = psnp_opt.Plan.from_dict({"schedule": {"C": {"segments": [[0, 1]]}, "B": {"segments": [[4, 6]]}}})
    result = psnp_opt.solve(JOBS, objectives="worth", from_=old, at=3)
    assert {key: each.start for key, each in result.best.schedule.items()} == {"A": 3, "C": 0}


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"limit": "wort=1"}, "did you mean 'worth'"),
        ({"fix": "A.performed=maybe"}, "must be yes or no"),
        ({"fix": "A.performed=no,A.start=0"}, "A cannot be left out"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused(question, cause):
    with pytest.raises(InputError, match=cause):
        psnp_opt.solve(JOBS, objectives="worth", **question)
