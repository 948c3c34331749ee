"""A run's history has each improvement, with the evaluation that found it."""

import numpy as np
import pytest

import psnp_opt
from psnp_opt import Job
from psnp_opt.heuristics import Kernel

ONE = psnp_opt.read_problem("holding-30-01")
TWO = psnp_opt.generate("tardiness", activities=14)


def best_npv(result):
    return max(each.values["npv"] for each in result.solutions)


def test_each_entry_is_what_a_run_of_that_many_evaluations_ends_with():
    """Random search draws the same plans whatever its budget, so a shorter run is a part of a longer one."""

    def search(evaluations):
        return psnp_opt.solve(ONE, method="random", evaluations=evaluations, workers=1)

    history = search(400).history
    assert len(history) >= 3
    for entry in history[1:]:
        assert best_npv(search(entry.evaluations)) == pytest.approx(entry.values[0])
        assert best_npv(search(entry.evaluations - 1)) < entry.values[0]


@pytest.mark.parametrize(
    ("method", "preset"),
    [("sa", "default"), ("sa", "paper"), ("ga", "paper"), ("nsga2", "default"), ("nsga2", "paper")],
)
def test_the_history_begins_early_and_reaches_the_answer(method, preset):
    problem, search = (TWO, psnp_opt.front) if method == "nsga2" else (ONE, psnp_opt.solve)
    result = search(problem, method=method, preset=preset, evaluations=6000, workers=1)
    evaluations = [entry.evaluations for entry in result.history]
    assert evaluations == sorted(evaluations) and evaluations[0] < 3000 and evaluations[-1] <= 6000
    assert len(set(evaluations)) >= 5
    assert max(entry.values[0] for entry in result.history) == pytest.approx(best_npv(result))


def test_a_users_heuristic_that_offers_only_at_the_end_gets_a_whole_history():
    gains = []

    def sample(job: Job):
        kernel, rng, best = Kernel(job), np.random.default_rng(0), None
        while kernel.running:
            candidate = kernel.decode(rng.random(len(kernel.modes)))
            if candidate.feasible and (best is None or candidate < best):
                best = candidate
                gains.append(job.state.evaluations)
        job.state.offer(kernel.plan(best))

    psnp_opt.register("late-offer", sample)
    problem = psnp_opt.generate("holding", activities=30, modes=1)
    result = psnp_opt.solve(problem, method="late-offer", evaluations=300)
    assert len(gains) > 1 and [entry.evaluations for entry in result.history] == gains
