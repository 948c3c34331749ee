from graphlib import TopologicalSorter
from random import Random

import pytest

from psnp_opt import InputError, Problem, generate, solve
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.experiments.generator import cash_flows, feasible_schedule, standard_problems
from psnp_opt.experiments.generator import generate as generating
from psnp_opt.experiments.generator.cash_flows import FAMILIES
from psnp_opt.instance.instance import Instance
from support.tiny import with_unknown_feature

TWO_BUDGETS = {
    "resources": [{"id": name, "kind": "nonrenewable", "capacity": 6} for name in "MN"],
    "activities": [
        {"id": name, "modes": [{"duration": 3, "uses": {"M": use}}, {"duration": 1, "uses": {"N": use}}]}
        for name, use in zip("ABCDE", (3, 3, 2, 2, 2), strict=True)
    ],
}


def durations(problem):
    return [[mode.duration for mode in each.modes] for each in problem.activities]


@pytest.fixture
def feasible(monkeypatch):
    """Generate a problem, and have the evaluator accept the plan that its deadline came from."""
    plans = []
    monkeypatch.setattr(feasible_schedule, "_PLACEMENTS", 200)
    monkeypatch.setattr(
        generating,
        "feasible_schedule",
        lambda *given: plans.append(feasible_schedule.feasible_schedule(*given)) or plans[-1],
    )

    for module in (cash_flows, standard_problems):
        monkeypatch.setattr(
            module,
            "with_less_debt",
            lambda *given: plans.append(feasible_schedule.with_less_debt(*given)) or plans[-1],
        )

    def made(family, slack=0, **options):
        first, problem = len(plans), generate(family, slack=slack, **options)
        payment = problem.contract.payment
        shares = {"end": payment.shares} if payment.model == "negotiated" else None
        assert evaluate(problem, plans[-1].model_copy(update={"shares": shares})).violations == ()
        assert problem.deadline == plans[first].end * (1 + slack)
        return problem

    return made


@pytest.mark.parametrize("family", FAMILIES)
def test_every_shape_is_feasible(feasible, family):
    for seed in range(20):
        random = Random(seed)
        shape = {"modes": random.choice([1, 1.5, 3, 10]), "tightness": random.choice([0, 0.5, 1])}
        shape |= {
            "renewables": random.randint(family == "three-criteria", 3),
            "nonrenewables": random.randint(0, 3),
        }
        size = random.randint(1, 25)
        problem = feasible(family, activities=size, density=random.uniform(0, 3), seed=seed, **shape)
        assert len(problem.activities) == size
        assert problem.objectives == FAMILIES[family].objectives


def test_a_seed_gives_the_same_problem_in_every_release():
    assert {family: generate(family, activities=8, seed=1).fingerprint[:8] for family in FAMILIES} == {
        "holding": "83668d26",
        "tardiness": "35bdff7f",
        "negotiation": "7382d5d9",
        "equitable": "65785cbd",
        "three-criteria": "ec383d4a",
        "contract": "4bd6d16a",
        "max-npv": "b8d06fef",
        "earliness-tardiness": "30d6b79a",
        "optional": "3c21a34b",
    }


def test_a_contracts_credit_limit_is_feasible_and_mostly_binds(feasible):
    binding = 0
    for seed in range(6):
        problem = feasible("contract", activities=7, slack=1, seed=seed)
        best = solve(problem.with_terms({"limits": {"peak-debt": None}}), method="cpsat", workers=1).best
        binding += not evaluate(problem, best).valid
        assert {"contract.overhead", "contract.payment.retention", "limits"} <= problem.features
    assert binding >= 4


@pytest.mark.parametrize(("share", "negatives"), [(0, 0), (0.25, 5), (None, 6), (1, 20)])
def test_max_npv_has_the_chosen_share_of_negative_cash_flows_with_or_without_a_capital_limit(
    share, negatives
):
    plain, limited = (generate("max-npv", negative_share=share, capital_tightness=x) for x in (None, 0.5))
    flows = [[x.income - x.modes[0].cost for x in each.activities] for each in (plain, limited)]
    assert flows[0] == flows[1]
    assert (sum(x < 0 for x in flows[0]), sum(x > 0 for x in flows[0])) == (negatives, 20 - negatives)
    assert (list(plain.limits), list(limited.limits)) == ([], ["peak-exposure"])


def test_a_tight_capital_limit_is_feasible_and_mostly_binds(feasible):
    binding = 0
    for seed in range(6):
        problem = feasible("max-npv", activities=7, slack=1, tightness=0.2, capital_tightness=1, seed=seed)
        best = solve(problem.with_terms({"limits": {"peak-exposure": None}}), method="cpsat", workers=1).best
        binding += not evaluate(problem, best).valid
    assert binding >= 3


def test_an_option_of_max_npv_is_refused_elsewhere_and_out_of_range():
    with pytest.raises(InputError, match="negative_share: belongs to the family 'max-npv'"):
        generate("holding", base=TWO_BUDGETS, negative_share=0.5)
    with pytest.raises(InputError, match="capital_tightness: must be at most 1"):
        generate("max-npv", capital_tightness=500)


def test_the_best_plans_of_the_other_standard_families_use_their_terms():
    """Some work is left out beyond the one alternative, and some activities end early and others late."""
    chosen = solve(generate("optional", activities=10), method="cpsat", workers=1).best
    assert 4 < len(chosen.schedule) < 9
    problem = generate("earliness-tardiness", activities=12)
    timed = solve(problem, method="cpsat", workers=1).best
    assert all(evaluate(problem, timed, ["earliness", "tardiness"]).values.values())


def test_a_base_with_terms_that_the_schedule_would_break_is_refused_by_name():
    links = [{"from": "A", "to": "B", "max_lag": 0}]
    with pytest.raises(InputError, match=r"generate does not support links.max_lag"):
        generate("holding", base=TWO_BUDGETS | {"links": links})
    with pytest.raises(InputError, match=r"does not support contract.unknown_term"):
        feasible_schedule.feasible_schedule(Instance(with_unknown_feature(generate("holding"))), Random(0))


def test_another_seed_gives_another_problem():
    assert (
        generate("holding", activities=5).fingerprint != generate("holding", activities=5, seed=1).fingerprint
    )


@pytest.mark.parametrize(("activities", "events"), [(40, 22), (48, 32), (2, 3), (9, 10), (10, 10), (28, 8)])
def test_an_activity_on_arc_network_has_its_size_and_each_activity_enters_one_event(
    feasible, activities, events
):
    for seed in range(5):
        problem = feasible("negotiation", activities=activities, events=events, seed=seed)
        assert (len(problem.activities), len(problem.event_members)) == (activities, events)
        entering = [name for event in problem.events for name in event.after]
        assert sorted(entering) == sorted({link.source for link in problem.links})
        tails = {
            frozenset(k.source for k in problem.links if k.target == each.id) for each in problem.activities
        }
        assert tails == {frozenset(), *(frozenset(event.after) for event in problem.events)}


@pytest.mark.parametrize("density", [0, 0.5, 1.3, 2.5])
def test_density_is_the_number_of_links_that_no_others_imply(feasible, density):
    problem = feasible("holding", activities=100, density=density)
    assert len(problem.links) == pytest.approx(100 * density, rel=0.05)
    before = {
        each.id: {k.source for k in problem.links if k.target == each.id} for each in problem.activities
    }
    remote = {}
    for name in TopologicalSorter(before).static_order():
        remote[name] = {far for near in before[name] for far in before[near] | remote[near]}
        assert not remote[name] & before[name]


def test_tightness_lowers_every_capacity(feasible):
    loose, middle, tight = (feasible("holding", tightness=each).resources for each in (0, 0.5, 1))
    assert all(x.capacity > y.capacity > z.capacity for x, y, z in zip(loose, middle, tight, strict=True))


def test_a_recipe_keeps_the_base_project_and_makes_its_quickest_modes_dearest(feasible):
    problem = feasible("holding", base=TWO_BUDGETS)
    assert problem.resources == Problem.from_dict(TWO_BUDGETS).resources
    for activity in problem.activities:
        slow, quick = activity.modes
        assert (slow.duration, quick.duration) == (3, 1)
        assert 0 < slow.cost <= quick.cost <= 1000
        assert 750 <= activity.income <= 1500


@pytest.mark.parametrize("family", FAMILIES)
def test_a_recipe_replaces_the_cash_and_contract_of_its_base(feasible, family):
    base = generate("negotiation", activities=6)
    problem = feasible(family, base=base)
    assert durations(problem) == durations(base)
    assert problem.contract.model_fields_set == generate(family, activities=2).contract.model_fields_set


def test_a_base_without_affordable_modes_is_refused():
    resources = [{**each, "capacity": 5} for each in TWO_BUDGETS["resources"]]
    with pytest.raises(InputError, match="non-renewable"):
        generate("holding", base={**TWO_BUDGETS, "resources": resources})


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("holdng", {}, "did you mean 'holding'"),
        ("holding", {"activities": 0}, "activities: must be at least 1"),
        ("holding", {"activities": 20_001}, "activities: must be at most 20,000"),
        ("holding", {"tightness": 1.5}, "tightness: must be at most 1"),
        ("holding", {"slack": float("nan")}, "slack: must be a finite number"),
        ("three-criteria", {"renewables": 0}, "needs a renewable resource"),
        ("holding", {"events": 30}, "30 events take 29 to 435 activities, not 20"),
        ("holding", {"events": 10, "density": 2}, "density: "),
        ("holding", {"base": TWO_BUDGETS, "modes": 2}, "modes: cannot be chosen with a base"),
    ],
)
def test_bad_options_are_refused(family, options, message):
    with pytest.raises(InputError, match=message):
        generate(family, **options)
