"""The report's section on risk: how the plan, and the baseline, fare in the problem's scenarios."""

from markupsafe import Markup

from psnp_opt.base.errors import InputError
from psnp_opt.outputs.gains import comparable_baseline
from psnp_opt.outputs.text import printable
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.simulation.simulate import simulate

from .risk_page import risk_section

_ACTIVITY_RUNS = 1_000_000  # scenarios × activities, which take a few seconds
_FEWEST_SCENARIOS = 200  # with fewer, the intervals are too wide to say anything


def risk_of(problem: Problem, plan: Plan, name: str) -> Markup | None:
    """The section for a valid `plan`, which is called `name`. None if nothing is uncertain."""
    if problem.uncertainty is None:
        return None
    plans = {name: plan}
    baseline = comparable_baseline(problem, plan)
    if baseline and baseline.schedule != plan.schedule:
        plans["Baseline"] = baseline
    scenarios = None
    if problem.uncertainty.is_drawn:
        affordable = max(_FEWEST_SCENARIOS, _ACTIVITY_RUNS // len(problem.activities))
        scenarios = min(problem.uncertainty.samples, affordable)
    try:
        return risk_section(simulate(problem, *plans.values(), names=list(plans), scenarios=scenarios))
    except InputError as error:  # the rest of the report is still of use
        return Markup("<p>The plan could not be simulated: {}</p>").format(printable(str(error)))
