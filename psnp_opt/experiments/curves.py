"""Anytime curves: each method's mean shortfall as its time or its evaluations grow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from psnp_opt.solving import registry

from .anytime import Effort, Progress, progress_of, yardstick_of
from .cases import StudyCase
from .measures import Values
from .runner import stored_runs
from .store import Store
from .variants import MethodVariant

_MOMENTS = 200  # on a logarithmic axis; finer steps than these cannot be seen
_LEAST_EFFORT = {"seconds": 1e-4, "evaluations": 1.0}  # such an axis cannot begin at 0

# By method's label, seed and problem's name: the runs, one for each variant of the problem.
Histories = dict[str, dict[int, dict[str, list[Progress]]]]


class Curve(NamedTuple):
    """At each moment, the mean shortfall over the problems: of all seeds, and of the best and worst seed."""

    moments: Values
    mean: Values
    best: Values
    worst: Values


def histories_of(store: Store, cases: Sequence[StudyCase], variants: Sequence[MethodVariant]) -> Histories:
    """The progress of every run but a rule's, whose deal comes only at its end."""
    histories: Histories = {each.label: {} for each in variants}
    for case in cases:
        yardstick = yardstick_of(store, case, variants)
        for variant, row in stored_runs(store, case, variants):
            if yardstick and not variant.rule:
                by_problem = histories[variant.label].setdefault(row.seed, {})
                by_problem.setdefault(case.tags["problem"], []).append(progress_of(row, case, yardstick))
    return {label: by_seed for label, by_seed in histories.items() if by_seed}


def curves_of(histories: Histories, variants: Sequence[MethodVariant], effort: Effort) -> dict[str, Curve]:
    """Each curve ends with its method's longest run. An exact method's work is not counted in evaluations."""
    curves = {}
    for variant in variants:
        by_seed = histories.get(variant.label, {})
        if effort == "evaluations" and registry.find(variant.options.method).exact:
            continue
        runs = [run for problems in by_seed.values() for each in problems.values() for run in each]
        efforts = np.concatenate([np.empty(0), *(getattr(run, effort) for run in runs)])
        if not efforts.any():
            continue
        first = max(efforts.min(), _LEAST_EFFORT[effort])
        moments = np.geomspace(first, max(first, efforts.max()), _MOMENTS)
        of_seeds = np.array([_mean_shortfall(problems, effort, moments) for problems in by_seed.values()])
        curves[variant.label] = Curve(moments, of_seeds.mean(0), of_seeds.min(0), of_seeds.max(0))
    return curves


def _mean_shortfall(problems: dict[str, list[Progress]], effort: Effort, moments: Values) -> Values:
    of_problems = [np.mean([run.at(effort, moments) for run in runs], axis=0) for runs in problems.values()]
    mean: Values = np.mean(of_problems, axis=0)
    return mean
