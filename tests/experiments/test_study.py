"""Reading a study, and expanding it to problems and variants."""

import json
import tomllib
from itertools import product
from pathlib import Path

import pytest
from experiments import toys

from psnp_opt import InputError, Problem, bench, generate
from psnp_opt.experiments.cases import cases_of
from psnp_opt.experiments.store import unpacked
from psnp_opt.experiments.study import Scope, read_study
from psnp_opt.experiments.variants import variants_of

TAGUCHI = {"factors": {"tries": [1, 2, 3]}}


def expanded(study, **scope):
    resolved = read_study(study, Scope.from_dict(scope))
    cases = cases_of(resolved)
    return cases, variants_of(resolved, cases)


def problem_of(case):
    return Problem.from_dict(unpacked(case.problem))


def save(path, data):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(json.dumps(data))


def test_axes_multiply_and_a_named_level_sets_several_keys():
    rates = {"low": {"discount_rate": 0.01, "holding_rate": 0.02}, "high": {"discount_rate": 0.03}}
    vary = {"activities": [2, 4], "rates": rates, "payment": [{"model": "progress", "period": 4}]}
    cases, _ = expanded(toys.study() | {"problems": [toys.chain(2, vary=vary)]})
    assert len({case.key for case in cases}) == 8
    assert cases[5].name == "holding-4-1 4 low progress 4"
    problem = problem_of(cases[5])
    assert (len(problem.activities), problem.contract.holding_rate, problem.contract.payment.period) == (
        4,
        0.02,
        4,
    )


def test_an_axis_may_be_a_sweeps_path_with_or_without_quotes_and_its_values_a_range():
    text = """
    vary."resources.R1.capacity" = [50, 60]
    vary.contract.payment.delay = "0:4:2"
    vary.activities.1.due = [7]
    vary.limits.late = { overhead = 3 }
    """
    cases, _ = expanded(toys.study() | {"problems": [toys.chain(1, **tomllib.loads(text))]})
    problems = list(map(problem_of, cases))
    assert [(x.resources[0].capacity, x.contract.payment.delay) for x in problems] == list(
        product([50, 60], [0, 2, 4])
    )
    assert {(x.activities[0].due, x.contract.overhead) for x in problems} == {(7, 3)}
    assert cases[1].tags["contract.payment.delay"] == "2"


def test_files_are_relative_to_the_study_and_in_natural_order():
    for number in (10, 2):
        save(f"work/data/p{number}.json", generate("holding", activities=number).to_dict())
    save("work/settings.json", {"method": "in-a-row", "tries": 4})
    parts = {
        "problems": [{"files": ["data/p*.json", "seifi-1-progress"]}],
        "methods": [{"settings": "settings.json"}],
    }
    save("work/study.json", parts)
    cases, (variant,) = expanded("work/study.json")
    assert [case.name for case in cases] == ["p2", "p10", "seifi-1-progress"]
    assert (variant.options.method, variant.options.settings) == ("in-a-row", {"tries": 4})


def test_a_data_folder_replaces_the_generated_networks():
    save("library/mm/j31_1.json", {"activities": [{"id": "theirs", "modes": [{"duration": 2}]}]})
    study = toys.study() | {"problems": [toys.chain(data="j{activities}*.json")]}
    assert [case.name for case in expanded(study)[0]] == ["holding-3-0", "holding-3-1"]
    ((case,), _) = expanded(study, data="library")
    assert (case.name, problem_of(case).activities[0].id) == ("holding-j31_1-0", "theirs")


def test_quick_cuts_seeds_problems_and_references_and_applies_quick_tables():
    study = toys.study(30, tries=9, delay=1) | {"problems": [toys.chain(5)], "reference": {"time_limit": 60}}
    study["methods"][0]["quick"] = {"settings": {"tries": 2}}
    cases, (variant,) = expanded(study, quick=True)
    assert (len(cases), len(variant.seeds), cases[0].reference.time_limit) == (2, 2, 2)
    assert variant.options.settings == {"tries": 2, "delay": 1}
    cases, (variant,) = expanded(study)
    assert (len(cases), len(variant.seeds), variant.options.settings["tries"]) == (5, 30, 9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 3}, "unknown key 'seed'; did you mean 'seeds'"),
        ({"seeds": 0}, "seeds: must be a count"),
        ({"seeds": [1, -1]}, "seeds: must be a count"),
        ({"methods": []}, "methods: must not be empty"),
        ({"reference": {"method": "sa"}}, "reference: the method 'sa' proves nothing"),
        ({"tables": [{"compare": ["gaps"]}]}, "compare: unknown measure 'gaps'"),
        ({"problems": [{}]}, r"problems\[0\]: a problem set needs 'library', 'files' or a 'family'"),
        ({"problems": [{"files": "none*.json"}]}, r"problems\[0\].files: no file"),
        ({"problems": [{"files": "footbridge", "modes": 2}]}, "modes: belongs to a set with a 'family'"),
        ({"problems": [toys.chain(vary={"rate": [1]})]}, r"problems\[0\].vary: unknown key 'rate'"),
        ({"problems": [toys.chain(vary={"discount_rate": 1})]}, "vary.discount_rate: must be a list"),
        ({"problems": [toys.chain(vary={"discount_rate": [-1]})]}, "discount_rate: must be at least 0"),
        ({"problems": [toys.chain(vary={"contract.dedline": [1]})]}, "did you mean 'contract.deadline'"),
        ({"problems": [toys.chain(quick={"cuont": 1})]}, "did you mean 'count'"),
        ({"methods": [{"method": "in-a-rwo"}]}, r"methods\[0\]: unknown method"),
        ({"methods": [{"method": "in-a-row", "vary": {"trys": [1]}}]}, "did you mean 'tries'"),
        ({"methods": [{"method": "cpsat"}, {"method": "cpsat"}]}, r"methods\[1\].label: 'cpsat' names two"),
        ({"methods": [{"method": "cpsat", "sets": "hold"}]}, r"methods\[0\].sets: unknown set"),
        ({"methods": [{"method": "cpsat", "rule": "nash"}]}, "a rule needs negotiated payments"),
        ({"methods": [{"method": "nsga2"}]}, "'nsga2' cannot take the objectives npv"),
        ({"methods": [{"method": "in-a-row", "tune": {"factors": {"tries": [1, 2]}}}]}, "three levels"),
        (
            {"methods": [{"method": "in-a-row", "tune": {"factors": {"tries": [1, 2, "x"]}}}]},
            "tries: must be",
        ),
        (
            {"methods": [{"method": "in-a-row", "tune": TAGUCHI | {"generations": 2}}]},
            "does not use this key",
        ),
        (
            {"methods": [{"method": "in-a-row", "tune": TAGUCHI | {"response": "x"}}]},
            "tune.response: unknown",
        ),
        ({"tables": [{"by": ["size"]}]}, r"tables\[0\].by: unknown axis"),
        ({"tables": [{"columns": ["gap:mode"]}]}, "unknown statistic"),
        ({"tables": [{"columns": ["gap<x"]}]}, "needs a number"),
        ({"tables": [{"columns": ["gap:relative"]}]}, "needs a 'baseline'"),
    ],
)
def test_a_fault_is_refused_with_its_place_before_any_run(change, message):
    save("study.json", toys.study() | change)
    with pytest.raises(InputError, match=f"^study.json: .*{message}"):
        bench("study.json")
    assert not Path("study.sqlite").exists()


def test_only_takes_the_names_of_sets_and_methods():
    study = toys.study() | {"problems": [toys.chain(1, name=name) for name in "ab"]}
    study["methods"].append({"method": "cpsat"})
    cases, variants = expanded(study, only=["b", "cpsat"])
    assert ([case.tags["set"] for case in cases], [each.label for each in variants]) == (["b"], ["cpsat"])
    with pytest.raises(InputError, match="only: unknown set or method 'c'"):
        expanded(study, only="c")
