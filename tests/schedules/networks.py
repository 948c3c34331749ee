"""Random networks on several calendars, as MS Project XML, XER and P6 XML, and random plans for them."""

import random
from datetime import date
from typing import NamedTuple

from schedules.projects import after, at, calendar, mspdi, tags, task, xer_table

from psnp_opt import Plan
from psnp_opt.problem.plan import segments_of
from psnp_opt.problem.validation import precedence_order

LUNCH, STRAIGHT = (("08", "12"), ("13", "17")), (("07", "15"),)
HOLIDAY = "2027-03-10"
DAY_NAMES = ("Sunday", "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday")
LINK_NAMES = {"F": "Finish", "S": "Start"}


class Network(NamedTuple):
    """The tasks are numbered from 1 and have no dates yet. Days of the week count from 1 for Sunday."""

    calendars: dict[int, tuple]  # days, hours, holidays
    tasks: dict[int, tuple[int, int]]  # hours of work, calendar
    links: list[tuple[int, int, str, int]]  # from, to, type, hours of lag


def random_network(seed, *, in_hours):
    rng = random.Random(seed)
    calendars = {
        1: (range(2, 7), LUNCH, [HOLIDAY]),
        2: (range(1, 8), STRAIGHT if in_hours else LUNCH, []),
        3: ((1, 2, 3, 4, 5, 7), LUNCH, []),
    }
    lengths = [0, 3, 8, 12, 24, 41] if in_hours else [0, 8, 8, 16, 24, 56]
    tasks = {k: (rng.choice(lengths), rng.choice([1, 1, 2, 3])) for k in range(1, 13)}
    links = []
    for second in range(2, 13):
        for first in rng.sample(range(1, second), min(second - 1, rng.randint(0, 2))):
            is_milestone = not (tasks[first][0] and tasks[second][0])
            kind = "FS" if is_milestone else rng.choice(["FS", "FS", "SS", "FF"])
            links.append((first, second, kind, rng.choice([0, 0, *lengths[1:4]])))
    return Network(calendars, tasks, links)


def as_ms_project(network):
    rows = []
    for uid, (hours, own) in network.tasks.items():
        links = [after(first, kind, 600 * lag) for first, second, kind, lag in network.links if second == uid]
        lengths = dict.fromkeys(("Duration", "RemainingDuration"), f"PT{hours}H0M0S")
        fields = {"ActualDuration": "PT0H0M0S", "Milestone": int(not hours), "ConstraintType": 0}
        rows.append(task(uid, 0, 0, *links, Start=None, Finish=None, **lengths, **fields, CalendarUID=own))
    calendars = [
        calendar(uid, days, off, times=hours) for uid, (days, hours, off) in network.calendars.items()
    ]
    return mspdi(*rows, calendars=calendars)


def xer_calendar(uid, days, hours, off):
    spans = "".join(f"(0||{k}(s|{a}:00|f|{b}:00)())" for k, (a, b) in enumerate(hours))
    week = "".join(f"(0||{day}()({spans if day in days else ''}))" for day in range(1, 8))
    numbers = [(date.fromisoformat(day) - date(1899, 12, 30)).days for day in off]
    holidays = "".join(f"(0||{k}(d|{number})())" for k, number in enumerate(numbers))
    data = f"(0||CalendarData()((0||DaysOfWeek()({week}))(0||Exceptions()({holidays}))))"
    return f"{uid}\t{'Y' if uid == 1 else 'N'}\tC{uid}\tCA_Base\t8\t{data}"


def as_xer(network, constraints=None):
    """`constraints` gives some tasks a type and a date, such as "CS_MEOB|2027-03-05 17:00"."""
    tasks = [
        f"{100 + uid}|1|11|{own}|A{uid}|Task {uid}|{'TT_Task' if hours else 'TT_FinMile'}|TK_NotStart|"
        f"{hours}|{hours}|{(constraints or {}).get(uid, '|')}"
        for uid, (hours, own) in network.tasks.items()
    ]
    links = [
        f"{k}|{100 + b}|{100 + a}|1|1|PR_{kind}|{lag}" for k, (a, b, kind, lag) in enumerate(network.links)
    ]
    tables = (
        xer_table(
            "PROJECT",
            "proj_id|proj_short_name|clndr_id|plan_start_date|last_recalc_date|export_flag",
            "1|YARD|1|2027-03-01 00:00|2027-03-01 00:00|Y",
        )
        + xer_table("PROJWBS", "wbs_id|proj_id|proj_node_flag|wbs_short_name|wbs_name", "11|1|Y|YARD|Yard")
        + xer_table(
            "TASK",
            "task_id|proj_id|wbs_id|clndr_id|task_code|task_name|task_type|status_code|target_drtn_hr_cnt|"
            "remain_drtn_hr_cnt|cstr_type|cstr_date",
            *tasks,
        )
        + xer_table(
            "TASKPRED", "task_pred_id|task_id|pred_task_id|proj_id|pred_proj_id|pred_type|lag_hr_cnt", *links
        )
    )
    calendars = xer_table(
        "CALENDAR",
        "clndr_id\tdefault_flag\tclndr_name\tclndr_type\tday_hr_cnt\tclndr_data",
        *(xer_calendar(uid, *each) for uid, each in network.calendars.items()),
    )
    header = "ERMHDR\t8.2\t2027-03-01\tProject\tadmin\tadmin\tdb\tProject Management\tUSD\n"
    return header + calendars + tables.replace("|", "\t") + "%E\n"


def p6_calendar(uid, days, hours, off):
    spans = [tags("WorkTime", Start=f"{a}:00:00", Finish=f"{int(b) - 1:02}:59:00") for a, b in hours]
    week = [
        tags("StandardWorkHours", *(spans if k in days else ()), DayOfWeek=name)
        for k, name in enumerate(DAY_NAMES, 1)
    ]
    holidays = tags("HolidayOrExceptions", *(tags("HolidayOrException", Date=f"{x}T00:00:00") for x in off))
    fields = {
        "HoursPerDay": 8,
        "IsDefault": int(uid == 1),
        "Name": f"C{uid}",
        "ObjectId": uid,
        "Type": "Global",
    }
    return tags("Calendar", tags("StandardWorkWeek", *week), holidays, **fields)


def as_p6_xml(network):
    activities = [
        tags(
            "Activity",
            ActualDuration=0,
            AtCompletionDuration=hours,
            CalendarObjectId=own,
            Id=f"A{uid}",
            ObjectId=uid,
            PlannedDuration=hours,
            RemainingDuration=hours,
            Status="Not Started",
            Type="Task Dependent" if hours else "Finish Milestone",
        )
        for uid, (hours, own) in network.tasks.items()
    ]
    links = [
        tags(
            "Relationship",
            Lag=lag,
            ObjectId=k,
            PredecessorActivityObjectId=first,
            SuccessorActivityObjectId=second,
            Type=f"{LINK_NAMES[kind[0]]} to {LINK_NAMES[kind[1]]}",
        )
        for k, (first, second, kind, lag) in enumerate(network.links, 1)
    ]
    start = at(0, "00:00")
    project = tags(
        "Project", *activities, *links, DataDate=start, Id="YARD", ObjectId=1, PlannedStartDate=start
    )
    calendars = "".join(p6_calendar(uid, *each) for uid, each in network.calendars.items())
    space = "http://xmlns.oracle.com/Primavera/P6/V19.12/API/BusinessObjects"
    return f'<APIBusinessObjects xmlns="{space}">{calendars}{project}</APIBusinessObjects>'


def random_plan(problem, seed, share_delayed=0.3):
    """Each activity as early as its release and links allow, some after a delay. Resources are ignored."""
    rng, horizon = random.Random(seed), 3 * problem.baseline.end + 600
    works = {name: each.works(problem.calendar, horizon) for name, each in problem.work_calendars.items()}
    counts = {name: [0, *each.cumsum().tolist()] for name, each in works.items()} | {None: range(horizon)}
    activities, into, times, schedule = {x.id: x for x in problem.activities}, {}, {}, {}
    for link in problem.links:
        into.setdefault(link.target, []).append(link)

    def holds(link, ends):
        first, second = times[link.source][link.type[0]], ends[link.type[1]]
        lag = counts[link.calendar][second] - counts[link.calendar][first]
        return lag >= link.lag and (link.lag < 0 or second >= first)

    for key in precedence_order(problem):
        activity, links = activities[key], into.get(key, [])
        duration = activity.modes[0].duration
        mask = works.get(activity.calendar)
        periods = range(horizon) if mask is None or not duration else mask.nonzero()[0].tolist()

        def ends(k, periods=periods, duration=duration):
            return {"S": periods[k], "F": periods[k + duration - 1] + 1 if duration else periods[k]}

        first = next(
            k
            for k, t in enumerate(periods)
            if t >= activity.release and all(holds(x, ends(k)) for x in links)
        )
        if duration and rng.random() < share_delayed:
            first += rng.randint(1, 12)
        if activity.fixed:
            first = periods.index(activity.fixed.start)
        times[key] = ends(first)
        schedule[key] = {
            "segments": segments_of(periods[first : first + duration]) or [(periods[first],) * 2]
        }
    return Plan(schedule=schedule)
