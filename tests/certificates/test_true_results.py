"""No true claim is called false, whatever the terms and the question."""

import random

import pytest

import psnp_opt
from psnp_opt.problem.objectives import missing_terms
from support.terms import CRITERIA
from support.tiny import mixed_problem

EXACT = {"method": "cpsat", "workers": 1, "time_limit": 600}


def answer(problem, rng):
    """The result of a question that is drawn at random."""
    if problem.payment_events:
        rule = rng.choice(["envelope", "nash", "kalai-smorodinsky", "equitable"])
        try:
            return psnp_opt.negotiate(problem, rule=rule, **EXACT)
        except psnp_opt.InputError:  # the rule does not apply to these terms
            pass
    usable = [name for name in CRITERIA if not missing_terms(problem, name)]
    names = rng.sample(usable, min(len(usable), rng.randint(1, 3)))
    if len(names) == 1 or rng.random() < 0.25:
        return psnp_opt.solve(problem, objectives=names, lexicographic=True, **EXACT)
    epsilons = rng.choice([None, {names[-1]: [0, 3, 50]}])
    return psnp_opt.front(problem, objectives=names, epsilons=epsilons, payoff=rng.random() < 0.7, **EXACT)


@pytest.mark.parametrize("seed", range(12))
def test_certify_confirms_each_claim_of_an_exact_method(seed):
    problem = mixed_problem(seed)
    result = answer(problem, random.Random(seed))
    found = psnp_opt.certify(problem, result.to_dict(), **EXACT)
    assert ([fault for fault in found.faults if "holds no plan" not in fault], found.unconfirmed) == ([], ())
