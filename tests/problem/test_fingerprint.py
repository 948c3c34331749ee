"""Equal fingerprints mean equal problems."""

import copy
import itertools
import random

import pytest

import psnp_opt
from psnp_opt import InputError, Problem
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.problem.features import FROM_INSTANCE
from psnp_opt.problem.objectives import missing_terms
from support.cases import DATA, case
from support.enumeration import all_plans
from support.tiny import mixed_problem

FAULTS = DATA / "faults"


def shuffled(rng, data):
    for key in ("activities", "links", "resources", "events"):
        rng.shuffle(data.get(key, []))


def with_a_link_twice(rng, data):
    data["links"] += [link for link in data["links"] if (link.get("lag") or 0) > 0] or data["links"][:1]


def with_another_objective(rng, data):
    data["objectives"] = [
        rng.choice(["hire-cost", "makespan", "moves", "deviation", *data.get("measures", ())])
    ]


def with_another_baseline(rng, data):
    start = rng.randint(0, 9)
    data["baseline"] = {
        "schedule": {each["id"]: {"segments": [[start, start]]} for each in data["activities"]}
    }


def with_names_and_defaults(rng, data):
    data["name"] = "another"
    for activity in data["activities"]:
        activity |= {"name": "work", "release": activity.get("release", 0)}


CHANGES = (
    shuffled,
    with_a_link_twice,
    with_another_objective,
    with_another_baseline,
    with_names_and_defaults,
)


def restatements(seed):
    """A problem, often without its deadline, changed in each way that the hashed fields do not show."""
    rng, data = random.Random(seed), mixed_problem(seed, FROM_INSTANCE).to_dict()
    if seed % 3:
        data["contract"].pop("deadline", None)
    for changes in itertools.chain([()], itertools.combinations_with_replacement(CHANGES, 2)):
        changed = copy.deepcopy(data)
        for change in changes:
            change(rng, changed)
        try:
            yield Problem.from_dict(changed)
        except InputError:  # the change does not go with this problem
            continue


@pytest.mark.parametrize("seed", range(12))
def test_problems_with_one_fingerprint_have_the_same_deadline_plans_and_values(seed):
    plans = list(itertools.islice(all_plans(mixed_problem(seed, FROM_INSTANCE)), 0, 60, 20))
    first_with = {}
    for problem in restatements(seed):
        first = first_with.setdefault(problem.fingerprint, problem)
        assert problem.deadline == first.deadline
        names = [name for name in problem.criteria if not missing_terms(first, name)] or ["makespan"]
        if not {"moves", "deviation"} & {*first.criteria}:  # else the fingerprints would differ
            assert not {"moves", "deviation"} & {*problem.criteria}
        for plan in plans:
            ours, theirs = evaluate(problem, plan, names), evaluate(first, plan, names)
            assert ours.valid == theirs.valid
            assert ours.values == pytest.approx(theirs.values)


def test_a_repeated_link_that_moves_the_default_deadline_makes_another_problem():
    once, twice = (psnp_opt.read_problem(FAULTS / name) for name in ("one-link.json", "repeated-link.json"))
    assert (once.deadline, twice.deadline) == (5, 8)
    assert once.fingerprint != twice.fingerprint
    for earlier in (None, psnp_opt.solve(once, method="cpsat")):  # its plan carries over, but not its proof
        result = psnp_opt.solve(twice, method="cpsat", resume=earlier)
        assert result.status == "optimal" and result.best.values["npv"] == pytest.approx(-114.95, abs=0.005)
    deadline = {"contract": {"deadline": 6}}
    assert once.with_terms(deadline).fingerprint == twice.with_terms(deadline).fingerprint


def test_the_baseline_counts_only_where_an_objective_depends_on_it():
    problem = case("format-3/moves-1.json")
    other = problem.with_terms({"baseline": {"schedule": {"A": {"segments": [[1, 1]]}}}})
    assert problem.fingerprint != other.fingerprint
    assert problem.with_objectives("npv").fingerprint == other.with_objectives("npv").fingerprint
