"""The default deadline holds for a question, is asked for, or is named in the result."""

from pathlib import Path

import pytest

import psnp_opt
from psnp_opt import InputError

FAULTS = Path(__file__).parent.parent / "data/faults"
HIRING, DEBT = FAULTS / "default-deadline.json", FAULTS / "debt-epsilon.json"
FREE_OF_HIRE = {"makespan": 7, "hire-cost": 0}


def says_so(result):
    return result.default_deadline == result.problem.deadline and "contract.deadline" in result.notes[-1]


@pytest.mark.parametrize("method", ["auto", "cpsat", "highs"])
def test_it_holds_for_an_epsilon_on_hiring(method):
    (row,) = psnp_opt.front(HIRING, objectives="makespan", epsilons="hire-cost=0", method=method).epsilons
    assert (row.status, row.values) == ("optimal", FREE_OF_HIRE)


def test_it_holds_for_weights_and_a_payoff_table():
    weighted = psnp_opt.solve(HIRING, weights="makespan=1,hire-cost=1")
    assert weighted.best.values == FREE_OF_HIRE | {"weighted-sum": 7}
    assert psnp_opt.front(HIRING, payoff=True).payoff.table == ((2, 40), (7, 0))


def test_all_lexicographic_stages_have_the_deadline_that_the_last_needs():
    """The first objective alone would give a default by which hiring cannot be avoided."""
    terms = {"activities": [{"id": "A", "due": 9}]}
    result = psnp_opt.solve(HIRING, terms=terms, objectives="tardiness,hire-cost", lexicographic=True)
    assert (result.status, result.points, result.notes) == ("optimal", [(0, 0)], ())
    assert psnp_opt.check(HIRING, result, terms=terms).valid


@pytest.mark.parametrize(
    "question",
    [
        {"epsilons": "peak-debt=120"},
        {"epsilons": "npv=0"},
        {"objectives": "makespan", "epsilons": "weighted-sum=0", "terms": {"weights": {"peak-debt": 1}}},
    ],
)
def test_an_epsilon_on_cash_asks_for_a_deadline(question):
    with pytest.raises(InputError, match=r"set a deadline.*an epsilon on"):
        psnp_opt.front(DEBT, **question)


def test_with_a_deadline_that_epsilon_is_met():
    result = psnp_opt.front(DEBT, epsilons="peak-debt=120", terms={"contract": {"deadline": 12}})
    assert result.epsilons[0].status == "optimal" and result.notes == () and result.default_deadline is None


@pytest.mark.parametrize(
    ("call", "question"),
    [
        (psnp_opt.front, {}),
        (psnp_opt.front, {"payoff": True}),
        (psnp_opt.solve, {"objectives": "peak-debt"}),
        (psnp_opt.solve, {"objectives": "peak-debt", "method": "sa", "evaluations": 50}),
        (psnp_opt.solve, {"weights": "npv=1,makespan=1"}),
        (psnp_opt.solve, {"objectives": "makespan,peak-debt", "lexicographic": True}),
    ],
)
def test_a_result_on_cash_says_that_the_default_may_decide_it(call, question):
    result = call(DEBT, **question)
    assert says_so(result) and len(result.notes) == 1


def test_a_certificate_and_a_negotiation_say_so_too():
    best = psnp_opt.solve(DEBT, objectives="peak-debt")
    assert "default deadline" in psnp_opt.certify(DEBT, best).notes[-1]
    terms = {"contract": {"payment": {"model": "negotiated", "price": 300, "shares": 2}}}
    assert says_so(psnp_opt.negotiate(DEBT, terms=terms, regret=False))


def test_a_result_that_the_default_cannot_decide_says_nothing():
    result = psnp_opt.solve(DEBT, objectives="makespan")
    assert (result.status, result.notes, result.default_deadline) == ("optimal", (), None)


def test_a_formulation_names_the_default_as_a_cause_of_infeasibility():
    model = psnp_opt.formulate(HIRING, "cpsat", objectives="makespan")
    model.model.add(model.start["A"] >= 5)
    result = psnp_opt.solve(model)
    assert says_so(result) and result.reason == "no plan ends by the default deadline, 2"


def test_a_proof_under_another_default_is_not_resumed():
    """The two problems differ only in a repeated link, which lengthens the default."""
    result = psnp_opt.solve(FAULTS / "repeated-link.json", resume=psnp_opt.solve(FAULTS / "one-link.json"))
    assert result.status == "optimal" and result.best.values["npv"] == pytest.approx(-114.95, abs=0.01)
    assert "another default deadline" in result.notes[0]


def test_a_result_of_release_1_0_0_keeps_its_plans_and_loses_its_proofs():
    """That release ended all plans by 2, and so called the one point (2, 40) a complete front."""
    problem = psnp_opt.read_problem(HIRING)
    old = psnp_opt.front(HIRING, terms={"contract": {"deadline": 2}}).to_dict()
    old["fingerprint"] = problem.terms_fingerprint
    checked = psnp_opt.check(problem, old)
    assert checked.valid and "none of its claims" in checked.scope[-1]
    assert psnp_opt.certify(problem, old).hypervolume_ratio < 1
    assert psnp_opt.front(problem, resume=old).points == [(2, 40), (6, 20), (7, 0)]


def test_a_plan_can_be_checked_by_objectives_that_give_a_later_default():
    shortest = psnp_opt.solve(HIRING, objectives="makespan")
    assert psnp_opt.check(HIRING, shortest, objectives="hire-cost").solutions[0].values == {"hire-cost": 40}
