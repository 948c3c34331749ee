"""What holds for every preset of every paper."""

import json
from functools import cache

import pytest

import psnp_opt
from psnp_opt.base.errors import InputError
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.heuristics.kernel.prepare import DECODED
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.state import SearchState
from psnp_opt.solving import registry
from support.cases import EXPECTED, FRONTS, SINGLE, case
from support.enumeration import all_plans, schedule_count
from support.tiny import mixed_problem, tiny_problem, with_unknown_feature

ONE = [("sa", "paper"), ("ga", "paper")]
SEVERAL = [
    ("nsga2", "paper"),
    ("nsga2", "hosseini"),
    ("nsga2", "chen-r"),
    ("nrga", "paper"),
    ("spea2", "paper"),
    ("fuzzy", "paper"),
]
each_preset = pytest.mark.parametrize(("method", "preset"), ONE + SEVERAL)


def example(method):
    return case("paper/seifi-1-at-events.json" if method in ("sa", "ga") else "negotiation-1.json")


@pytest.mark.parametrize(
    ("method", "preset", "expected"),
    [
        ("sa", "paper", {"effort": 10, "shift": 0.5, "scheme": "serial", "direction": "forward"}),
        ("ga", "paper", {"replications": 6, "generations": 60, "population": 45, "crossover": 0.65}),
        ("ga", "paper", {"bit_mutation": 0.15, "repositioning": 0.15, "elitism": 0.06}),
        ("nsga2", "hosseini", {"population": 150, "generations": 75, "crossover": 0.85, "mutation": 0.2}),
        ("nrga", "paper", {"population": 100, "generations": 50, "crossover": 0.85, "mutation": 0.05}),
        ("nsga2", "chen", {"population": 100, "generations": 2500, "crossover": 0.9, "delta": 0.5}),
        ("nsga2", "chen-pd", {"dominance": "pareto"}),
        ("nsga2", "chen-r", {"dominance": "r"}),
        ("nsga2", "chen-er-od", {"dominance": "er", "aspirations": ["od"]}),
        ("nsga2", "chen-er-both", {"dominance": "er", "aspirations": ["distance", "od"]}),
        ("spea2", "paper", {"population": 10, "generations": 100, "archive": 5}),
        ("fuzzy", "paper", {"crossover": 0.9, "mutation": 0.1, "archive": 5}),
    ],
)
def test_the_defaults_are_the_papers_values(method, preset, expected):
    assert registry.find(method).load(preset).settings().model_dump(mode="json").items() >= expected.items()


@each_preset
def test_every_case_that_has_a_plan_gets_one(run, method, preset):
    for name in SINGLE if method in ("sa", "ga") else FRONTS:
        state = run(case(name), method, preset, evaluations=1500)
        assert (bool(state.solutions), state.notes) == (bool(EXPECTED[name]["front"]), []), name


def test_problems_of_every_kind_get_only_valid_plans_and_nearly_always_one(run):
    runs = found = 0
    for seed in range(24):
        for presets, count in ((ONE, 1), (SEVERAL, 2 + seed % 2)):
            problem = tiny_problem(seed, count)
            for method, preset in presets:
                state = run(problem, method, preset, evaluations=400)
                assert state.notes == [], (seed, method, preset)
                runs, found = runs + schedule_count(problem, 1), found + bool(state.solutions)
    assert found >= 0.98 * runs


@each_preset
def test_under_the_terms_that_it_takes_a_preset_offers_only_valid_plans(run, method, preset, monkeypatch):
    offer, feasible, found = SearchState.offer, 0, 0

    def checked(state, plan, **options):
        assert evaluate(state.problem, plan).violations == ()
        return offer(state, plan, **options)

    monkeypatch.setattr(SearchState, "offer", checked)
    for seed, problem in enumerate(mixtures()):
        if (len(problem.objectives) == 1) == (method in ("sa", "ga")):
            scheme = (
                {"direction": ["forward", "backward", "bidirectional"][seed % 3]} if method == "sa" else {}
            )
            state = run(problem, method, preset, evaluations=600, **scheme)
            feasible, found = (
                feasible + (next(all_plans(problem), None) is not None),
                found + bool(state.solutions),
            )
    assert found >= 0.8 * feasible > 5  # a limit may need a delay, which an activity list cannot express


@cache
def mixtures():
    return [mixed_problem(seed, DECODED) for seed in range(24)]


@pytest.mark.parametrize("method", ["sa", "ga"])
def test_a_preset_chooses_modes_by_overhead_and_keeps_a_credit_limit(run, method):
    modes = [{"duration": duration, "cost": cost} for duration, cost in ((6, 100), (3, 150), (1, 400))]
    data = {"activities": [{"id": "A", "income": 2000, "modes": modes}]}
    contract = {"deadline": 6, "costs_paid": "start", "payment": {"delay": 1}}
    for overhead, mode in ((0, 1), (200, 3), (30, 2)):
        problem = Problem.from_dict(data | {"contract": contract | {"overhead": overhead}})
        assert run(problem, method, evaluations=300).solutions[0].schedule["A"].mode == mode
    fastest = data | {"contract": contract, "objectives": ["makespan"], "limits": {"peak-debt": 200}}
    assert run(Problem.from_dict(fastest), method, evaluations=300).solutions[0].end == 3


@each_preset
def test_a_preset_refuses_by_name_what_its_decoder_cannot_do(run, method, preset):
    problem = example(method)
    links = [{"from": problem.activities[0].id, "to": problem.activities[1].id, "max_lag": 9}]
    fixed = [{"id": problem.activities[0].id, "fixed": {"mode": 1}}]
    for changed, feature in (
        (problem.with_terms({"links": links}), "links.max_lag; use the preset default"),
        (problem.with_terms({"activities": fixed}), "activities.fixed"),
        (with_unknown_feature(problem), "contract.unknown_term"),
    ):
        with pytest.raises(InputError, match=f"does not support {feature}"):
            run(changed, method, preset)


@each_preset
def test_a_seed_decides_the_answer(run, method, preset):
    problem = psnp_opt.generate("holding" if method in ("sa", "ga") else "negotiation", activities=12)

    def answer(seed):
        state = run(problem, method, preset, evaluations=1500, seed=seed)
        return [each.model_dump_json() for each in state.solutions]

    assert answer(1) == answer(1) != answer(2)


@each_preset
@pytest.mark.parametrize("budget", [1, 137, 30_000])
def test_a_budget_is_spent_exactly(run, method, preset, budget):
    assert run(example(method), method, preset, evaluations=budget).evaluations == budget


@pytest.mark.parametrize(
    ("method", "preset", "settings", "expected"),
    [
        ("sa", "paper", {"spend_budget": False}, 10 * 10**2),
        ("sa", "paper", {"effort": 2}, 2 * 10**2),
        ("nsga2", "hosseini", {"spend_budget": False}, 150 * 76),
        ("nsga2", "paper", {"generations": 3}, 100 * 4),
        ("nrga", "paper", {"generations": 3, "population": 7}, 7 * 4),
        ("nrga", "paper", {"generations": 3, "spend_budget": True}, 20_000),
    ],
)
def test_a_chosen_stopping_rule_makes_the_budget_a_cap(run, method, preset, settings, expected):
    assert run(example(method), method, preset, evaluations=20_000, **settings).evaluations == expected


def test_the_nsga2_of_the_paper_is_chens_only_where_payments_are_negotiated(run):
    for name, preset in (("negotiation-1.json", "chen"), ("tardiness-start-1.json", "hosseini")):
        ours, theirs = (run(case(name), "nsga2", each, generations=2) for each in ("paper", preset))
        assert (ours.evaluations, ours.solutions) == (theirs.evaluations, theirs.solutions)


@each_preset
def test_a_stopped_clock_ends_the_run(run, method, preset):
    clock = Clock()
    clock.stop()
    assert run(example(method), method, preset, evaluations=10**12, clock=clock).evaluations < 20_000


@pytest.mark.parametrize("method", ["sa", "ga", "nrga", "spea2"])
def test_a_run_without_a_feasible_plan_outlasts_its_stopping_rule_but_ends(run, method):
    activities = [{"id": i, "due": 1, "modes": [{"duration": 2, "uses": {"crew": 1}}]} for i in range(3)]
    data = {
        "resources": [{"id": "crew", "capacity": 1}],
        "activities": activities,
        "contract": {"deadline": 5},
    }
    objectives = ["makespan"] if method in ("sa", "ga") else ["makespan", "tardiness"]
    state = run(Problem.from_dict(data | {"objectives": objectives}), method)
    assert (state.solutions, 100_000 <= state.evaluations < 130_000) == ([], True)


@each_preset
def test_recorded_settings_repeat_the_run(method, preset):
    call = psnp_opt.solve if method in ("sa", "ga") else psnp_opt.front
    first = call(example(method), method=method, preset=preset, evaluations=500)
    settings = json.loads(json.dumps(first.to_dict()))["settings"]
    again = call(example(method), method=method, preset=preset, evaluations=500, settings=settings)
    assert (again.solutions, again.evaluations) == (first.solutions, 500)


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("sa", {"direction": "backwards"}, "did you mean 'backward'"),
        ("sa", {"cooling": 1}, "cooling"),
        ("ga", {"elitsm": 0.1}, "did you mean 'elitism'"),
        ("ga", {"crossover": 65}, "at most 1"),
        ("nrga", {"population": 1}, "at least 2"),
        ("nsga2", {"dominance": "r", "reference": [1]}, "one number for each of client-npv, npv"),
        ("nsga2", {"dominance": "r", "weights": [0, 0]}, "above 0"),
        ("nsga2", {"dominance": "er", "aspirations": ["OD"]}, "did you mean 'od'"),
        ("nsga2", {"dominance": "er", "aspirations": []}, "must not be empty"),
        ("nsga2", {"aspirations": ["od"]}, "only the dominance 'er'"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(run, method, settings, message):
    with pytest.raises(InputError, match=message):
        run(example(method), method, **settings)


@pytest.mark.parametrize("method", ["sa", "ga", "nsga2", "spea2"])
def test_a_preset_starts_from_the_plans_that_the_job_has(method):
    """Of 2^20 choices of modes only one is feasible, and the start has it but wastes time."""
    modes = [{"duration": 1, "uses": {"steel": use}} for use in (2, 1)]
    data = {
        "resources": [{"id": "steel", "kind": "nonrenewable", "capacity": 20}],
        "activities": [{"id": i, "modes": modes} for i in range(20)],
        "contract": {"deadline": 50, "due": 0, "late_penalty": 1},
        "objectives": ["makespan"] if method in ("sa", "ga") else ["makespan", "delay-penalty"],
    }
    job = psnp_opt.Job(Problem.from_dict(data), evaluations=1)
    job.state.offer(job.instance.plan([1] * 20, [[(49, 50)]] * 20))
    preset = registry.find(method).load("paper")
    preset.run(job, preset.settings())
    assert job.state.solutions[0].end < 50
