"""The plan nearest to a solution of the LP relaxation."""

from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.problem.plan import Plan, segments_of

from .builder import StepChain
from .time_indexed import TimeIndexedLp


def nearest_plan(lp: TimeIndexedLp, point: Floats) -> Plan | None:
    """Each activity in its likeliest mode and at its median times. None if that breaks a rule or a limit."""
    arrays, instance = lp.arrays, lp.instance

    def median(chain: StepChain) -> int:
        values = point[chain.variables]
        return int(chain.times[(values >= values[-1] / 2).argmax()])

    numbers, segments = [], []
    for i in range(instance.size):
        mode = max(arrays.of_activity(i), key=lambda each: point[lp.chosen[each]])
        finishes = [median(chain) for chain in lp.chains[mode]]
        numbers.append(int(arrays.number[mode]))
        if len(finishes) > 1:
            segments.append(segments_of(finish - 1 for finish in finishes))
        else:
            segments.append(((finishes[0] - int(arrays.duration[mode]), finishes[0]),))
    shares = None
    if lp.shares:
        events, paid = instance.problem.payment_events, median(lp.shares)
        times = {e: max((segments[i][-1][1] for i in instance.events[e]), default=0) for e in events}
        shares = {min(events, key=lambda e: abs(times[e] - paid)): instance.problem.contract.payment.shares}
    plan = instance.plan(numbers, segments, shares)
    return plan if evaluate(instance.problem, plan).valid else None
