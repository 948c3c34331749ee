import doctest
import pickle

import pytest

from psnp_opt import InputError, Problem, ProblemBuilder
from psnp_opt.core import builder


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


def test_a_built_problem_cannot_change_and_survives_pickling():
    problem = small().build()
    with pytest.raises(TypeError):
        problem.activities[0].modes[0].uses["crew"] = 9
    with pytest.raises(ValueError, match="frozen"):
        problem.contract.deadline = 1
    assert pickle.loads(pickle.dumps(problem)) == problem
