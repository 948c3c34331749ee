"""The plan nearest to a point of the relaxation."""

from psnp_opt.core.evaluator import evaluate
from psnp_opt.core.plan import Plan, segments_of

from .lp_builder import StepChain
from .lp_relaxation import TimeIndexedLp
from .outline import Floats


def nearest_plan(lp: TimeIndexedLp, point: Floats) -> Plan | None:
    """Each activity in its likeliest mode and at its median times, if that is feasible."""
    outline, instance = lp.outline, lp.instance

    def median(chain: StepChain) -> int:
        values = point[chain.variables]
        return int(chain.times[(values >= values[-1] / 2).argmax()])

    modes, segments = [], []
    for i in range(instance.size):
        option = max(outline.options(i), key=lambda each: point[lp.chosen[each]])
        finishes = [median(piece) for piece in lp.pieces[option]]
        modes.append(int(outline.mode[option]))
        if len(finishes) > 1:
            segments.append(segments_of(finish - 1 for finish in finishes))
        else:
            segments.append(((finishes[0] - int(outline.duration[option]), finishes[0]),))
    shares = None
    if events := instance.problem.payment_events:
        times = {e: max((segments[i][-1][1] for i in instance.events[e]), default=0) for e in events}
        paid = median(lp.payments[-1][1])
        shares = {min(events, key=lambda e: abs(times[e] - paid)): instance.problem.contract.payment.shares}
    plan = instance.plan(modes, segments, shares)
    return plan if evaluate(instance.problem, plan).valid else None
