"""The plan nearest to a solution of the LP relaxation."""

from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.instance.mode_arrays import Floats
from psnp_opt.problem.plan import Plan, segments_of

from .builder import StepChain
from .time_indexed import TimeIndexedLp


def nearest_plan(lp: TimeIndexedLp, point: Floats) -> Plan | None:
    """Each activity in its likeliest mode and at its median times. None if that breaks a rule or a limit."""
    arrays, instance = lp.arrays, lp.instance
    numbers, segments = [], []
    for i in range(instance.size):
        mode = max(arrays.of_activity(i), key=lambda each: point[lp.chosen[each]])
        number = int(arrays.number[mode])
        ends = [_median(chain, point) for chain in lp.chains[mode]]
        numbers.append(number)
        if len(ends) > 1:
            segments.append(segments_of(end - 1 for end in ends))
        else:
            start = int(instance.placements.start(i, number, ends[0]))
            segments.append(instance.placements.segments(i, number, start))

    shares = None
    if lp.shares:
        finishes = [spans[-1][1] for spans in segments]
        paid = _median(lp.shares, point)

        def distance(event: str) -> int:
            return abs(max((finishes[i] for i in instance.events[event]), default=0) - paid)

        nearest = min(instance.problem.payment_events, key=distance)
        shares = {nearest: instance.problem.contract.payment.shares}
    plan = instance.plan(numbers, segments, shares)
    return plan if evaluate(instance.problem, plan).valid else None


def _median(chain: StepChain, point: Floats) -> int:
    happened = point[chain.variables]
    return int(chain.times[(happened >= happened[-1] / 2).argmax()])
