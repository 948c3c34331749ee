"""Plots of a simulation: the distribution of an objective, the balance as a fan, and a tornado."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from psnp_opt.base.errors import InputError
from psnp_opt.outputs.text import printable
from psnp_opt.simulation.records import SimulatedPlan
from psnp_opt.simulation.simulation import Simulation
from psnp_opt.simulation.tables import driver_name

from .canvas import AMBER, BLUE, GREEN, GREY, INK, PALE, RED, canvas, legend, number_axis, time_axis, verbatim

_PLAN_COLOURS = (BLUE, AMBER, GREEN, "#7c63b8", "#b8558b", "#3aa6b9")
_PLAN_STYLES = ("-", "--", ":", "-.")  # for the plans after the colours have run out
_CURVE_POINTS = 1000  # a curve through more looks the same
_LONGEST_NAME = 45  # letters beside a tornado's bar


def distribution(simulation: Simulation, objective: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw, for each plan, the probability that an objective is no worse than each value.

    Args:
        simulation: From `simulate`.
        objective: By default the first. For "makespan", the deadline and the due time are marked.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Raises:
        InputError: If the objective was not simulated.
    """
    problem, objective = simulation.problem, objective or next(iter(simulation.plans[0].objectives))
    simulation.outcomes(objective)
    ax, sign = canvas(ax, 4.0), problem.objective(objective).sign
    for k, plan in enumerate(simulation.plans):
        values, probabilities = simulation.outcomes(objective, k + 1)
        best_first = np.argsort(sign * values)
        kept = np.unique(np.linspace(0, len(values) - 1, _CURVE_POINTS).astype(int))
        levels, reached = values[best_first][kept], probabilities[best_first].cumsum()[kept]
        turn, place = divmod(k, len(_PLAN_COLOURS))
        colour, style = _PLAN_COLOURS[place], _PLAN_STYLES[turn % len(_PLAN_STYLES)]
        ax.step(
            [levels[0], *levels], [0, *reached], style, where="post", color=colour, label=printable(plan.name)
        )
        planned = plan.objectives[objective].planned
        ax.plot(planned, 0, "^", color=colour, clip_on=False)
    ax.plot([], [], "^", color=GREY, label="As planned")
    promises = {"Limit": problem.limits.get(objective)}
    if objective == "makespan":
        promises |= {"Deadline": problem.contract.deadline, "Due": problem.contract.due}
    for (name, value), style in zip(promises.items(), ("-.", "--", ":"), strict=False):
        if value is not None:
            ax.axvline(value, color=INK, linestyle=style, linewidth=1, label=name)
    number_axis(ax.xaxis, whole=objective == "makespan")
    ax.set_xlabel(printable(objective), **verbatim([objective]))
    if objective == "makespan" and (calendar := problem.calendar):
        ax.xaxis.set_major_formatter(lambda time, _: str(calendar.finish_date(max(0, round(time)))))
        ax.locator_params(axis="x", nbins=6)
        ax.set_xlabel("Finish")
    ax.set_ylabel("Chance of at least this" if sign < 0 else "Chance of at most this")
    ax.set_ylim(0, 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(color=PALE)
    legend(ax)
    return ax


def balance_fan(simulation: Simulation, ax: Axes | None = None, *, plan: int = 1) -> Axes:
    """Draw the percentiles of the contractor's balance over time, against the credit limit.

    Args:
        simulation: From `simulate`.
        ax: The axes to draw on; by default those of a new figure.
        plan: Which plan, counted from 1.

    Returns:
        The axes.

    Raises:
        InputError: If there is no such plan, or the problem has no cash.
    """
    problem, fan = simulation.problem, _plan(simulation, plan).balance
    if fan is None:
        raise InputError("the problem has no cash, so there is no balance to draw")
    ax = canvas(ax, 4.0)
    for low, high, strength in (("5", "95", 0.18), ("25", "75", 0.35)):
        band = fan.times, fan.percentiles[low], fan.percentiles[high]
        ax.fill_between(
            *band, step="post", color=BLUE, alpha=strength, linewidth=0, label=f"{low}% to {high}%"
        )
    ax.step(fan.times, fan.percentiles["50"], where="post", color=BLUE, label="Median")
    ax.axhline(0, color=GREY, linewidth=0.8)
    if "peak-debt" in problem.limits:
        ax.axhline(
            -problem.limits["peak-debt"], color=RED, linestyle="--", linewidth=1.2, label="Credit limit"
        )
    time_axis(ax, max(1, fan.times[-1]), problem.calendar)
    number_axis(ax.yaxis)
    ax.set_ylabel("Balance")
    legend(ax)
    return ax


def tornado(
    simulation: Simulation, objective: str | None = None, ax: Axes | None = None, *, plan: int = 1
) -> Axes:
    """Draw an objective's mean where each of its main drivers is low, and where it is high.

    Args:
        simulation: From `simulate`.
        objective: By default the first.
        ax: The axes to draw on; by default those of a new figure.
        plan: Which plan, counted from 1.

    Returns:
        The axes.

    Raises:
        InputError: If there is no such plan, or the objective was not simulated.
    """
    simulated = _plan(simulation, plan)
    objective = objective or next(iter(simulated.objectives))
    simulation.outcomes(objective)
    drivers = sorted(simulated.drivers[objective], key=lambda each: abs(each.when_high - each.when_low))
    ax, mean = canvas(ax, 1.8 + 0.25 * len(drivers)), simulated.objectives[objective].mean.value
    rows = range(len(drivers))
    lows, highs = [each.when_low - mean for each in drivers], [each.when_high - mean for each in drivers]
    ax.barh(rows, lows, left=mean, color=BLUE, height=0.7, label="Low, or the risk does not occur")
    ax.barh(rows, highs, left=mean, color=AMBER, height=0.7, label="High, or the risk occurs")
    ax.axvline(mean, color=INK, linewidth=1, label="Mean")
    names = [_shortened(driver_name(simulation.problem, each)) for each in drivers]
    ax.set_yticks(rows, names, **verbatim(names))
    number_axis(ax.xaxis)
    ax.set_xlabel(f"Mean {printable(objective)}", **verbatim([objective]))
    ax.grid(axis="x", color=PALE)
    legend(ax)
    return ax


def _plan(simulation: Simulation, number: int) -> SimulatedPlan:
    simulation.outcomes("makespan", number)  # which refuses a plan that is not there
    return simulation.plans[number - 1]


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
