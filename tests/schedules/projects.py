"""Small planners' files. Day 0 is Monday 1 March 2027, and days are counted without weekends."""

import shutil
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from files.samples import heard, saved

EXAMPLES = Path(__file__).parents[2] / "examples"
needs_java = pytest.mark.skipif(
    not (find_spec("mpxj") and shutil.which("java")), reason="needs the extra `planners` and Java"
)


def at(day, time="08:00"):
    return f"{np.busday_offset('2027-03-01', day)}T{time}:00"


def tags(tag, *inner, **fields):
    body = "".join(f"<{key}>{value}</{key}>" for key, value in fields.items() if value is not None)
    return f"<{tag}>{body}{''.join(inner)}</{tag}>"


def after(uid, kind="FS", lag=0, unit=7):
    """A link. The lag is in tenths of a minute, or in per cent with the unit 19."""
    code = ["FF", "FS", "SF", "SS"].index(kind)
    return tags("PredecessorLink", PredecessorUID=uid, Type=code, LinkLag=lag, LagFormat=unit)


def task(uid, start, days, *links, **fields):
    finish = at(start + days - 1, "17:00") if days else at(start)
    usual = {"Name": f"T{uid}", "OutlineLevel": 1, "Start": at(start), "Finish": finish}
    usual |= {"Duration": f"PT{8 * days}H0M0S", "DurationFormat": 7}
    return tags("Task", *links, UID=uid, ID=uid, **usual | fields)


def calendar(uid, days=range(2, 7), off=(), extra=(), times=(("08", "12"), ("13", "17"))):
    """`days` count from 1 for Sunday."""
    spans = (tags("WorkingTime", FromTime=f"{a}:00:00", ToTime=f"{b}:00:00") for a, b in times)
    hours = tags("WorkingTimes", *spans)
    week = [tags("WeekDay", hours * (k in days), DayType=k, DayWorking=int(k in days)) for k in range(1, 8)]
    for day in (*off, *extra):
        period = tags("TimePeriod", FromDate=f"{day}T00:00:00", ToDate=f"{day}T23:59:00")
        week.append(tags("WeekDay", period, hours * (day in extra), DayType=0, DayWorking=int(day in extra)))
    return tags("Calendar", tags("WeekDays", *week), UID=uid, Name=f"C{uid}", IsBaseCalendar=1)


def crew(*availability, **fields):
    """Resource 1, with rows of first day, last day and units."""
    rows = [
        tags("AvailabilityPeriod", AvailableFrom=at(a, "00:00"), AvailableTo=at(b, "23:59"), AvailableUnits=n)
        for a, b, n in availability
    ]
    periods = tags("AvailabilityPeriods", *rows) if rows else ""
    return tags("Resource", periods, UID=1, ID=1, **{"Name": "crew", "Type": 1, "MaxUnits": 1} | fields)


def mspdi(*tasks, calendars=(), resource="", units=None, **fields):
    """`units` gives, by task, what it needs of the resource."""
    uses = [tags("Assignment", UID=k, TaskUID=k, ResourceUID=1, Units=n) for k, n in (units or {}).items()]
    parts = (
        tags("Calendars", *(calendars or [calendar(1)])),
        tags("Tasks", *tasks),
        tags("Resources", resource or crew()),
        tags("Assignments", *uses),
    )
    text = tags("Project", *parts, **{"Title": "Yard", "StartDate": at(0), "CalendarUID": 1} | fields)
    return text.replace("<Project>", '<Project xmlns="http://schemas.microsoft.com/project">')


def read(folder, *tasks, terms=None, **parts):
    """The problem in an MS Project file of these tasks, and its warnings."""
    return heard(saved(folder, "a.xml", mspdi(*tasks, **parts)), terms=terms)


def spans(problem):
    return {key: (each.start, each.finish) for key, each in problem.baseline.schedule.items()}


def xer_table(name, header, *rows):
    return f"%T\t{name}\n%F\t{header}\n" + "".join(f"%R\t{row}\n" for row in rows)


_WEEK = "".join(f"(0||{k}()({'(0||0(s|08:00|f|16:00)())' * (1 < k < 7)}))" for k in range(1, 8))
XER = (
    "ERMHDR\t8.2\t2027-03-01\tProject\tadmin\tadmin\tdb\tProject Management\tEUR\n"
    + xer_table(
        "PROJECT",
        "proj_id|proj_short_name|clndr_id|plan_start_date|last_recalc_date|export_flag",
        "1|NORTH|1|2027-03-01 08:00|2027-03-03 08:00|Y",
        "2|SOUTH|1|2027-03-01 08:00|2027-03-01 08:00|Y",
    ).replace("|", "\t")
    + xer_table(
        "CALENDAR",
        "clndr_id\tdefault_flag\tclndr_name\tclndr_type\tday_hr_cnt\tclndr_data",
        f"1\tY\tSite\tCA_Base\t8\t(0||CalendarData()((0||DaysOfWeek()({_WEEK}))))",
    )
    + (
        xer_table(
            "PROJWBS",
            "wbs_id|proj_id|seq_num|proj_node_flag|wbs_short_name|wbs_name|parent_wbs_id",
            "11|1|1|Y|NORTH|North wing|",
            "12|1|2|N|1|Not planned yet|11",
            "21|2|1|Y|SOUTH|South wing|",
        )
        + xer_table(
            "TASK",
            "task_id|proj_id|wbs_id|clndr_id|task_code|task_name|task_type|status_code|complete_pct_type|"
            "target_drtn_hr_cnt|remain_drtn_hr_cnt|act_start_date|restart_date|reend_date",
            "101|1|11|1|A10|Façade|TT_Task|TK_Active|CP_Drtn|24|16|2027-03-01 08:00|2027-03-03 08:00|"
            "2027-03-04 16:00",
            "102|1|11|1|A20|Roof|TT_Task|TK_NotStart|CP_Drtn|16|16||2027-03-08 08:00|2027-03-09 16:00",
            "103|1|11|1|A30|Oversight|TT_LOE|TK_NotStart|CP_Drtn|40|40||2027-03-03 08:00|2027-03-09 16:00",
            "201|2|21|1|B10|Crane|TT_Task|TK_NotStart|CP_Drtn|40|40||2027-03-01 08:00|2027-03-05 16:00",
        )
        + xer_table(
            "TASKPRED",
            "task_pred_id|task_id|pred_task_id|proj_id|pred_proj_id|pred_type|lag_hr_cnt",
            "1|102|101|1|1|PR_FS|0",
            "2|102|201|1|2|PR_FS|0",
            "3|103|102|1|1|PR_FF|0",
            "4|102|999|1|9|PR_FS|0",
        )
    ).replace("|", "\t")
    + "%E\n"
)

GANTT = """\
<?xml version="1.0" encoding="UTF-8"?>
<project name="Shed" version="3.3" locale="en">
<calendars><day-types><default-week id="1" sun="1" mon="0" tue="0" wed="0" thu="0" fri="0" sat="1"/>
</day-types></calendars>
<tasks><taskproperties/>
<task id="0" name="All" start="2027-03-01" duration="6" complete="0">
 <task id="5" name="Base" start="2027-03-01" duration="2" complete="50">
  <depend id="7" type="2" difference="1" hardness="Strong"/></task>
 <task id="7" name="Walls" start="2027-03-04" duration="3" complete="0" cost-manual-value="90"
  cost-calculated="false" thirdDate="2027-06-01" thirdDate-constraint="0"/>
</task></tasks>
<resources><resource id="0" name="Joiner"><rate name="standard" value="40"/></resource></resources>
<allocations><allocation task-id="5" resource-id="0" load="50.0"/>
<allocation task-id="7" resource-id="0" load="100.0"/></allocations>
<vacations><vacation start="2027-03-10" end="2027-03-12" resourceid="0"/></vacations>
</project>
"""

P6_XML = (
    '<APIBusinessObjects xmlns="http://xmlns.oracle.com/Primavera/P6/V19.12/API/BusinessObjects">'
    + tags(
        "Project",
        *(
            tags(
                "Activity",
                ObjectId=k,
                Id=f"A{k}0",
                Name=f"Pour {k}",
                Type="Task Dependent",
                PlannedDuration=16,
                RemainingDuration=16,
                StartDate=at(start),
                FinishDate=at(start + 1, "17:00"),
            )
            for k, start in ((1, 0), (2, 1))
        ),
        tags(
            "Relationship",
            ObjectId=1,
            PredecessorActivityObjectId=1,
            SuccessorActivityObjectId=2,
            Type="Start to Start",
            Lag=8,
        ),
        ObjectId=1,
        Id="DAM",
        Name="Dam",
        PlannedStartDate=at(0),
    )
    + "</APIBusinessObjects>"
)
