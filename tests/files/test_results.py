import json

import pytest
from files.samples import DEPOT_JSON, saved

from psnp_opt import InputError, InputWarning, Result, read_result

SOLUTION = {"schedule": {"A": {"mode": 1, "segments": [[0, 2]]}}}
OURS = {"versions": {"psnp-opt": "1.0.0"}, "solutions": [SOLUTION], "bound": 2, "fingerprint": "abc"}


@pytest.mark.filterwarnings("error")
def test_our_result_reads_back_whole_and_in_silence(tmp_path):
    result = Result.from_dict(OURS)
    assert read_result(saved(tmp_path, "r.json", json.dumps(result.to_dict()))) == result


def test_another_programs_keys_and_metadata_do_not_make_it_fail(tmp_path):
    solution = {
        "schedule": {"A": {"segments": [[0, 2]], "crew": "x"}},
        "values": {"npv": 3, "cpu": "1s"},
        "id": 7,
    }
    theirs = {"solutions": [solution], "status": "OPTIMAL", "tool": {}, "seed": "abc", "gap": float("inf")}
    theirs |= {
        "fingerprint": "sha1:00",
        "objectives": ["cost"],
        "history": [1],
        "notes": None,
        "format": "v3",
    }
    with pytest.warns(InputWarning, match="keys not used: 'tool', 'seed', 'gap'.*schedule.*crew"):
        result = read_result(saved(tmp_path, "r.json", json.dumps(theirs)))
    assert (result.status, result.fingerprint, result.best.values) == ("optimal", "", {"npv": 3})
    assert result.best.schedule["A"].finish == 2


def test_values_in_a_list_are_still_claims():
    result = read_result({"objectives": ["npv", "makespan"], "solutions": [SOLUTION | {"values": [5, 2]}]})
    assert result.best.values == {"npv": 5, "makespan": 2}


def test_a_result_can_be_given_its_problem():
    assert read_result({"solutions": [SOLUTION]}, json.loads(DEPOT_JSON)).problem.deadline == 10


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (json.loads(DEPOT_JSON), "this is a problem, not a result"),
        ({}, "this is not a result: the key 'solutions' is missing"),
        ({"format": 4, "plans": []}, "this file has format 4"),
        (OURS | {"bound": "high"}, "bound: must be a number"),
        ({"solutions": [{}]}, "solutions[0]: the key 'schedule' is missing"),
        (
            {"solutions": [SOLUTION | {"values": {"npv": float("nan")}}]},
            "values.npv: must be a finite number",
        ),
        (
            {"solutions": [{"schedule": {"A": {"segments": [[0, 1.5]]}}}]},
            "segments[0][1]: must be a whole number",
        ),
    ],
)
def test_what_is_no_sound_result_is_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=r"r\.json") as error:
        read_result(saved(tmp_path, "r.json", json.dumps(data)))
    assert message in str(error.value)
