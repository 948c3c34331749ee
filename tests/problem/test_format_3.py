"""The records of format 3: what they refuse, and values worked out on paper."""

import math
import pickle

import pytest

from psnp_opt import InputError, Plan, Problem, ProblemBuilder, Result
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.evaluation.ledger import ledger
from psnp_opt.problem.objectives import sign

BASE = {
    "activities": [
        {"id": "A", "income": 100, "modes": [{"duration": 2, "cost": 60}]},
        {"id": "B", "optional": True, "modes": [{"duration": 1}]},
    ],
    "contract": {"deadline": 9},
}
DATED = {"calendar": {"start": "2027-03-01"}}


def measure(**term):
    return {"measures": {"m": {"terms": [{"at": "start", "values": 1} | term]}}}


def plan(**segments):
    return Plan.from_dict({"schedule": {key: {"segments": spans} for key, spans in segments.items()}})


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (
            measure(activity="AA"),
            r"measures\.m\.terms\[0\]\.activity: unknown activity 'AA'; did you mean 'A'",
        ),
        (measure(activity="A", mode=2), r"terms\[0\]\.mode: activity 'A' has no mode 2"),
        (measure(), "needs an 'activity'"),
        (measure(activity="A", at="end"), "names no activity"),
        (measure(activity="A", values=math.nan), "finite"),
        ({"measures": {"npv": {"terms": []}}}, r"measures\.npv: 'npv' is a built-in objective"),
        ({"objectives": ["enrgy"], "measures": {"energy": {"terms": []}}}, "did you mean 'energy'"),
        ({"contract": {"in_cash": ["makespan"]}}, "'makespan' cannot be paid"),
        ({"contract": {"in_cash": ["tardiness"]}}, "needs a 'due' time"),
        ({"objectives": ["moves"]}, "'moves' needs a 'baseline'"),
        ({"choices": [{"activities": ["A", "B"], "min": 3, "max": 3}]}, "3 cannot be chosen from 2"),
        ({"choices": [{"activities": ["A", "B"], "min": 2}]}, "both default to 1"),
        (
            {"choices": [{"activities": ["A"], "min": 0, "max": 0}]},
            r"choices\[0\]: at most 0 may be performed",
        ),
        ({"activities": [{"id": "B", "requires": ["Z"]}]}, r"\('B'\)\.requires: unknown activity 'Z'"),
        (
            {"contract": {"payment": {"model": "milestones", "amounts": {"B": 5}}}},
            "all its activities are optional",
        ),
        ({"activities": [{"id": "A", "calendar": "x"}]}, r"\('A'\)\.calendar: unknown calendar 'x'"),
        ({"work_calendars": {"x": {"pattern": [0, 0]}}}, r"work_calendars\.x: this calendar has no working"),
        (DATED | {"work_calendars": {"x": {"weekdays": ["sun"]}}}, "no working period"),
        ({"work_calendars": {"x": {"weekdays": ["mon"]}}}, "needs the problem's calendar"),
        (
            DATED | {"work_calendars": {"x": {"workdays": ["2027-03-06"]}}},
            "not worked in the problem's calendar",
        ),
        (DATED | {"work_calendars": {"x": {"shifts": [[0, 4]]}}}, "'period' is 'hour'"),
        ({"contract": {"cost_delay": "30 days"}}, r"contract\.cost_delay: '30 days' needs a calendar"),
    ],
)
def test_a_fault_is_named_with_its_place(terms, message):
    with pytest.raises(InputError, match=message):
        Problem.from_dict(BASE).with_terms(terms)


def test_the_users_own_words_are_no_features():
    terms = {
        "work_calendars": {"30 days": {"pattern": [1, 0]}},
        "activities": [{"id": "A", "calendar": "30 days"}],
    }
    added = Problem.from_dict(BASE).with_terms(terms).features - Problem.from_dict(BASE).features
    assert added == {"work_calendars", "work_calendars.pattern", "activities.calendar"}


def test_a_maximised_measure_keeps_its_sense_in_copies_and_in_a_saved_result():
    terms = {"measures": {"gain": {"sense": "max", "terms": []}}, "objectives": ["gain"]}
    problem = pickle.loads(pickle.dumps(Problem.from_dict(BASE | terms)))
    saved = Result(objectives=problem.objectives).to_dict()
    assert (saved["format"], saved["measures"]) == (3, {"gain": "max"})
    assert sign(problem.objectives[0]) == sign(Result.from_dict(saved).objectives[0]) == -1
    with pytest.raises(InputError, match="unknown objective 'gain'"):
        sign("gain")


def test_a_pause_is_no_interruption_and_a_day_off_is_no_working_day():
    terms = {"work_calendars": {"x": {"pattern": [1, 0]}}, "activities": [{"id": "A", "calendar": "x"}]}
    problem = Problem.from_dict(BASE).with_terms(terms)
    assert evaluate(problem, plan(A=[(0, 1), (2, 3)])).valid
    assert [each.kind for each in evaluate(problem, plan(A=[(0, 2)])).violations] == ["calendar"]
    assert [each.kind for each in evaluate(problem, plan(A=[(0, 1), (4, 5)])).violations] == ["preemption"]


def test_shifts_follow_the_weekday_and_then_the_date():
    calendar = {"start": "2027-03-04", "period": "hour", "hours_per_day": 3}  # a Thursday
    shifts = {"shifts": [[0, 2]], "shifts_on": {"2027-03-08": [[2, 3]], "fri": [[0, 1]], "mon": []}}
    problem = Problem.from_dict(BASE | {"calendar": calendar, "work_calendars": {"x": shifts}})
    assert problem.working_times["x"].works(9).tolist() == [1, 1, 0, 1, 0, 0, 0, 0, 1]


def test_the_balance_runs_on_until_the_supplier_is_paid():
    """Income of 100 at time 2 pays the cost of 60 at time 5, so there is never a debt."""
    problem = Problem.from_dict(BASE).with_terms({"contract": {"cost_delay": 3, "discount_rate": 0.1}})
    values = evaluate(problem, plan(A=[(0, 2)]), ["npv", "peak-exposure"]).values
    assert values == {"npv": pytest.approx(100 / 1.1**2 - 60 / 1.1**5), "peak-exposure": 0}


def test_a_ledger_that_misses_a_flow_is_an_error():
    problem = Problem.from_dict(BASE).with_terms({"contract": {"overhead": 5}})
    vars(problem)["flows"] = tuple(flow for flow in problem.flows if flow.kind != "overhead")
    with pytest.raises(RuntimeError, match="at time 1, but the evaluator has -5"):
        ledger(problem, plan(A=[(0, 2)]))


def builder_with(function):
    builder = ProblemBuilder()
    builder.activity("dig", duration=2, calendar=builder.work_calendar("site", pattern=[1, 1, 0]))
    builder.mode("dig", duration=1)
    builder.activity("drain", duration=1, optional=True, requires="dig")
    builder.choice(["drain"], min=0)
    builder.contract(deadline=5)
    builder.measure("energy", function, at="work")
    return builder


def test_a_function_of_activity_mode_and_time_makes_a_measure():
    problem = builder_with(lambda activity, mode, time: (activity == "dig") * mode * time).build("energy")
    assert evaluate(problem, plan(dig=[(3, 5)], drain=[(0, 1)])).values == {"energy": 3 + 4}
    assert Problem.from_dict(problem.to_dict()).fingerprint == problem.fingerprint


@pytest.mark.parametrize(
    ("function", "cause"),
    [(lambda *at: 1 / (at[2] - 3), "raised ZeroDivisionError .* time 3"), (lambda *_: math.nan, "gave nan")],
)
def test_a_faulty_function_is_named_with_its_arguments(function, cause):
    with pytest.raises(InputError, match=rf"measures\.energy: .*{cause}"):
        builder_with(function).build("energy")
