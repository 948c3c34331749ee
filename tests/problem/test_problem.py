import pickle

import pytest

from psnp_opt import InputError, Problem
from psnp_opt.problem.overrides import overlay


def activity(name, **mode):
    return {"id": name, "modes": [{"duration": 2, **mode}]}


def links(*pairs):
    return [{"from": source, "to": target} for source, target in pairs]


def payment(**keys):
    return {"contract": {"payment": keys}}


BASE = {"resources": [{"id": "crew", "capacity": 3}], "activities": [activity(name) for name in "ABC"]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"links": links("AB", "BC", "CA")}, "links: the links form a cycle: A -> B -> C -> A"),
        ({"links": links("AA")}, "the links form a cycle: A -> A"),
        ({"links": links("Aa")}, "links[0].to: unknown activity 'a'; did you mean 'A'?"),
        ({"link": []}, "unknown key 'link'; did you mean 'links'?"),
        ({"activities": []}, "activities: must not be empty"),
        ({"activities": [activity("A"), activity("A")]}, "duplicate id 'A', also at activities[0]"),
        (
            {"activities": [activity("A", duration=-1)]},
            "activities[0] ('A').modes[0].duration: must be at least 0",
        ),
        ({"activities": [activity("A", duration=2.5)]}, "duration: must be a whole number, not 2.5"),
        ({"activities": [activity("A", duration="2")]}, "duration: must be a number, not '2'"),
        ({"activities": [activity("A", duration=True)]}, "duration: must be a number, not True"),
        ({"activities": [activity("A", cost=float("nan"))]}, "cost: must be a finite number"),
        ({"activities": [activity("A", cots=1)]}, "modes[0]: unknown key 'cots'; did you mean 'cost'?"),
        (
            {"activities": [activity("A", uses={"crow": 1})]},
            "uses: unknown resource 'crow'; did you mean 'crew'?",
        ),
        ({"activities": [activity("A", uses={"crew": 0.1 + 0.2})]}, "too many decimals to add up exactly"),
        (
            {"resources": [{"id": "x", "capacity": [1, -1]}]},
            "resources[0] ('x').capacity[1]: must be at least 0",
        ),
        ({"resources": [{"id": "x", "kind": "nonrenewable", "capacity": [1]}]}, "one total, not a list"),
        ({"events": [{"id": "end", "after": ["A"]}]}, "the event 'end' always exists"),
        (
            {"contract": {"deadline": 100_001}},
            "100,001 is past the limit of 100,000 periods; use longer periods",
        ),
        (
            {"contract": {"discount_rate": 0.2, "borrowing_rate": 0.1}},
            "must be at least the discount rate 0.2",
        ),
        (payment(model="progress"), "contract.payment: the payment model 'progress' needs the key 'period'"),
        (
            payment(model="lump-sum", count=2),
            "payment.count: the payment model 'lump-sum' does not use this key",
        ),
        (payment(model="milestones", amounts={"Z": 1}), "amounts: unknown event 'Z'"),
        ({"objectives": ["npv"]}, "objectives: 'npv' needs cash"),
        ({"objectives": ["delay-penalty"]}, "needs contract.due and contract.late_penalty"),
        ({"objectives": ["makespan"] * 2}, "'makespan' is named twice"),
    ],
)
def test_a_fault_is_named_with_its_place_and_cause(change, message):
    with pytest.raises(InputError) as error:
        Problem.from_dict(BASE | change)
    assert message in str(error.value)


def test_an_error_keeps_its_parts_between_processes():
    error = pickle.loads(pickle.dumps(InputError("cause", "place", path=("links", 0)).in_file("file")))
    assert (str(error), error.path) == ("file: place: cause", ("links", 0))


def test_the_default_objective_is_npv_only_where_there_is_cash():
    assert Problem.from_dict(BASE).objectives == ("makespan",)
    assert Problem.from_dict({"activities": [activity("A", cost=1)]}).objectives == ("npv",)


def test_the_default_deadline_leaves_room_for_everything_in_a_row():
    lags = [{"from": "A", "to": "B", "lag": 4}, {"from": "A", "to": "C", "lag": -9}]
    problem = Problem.from_dict(
        BASE | {"links": lags, "resources": [{"id": "crew", "capacity": [0, 0, 3, 3]}]}
    )
    assert problem.deadline == 2 + 6 + 4


def test_the_fingerprint_follows_what_decides_a_plans_worth():
    problem = Problem.from_dict(BASE)
    same = BASE | {"name": "x", "activities": [activity(name, cost=0, uses={"crew": 0}) for name in "CBA"]}
    assert Problem.from_dict(same).fingerprint == problem.fingerprint
    assert problem.with_terms({"contract": {"deadline": 9}}).fingerprint != problem.fingerprint


def test_terms_merge_by_id_and_by_key_and_replace_the_rest():
    base = BASE | {
        "links": links("AB"),
        "contract": {"deadline": 9, "payment": {"model": "progress", "period": 2}},
    }
    terms = {"resources": [{"id": "van"}, {"id": "crew", "own": 1}], "links": links("BC")}
    merged = overlay(base, terms | payment(period=3))
    assert merged["resources"] == [{"id": "crew", "capacity": 3, "own": 1}, {"id": "van"}]
    assert merged["links"] == links("BC")
    assert merged["contract"] == {"deadline": 9, "payment": {"model": "progress", "period": 3}}
    assert overlay(base, payment(model="lump-sum"))["contract"]["payment"] == {"model": "lump-sum"}
