"""Random search with the papers' decoders."""

import pytest

from psnp_opt import generate
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.search.state import SearchState
from support.cases import case
from support.tiny import tiny_problem

PRESETS = ["seifi", "hosseini", "chen", "ulusoy", "krzeszowska"]


@pytest.mark.parametrize("preset", PRESETS)
def test_it_offers_only_valid_plans_and_spends_exactly_its_budget(run, preset, monkeypatch):
    offer, found = SearchState.offer, 0

    def checked(state, plan, **options):
        assert evaluate(state.problem, plan).violations == ()
        return offer(state, plan, **options)

    monkeypatch.setattr(SearchState, "offer", checked)
    for seed in range(12):
        state = run(tiny_problem(seed, 1 + seed % 3), "random", preset, evaluations=300)
        assert state.evaluations == 300 or not state.solutions
        found += bool(state.solutions)
    assert found >= 8


@pytest.mark.parametrize(
    ("preset", "method", "paper", "family"),
    [
        ("seifi", "sa", "paper", "holding"),
        ("hosseini", "nsga2", "hosseini", "tardiness"),
        ("krzeszowska", "spea2", "paper", "three-criteria"),
    ],
)
def test_its_own_budget_is_the_papers(run, preset, method, paper, family):
    problem = generate(family, activities=6, nonrenewables=0, slack=5)
    assert run(problem, "random", preset).evaluations == run(problem, method, paper).evaluations


def test_a_front_is_cut_to_the_papers_size_and_keeps_its_ends(run):
    problem = generate("three-criteria", activities=10)
    few, all_found = (run(problem, "random", "krzeszowska", **each) for each in ({}, {"archive": 1000}))
    assert len(few.solutions) == 5 < len(all_found.solutions)
    assert few.points.min(axis=0).tolist() == all_found.points.min(axis=0).tolist()


def test_it_uses_the_chosen_direction(run):
    problem = case("paper/seifi-1-lump-sum.json")  # its best plans delay work, which no forward SGS does
    forward, backward = (run(problem, "random", "seifi", direction=each) for each in ("forward", "backward"))
    assert backward.points[0, 0] < forward.points[0, 0]
