"""Holds the compiled kernel to the evaluator."""

import random

from psnp_opt.core.evaluator import evaluate
from psnp_opt.core.instance import Instance
from psnp_opt.core.objectives import resolution, sign
from psnp_opt.heuristics.kernel.data import lay_out
from psnp_opt.heuristics.kernel.evaluate import score, score_any
from psnp_opt.heuristics.kernel.schedule import from_plan, new_schedule, to_plan
from psnp_opt.heuristics.kernel.sgs import BACKWARD, FAR, FORWARD, decode, rebuild


def assert_kernel_agrees(problem, seed, decodes=8):
    """On random schedules, decoded or not, the kernel's feasibility and values are the evaluator's."""
    instance, rng = Instance(problem), random.Random(seed)
    layout = lay_out(instance)
    if layout is None:
        return
    schedule = new_schedule(layout)
    for _ in range(decodes):
        _draw(instance, layout, schedule, rng)
        decode(layout, schedule)
        for _ in range(rng.randint(0, 2)):
            end, pull = rng.randint(0, layout.deadline), rng.choice([0, 1, FAR])
            if rebuild(layout, schedule, BACKWARD, pull, end) < 0 or rng.random() < 0.5:
                rebuild(layout, schedule, FORWARD, rng.choice([0, 1]), 0)
        score(layout, schedule)
        _compare(instance, layout, schedule)
        _scatter(layout, schedule, rng)
        score_any(layout, schedule)
        _compare(instance, layout, schedule)


def _draw(instance, layout, schedule, rng):
    done = []
    while len(done) < instance.size:
        ready = [i for i in instance.order if i not in done]
        done.append(rng.choice([i for i in ready if all(arc.source in done for arc in instance.incoming[i])]))
    schedule.order[:] = done
    schedule.mode[:] = [rng.randrange(*layout.first_mode[i : i + 2]) for i in range(instance.size)]
    if layout.cash.shares:
        events = range(len(schedule.shares))
        chosen = rng.sample(events, min(len(events), layout.cash.max_payments))
        schedule.shares[:] = 0
        for _ in range(layout.cash.shares):
            schedule.shares[rng.choice(chosen)] += 1


def _scatter(layout, schedule, rng):
    """Move one activity anywhere, whatever that breaks, and now and then spoil the split."""
    i = rng.randrange(layout.size)
    duration, start = layout.duration[schedule.mode[i]], rng.randint(0, layout.deadline)
    schedule.start[i], schedule.finish[i] = start, start + duration
    if layout.interruptible[schedule.mode[i]]:
        periods = sorted(rng.sample(range(start, start + duration + 2), duration))
        schedule.periods[layout.first_period[i] :][:duration] = periods
        schedule.start[i], schedule.finish[i] = periods[0], periods[-1] + 1
    if layout.cash.shares and rng.random() < 0.3:
        schedule.shares[rng.randrange(len(schedule.shares))] += 1
        schedule.shares[rng.randrange(len(schedule.shares))] -= 1


def _compare(instance, layout, schedule):
    problem, plan = instance.problem, to_plan(instance, layout, schedule)
    truth = evaluate(problem, plan)
    assert truth.valid == (schedule.violation == 0), (plan, truth.violations, schedule.violation)
    if plan.end > problem.deadline or min((plan.shares or {"": 0}).values()) < 0:
        return
    for name, obj in zip(problem.objectives, schedule.obj_values, strict=True):
        error = abs(sign(name) * obj - truth.values[name])
        assert error <= 1e-4 * resolution(problem, name).step + 1e-12 * abs(obj), (name, plan, obj, truth)
    if truth.valid:
        copy = new_schedule(layout)
        from_plan(instance, layout, plan, copy)
        rebuild(layout, copy, FORWARD, 0, 0)
        assert to_plan(instance, layout, copy) == plan, "a feasible plan must decode to itself"
