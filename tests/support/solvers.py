"""The MILP solvers that the tests run, skipped if they are not installed, and a problem for them."""

import shutil

import pytest

from psnp_opt.problem.problem import Problem


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


CBC = pytest.param("pyomo:cbc", marks=needs("cbc"))
GLPK = pytest.param("pyomo:glpk", marks=needs("glpsol"))
MILP_METHODS = ("highs", CBC, GLPK)


def chain(count, deadline, **contract):
    """`count` equal activities that share one crew."""
    activities = [
        {"id": f"a{k}", "income": 9, "modes": [{"duration": 1, "cost": 5, "uses": {"crew": 1}}]}
        for k in range(count)
    ]
    contract = {"deadline": deadline, "discount_rate": 0.01} | contract
    resources = [{"id": "crew", "capacity": 1}]
    return Problem.from_dict({"resources": resources, "activities": activities, "contract": contract})
