"""Epsilon lists and payoff tables: the tests of their claims, and a gap for each epsilon."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from psnp_opt.base.records import Real, Record
from psnp_opt.outputs.text import counted
from psnp_opt.problem.objectives import resolution, sign
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.results.questions import EpsilonRow, Payoff, Values
from psnp_opt.search.indicators import relative_gap
from psnp_opt.search.pareto import Points, below
from psnp_opt.search.targets import lexicographic
from psnp_opt.solving.epsilons import target_of
from psnp_opt.solving.status import bound_set_of

from .claims import Doubt, Evidence, as_points


class RowGap(Record):
    """How far the plan of one epsilon-constraint solve can be from the best plan within its epsilons."""

    epsilon: Values
    objective: str = Field(description="The one that the row optimises.")
    value: Real | None = Field(default=None, description="Null if the row has no plan.")
    bound: Real | None = Field(default=None, description="No plan within the epsilons is better than this.")
    gap: Real | None = Field(default=None, description="Never below the true gap.")
    infeasible: bool = Field(default=False, description="It is proved that no plan meets the epsilons.")


def row_gaps(problem: Problem, result: Result, points: Points, truth: Result) -> Iterator[RowGap]:
    """`points` are the true values of the result's plans; `truth` has the best plans and bounds known."""
    if result.objectives != problem.objectives:
        return
    known = as_points(problem, [each.values for each in truth.solutions])
    bound_set = bound_set_of(truth, problem)
    noise = [1e-6 * each.tolerance for each in bound_set.resolutions]
    for row in result.epsilons or ():
        (axis, *_), box = target_of(problem, row.epsilon)
        name, corners = problem.objectives[axis], bound_set.within(box)
        least = float(corners[:, axis].min(initial=math.inf))
        fields = {"bound": sign(name) * least + 0.0} if math.isfinite(least) else {}
        has_plan = row.solution is not None and 1 <= row.solution <= len(points)
        if row.solution and has_plan and (points[row.solution - 1] <= np.add(box, noise)).all():
            obj = float(points[row.solution - 1, axis])
            best = float(known[(known <= np.array(box)).all(axis=1), axis].min(initial=obj))
            better = (*box[:axis], below(obj, resolution(problem, name).step), *box[axis + 1 :])
            fields["value"] = sign(name) * obj + 0.0
            if not bound_set.admits(better):
                fields |= {"bound": fields["value"], "gap": 0.0}
            elif (gap := relative_gap(obj, least, best)) is not None:
                fields["gap"] = gap
        yield RowGap(epsilon=row.epsilon, objective=name, infeasible=not len(corners), **fields)


def epsilon_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """The doubts about the rows of an epsilon list. Those that are only open are counted together."""
    doubts = [doubt for row in evidence.result.epsilons or () if (doubt := _row_doubt(evidence, row))]
    yield from (doubt for doubt in doubts if doubt.refutation)
    if still_open := sum(not doubt.refutation for doubt in doubts):
        yield Doubt(f"there are proofs for {counted(still_open, 'epsilon')}")


def _row_doubt(evidence: Evidence, row: EpsilonRow) -> Doubt | None:
    name = ", ".join(f"{key}={limit:.10g}" for key, limit in row.epsilon.items())
    if strangers := [key for key in row.epsilon if key not in evidence.problem.objectives]:
        return Doubt(f"there is a row for {name}", f"{strangers[0]} is no objective of the result")
    order, epsilons = target_of(evidence.problem, row.epsilon)
    box = np.array(epsilons)
    meeting = (evidence.known <= box + 1e-6 * evidence.margins).all(axis=1)

    if row.status in ("infeasible", "unknown"):
        claim = f"{name} is called {row.status}"
        if row.status == "infeasible" and meeting.any():
            return Doubt(claim, "a plan meets it")
        if row.solution is not None or row.values:
            return Doubt(claim, "its row has a plan")
        return Doubt(claim) if row.status == "infeasible" and evidence.bound_set.admits(epsilons) else None

    if row.solution is None or not 1 <= row.solution <= len(evidence.plans):
        return Doubt(f"{name} is called {row.status}", "its row names none of the result's solutions")
    plan, point = evidence.plans[row.solution - 1], evidence.points[row.solution - 1]
    if not meeting[row.solution - 1]:
        return Doubt(f"solution {row.solution} is the plan for {name}", "it does not meet that")
    claim = f"the plan for {name} is called {row.status}"
    if row.status == "optimal" and len(better := evidence.preceding(point, order, box)):
        return Doubt(claim, f"it is not optimal: there is one with {evidence.in_words(better[0])}")
    for key, claimed in (row.values or {}).items():
        if wrong := evidence.wrong_value(plan, key, claimed):
            return Doubt(f"the plan for {name} has {key} {claimed:.10g}", wrong)
    if row.status == "optimal" and not (evidence.complete or evidence.proves_first(point, order, box)):
        return Doubt(claim)
    return None


def payoff_doubts(evidence: Evidence) -> Iterator[Doubt]:
    """The doubts about the payoff table, its ideal and its nadir."""
    payoff, names, margins = evidence.result.payoff, evidence.problem.objectives, evidence.margins
    if payoff is None:
        return
    if {len(payoff.table), *map(len, (*payoff.table, payoff.ideal, payoff.nadir))} != {len(names)}:
        yield Doubt("there is a payoff table", "it does not have a row and a column for each objective")
        return
    table, confirmed = np.array(payoff.table) * evidence.signs, True
    for axis, row in enumerate(table):
        claim = f"the payoff table's best plan in {names[axis]} has {evidence.in_words(row)}"
        order = lexicographic(len(names), axis).order
        if not (abs(evidence.points - row) <= margins).all(axis=1).any():
            yield Doubt(claim, "none of the result's plans has these values")
            return
        better = evidence.preceding(row, order)
        if not payoff.proven:  # it then claims only to be the best of what the run found
            better = evidence.points[evidence.points[:, axis] < row[axis] - margins[axis]]
        if len(better):
            yield Doubt(claim, f"there is a plan with {evidence.in_words(better[0])}")
            return
        confirmed &= evidence.complete or evidence.proves_first(row, order)
    ideal = np.array(payoff.ideal) * evidence.signs
    if (abs(ideal - table.diagonal()) > margins).any():
        claim = f"the ideal is {evidence.in_words(ideal)}"
        yield Doubt(claim, f"the payoff table gives {evidence.in_words(table.diagonal())}")
    yield from _nadir_doubts(evidence, payoff, table.max(axis=0))
    if payoff.proven and not confirmed:
        yield Doubt("the payoff table is proved")


def _nadir_doubts(evidence: Evidence, payoff: Payoff, worst_in_table: Points) -> Iterator[Doubt]:
    """The nadir is the worst of the payoff table or, with three objectives, of the complete front."""
    nadir = np.array(payoff.nadir) * evidence.signs
    claim = f"the nadir is {evidence.in_words(nadir)}"

    def equals(point: Points) -> bool:
        return bool((abs(nadir - point) <= evidence.margins).all())

    if evidence.result.status == "optimal":
        if not equals(worst := evidence.points.max(axis=0)):
            yield Doubt(claim, f"the worst values on the result's front are {evidence.in_words(worst)}")
    elif equals(worst_in_table):
        return
    elif len(nadir) == 2 or (nadir < worst_in_table - evidence.margins).any():
        yield Doubt(claim, f"the payoff table gives {evidence.in_words(worst_in_table)}")
    elif not evidence.complete:
        yield Doubt(claim)
    elif not equals(worst := evidence.bound_set.points.max(axis=0)):
        yield Doubt(claim, f"the worst values on the front are {evidence.in_words(worst)}")
