from collections import defaultdict
from itertools import pairwise

import pytest

import psnp_opt
from psnp_opt.evaluation.evaluator import evaluate, value
from psnp_opt.evaluation.ideals import ideal_client_saving, inequity, paid_at_start
from psnp_opt.evaluation.splits import under_split
from psnp_opt.heuristics import bilevel
from psnp_opt.heuristics.double_loop import SETTINGS, equitable, makespan_range
from psnp_opt.problem.objectives import resolution
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.search.clock import Clock
from psnp_opt.search.job import Job
from support.cases import EXPECTED, case
from support.enumeration import all_obj_values
from support.tiny import tiny_problem

QUICK = {
    "paper": {"replications": 1, "inner_replications": 1, "inner_generations": 3, "inner_population": 20},
    "default": {"effort": 120},
}
each_preset = pytest.mark.parametrize("preset", SETTINGS)


class Talks:
    """One run of the double loop, with every report checked."""

    def __init__(self, problem, preset, *, evaluations=None, seed=0, clock=None, workers=1, **settings):
        self.job = Job(problem, clock or Clock(), seed, workers, evaluations)
        self.reports = []
        equitable(self.job, SETTINGS[preset].from_dict(settings), lambda *report: self.reports.append(report))
        assert all(evaluate(problem, plan).valid for plan, _ in self.reports)

    def outcome(self, report=-1):
        problem, (plan, ideal) = self.job.problem, self.reports[report]
        npv, saving = value(problem, plan, "npv"), value(problem, plan, "client-saving")
        z = inequity(npv, saving, ideal, ideal_client_saving(problem))
        return {"z": z, "npv": npv, "client-saving": saving, "ideal-npv": ideal}


def enumerated(problem):
    """The contractor's ideal and the least Z, from every plan under every split."""
    by_split, early = defaultdict(list), paid_at_start(problem)
    for plan, (saving, npv) in all_obj_values(problem):
        by_split[frozenset(plan.shares.items())].append((-npv, -saving, plan))
    if not by_split:
        return None, None
    ideal = max(
        value(early, Plan(schedule=plan.schedule), "npv") for *_, plan in next(iter(by_split.values()))
    )
    least = []
    for deals in by_split.values():
        floor = max(npv for npv, *_ in deals) - resolution(problem, "npv").step
        saving, npv = max((saving, npv) for npv, saving, _ in deals if npv >= floor)
        least.append(inequity(npv, saving, ideal or 1, ideal_client_saving(problem)))
    return ideal, min(least)


@pytest.mark.parametrize("name", ["equitable-1.json", "equitable-2.json"])
@pytest.mark.parametrize("listed", [True, False])
def test_the_default_gives_the_equitable_split_of_the_cases(name, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(bilevel, "split_count", lambda _: 10**9)
    outcome = Talks(case(name), "default").outcome()
    assert outcome == pytest.approx({key: EXPECTED[name]["equitable"][key] for key in outcome}, abs=1e-5)


def test_the_default_agrees_with_enumeration():
    compared = 0
    for seed in range(30):
        problem = tiny_problem(seed, ("client-saving", "npv"), "negotiated")
        if ideal_client_saving(problem) > 0:
            (ideal, z), talks = enumerated(problem), Talks(problem, "default", **QUICK["default"])
            assert [report[1] for report in talks.reports[-1:]] == pytest.approx(
                [] if ideal is None else [ideal]
            ), seed
            if ideal is not None and ideal > 0:
                assert talks.outcome()["z"] == pytest.approx(z, abs=1e-6), seed
                compared += 1
    assert compared >= 15


def test_of_the_contractors_equal_answers_the_clients_best_is_taken():
    payment = {"model": "negotiated", "price": 200, "shares": 1, "prepay": 0.5, "events": ["A"]}
    data = {
        "activities": [{"id": "A", "modes": [{"duration": 1, "cost": 100}]}],
        "contract": {"deadline": 30, "discount_rate": 0.01, "payment": payment},
        "objectives": ["client-saving", "npv"],
    }
    assert Talks(Problem.from_dict(data), "default").reports[-1][0].end == 30


@pytest.mark.parametrize("operator", ["global", "local"])
def test_the_papers_loop_reaches_a_z_of_no_hundredth(operator):
    problem = psnp_opt.generate("equitable", activities=10, events=6)
    assert (
        Talks(problem, "paper", **QUICK["paper"], mutation_operator=operator, backward_pass=False).outcome()[
            "z"
        ]
        < 0.01
    )


def test_the_papers_loop_moves_only_to_a_lower_cut_z_or_a_dominant_deal(monkeypatch):
    monkeypatch.setattr(
        "psnp_opt.heuristics.kernel.budget._SLICE_WORK", 50_000
    )  # so that it reports every move
    talks = Talks(
        psnp_opt.generate("equitable", activities=10, events=6),
        "paper",
        **QUICK["paper"],
        backward_pass=False,
    )
    deals, dominant = [talks.outcome(k) for k in range(1, len(talks.reports) - 1)], 0
    for before, after in pairwise(deals):
        if int(100 * after["z"]) >= int(100 * before["z"]):
            assert int(100 * after["z"]) == int(100 * before["z"])
            assert min(after[name] - before[name] for name in ("npv", "client-saving")) >= 0
            dominant += 1
    assert dominant


def test_the_papers_loop_answers_a_repeated_split_from_its_cache():
    talks = Talks(case("equitable-1.json"), "paper", inner_replications=1, inner_generations=10)
    splits, inner, individuals = 35, 45 * 11, 2 * 65 * 61
    assert individuals / 2 < talks.job.state.evaluations < (splits + 5) * inner + individuals


@each_preset
def test_allowed_events_and_the_cap_on_payments_are_kept(preset):
    problem = psnp_opt.generate("equitable", activities=12, events=9)
    allowed = problem.payment_events[1:]
    problem = problem.with_terms({"contract": {"payment": {"events": allowed, "max_payments": 4}}})
    talks = Talks(problem, preset, **QUICK[preset])
    assert all(len(plan.shares) <= 4 and set(plan.shares) <= set(allowed) for plan, _ in talks.reports)
    assert talks.outcome()["z"] < 0.02


@each_preset
def test_an_ideal_that_is_not_positive_is_reported(preset):
    problem = case("equitable-1.json").with_terms({"contract": {"payment": {"price": 10}}})
    assert [ideal < 0 for _, ideal in Talks(problem, preset, evaluations=10**9).reports] == [True]


@each_preset
def test_a_problem_without_a_plan_has_no_report(preset):
    assert Talks(case("equitable-1.json").with_terms({"contract": {"deadline": 2}}), preset).reports == []


@each_preset
@pytest.mark.parametrize("budget", [300, 40_000])
def test_a_budget_is_spent_exactly_and_repeatably(preset, budget):
    problem = psnp_opt.generate("equitable", activities=12, events=9)
    one, other = (Talks(problem, preset, evaluations=budget, workers=2) for _ in range(2))
    assert (one.job.state.evaluations, one.reports[-1]) == (budget, other.reports[-1])


@each_preset
def test_a_stopped_clock_ends_the_talks_with_a_deal(preset):
    clock = Clock()
    clock.stop()
    talks = Talks(case("equitable-1.json"), preset, clock=clock, evaluations=10**12)
    assert talks.reports and talks.job.state.evaluations < 20_000


def test_the_makespan_range_spans_the_earliest_start_schedules():
    modes = [{"duration": 2, "uses": {"crew": 1}}, {"duration": 5, "uses": {"crew": 2}}]
    data = {
        "resources": [{"id": "crew", "capacity": 2}],
        "activities": [{"id": i, "modes": modes} for i in range(4)],
    }
    assert makespan_range(Job(Problem.from_dict(data))) == (4, 20)


def test_under_contract_terms_the_papers_ideal_and_response_are_the_inner_loops():
    payment = {"delay": 2, "retention": 0.1, "retention_delay": 1}
    terms = {"contract": {"overhead": 5, "due": 7, "early_bonus": 8, "payment": payment}}
    problem = case("equitable-1.json").with_terms(terms | {"limits": {"makespan": 7}})
    deal, ideal = Talks(problem, "paper", evaluations=200_000, backward_pass=False).reports[-1]
    for part, npv in (
        (paid_at_start(problem), ideal),
        (under_split(problem, deal.shares), value(problem, deal, "npv")),
    ):
        inner = psnp_opt.solve(part, method="ga", preset="paper", settings={"backward_pass": False})
        assert npv == pytest.approx(inner.best.values["npv"])
