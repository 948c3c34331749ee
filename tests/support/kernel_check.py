"""Holds the compiled kernel to the evaluator."""

import random

from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.heuristics.kernel.calendars import BACKWARD, FAR, FORWARD
from psnp_opt.heuristics.kernel.evaluate import score, score_any
from psnp_opt.heuristics.kernel.prepare import to_arrays
from psnp_opt.heuristics.kernel.schedule import from_plan, new_schedule, to_plan
from psnp_opt.heuristics.kernel.sgs import decode, serial_sgs
from psnp_opt.instance.instance import Instance
from psnp_opt.problem.objectives import resolution, sign


def assert_kernel_agrees(problem, seed, decodes=8):
    """On random schedules, decoded or not, the kernel's feasibility and values are the evaluator's."""
    instance, rng = Instance(problem), random.Random(seed)
    arrays = to_arrays(instance)
    if arrays is None:
        return
    schedule = new_schedule(arrays)
    for _ in range(decodes):
        _draw(instance, arrays, schedule, rng)
        decode(arrays, schedule)
        for _ in range(rng.randint(0, 2)):
            end, max_shift = rng.randint(0, arrays.deadline), rng.choice([0, 1, FAR])
            if serial_sgs(arrays, schedule, BACKWARD, max_shift, end) < 0 or rng.random() < 0.5:
                serial_sgs(arrays, schedule, FORWARD, rng.choice([0, 1]), 0)
        score(arrays, schedule)
        _compare(instance, arrays, schedule)
        _scatter(instance, arrays, schedule, rng)
        score_any(arrays, schedule)
        _compare(instance, arrays, schedule)


def _draw(instance, arrays, schedule, rng):
    done, links = [], arrays.before
    predecessors = [
        set(links.other[links.first[i] : links.first[i + 1]].tolist()) for i in range(arrays.size)
    ]
    while len(done) < instance.size:
        done.append(
            rng.choice([i for i in instance.order if i not in done and predecessors[i].issubset(done)])
        )
    schedule.order[:] = done
    schedule.mode[:] = [rng.randrange(*arrays.first_mode[i : i + 2]) for i in range(instance.size)]
    if arrays.cash.shares:
        events = range(len(schedule.shares))
        chosen = rng.sample(events, min(len(events), arrays.cash.max_payments))
        schedule.shares[:] = 0
        for _ in range(arrays.cash.shares):
            schedule.shares[rng.choice(chosen)] += 1


def _scatter(instance, arrays, schedule, rng):
    """Move one activity anywhere, whatever that breaks, and now and then spoil the split."""
    i = rng.randrange(arrays.size)
    if schedule.mode[i] != arrays.presence.absent_mode[i]:
        _move(instance, arrays, schedule, i, rng)
    if arrays.cash.shares and rng.random() < 0.3:
        schedule.shares[rng.randrange(len(schedule.shares))] += 1
        schedule.shares[rng.randrange(len(schedule.shares))] -= 1


def _move(instance, arrays, schedule, i, rng):
    """Give activity i a random start and, if it is preemptive, random interruptions, within its calendar."""
    mode, start = schedule.mode[i], rng.randint(0, arrays.deadline)
    duration, calendar = int(arrays.duration[mode]), instance.placements.calendar(i, arrays.mode_number[mode])
    schedule.start[i] = schedule.finish[i] = start
    if duration == 0:
        return
    choice = range(start, 3 * arrays.deadline + duration + 3)
    if calendar:
        choice = [period for period in choice if period >= arrays.deadline or calendar.works[period]]
    periods = choice[:duration]
    if arrays.interruptible[mode]:
        periods = sorted(rng.sample(choice[: duration + 2], duration))
        schedule.periods[arrays.first_period[i] :][:duration] = periods
    schedule.start[i], schedule.finish[i] = periods[0], periods[-1] + 1


def _compare(instance, arrays, schedule):
    problem, plan = instance.problem, to_plan(instance, arrays, schedule)
    truth = evaluate(problem, plan)
    assert truth.valid == (schedule.violation == 0), (plan, truth.violations, schedule.violation)
    if plan.end > arrays.deadline or min((plan.shares or {"": 0}).values()) < 0:
        return
    for name, obj in zip(problem.objectives, schedule.obj_values, strict=True):
        error = abs(sign(name) * obj - truth.values[name])
        assert error <= 1e-4 * resolution(problem, name).step + 1e-10 * abs(obj), (name, plan, obj, truth)
    if truth.valid:
        copy = new_schedule(arrays)
        from_plan(instance, arrays, plan, copy)
        serial_sgs(arrays, copy, FORWARD, 0, 0)
        assert to_plan(instance, arrays, copy) == plan, "a feasible plan must decode to itself"
