"""On problems of formats 1 and 2, a seed and a budget give the plans that they gave in release 9db6e5b.

People publish such runs. The budgets are too short to converge, so that any change to a search shows.
"""

import hashlib
import json

import pytest

import psnp_opt

TERMS = {
    "": {},
    "makespan": {"objectives": ["makespan"]},
    "credit": {"contract": {"payment": {"delay": 3}}, "objectives": ["npv", "peak-debt"]},
    "borrowing": {"contract": {"borrowing_rate": 0.05, "costs_paid": "spread", "overhead": 7}},
    "weights": {"objectives": ["weighted-sum"], "weights": {"npv": 1, "tardiness": 3.3, "makespan": 2}},
}
RUNS = [
    ("holding-30-01", "", "sa", "default", "e9cc984d070f"),
    ("holding-30-01", "", "ga", "default", "46a68132bd30"),
    ("holding-30-01", "", "random", "default", "46dde220f74a"),
    ("holding-30-01", "makespan", "ga", "default", "9ea523c874fc"),
    ("holding-30-01", "credit", "nsga2", "default", "234000de93b1"),
    ("holding-30-01", "borrowing", "sa", "default", "f641f4659415"),
    ("tardiness-20-01", "", "nsga2", "default", "ccdc76fa2fcd"),
    ("tardiness-20-01", "weights", "sa", "default", "90f876f71a4d"),
    ("negotiation-20-01", "", "spea2", "default", "3b2a70548b0a"),
    ("three-criteria-30-10", "", "fuzzy", "default", "da77148b542e"),
    ("holding-30-01", "", "sa", "paper", "8557f7a06bf0"),
    ("holding-30-01", "", "ga", "paper", "1a5fbd74bc2f"),
    ("tardiness-20-01", "", "nrga", "paper", "1a833e9fa025"),
    ("three-criteria-30-10", "", "spea2", "paper", "6eae47156def"),
]


def digest(name, terms, method, preset):
    problem = psnp_opt.read_problem(name, terms=TERMS[terms])
    search = psnp_opt.solve if len(problem.objectives) == 1 else psnp_opt.front
    result = search(problem, method=method, preset=preset, evaluations=700, seed=1, workers=1)
    plans = [[each["schedule"], each.get("shares")] for each in result.to_dict()["solutions"]]
    return hashlib.sha256(json.dumps(plans, sort_keys=True).encode()).hexdigest()[:12]


@pytest.mark.parametrize(("name", "terms", "method", "preset", "expected"), RUNS)
def test_the_plans_are_the_releases(name, terms, method, preset, expected):
    assert digest(name, terms, method, preset) == expected
