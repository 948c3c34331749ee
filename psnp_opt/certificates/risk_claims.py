"""The tests of a result's estimates over drawn scenarios. The problem's seed lets them be drawn again."""

from collections.abc import Iterator

from psnp_opt.problem.objectives import resolution

from .claims import Doubt, Evidence


def risk_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """The doubts about `result.risk`: each plan's confidence intervals, and the statistical bound."""
    risk, problem = evidence.result.risk, evidence.problem
    if risk is None:
        return
    if risk.statistical_bound:  # it may fail by chance, so not even a better plan shows it to be wrongly made
        yield Doubt(f"the statistical bound is {risk.statistical_bound.bound:.10g}")
    claim = f"each plan has estimates from {risk.scenarios:,} scenarios"
    if problem.uncertainty is None or not any(problem.objective(name).risk for name in problem.criteria):
        yield Doubt(claim, "no objective or limit is one over scenarios")
    elif len(risk.solutions) != len(evidence.plans):
        yield Doubt(claim, f"there are estimates for {len(risk.solutions)} of {len(evidence.plans)} plans")
    elif problem.uncertainty.is_drawn and risk.scenarios != problem.uncertainty.samples:
        yield Doubt(claim, f"the problem has {problem.uncertainty.samples:,}")
    else:
        yield from _interval_doubts(evidence)


def _interval_doubts(evidence: Evidence) -> Iterator[Doubt]:
    from psnp_opt.solving.fresh_values import estimates

    assert evidence.result.risk
    pairs = zip(evidence.plans, evidence.result.risk.solutions, strict=True)
    for number, (plan, claimed) in enumerate(pairs, 1):
        true = estimates(evidence.problem, plan)
        for name, said in claimed.items():
            claim = (
                f"{name} of solution {number} is {said.value:.10g}, from {said.low:.10g} to {said.high:.10g}"
            )
            if name not in true:
                yield Doubt(claim)
                continue
            found, tolerance = true[name], resolution(evidence.problem, name).tolerance
            differences = (said.value - found.value, said.low - found.low, said.high - found.high)
            if max(map(abs, differences)) > tolerance:
                yield Doubt(claim, f"it is {found.value:.10g}, from {found.low:.10g} to {found.high:.10g}")
