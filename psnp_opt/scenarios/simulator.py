"""Carrying out plans in all the scenarios of one sample."""

from collections.abc import Iterable

import numpy as np

from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.runs import LONGEST_OUTCOME, NeverFinishes, latest_outcome

from .arrays import NONE, Layout, Project
from .outcomes import Outcomes
from .policy import Times, carry_out, new_progress
from .sample import Floats, Ints, Sample

_BATCH_CELLS = 250_000  # scenarios × times; a batch's arrays then stay in the processor's cache


class Simulator:
    """Any thread may use it."""

    def __init__(self, problem: Problem, sample: Sample) -> None:
        self.problem, self.sample = problem, sample
        self._layout = Layout(problem)
        self._project: Project | None = None

    def batches(self, plan: Plan) -> list[slice]:
        """The scenarios, in parts that are best carried out together."""
        size = max(1, _BATCH_CELLS // max(2 * plan.end, len(self.problem.activities)))
        return [slice(first, first + size) for first in range(0, len(self.sample), size)]

    def values(self, plan: Plan, objectives: Iterable[str]) -> dict[str, Floats]:
        """Each objective's value in every scenario."""
        parts: dict[str, list[Floats]] = {name: [] for name in objectives}
        for rows in self.batches(plan):
            outcomes = self.outcomes(plan, rows)
            for name, values in parts.items():
                values.append(outcomes.value(name))
        return {name: np.concatenate(values) for name, values in parts.items()}

    def outcomes(self, plan: Plan, rows: slice, *, critical: bool = False) -> Outcomes:
        """Carry out a well-formed `plan` in some of the scenarios.

        Raises:
            NeverFinishes: If that cannot be done in one of them.
        """
        runs = self._layout.runs(plan)
        planned_durations, planned_costs = self._planned(plan)
        durations = self.sample.durations(planned_durations, rows)
        shape = (len(durations), len(runs.activity))
        project = self._reaching(2 * plan.end + 16)  # most overruns are less than the plan's own length
        while True:
            times = Times(
                start=np.full(shape, NONE),
                finish=np.full(shape, NONE),
                critical=np.zeros(durations.shape if critical else (0, 0), np.int64),
            )
            scenario, stuck = carry_out(project, runs, new_progress(project, runs), durations, times)
            if stuck == NONE:
                costs = self.sample.costs(planned_costs, rows)
                return Outcomes(self._layout, project, plan, runs, times, durations, costs)
            latest = latest_outcome(self.problem, plan.end, durations[scenario].tolist())
            if project.horizon > min(latest, LONGEST_OUTCOME):
                raise NeverFinishes.of(
                    self.problem.activities[runs.activity[stuck]].id, rows.start + scenario
                )
            project = self._reaching(2 * project.horizon)

    def _planned(self, plan: Plan) -> tuple[Ints, Floats]:
        """By activity, the duration and the cost of its mode."""
        size = len(self.problem.activities)
        durations, costs = np.zeros(size, np.int64), np.zeros(size)
        for i, activity in enumerate(self.problem.activities):
            if done := plan.schedule.get(activity.id):
                mode = activity.modes[done.mode - 1]
                durations[i], costs[i] = mode.duration, mode.cost
        return durations, costs

    def _reaching(self, horizon: int) -> Project:
        project = self._project
        if project is None or project.horizon < horizon:
            project = self._project = self._layout.project(horizon)
        return project
