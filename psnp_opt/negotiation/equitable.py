"""The exact equitable split: the least Z under the contractor's best response to each split.

The definition is Ulusoy and Cebelli's (2000); the search is ours. It takes negotiated payments.
Splits are tried in the order of their estimated Z. Each proved response joins a pool of plans, which
bounds the response to every other split from below, so that most never need solving. Dynamic programming,
where it applies, bounds the responses to the others so closely that only a few are left.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from psnp_opt.base.errors import TooLargeError
from psnp_opt.evaluation.cash import event_time
from psnp_opt.evaluation.evaluator import value
from psnp_opt.evaluation.ideals import ideal_client_saving, inequity
from psnp_opt.evaluation.ledger import ledger
from psnp_opt.evaluation.splits import all_splits, limits_on, receipt_range, split_count, with_shares
from psnp_opt.instance.mode_arrays import Ints
from psnp_opt.models.engines.checked_backend import SubproblemSolver
from psnp_opt.problem.plan import Plan
from psnp_opt.search.clock import OutOfTime
from psnp_opt.search.job import Job
from psnp_opt.search.pareto import Points
from psnp_opt.search.protocols import Subproblem

if TYPE_CHECKING:  # it loads Numba
    from psnp_opt.models.dp.responses import Responses

MOST_SPLITS = 100_000
SAME_Z = 1e-9
SPLIT_LIMITS = ("peak-debt", "npv")  # the limits that depend on the split and that the search can keep
_SCREENED_AT_ONCE = 256  # splits for each worker


def check_size(job: Job) -> None:
    if (count := split_count(job.problem)) > MOST_SPLITS:
        raise TooLargeError(
            f"there are {count:,} splits, and the exact rule takes at most {MOST_SPLITS:,}; "
            f"use {'' if limits_on(job.problem) else 'the method ga, or '}fewer shares, events or payments"
        )


class EquitableSearch:
    """The search, for a job with the objectives (client-saving, npv) and a proved, positive `ideal_npv`.

    Without `responses`, its proof rests on `solver` alone.
    """

    def __init__(
        self, job: Job, solver: SubproblemSolver, ideal_npv: float, responses: "Responses | None" = None
    ) -> None:
        self._job, self._problem, self._solver, self._responses = job, job.problem, solver, responses
        self._ideals = ideal_npv, ideal_client_saving(job.problem)
        self._splits = list(all_splits(job.problem))
        events, share = job.problem.payment_events, job.problem.contract.payment.share_amount
        self._amounts = share * np.array([[split.get(e, 0) for e in events] for split in self._splits], float)
        self._pool: list[Plan] = []
        self._response = np.zeros(len(self._splits), dtype=int)  # by split, the pool's best response
        self._npv = np.full(len(self._splits), -math.inf)
        self._saving = np.zeros(len(self._splits))
        self._screened = np.full((2, len(self._splits)), np.nan)  # the least and the most signed Z

    def run(self, first: Plan, report: Callable[[Plan], None]) -> bool:
        """Report each fairer deal, starting from the plan `first`. Returns whether the last is proved."""
        self._add_to_pool(first)
        lowest, highest = self._gap_bounds()
        todo, best = np.ones(len(self._splits), dtype=bool), (math.inf, 0.0)
        while True:
            todo &= (lowest() <= best[0] + SAME_Z) & (-highest <= best[0] + SAME_Z)
            least, most = self._screened
            todo &= ~((least > best[0] + SAME_Z) | (-most > best[0] + SAME_Z))
            if not todo.any():
                return True
            self._job.state.activity = f"{todo.sum():,} of {len(todo):,} splits to go, least Z {best[0]:.4f}"
            likely = np.abs(self._npv / self._ideals[0] - self._saving / self._ideals[1])
            likely = np.where(np.isnan(least), likely, np.abs(least + most) / 2)
            split = int(np.flatnonzero(todo)[likely[todo].argmin()])
            if np.isnan(least[split]) and self._screen(np.flatnonzero(todo & np.isnan(least)), likely):
                continue
            todo[split] = False
            plan, proven = self._respond(split, best[0])
            if plan:
                npv, saving = (value(self._problem, plan, name) for name in ("npv", "client-saving"))
                z = inequity(npv, saving, *self._ideals)
                fairer = z < best[0] - SAME_Z or (z <= best[0] + SAME_Z and npv + saving > best[1])
                if fairer and (proven or best[0] == math.inf):
                    best = z, npv + saving
                    report(plan)
            if not proven:
                if best[0] == math.inf and np.isfinite(likely).any():  # better than no deal at all
                    report(self._known(int(likely.argmin())))
                return False

    def _screen(self, splits: Ints, likely: Points) -> bool:
        """Bound the signed Z of the likeliest `splits` by dynamic programming. Returns whether it did."""
        if not self._responses:
            return False
        job, (npv, saving) = self._job, self._ideals
        splits = splits[np.argsort(likely[splits])[: _SCREENED_AT_ONCE * job.workers]]
        parts = np.array_split(self._amounts[splits], min(job.workers, len(splits)))
        try:
            with ThreadPoolExecutor(len(parts)) as pool:
                bounds = np.hstack(list(pool.map(partial(self._responses.bounds, clock=job.clock), parts)))
        except OutOfTime:
            return False
        least_npv, most_npv, least_saving, most_saving = bounds
        self._screened[:, splits] = (
            least_npv / npv - most_saving / saving,
            most_npv / npv - least_saving / saving,
        )
        return True

    def _known(self, split: int) -> Plan:
        return with_shares(self._pool[self._response[split]], self._splits[split])

    def _respond(self, split: int, best_z: float) -> tuple[Plan | None, bool]:
        """The best response to a split (among ties, the client's best), and whether it is proved.

        There is none if no plan meets the limits under this split.
        """
        shares, clock = self._splits[split], self._job.clock
        known = self._known(split) if self._npv[split] > -math.inf else None
        result = self._solver.best(Subproblem("npv", shares=shares), clock, known)
        if (plan := result.plan) is None:
            return None, result.proven
        saving = value(self._problem, plan, "client-saving")
        difference = -result.obj / self._ideals[0] - saving / self._ideals[1]
        if result.proven and difference >= -best_z - SAME_Z:  # otherwise more for the client only raises Z
            epsilons = {"npv": result.obj + self._job.state.resolutions[1].solver_tolerance}
            result = self._solver.best(Subproblem("client-saving", epsilons, shares=shares), clock, plan)
            plan = result.plan or plan
        if plan is not known:
            self._add_to_pool(plan)
        return plan, result.proven

    def _add_to_pool(self, plan: Plan) -> None:
        """Value `plan` under every split at once."""
        problem, timing = self._problem, self._problem.timing
        events = [event_time(problem, plan, event) for event in problem.payment_events]
        times, unsplit = timing.receipt_dates(events), with_shares(plan, None)
        net = np.zeros(timing.close(plan.end) + 1)
        for entry in ledger(problem, unsplit):
            net[entry.time] += entry.amount
        balance, peak_debt = np.zeros((2, len(self._splits)))
        for time, cash in enumerate(net):
            discount, rate = timing.discount(time), timing.debt_rate(time - 1) if time else 0.0
            balance += rate * np.minimum(balance, 0)
            balance += discount * (cash + self._amounts[:, times == time].sum(axis=1))
            peak_debt = np.maximum(peak_debt, -balance / max(discount, 1e-280))
        better = (balance > self._npv) & (balance >= problem.limits.get("npv", -math.inf))
        better &= peak_debt <= problem.limits.get("peak-debt", math.inf)
        self._response[better], self._npv[better] = len(self._pool), balance[better]
        self._saving[better] = self._savings(events)[better] + value(problem, unsplit, "client-saving")
        self._pool.append(plan)

    def _savings(self, event_times: list[int]) -> Points:
        """By split, the client's saving on the shares alone."""
        timing = self._problem.timing
        savings: Points = self._amounts @ [1 - timing.discount(timing.receipt_date(t)) for t in event_times]
        return savings

    def _gap_bounds(self) -> tuple[Callable[[], Points], Points]:
        """Bounds by split on npv/ideal − saving/ideal. The lower one rises as the pool grows.

        Events happen within their time windows, which bounds the saving. No split gives more npv than
        the ideal. And npv + saving is at most what it is with every share at the start, unless interest
        is paid there. If all receipts then come at time 0, the balance only falls, so a plan with a
        positive npv pays none.
        """
        problem, instance, contract = self._problem, self._job.instance, self._problem.contract
        windows, margin = instance.windows(), 2 * self._job.state.resolutions[1].tolerance
        receipts, shares = receipt_range(problem), contract.payment.shares
        at_start = (receipts.nominal - receipts.most)[max(windows.earliest_finish) :]  # savings by makespan
        on_shares = (
            shares
            * contract.payment.share_amount
            * (1 - problem.timing.discount(problem.timing.receipt_date(0)))
        )
        least, most = (
            extreme
            - on_shares
            + self._savings(
                [max((finish[i] for i in instance.events[e]), default=0) for e in problem.payment_events]
            )
            for finish, extreme in (
                (windows.earliest_finish, at_start.min()),
                (windows.latest_finish, at_start.max()),
            )
        )
        (npv, saving), late = (
            self._ideals,
            contract.payment.delay or contract.payment.retention or contract.early_bonus,
        )
        total = receipts.nominal.max() if contract.borrows and late else npv + margin + at_start.max()

        def lowest() -> Points:
            most_saved = np.minimum(most, total + margin - self._npv)
            return np.asarray((self._npv - margin) / npv - most_saved / saving, dtype=float)

        return lowest, np.minimum(total - least, npv + margin) / npv - least / saving
