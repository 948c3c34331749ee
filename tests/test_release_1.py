"""Programs written against release 1.0 keep working. Its interface is stored; never regenerate that file."""

import json

import pytest

import psnp_opt
from support import interface
from support.cases import CASES, DATA

RELEASED = json.loads((DATA / "format-1/interface.json").read_text())


def test_every_name_and_argument_remains():
    now = interface.python_names()
    assert [name for name in RELEASED["python"] if name not in now] == []
    for name, then in RELEASED["python"].items():
        if then is not None:
            positional = [each for each in then if each[1] != "KEYWORD_ONLY"]
            assert now[name][: len(positional)] == positional, name
            assert [each for each in then if each not in now[name]] == [], name
            added = [each for each in now[name] if each not in then and not each[1].startswith("VAR_")]
            assert [each for each in added if each[2] is None] == [], f"{name} needs a new argument"


def test_every_flag_remains_with_its_default():
    now = interface.flags()
    for command, flags in RELEASED["flags"].items():
        assert {flag: now[command].get(flag) for flag in flags} == flags, command


def test_generate_gives_the_same_problem_for_a_seed():
    assert interface.generated() == RELEASED["generated"]


def test_fingerprints_remain():
    assert RELEASED["fingerprints"].items() <= interface.fingerprints().items()
    for name, fingerprint in RELEASED["cases"].items():
        problem = psnp_opt.read_problem(CASES / name)
        assert (problem.fingerprint, problem.to_dict()["format"]) == (fingerprint, 1), name


@pytest.mark.parametrize("kind", ["problem", "result"])
def test_every_file_key_remains(kind):
    schema = json.loads((DATA.parent.parent / f"docs/schema/{kind}.schema.json").read_text())
    records = [schema, *schema["$defs"].values()]
    assert set(RELEASED["keys"][kind]) <= {key for each in records for key in each.get("properties", ())}


def test_a_contract_still_gives_its_discount_factors_and_payment_dates():
    problem = psnp_opt.read_problem("seifi-1-equal-intervals")
    assert problem.contract.discount(7) == pytest.approx(problem.timing.discount(7))
    dates = [problem.contract.payment.date(finish, 12) for finish in range(13)]
    assert dates == [problem.timing.billing_date(finish, 12) for finish in range(13)]
    yearly = problem.with_terms({"calendar": {"start": "2027-03-01"}, "contract": {"rates_per": "year"}})
    with pytest.raises(psnp_opt.InputError, match="depend on the calendar"):
        yearly.contract.discount(7)


def test_a_registered_heuristic_has_all_that_a_job_promised():
    plan, seen = psnp_opt.solve("seifi-1-at-events", method="cpsat").best, {}

    def run(job):
        job.board.offer(plan)
        job.board.count(3)
        job.board.note("offered")
        seen.update(
            options=(job.problem.objectives, job.seed, job.workers, job.evaluations),
            clock=(job.clock.expired, job.clock.remaining > 0),
            values=[each.values for each in job.board.solutions],
        )

    psnp_opt.register("release-1", run)
    result = psnp_opt.solve("seifi-1-at-events", method="release-1", seed=5, workers=2, evaluations=9)
    assert seen == {"options": (("npv",), 5, 2, 9), "clock": (False, True), "values": [plan.values]}
    assert (result.evaluations, result.notes) == (3, ("offered",))
