import datetime
import doctest
import pickle

import numpy as np
import pandas as pd
import pytest

from psnp_opt import InputError, InputWarning, Problem, ProblemBuilder
from psnp_opt.problem import builder


def test_the_documented_example_runs():
    outcome = doctest.testmod(builder)
    assert outcome.attempted and not outcome.failed


def small():
    shed = ProblemBuilder()
    crew = shed.renewable("crew", [3, 4], own=2, hire_cost=5)
    dig = shed.activity("dig", duration=2, uses={crew: 1}, preemptive=True)
    shed.activity("pour", duration=1, after=dig)
    shed.link("dig", "pour", "SS", -1)
    shed.event("done", after="pour")
    return shed


def test_the_builder_makes_what_the_file_would():
    assert small().build() == Problem.from_dict(
        {
            "resources": [{"id": "crew", "capacity": [3, 4], "own": 2, "hire_cost": 5}],
            "activities": [
                {"id": "dig", "preemptive": True, "modes": [{"duration": 2, "uses": {"crew": 1}}]},
                {"id": "pour", "modes": [{"duration": 1}]},
            ],
            "links": [{"from": "dig", "to": "pour"}, {"from": "dig", "to": "pour", "type": "SS", "lag": -1}],
            "events": [{"id": "done", "after": ["pour"]}],
        }
    )


def test_a_misspelt_term_is_an_error():
    shed = small()
    shed.contract(dedline=4)
    with pytest.raises(InputError, match="did you mean 'deadline'"):
        shed.build()


def test_a_rate_that_looks_like_a_percentage_gives_a_warning():
    shed = small()
    shed.contract(discount_rate=5)
    with pytest.warns(InputWarning, match="for 5% write 0.05"):
        shed.build()


def test_a_built_problem_cannot_change_and_survives_pickling():
    problem = small().build()
    with pytest.raises(TypeError):
        problem.activities[0].modes[0].uses["crew"] = 9
    with pytest.raises(ValueError, match="frozen"):
        problem.contract.deadline = 1
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_numpy_and_pandas_values_are_taken_for_numbers_lists_and_mappings():
    shed = ProblemBuilder(np.str_(""))
    shed.renewable(np.int64(7), np.array([3, 4]), own=pd.Series([2, 1], index=["mon", "tue"]))
    shed.renewable("crew", np.array(2.5), own=range(2), hire_cost=np.float32(0.1))
    for _, row in pd.DataFrame({"id": [1, 2], "duration": [2, 3], "cost": [0.5, 9]}).iterrows():
        shed.activity(row["id"], duration=row["duration"], cost=row["cost"], uses=pd.Series({7: 1}))
    shed.activity(3, duration=np.uint8(1), after=1, preemptive=np.True_)
    shed.activity(4, after=np.array([1, 2]))
    shed.mode("4", duration=np.int32(2), uses={np.int64(7): np.float64(2)})
    shed.link(np.int64(3), 4, "SS", np.int64(0))
    shed.event(9, after=pd.Index([3, 4]))
    shed.contract(deadline=np.int64(20))
    shed.payment("milestones", amounts=pd.Series({9: 50}))
    assert shed.build(np.array(["npv", "makespan"])).to_dict() == {
        "format": 1,
        "resources": [
            {"id": "7", "capacity": [3, 4], "own": [2, 1]},
            {"id": "crew", "capacity": 2.5, "own": [0, 1], "hire_cost": 0.1},
        ],
        "activities": [
            {"id": "1", "modes": [{"duration": 2, "cost": 0.5, "uses": {"7": 1}}]},
            {"id": "2", "modes": [{"duration": 3, "cost": 9, "uses": {"7": 1}}]},
            {"id": "3", "preemptive": True, "modes": [{"duration": 1}]},
            {"id": "4", "modes": [{"duration": 2, "uses": {"7": 2}}]},
        ],
        "links": [
            *({"from": x, "to": y} for x, y in ("13", "14", "24")),
            {"from": "3", "to": "4", "type": "SS"},
        ],
        "events": [{"id": "9", "after": ["3", "4"]}],
        "contract": {"deadline": 20, "payment": {"model": "milestones", "amounts": {"9": 50}}},
        "objectives": ["npv", "makespan"],
    }


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"after": np.nan}, "an id must be text or a whole number, not nan"),
        ({"after": True}, "an id must be text or a whole number, not True"),
        ({"cost": pd.NA}, "cost: must be a finite number"),
        ({"cost": np.True_}, "cost: must be a number"),
        ({"cost": np.array([1, 2])}, "cost: must be a number"),
    ],
)
def test_a_value_of_the_wrong_kind_is_an_input_error(given, message):
    shed = small()
    with pytest.raises(InputError, match=message):
        shed.activity("fit", duration=1, **given)
        shed.build()


def test_the_builder_takes_every_term_of_format_2():
    shed = ProblemBuilder()
    shed.calendar("2027-03-01", weekdays=["mon", "tue"], holidays=pd.to_datetime(["2027-03-02"]))
    shed.activity(
        "dig", duration=2, income=9, preemptive=True, max_interruptions=1, latest_start="2027-03-08"
    )
    shed.activity("pour", duration=1, deadline=datetime.date(2027, 3, 16))
    shed.link("dig", "pour", "SS", None, max_lag=0)
    shed.fix("dig", mode=1, segments=np.array([[0, 1], [2, 3]]))
    shed.contract(deadline=9, due=4, late_penalty=2, in_cash="delay-penalty", overhead=1)
    shed.payment("progress", period="month", delay="30 days")
    shed.limit("peak-debt", np.float64(70))
    shed.weight("npv", 2)
    assert shed.build().to_dict() == {
        "format": 2,
        "calendar": {"start": "2027-03-01", "weekdays": ["mon", "tue"], "holidays": ["2027-03-02"]},
        "activities": [
            {"id": "dig", "income": 9, "latest_start": 1, "preemptive": True, "max_interruptions": 1}
            | {"fixed": {"mode": 1, "segments": [[0, 1], [2, 3]]}, "modes": [{"duration": 2}]},
            {"id": "pour", "deadline": 5, "modes": [{"duration": 1}]},
        ],
        "links": [{"from": "dig", "to": "pour", "type": "SS", "lag": None, "max_lag": 0}],
        "contract": {"deadline": 9, "due": 4, "late_penalty": 2, "in_cash": ["delay-penalty"], "overhead": 1}
        | {"payment": {"model": "progress", "period": "month", "delay": "30 days"}},
        "limits": {"peak-debt": 70},
        "weights": {"npv": 2},
    }
