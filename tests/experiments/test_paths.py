import pytest

from psnp_opt import InputError, Problem
from psnp_opt.experiments.paths import check_paths, with_values

DATA = {
    "calendar": {"start": "2027-03-01"},
    "resources": [{"id": "crew", "capacity": 2}, {"id": "crane", "capacity": 1}],
    "activities": [
        {"id": "pour", "income": 9, "modes": [{"duration": 2}, {"duration": 1, "uses": {"crew": 1}}]},
        {"id": "1", "modes": [{"duration": 1}]},
        {"id": "1.10", "modes": [{"duration": 1}]},
    ],
    "links": [{"from": "pour", "to": "1.10"}],
    "contract": {"deadline": 9},
    "limits": {"makespan": 8},
}
PROBLEM = Problem.from_dict(DATA)


@pytest.mark.parametrize(
    ("path", "value", "read", "expected"),
    [
        ("contract.discount_rate", 0.1, lambda p: p.contract.discount_rate, 0.1),
        ("contract.payment.delay", "30 days", lambda p: p.contract.payment.delay, "30 days"),
        ("contract.payment", {"model": "lump-sum"}, lambda p: p.contract.payment.model, "lump-sum"),
        ("contract.deadline", None, lambda p: p.contract.deadline, None),
        ("resources.crane.capacity", [1, 2], lambda p: p.resources[1].capacity, (1, 2)),
        ("activities.1.10.due", 4, lambda p: [each.due for each in p.activities], [None, None, 4]),
        ("activities.1.release", "2027-03-03", lambda p: p.activities[1].release, 2),
        (
            "activities.pour.modes.2.uses.crane",
            1,
            lambda p: dict(p.activities[0].modes[1].uses),
            {"crew": 1, "crane": 1},
        ),
        ("activities.pour.fixed.mode", 2, lambda p: p.activities[0].fixed.mode, 2),
        ("links.1.lag", 3, lambda p: p.links[0].lag, 3),
        ("limits.peak-debt", 5, lambda p: dict(p.limits), {"makespan": 8, "peak-debt": 5}),
        ("limits.makespan", None, lambda p: dict(p.limits), {}),
    ],
)
def test_a_path_sets_its_value(path, value, read, expected):
    assert read(with_values(PROBLEM, {path: value})) == expected
    assert Problem.from_dict(DATA) == PROBLEM


def test_two_paths_into_one_part_both_hold():
    changed = with_values(PROBLEM, {"resources.crew.capacity": 5, "resources.crane.capacity": 6})
    assert [each.capacity for each in changed.resources] == [5, 6]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("contract.discont_rate", "did you mean 'contract.discount_rate'"),
        ("discount_rate", "did you mean 'contract.discount_rate'"),
        ("discount-rate", "did you mean 'contract.discount_rate'"),
        ("contract.delay", "did you mean 'contract.payment.delay'"),
        ("resource.crews.capasity", "did you mean 'resources.crew.capacity'"),
        ("activities.poor.due", "did you mean 'activities.pour.due'"),
        ("activities.pour.duration", "did you mean 'activities.pour.modes.1.duration'"),
        ("limits.peak_debt", "did you mean 'limits.peak-debt'"),
        ("resources.zzz.capacity", "known: crew, crane"),
        ("activities.pour.modes.3.cost", "known: 1, 2"),
        ("contract.deadline.x", "nothing comes after 'contract.deadline'"),
        ("resources", "go on as in 'resources.crew.capacity'"),
        ("resources.crew", "go on as in 'resources.crew.capacity'"),
        ("", "unknown path"),
    ],
)
def test_an_unknown_path_suggests_the_nearest(path, message):
    with pytest.raises(InputError, match=message):
        check_paths(PROBLEM, [path])


def test_a_path_within_another_is_refused():
    with pytest.raises(InputError, match="set the same value"):
        check_paths(PROBLEM, ["contract.payment", "contract.payment.delay"])
