"""The fields of `ProblemArrays` that say what a schedule is worth. They come from the objectives' records."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from psnp_opt.instance.instance import Instance
from psnp_opt.jit.structs import Ints
from psnp_opt.problem.objectives import CASH, DISCOUNTED
from psnp_opt.problem.problem import Problem

from .cash_data import cash_arrays
from .charge_data import NO_TARGET, charge_arrays, is_rugged, targets
from .data import KNOWN
from .judge import Judge
from .modes import Modes

# Justification that knows none of the objectives only spoils a schedule. If it knows some, it often helps.
_BLIND_RETIMING, _PARTLY_BLIND_RETIMING = 0.02, 0.5


def judged_objectives(problem: Problem) -> list[str]:
    """The objectives, among those that matter, that only the problem's own function can value."""
    return list(dict.fromkeys(part for name in problem.criteria for part in problem.objective(name).coded))


def objective_names(problem: Problem) -> list[str]:
    """The objectives by the kernel's index."""
    return list(dict.fromkeys([*KNOWN, *_criteria(problem)]))


def _criteria(problem: Problem) -> list[str]:
    return list(dict.fromkeys([*problem.criteria, *_guides(problem).values()]))


def _guides(problem: Problem) -> dict[str, str]:
    """A judged objective with a name such as `mean:npv` is justified as if it were `npv`."""
    guides = {name: name.partition(":")[2] for name in judged_objectives(problem)}
    return {
        name: guide for name, guide in guides.items() if guide in (*DISCOUNTED, "makespan", *problem.measures)
    }


def objective_fields(instance: Instance, modes: Modes, last: int) -> dict[str, Any]:
    """The fields for these modes, and for schedules that end by the time `last`."""
    problem = instance.problem
    names, criteria, guides = objective_names(problem), _criteria(problem), _guides(problem)

    def indexes(objectives: Iterable[str]) -> Ints:
        return np.array([names.index(name) for name in objectives], np.int64)

    terms = problem.terms_of("weighted-sum") if "weighted-sum" in criteria else {}
    limits = {name: _limit(problem, name) for name in problem.limits if name != "makespan"}
    peaks = [name for among in (limits, criteria) for name in ("peak-debt", "peak-exposure") if name in among]
    peak = peaks[0] if peaks else "peak-debt"
    wants_cash = not CASH.isdisjoint(criteria)
    judged = problem.variant is not None or bool(judged_objectives(problem))

    charged = [name for name in criteria if name != "weighted-sum" and problem.objective(name).charges]
    listed = [(names.index(name), charge) for name in charged for charge in problem.objective(name).charges]
    charges, cash = charge_arrays(listed, modes, last), cash_arrays(instance, modes, names, last)
    felt = [charge for _, charge in listed]  # all charges that an objective depends on
    if wants_cash:
        felt += problem.cash_charges
    pays_charges = wants_cash and cash.charges.in_use
    target, target_is_finish = targets(felt, modes)
    return {
        "objectives": indexes(problem.objectives),
        "discounted": indexes(name for name in criteria if name in DISCOUNTED),
        "charged": indexes(charged),
        "terms": indexes(terms),
        "term_weights": np.array([*terms.values()]),
        "limited": indexes(limits),
        "epsilons": np.array([epsilon for epsilon, _ in limits.values()]),
        "limit_units": np.array([unit for _, unit in limits.values()]),
        "wants_cash": wants_cash,
        "wants_hire": "hire-cost" in criteria,
        "wants_peak": bool(peaks),
        "peak": names.index(peak),
        "credit_limit": limits[peak][0] if peak in limits else math.inf,
        "project_due": problem.contract.due or 0,
        "cash": cash,
        "charges": charges,
        "other_charges": charges.at_start.in_use or charges.at_work.in_use or pays_charges,
        "judged": judged,
        "judge": Judge(),
        "guided": indexes(guides),
        "guides": indexes(guides.values()),
        "waiting_pays": judged or any(charge.curve.falls_until for charge in felt),
        "retiming": _retiming(problem) if judged else 1.0,
        "end_matters": judged or wants_cash or charges.at_end.in_use,
        "rugged": cash.periodic or any(is_rugged(charge.curve) for charge in felt),
        "has_targets": bool((target != NO_TARGET).any()),
        "target": target,
        "target_is_finish": target_is_finish,
    }


def _retiming(problem: Problem) -> float:
    unknown = set(judged_objectives(problem)) - _guides(problem).keys()
    optimised = {part for name in problem.objectives for part in problem.objective(name).parts}
    return _BLIND_RETIMING if optimised <= unknown else _PARTLY_BLIND_RETIMING


def _limit(problem: Problem, name: str) -> tuple[float, float]:
    """A limit's epsilon, with a margin for the kernel's rounding errors, and its unit of violation."""
    epsilon, fineness = problem.limit_epsilons[name], problem.objective(name).resolution
    if fineness.on_grid:
        return epsilon + fineness.tolerance / 2, max(fineness.step, abs(epsilon) / 100)
    return epsilon - fineness.step / 1000, max(100 * fineness.step, abs(epsilon) / 100)
