"""Programs written against a release keep working. Each interface is stored; never regenerate those files."""

import json

import pytest

import psnp_opt
from support import interface
from support.cases import CASES, DATA


@pytest.fixture(params=[1, 2], ids=["8f362a0", "9db6e5b"])
def released(request):
    """The interface of one release, with the format that it introduced."""
    stored = json.loads((DATA / f"format-{request.param}/interface.json").read_text())
    return stored | {"format": request.param}


def test_every_name_and_argument_remains(released):
    now = interface.python_names()
    assert [name for name in released["python"] if name not in now] == []
    for name, then in released["python"].items():
        if then is not None:
            positional = [each for each in then if each[1] != "KEYWORD_ONLY"]
            assert now[name][: len(positional)] == positional, name
            assert [each for each in then if each not in now[name]] == [], name
            added = [each for each in now[name] if each not in then and not each[1].startswith("VAR_")]
            assert [each for each in added if each[2] is None] == [], f"{name} needs a new argument"


def test_every_flag_remains_with_its_default(released):
    now = interface.flags()
    for command, flags in released["flags"].items():
        assert {flag: now[command].get(flag) for flag in flags} == flags, command


def test_generate_gives_the_same_problem_for_a_seed(released):
    assert interface.generated() == released["generated"]


def test_fingerprints_remain(released):
    assert released["fingerprints"].items() <= interface.fingerprints().items()
    for name, fingerprint in released["cases"].items():
        problem = psnp_opt.read_problem(CASES / name)
        assert (problem.fingerprint, problem.to_dict()["format"]) == (fingerprint, released["format"]), name


def test_the_librarys_problems_remain():
    stored = json.loads((DATA / "format-2/interface.json").read_text())["library"]
    assert {name: psnp_opt.read_problem(name).fingerprint for name in stored} == stored


@pytest.mark.parametrize("kind", ["problem", "result"])
def test_every_file_key_remains(released, kind):
    schema = json.loads((DATA.parent.parent / f"docs/schema/{kind}.schema.json").read_text())
    records = [schema, *schema["$defs"].values()]
    assert set(released["keys"][kind]) <= {key for each in records for key in each.get("properties", ())}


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
