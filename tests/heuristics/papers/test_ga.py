import numpy as np
import pytest

import psnp_opt
from psnp_opt.heuristics.kernel.rng import seeded
from psnp_opt.heuristics.papers.population import new_population, promote
from psnp_opt.heuristics.papers.stopping import Termination
from psnp_opt.heuristics.papers.ulusoy.roulette import enter, new_roulette, spin
from psnp_opt.problem.problem import Problem


def fill(wheel, obj_values, violations=None):
    for k, obj in enumerate(obj_values):
        wheel.population.rows[wheel.population.filled] = obj
        enter(wheel, np.array([float(obj)]), float(violations[k] if violations else 0))


def test_fitness_is_the_lead_over_the_worst():
    wheel = new_roulette(Termination(limit=1), 4, 1, 0.25, 9)
    fill(wheel, [30, 10, 50, 20])
    assert wheel.fitness.tolist() == [1, 0.75, 0.5, 0]


def test_parents_are_drawn_in_proportion_to_their_fitness():
    wheel, rng = new_roulette(Termination(limit=1), 4, 1, 0.25, 9), seeded(0)
    fill(wheel, [30, 10, 50, 20])
    shares = np.bincount([spin(rng, wheel) for _ in range(9000)], minlength=4) / 9000
    assert shares == pytest.approx([4 / 9, 3 / 9, 2 / 9, 0], abs=0.02)


def test_infeasible_parents_are_less_fit_than_all_feasible_ones():
    wheel = new_roulette(Termination(limit=1), 4, 1, 0.25, 9)
    fill(wheel, [30, 10, 50, 20], [0, 2, 0, 1])
    assert wheel.population.rows[:4, 0].tolist() == [30, 50, 20, 10]
    assert (np.diff(wheel.fitness) < 0).all()


def test_only_the_elites_outlive_their_generation():
    wheel = new_roulette(Termination(limit=1), 4, 1, 0.25, 9)
    fill(wheel, [3, 1, 4, 2, 9, 7, 8])
    assert wheel.population.rows[:4, 0].tolist() == [1, 7, 8, 9]


def test_a_replication_ends_after_its_generations_and_starts_afresh():
    wheel = new_roulette(Termination(limit=2), 4, 1, 0.25, 2)
    fill(wheel, range(4 + 3 + 3))
    assert (wheel.termination.rounds, wheel.generation, wheel.population.filled) == (1, 0, 0)


@pytest.mark.parametrize("seed", range(5))
def test_promotion_moves_whole_individuals(seed):
    population, order = new_population(12, 1, 1, 1), np.random.default_rng(seed).permutation(12)
    tables = (
        population.rows[:12, 0],
        population.obj_values[:, 0],
        population.aspirations[:, 0],
        population.violations,
    )
    for table in tables:
        table[:] = range(12)
    promote(population, order, 7)
    assert [table[:7].tolist() for table in tables] == [order[:7].tolist()] * 4


def test_a_population_too_large_for_memory_is_refused():
    with pytest.raises(psnp_opt.InputError, match="do not fit in memory"):
        new_population(4000, 50_000, 2)


def test_the_backward_pass_delays_costs_but_no_payment_and_not_the_end(run):
    def activity(name, duration, cost):
        return {"id": name, "modes": [{"duration": duration, "cost": cost}]}

    payment = {"model": "milestones", "amounts": {"paid": 10, "end": 900}}
    data = {
        "activities": [activity("long", 6, 0), activity("paid", 1, 100), activity("dear", 1, 100)],
        "links": [{"from": "long", "to": "paid", "type": "SS"}, {"from": "paid", "to": "dear"}],
        "contract": {"deadline": 20, "discount_rate": 0.05, "payment": payment},
    }

    def starts(**settings):
        (plan,) = run(Problem.from_dict(data), "ga", replications=1, **settings).solutions
        return [each.start for each in plan.schedule.values()]

    assert (starts(backward_pass=False), starts()) == ([0, 0, 1], [0, 0, 5])


def test_evolution_beats_as_many_random_feasible_chromosomes(run):
    problem = psnp_opt.generate("holding", activities=20, seed=1)
    evolved = run(problem, "ga", evaluations=20_000).solutions[0]
    drawn = run(problem, "ga", evaluations=20_000, crossover=0, bit_mutation=0, repositioning=0).solutions[0]
    assert evolved.values["npv"] > 1.02 * drawn.values["npv"]


@pytest.mark.parametrize("family", ["holding", "equitable"])
def test_the_cache_of_values_leaves_the_search_as_it_is(monkeypatch, family):
    capped = {"contract": {"payment": {"max_payments": 2}}} if family == "equitable" else {}
    problem = psnp_opt.generate(family, activities=12, terms=capped).with_objectives(["npv"])
    cached = psnp_opt.solve(problem, method="ga", preset="paper", workers=1)
    monkeypatch.setattr("psnp_opt.heuristics.papers.ulusoy.ga._SLOTS", 1)
    plain = psnp_opt.solve(problem, method="ga", preset="paper", workers=1)
    assert (cached.evaluations, cached.best) == (plain.evaluations, plain.best)
