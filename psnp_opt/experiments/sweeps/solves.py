"""Solving a sweep's rows on a study's runner, each from its neighbours' plans."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from psnp_opt.base.errors import InputError
from psnp_opt.base.live import counting
from psnp_opt.evaluation.evaluator import evaluate
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.result import Result
from psnp_opt.search.indicators import even_sample

from ..anytime import minimised
from ..cases import StudyCase, case_of
from ..paths import with_values
from ..runner import StudyRunner
from ..store import RunRecord, Store, digest, packed, this_release, unpacked
from ..study import ReferenceSpec
from ..tasks import RunTask, make_run
from ..variants import MethodVariant
from .grid import Point

_NO_REFERENCE = ReferenceSpec(time_limit=0)
_MOST_STARTS = 50  # from one neighbour's front; each is evaluated, and perhaps repaired, before the search
_FARTHEST = 64  # rows to look along a line; nearer ones may still be with other workers
# A row that is solved again may in turn beat its neighbours. Each pass hands a plan down a whole line, so
# few are needed, and each may cost as much as the sweep itself.
_MOST_PASSES = 3


class Solves:
    """The solves of a sweep's rows, as they stand in the store.

    Attributes:
        cases: Each row's problem, or why it is not valid.
    """

    def __init__(self, base: Problem, points: Sequence[Point], variant: MethodVariant) -> None:
        self.base, self.points, self._variant = base, points, variant
        self.cases = [self._case(point) for point in points]
        # The time limit is not in a row's key, so that a proof outlasts a change of it.
        untimed = replace(variant, options=variant.options.model_copy(update={"time_limit": None}))
        self._empty = {
            k: self._empty_record(untimed, case)
            for k, case in enumerate(self.cases)
            if isinstance(case, StudyCase)
        }

    def _case(self, point: Point) -> StudyCase | InputError:
        try:
            return case_of(with_values(self.base, point.values), {"problem": self.base.name}, _NO_REFERENCE)
        except InputError as error:
            return error

    def _empty_record(self, untimed: MethodVariant, case: StudyCase) -> RunRecord:
        """Its key differs from that of a study's run, which must not have had a start."""
        record = untimed.empty_record(case, untimed.seeds[0])
        return record._replace(key=digest("sweep", record.key), time_limit=self._variant.options.time_limit)

    def record(self, store: Store, row: int) -> RunRecord | None:
        return store.run(self._empty[row].key) if row in self._empty else None

    def problem(self, row: int) -> Problem:
        return with_values(self.base, self.points[row].values)

    def result(self, store: Store, row: int) -> Result | None:
        record = self.record(store, row)
        if record is None or record.result is None:
            return None
        return Result.from_dict(unpacked(record.result))

    def complete(self, runner: StudyRunner) -> None:
        """Solve the rows that the store lacks, and then again each that a neighbour's plan beats."""
        store = runner.store
        for case in self.cases:
            if isinstance(case, StudyCase):
                store.add_problem(
                    case.key, case.name, case.fingerprint, ",".join(case.objectives), case.problem
                )
        rows = list({record.key: row for row, record in reversed(self._empty.items())}.values())
        rows.sort()  # two values may make the same problem; the first row solves it
        wanted = [row for row in rows if self._is_wanted(self.record(store, row), runner.options.retry)]
        self._solve(runner, wanted, len(wanted), "rows")
        for _ in range(_MOST_PASSES):
            beaten = [row for row in rows if self._is_beaten(store, row)]
            if not beaten:
                break
            still_beaten = (row for row in reversed(rows) if self._is_beaten(store, row))
            self._solve(runner, still_beaten, len(beaten), "rows that a neighbour beats")

    def _is_wanted(self, record: RunRecord | None, retry: bool) -> bool:
        if record is None:
            return True
        if record.outcome != "done":
            return retry
        if record.status in ("optimal", "infeasible"):
            return False
        had, gets = record.time_limit, self._variant.options.time_limit
        if had is None or gets is None:
            return had != gets
        return gets > had

    def _is_beaten(self, store: Store, row: int) -> bool:
        """Whether the row is unproved, and a neighbour's plan is valid in it and better than its own."""
        record, case = self.record(store, row), self.cases[row]
        if record is None or record.outcome != "done" or record.status in ("optimal", "infeasible"):
            return False
        assert isinstance(case, StudyCase)
        if len(case.objectives) > 1:  # unproved fronts would trade points without end
            return False
        problem, own = self.problem(row), minimised(record.valid_points, case).min(initial=np.inf)
        objective = problem.objective(case.objectives[0])
        for plan in self._nearest_plans(store, row):
            found = evaluate(problem, plan)
            if found.valid:
                obj = objective.sign * found.values[case.objectives[0]]
                if obj < own - objective.resolution.tolerance:
                    return True
        return False

    def _nearest_plans(self, store: Store, row: int) -> Iterator[Plan]:
        """In each direction, the plans of the nearest row that has been solved."""
        for line in self.points[row].lines:
            for other in line[:_FARTHEST]:
                if result := self.result(store, other):
                    yield from _sample(result)
                    break

    def _solve(self, runner: StudyRunner, rows: Iterable[int], count: int, title: str) -> None:
        store, variant = runner.store, self._variant
        payload = variant.payload(remote=runner.executor.remote)

        def tasks() -> Iterator[RunTask]:
            for row in rows:
                case, own = self.cases[row], self.result(store, row)
                assert isinstance(case, StudyCase)
                plans = [*(own.solutions if own else ()), *self._nearest_plans(store, row)]
                starts = {repr(x.schedule) + repr(x.shares): x for x in plans}
                yield RunTask(
                    case.sent(remote=runner.executor.remote),
                    self._empty[row],
                    payload,
                    variant.hang_timeout,
                    release=this_release(),
                    starts=packed([_plan_data(plan) for plan in starts.values()]) if starts else None,
                )

        # A task is made only when a worker is free, so that it has the latest plans.
        executor = replace(runner.executor, backlog=runner.executor.threads)
        with (
            counting(title, count, runner.options.progress) as advance,
            closing(executor.work(make_run, tasks())) as records,
        ):
            for record in records:
                earlier = store.run(record.key)
                if record.outcome == "done" or not (earlier and earlier.result):  # a crash must lose no plan
                    store.put(record)
                runner.made += 1
                advance()


def _sample(result: Result) -> list[Plan]:
    if len(result.solutions) <= _MOST_STARTS:
        return list(result.solutions)
    return [result.solutions[k] for k in even_sample(np.array(result.points), _MOST_STARTS)]


def _plan_data(plan: Plan) -> object:
    return plan.model_dump(mode="json", include={"schedule", "shares"}, exclude_none=True)
