import pytest

from psnp_opt.core.cash import event_time
from psnp_opt.core.objectives import resolution
from psnp_opt.models.worth import Worth, depends_on_end, is_linear
from support.enumeration import all_losses
from support.tiny import tiny_problem


def tabled(problem, objective, plan):
    worth = Worth(problem, objective, plan.end)
    loss = worth.constant
    for i, activity in enumerate(problem.activities):
        done = plan.schedule[activity.id]
        m = done.mode - 1
        own = worth.start(i, m)[done.start] + worth.finish(i, m)[done.finish]
        own += sum(worth.period(i, m)[start:stop].sum() for start, stop in done.segments)
        if len(done.segments) == 1:
            assert worth.unbroken(i, m)[done.finish] == pytest.approx(own)
        loss += own
    loss += sum(table[event_time(problem, plan, event)] for event, table in worth.events.items())
    return loss + sum(n * worth.share[event_time(problem, plan, e)] for e, n in (plan.shares or {}).items())


@pytest.mark.parametrize("seed", range(60))
def test_tables_add_up_to_the_evaluators_loss_or_bound_it(seed):
    problem = tiny_problem(seed, 3)
    for plan, losses in all_losses(problem)[::37]:
        for name, loss in zip(problem.objectives, losses, strict=True):
            noise = resolution(problem, name).slack / 100
            if is_linear(problem, name):
                assert tabled(problem, name, plan) == pytest.approx(loss, abs=noise)
            else:
                assert tabled(problem, name, plan) <= loss + noise


def test_tables_said_not_to_depend_on_the_end_are_the_same_at_every_end():
    checked = 0
    for problem in (tiny_problem(seed, 3) for seed in range(60)):
        for name in problem.objectives:
            if not depends_on_end(problem, name):
                early, late = Worth(problem, name, 3), Worth(problem, name, 8)
                assert early.unbroken(0, 0) == pytest.approx(late.unbroken(0, 0)[:4])
                checked += 1
    assert checked > 50
