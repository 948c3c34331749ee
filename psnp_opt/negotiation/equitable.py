"""The exact equitable split: the least Z under the contractor's best response to each split.

The definition is Ulusoy and Cebelli's (2000); the search is ours. It takes negotiated payments.
Splits are tried in the order of their estimated Z. Each proved response joins a pool of plans, which
bounds the response to every other split from below, so that most never need solving.
"""

import math
from collections.abc import Callable

import numpy as np

from psnp_opt.core.cash import costs, event_time, holding
from psnp_opt.core.errors import TooLargeError
from psnp_opt.core.evaluator import value
from psnp_opt.core.ideals import ideal_client_saving, inequity
from psnp_opt.core.job import Job
from psnp_opt.core.pareto import Points
from psnp_opt.core.plan import Plan
from psnp_opt.core.protocols import Subproblem
from psnp_opt.core.splits import all_splits, split_count, with_shares
from psnp_opt.models.checked_backend import SubproblemSolver

MOST_SPLITS = 100_000
SAME_Z = 1e-9


def check_size(job: Job) -> None:
    if (count := split_count(job.problem)) > MOST_SPLITS:
        raise TooLargeError(
            f"there are {count:,} splits, and the exact rule takes at most {MOST_SPLITS:,}; "
            "use the method ga, or fewer shares, events or payments"
        )


class EquitableSearch:
    """The search, for a job with the objectives (client-saving, npv) and a proved, positive `ideal_npv`."""

    def __init__(self, job: Job, method: str, ideal_npv: float) -> None:
        self._job, self._problem = job, job.problem
        self._solver = SubproblemSolver(job, job.problem, method)
        self._ideals = ideal_npv, ideal_client_saving(job.problem)
        self._splits = list(all_splits(job.problem))
        events, share = job.problem.payment_events, job.problem.contract.payment.share_amount
        self._amounts = share * np.array([[split.get(e, 0) for e in events] for split in self._splits], float)
        self._pool: list[Plan] = []
        self._response = np.zeros(len(self._splits), dtype=int)  # by split, the pool's best response
        self._npv = np.full(len(self._splits), -math.inf)
        self._saving = np.zeros(len(self._splits))

    def run(self, first: Plan, report: Callable[[Plan], None]) -> bool:
        """Report each fairer deal, starting from the plan `first`. Returns whether the last is proved."""
        self._add_to_pool(first)
        lowest, highest = self._gap_bounds()
        todo, best = np.ones(len(self._splits), dtype=bool), (math.inf, 0.0)
        while True:
            todo &= (lowest() <= best[0] + SAME_Z) & (-highest <= best[0] + SAME_Z)
            if not todo.any():
                return True
            self._job.state.activity = f"{todo.sum():,} of {len(todo):,} splits to go, least Z {best[0]:.4f}"
            likely = np.abs(self._npv / self._ideals[0] - self._saving / self._ideals[1])
            split = int(np.where(todo, likely, math.inf).argmin())
            todo[split] = False
            plan, proven = self._respond(split, best[0])
            npv, saving = (value(self._problem, plan, name) for name in ("npv", "client-saving"))
            z = inequity(npv, saving, *self._ideals)
            fairer = z < best[0] - SAME_Z or (z <= best[0] + SAME_Z and npv + saving > best[1])
            if fairer and (proven or best[0] == math.inf):
                best = z, npv + saving
                report(plan)
            if not proven:
                return False

    def _respond(self, split: int, best_z: float) -> tuple[Plan, bool]:
        """The best response to a split (among ties, the client's best), and whether it is proved."""
        shares, clock = self._splits[split], self._job.clock
        known = with_shares(self._pool[self._response[split]], shares)
        result = self._solver.best(Subproblem("npv", shares=shares), clock, known)
        plan = result.plan or known
        difference = (
            -result.obj / self._ideals[0] - value(self._problem, plan, "client-saving") / self._ideals[1]
        )
        if result.proven and difference >= -best_z - SAME_Z:  # otherwise more for the client only raises Z
            epsilons = {"npv": result.obj + self._job.state.resolutions[1].solver_tolerance}
            result = self._solver.best(Subproblem("client-saving", epsilons, shares=shares), clock, plan)
            plan = result.plan or plan
        if plan is not known:
            self._add_to_pool(plan)
        return plan, result.proven

    def _add_to_pool(self, plan: Plan) -> None:
        """Value `plan` under every split at once."""
        problem, contract = self._problem, self._problem.contract
        times = np.array([event_time(problem, plan, event) for event in problem.payment_events])
        spent = np.zeros(plan.end + 1)
        for flow in costs(problem, plan) + holding(problem, plan):
            spent[flow.time] += flow.amount
        spent[0] -= contract.payment.prepay * contract.payment.price
        balance, growth = np.zeros(len(self._splits)), math.exp(contract.debt_log_rate)
        for time, outflow in enumerate(spent):
            cash = self._amounts[:, times == time].sum(axis=1) - outflow
            balance = np.where(balance < 0, balance * growth, balance) + cash * contract.discount(time)
        better = balance > self._npv
        self._response[better], self._npv[better] = len(self._pool), balance[better]
        self._saving[better] = self._savings(times.tolist())[better]
        self._pool.append(plan)

    def _savings(self, times: list[int]) -> Points:
        savings: Points = self._amounts @ [1 - self._problem.contract.discount(time) for time in times]
        return savings

    def _gap_bounds(self) -> tuple[Callable[[], Points], Points]:
        """Bounds by split on npv/ideal − saving/ideal. The lower one rises as the pool grows.

        Events happen within their time windows, which bounds the saving. And npv + saving is at
        most the price less the least cost, which is the contractor's ideal: with all paid at the
        start the balance only falls, so a positive ideal never borrows.
        """
        problem, instance = self._problem, self._job.instance
        windows, margin = instance.windows(), 2 * self._job.state.resolutions[1].tolerance
        least, most = (
            self._savings(
                [max((finish[i] for i in instance.events[e]), default=0) for e in problem.payment_events]
            )
            for finish in (windows.earliest_finish, windows.latest_finish)
        )
        (npv, saving), total = self._ideals, self._ideals[0] + margin

        def lowest() -> Points:
            most_saved = np.minimum(most, total + margin - self._npv)
            return np.asarray((self._npv - margin) / npv - most_saved / saving, dtype=float)

        return lowest, (total - least) / npv - least / saving
