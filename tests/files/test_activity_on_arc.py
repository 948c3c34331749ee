import copy

import pytest
from files.samples import links, refusal

from psnp_opt import read_problem


def arc(tail, head, **keys):
    return {"from": tail, "to": head, "modes": [{"duration": 2}], **keys}


def dummy(tail, head):
    return {"from": tail, "to": head, "dummy": True}


ARCS = [arc(1, 2, id="A"), arc(1, 3, id="B"), dummy(2, 3), arc(2, 5), dummy(3, 4), arc(4, 5, id="D")]


def test_arcs_become_activities_links_and_events_through_dummies():
    data = {"arcs": copy.deepcopy(ARCS)}
    problem = read_problem(data)
    assert data == {"arcs": ARCS}
    assert [each.id for each in problem.activities] == ["A", "B", "2-5", "D"]
    assert [each[:2] for each in links(problem)] == [("A", "2-5"), ("A", "D"), ("B", "D")]
    events = {event.id: event.after for event in problem.events}
    assert events == {"2": ("A",), "3": ("A", "B"), "4": ("A", "B"), "5": ("2-5", "D")}


def test_payments_may_name_the_first_node():
    payment = {"model": "negotiated", "price": 9, "shares": 3, "events": [1, 3]}
    assert read_problem({"arcs": ARCS}, terms={"contract": {"payment": payment}}).payment_events == (
        "start",
        "3",
    )
    payment = {"model": "milestones", "amounts": {"1": 4, "5": 6}}
    problem = read_problem({"arcs": ARCS, "contract": {"payment": payment}})
    assert problem.contract.payment.amounts == {"start": 4, "5": 6}


def test_nodes_may_be_called_start_and_end():
    problem = read_problem({"arcs": [arc("start", "x"), arc("x", "end")]})
    assert list(problem.event_members) == ["start", "x", "end"]


def test_further_links_and_terms_apply_to_the_arcs_ids():
    data = {"arcs": ARCS, "links": [{"from": "A", "to": "B", "type": "SS"}]}
    problem = read_problem(data, terms={"activities": [{"id": "2-5", "due": 3}]})
    assert ("A", "B", "SS", 0) in links(problem)
    assert problem.activities[2].due == 3


@pytest.mark.parametrize(
    ("arcs", "message"),
    [
        ([arc(1, 2), dummy(2, 1)], "arcs: the arcs form a cycle through the nodes 2 -> 1 -> 2"),
        ([arc(1, 2), arc(1, 2)], "arcs[1]: duplicate id '1-2', also at arcs[0]"),
        ([dummy(0, 1), arc(1, 2, id="A", income=-1)], "arcs[1] ('A').income: must be at least 0"),
        ([arc(1, 2, incom=1)], "unknown key 'incom'; did you mean 'income'?"),
        ([arc(1, 2, dummy=True)], "arcs[0]: a dummy arc does no work, so it has no 'modes'"),
        ([{"from": 1}], "arcs[0]: the key 'to' is missing"),
        ([dummy(1, 2)], "arcs: must not be empty"),
        ([arc(1, "start")], "the node 'start' is time 0"),
        ([arc(1, "end"), arc(1, 2)], "it must be the only last node"),
        ([arc(k, "x") for k in range(1001)] + [arc("x", -k) for k in range(1, 1001)], "over 1,000,000 links"),
    ],
)
def test_a_fault_is_placed_among_the_arcs(arcs, message):
    assert message in refusal({"arcs": arcs})


def test_arcs_and_activities_do_not_mix():
    assert "either 'activities' or 'arcs'" in refusal({"arcs": ARCS, "activities": []})
