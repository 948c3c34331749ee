"""A problem and a plan as the arrays that the compiled policy reads."""

import numpy as np

from psnp_opt.jit.structs import Ints, IntTable, Struct
from psnp_opt.problem.plan import Plan
from psnp_opt.problem.problem import Problem
from psnp_opt.problem.project import Resource, levels, units_per_one
from psnp_opt.problem.runs import earliest_allowed, planned_runs

NO_LAG = -(2**40)  # stands for a link without a minimum lag
NONE = -1  # in place of a run or a time


class Project(Struct, constant=True):
    """What does not depend on the plan. Calendar 0 works in every period."""

    horizon: int
    railway: bool
    release: Ints  # by activity
    calendar: Ints  # likewise
    worked_before: IntTable  # by calendar and time: W(t)
    working_period: IntTable  # by calendar and count: that period, or the horizon if there is none
    capacity: IntTable  # by renewable resource and period, in whole units
    first_into: Ints  # the links into activity i are first_into[i] … first_into[i + 1] − 1
    source: Ints  # by link
    target: Ints
    from_finish: Ints
    to_finish: Ints
    lag: Ints
    lag_calendar: Ints
    first_out: Ints  # likewise, the places in `out_links` of the links out of each activity
    out_links: Ints


class Runs(Struct, constant=True):
    """A plan's uninterrupted runs of work, numbered in the order in which they wait."""

    activity: Ints  # by run
    planned_start: Ints
    planned_length: Ints
    following: Ints  # the activity's next run, or NONE
    first_run: Ints  # by activity; NONE if it is left out
    first_demand: Ints  # by activity, its places in the two arrays below
    resource: Ints
    amount: Ints


class Layout:
    """The indexes that a problem's arrays share, whatever their horizon."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.index = {activity.id: i for i, activity in enumerate(problem.activities)}
        self.calendar_number = {None: 0} | {name: k for k, name in enumerate(problem.work_calendars, 1)}
        self.renewables = [each for each in problem.resources if each.renewable]
        self._units = {each.id: units_per_one(each, problem.users[each.id]) for each in self.renewables}
        self._resource_number = {each.id: k for k, each in enumerate(self.renewables)}

    def project(self, horizon: int) -> Project:
        problem, size = self.problem, len(self.index)
        works = np.array(
            [np.ones(horizon, bool), *(each.works(horizon) for each in problem.working_times.values())]
        )
        working_period = np.full((len(works), horizon + 1), horizon)
        for row, mask in zip(working_period, works, strict=True):
            row[: mask.sum()] = np.flatnonzero(mask)
        links = sorted(problem.links, key=lambda link: self.index[link.target])
        source = np.array([self.index[link.source] for link in links], np.int64)
        target = np.array([self.index[link.target] for link in links], np.int64)
        out_links = np.argsort(source, kind="stable")
        return Project(
            horizon=horizon,
            railway=problem.uncertainty is None or problem.uncertainty.policy == "railway",
            release=np.array([earliest_allowed(each) for each in problem.activities]),
            calendar=np.array([self.calendar_number[each.calendar] for each in problem.activities]),
            worked_before=np.pad(works.cumsum(axis=1), ((0, 0), (1, 0))),
            working_period=working_period,
            capacity=np.array([self._capacity(each, horizon) for each in self.renewables]).reshape(
                -1, horizon
            ),
            first_into=np.searchsorted(target, np.arange(size + 1)),
            source=source,
            target=target,
            from_finish=np.array([link.type[0] == "F" for link in links], np.int64),
            to_finish=np.array([link.type[1] == "F" for link in links], np.int64),
            lag=np.array([NO_LAG if link.lag is None else link.lag for link in links], np.int64),
            lag_calendar=np.array([self.calendar_number[link.calendar] for link in links], np.int64),
            first_out=np.searchsorted(source[out_links], np.arange(size + 1)),
            out_links=out_links,
        )

    def _capacity(self, resource: Resource, horizon: int) -> Ints:
        whole = np.array([round(level * self._units[resource.id]) for level in levels(resource.capacity)])
        return np.asarray(whole[np.minimum(np.arange(horizon), len(whole) - 1)])

    def runs(self, plan: Plan) -> Runs:
        found: list[tuple[int, int, int]] = []  # each run's planned start, activity and length
        first_demand, resources, amounts = [0], [], []
        for i, activity in enumerate(self.problem.activities):
            if done := plan.schedule.get(activity.id):
                found += [(start, i, length) for start, length in planned_runs(self.problem, activity, done)]
                for name, amount in activity.modes[done.mode - 1].uses.items():
                    if amount and name in self._units:
                        resources.append(self._resource_number[name])
                        amounts.append(round(amount * self._units[name]))
            first_demand.append(len(resources))
        starts, owners, lengths = np.array(sorted(found), np.int64).reshape(-1, 3).T
        following, first_run = np.full(len(found), NONE), np.full(len(self.index), NONE)
        for run, owner in reversed(list(enumerate(owners.tolist()))):
            following[run], first_run[owner] = first_run[owner], run
        return Runs(
            activity=owners,
            planned_start=starts,
            planned_length=lengths,
            following=following,
            first_run=first_run,
            first_demand=np.array(first_demand),
            resource=np.array(resources, np.int64),
            amount=np.array(amounts, np.int64),
        )
