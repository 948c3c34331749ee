import csv
import io
import re
import unicodedata

import pytest
from files.samples import DEPOT, DEPOT_TERMS, durations, heard, links, refusal, saved

from psnp_opt import read_problem
from support.cases import DATA, case

HEADER, *BODY = DEPOT.splitlines(keepends=True)
ROWS = list(csv.reader(io.StringIO(DEPOT)))


def written(rows=ROWS, money=str, **dialect):
    text = io.StringIO()
    cells = ([money(x) if x.endswith(".00") else x for x in row] for row in rows)
    csv.writer(text, **dialect).writerows(cells)
    return text.getvalue()


def european(text):
    return f"{float(text):,.2f}".translate(str.maketrans(",.", ".,"))


SAVED_AGAIN = {
    "byte-order mark": DEPOT.encode("utf-8-sig"),
    "unicode text": written(delimiter="\t").encode("utf-16"),
    "code page": DEPOT.encode("cp1252"),
    "split accents": unicodedata.normalize("NFD", DEPOT),
    "no-break spaces": DEPOT.replace(" ", "\xa0"),
    "old mac": DEPOT.replace("\n", "\r"),
    "doubled returns": DEPOT.replace("\n", "\r\r\n"),
    "no last line ending": DEPOT.rstrip(),
    "all quoted": written(quoting=csv.QUOTE_ALL),
    "stated delimiter": "sep=;\n" + written(delimiter=";"),
    "decimal commas": written(money=lambda x: x.replace(".", ","), delimiter=";"),
    "euros": written(money=lambda x: f"{european(x)} €", delimiter=";").encode("cp1252"),
    "dollars": written(money=lambda x: f"${float(x):,.2f}"),
    "whole dollars": written(money=lambda x: f"${float(x):,.0f}"),
    "francs": written(money=lambda x: f"CHF {float(x):,.0f}.-".replace(",", "’"), delimiter=";"),
    "thin spaces": written(money=lambda x: european(x).replace(".", "\u202f"), delimiter=";"),
    "exponents": written(money=lambda x: f"{float(x):E}"),
    "whole numbers with a point": re.sub(r",(\d)(?=[,\n])", r",\1.0", DEPOT),
    "upper case": HEADER.upper() + "".join(BODY).replace("A,B", "a,b"),
    "stray spaces": re.sub(r'(?<!"A),', " , ", DEPOT),
    "empty rows": DEPOT.replace("\n", "\n\n,,,,,,,,\n  \n"),
    "trailing delimiter": DEPOT.replace("\n", ",\n"),
    "title": 'Depot, phase 1\n"Saved; by me"\n\n' + DEPOT,
    "groups above": "Task,,,,Money,,,Demand,\n" + DEPOT,
    "groups and names below": HEADER.replace("crew,steel", "Demand,") + ",,,,,,,crew,steel\n" + "".join(BODY),
    "row of units": HEADER + ",,-,days,$,$,,men,t\n" + "".join(BODY),
    "header again": DEPOT.replace("C,Erect", HEADER + "C,Erect"),
    "total and note": DEPOT + "Total,,7,12,2858.00,4092.00,,18,19\nPrinted on Monday\n",
    "total of every column": DEPOT + "Total,,7,12,2858.00,4092.00,3,18,19\n",
    "pasted with its fence": f"```csv\n{DEPOT}```\n",
    "synonyms": "Task ID,Task Name,Mode No.,Duration (days),Total cost [EUR],"
    + "Revenue €,Depends on,Crew,steel (t)\n"
    + "".join(BODY),
    "columns reversed": written([row[::-1] for row in ROWS]),
    "modes swapped": "".join([HEADER, *BODY[:3], BODY[4], BODY[3], BODY[5]]),
    "id given once": DEPOT.replace("D,Façade,2,2,422.00,701.00", ",,2,2,422.00,"),
    "dashes for nothing": DEPOT.replace(",,", ",-,"),
}


@pytest.fixture(scope="module")
def depot():
    return read_problem(DATA / "tables/depot.csv", terms=DEPOT_TERMS)


def test_the_depot_table_is_the_case_with_names_and_gives_no_warning(depot):
    assert depot.fingerprint == case("holding-at-events-1.json").fingerprint
    assert depot.activities[3].name == "Façade"
    assert heard(DATA / "tables/depot.csv", terms=DEPOT_TERMS)[1] == ""


@pytest.mark.parametrize("kind", SAVED_AGAIN)
def test_the_table_saved_again_is_the_same_problem(tmp_path, depot, kind):
    assert heard(saved(tmp_path, "a.csv", SAVED_AGAIN[kind]), terms=DEPOT_TERMS)[0] == depot


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("543.00", "n/a", "cell E2 (Cost): must be a number, not 'n/a'"),
        ("543.00", "NaN", "cell E2 (Cost): must be a number"),
        ("543.00", "5.4.3", "cell E2 (Cost): must be a number"),
        ("543.00", "10²", "cell E2 (Cost): must be a number"),
        ("543.00", "(543.00)", "cell E2 (Cost): must be at least 0"),
        ("543.00,1158.00", "$543,€1158", "is in another currency"),
        ("site,1,2", "site,1,2.5", "cell D2 (Duration): must be a whole number of periods"),
        ("site,1,2", "site,1,-1h", "cell D2 (Duration): must be at least 0"),
        ("site,1,2", "site,1,", "cell D2 (Duration): the duration is missing"),
        ("site,1,2", "site,1,2 edays", "cell D2 (Duration): unknown unit of time 'edays'"),
        (",,4,3\nB", ",,-4,3\nB", "cell H2 (crew): must be at least 0"),
        ("Façade,2", "Façade,1", "cell C6 (Mode): duplicate id 'D' with mode '1', also in row 5"),
        ("Façade,2", "Façade,3", "cell C6 (Mode): the modes of 'D' must be numbered from 1 without gaps"),
        ("422.00,701.00", "422.00,700", "cell F6 (Income): '700' differs from '701.00' in F5"),
        ('"A,B"', "A,B", "row 7: has 10 cells, and the header 9"),
        ('"A,B"', "Z", "cell G7 (Predecessors): unknown activity 'Z'"),
        ("1158.00,", "1158.00,E", "cell G7 (Predecessors): the links form a cycle: A -> E -> A"),
        ('B",2,3\n', "B", "row 7: a quotation mark is not closed"),
        (',"A,B",2,3\n', "", "row 7: the last row stops after 6 of 9 cells"),
        ("C,Erect", ",Erect", "cell A4 (ID): the id is missing"),
        ("Income", "cost", "columns E and F are both 'cost'"),
        ("Predecessors", "Predecesors", "unknown column 'Predecesors'; did you mean 'predecessors'?"),
        ("Duration", "Durata", "found no header row"),
        ("Mode", "Remark", "cell A6 (ID): duplicate id 'D', also in row 5"),
    ],
)
def test_a_fault_is_named_with_its_cell(tmp_path, old, new, message):
    path = saved(tmp_path, "a.csv", DEPOT.replace(old, new))
    assert refusal(path, terms=DEPOT_TERMS).startswith(f"{path}: ")
    assert message in refusal(path, terms=DEPOT_TERMS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DEPOT, "columns not used: 'crew', 'steel'"),
        (DEPOT, "npv, the default objective, does not depend on timing"),
        (SAVED_AGAIN["title"], "rows above the header not used: 1, 2"),
        (SAVED_AGAIN["total and note"], "notes and totals: 8 ('Total'), 9 ('Printed on Monday')"),
        (SAVED_AGAIN["whole dollars"], "cell F2 (Income): '$1,158' is read with a point as the decimal mark"),
        (DEPOT.replace("543.00", '"543,5"'), "both a point and a comma are read as decimal marks"),
        (DEPOT.replace("543.00", ""), "an empty cost is read as 0, in the activities 'A'"),
        (DEPOT.replace("Cost", "Cost (k€)"), "taking no account of 'k€'"),
        (
            DEPOT.replace(",,4,2", ""),
            "rows with fewer cells than the header, read as if the last were empty: 3",
        ),
        ("ID,Duration,Predecessors,Successors\nA,1,,B\nB,1,,\nC,1,B,\n", "all kept: A -> B, B -> C"),
    ],
    ids=range(10),
)
def test_what_is_unused_or_assumed_is_said(tmp_path, text, message):
    assert message in heard(saved(tmp_path, "a.csv", text))[1]


def test_a_separator_that_could_be_either_takes_the_other_numbers_or_an_option(tmp_path):
    path = saved(tmp_path, "a.csv", "ID;Duration;Cost\nA;1;1.158\n")
    assert "cell C2 (Cost): '1.158' is ambiguous: 1.158 or 1158" in refusal(path)
    assert heard(path, terms={"table": {"decimal": ","}})[0].cash_scale == 1158
    assert heard(path, terms={"table": {"decimal": "."}})[0].cash_scale == 1.158
    path = saved(tmp_path, "a.csv", "ID;Duration;Cost\nA;1;1.158\nB;1;2,5\n")
    assert heard(path)[0].cash_scale == 1160.5
    assert "'2,5' is no number with the decimal mark '.'" in refusal(path, terms={"table": {"decimal": "."}})


def test_the_terms_can_name_and_leave_out_columns(tmp_path):
    path = saved(tmp_path, "a.csv", "Nr;Dauer;Leute;Cost\nA;3;2;?\n")
    columns = {"dauer": "duration", "Leute": "crew", "Cost": ""}
    problem, said = heard(path, terms={"table": {"columns": columns}, "resources": [{"id": "crew"}]})
    assert (problem.to_dict()["activities"], said) == (
        [{"id": "A", "modes": [{"duration": 3, "uses": {"crew": 2}}]}],
        "",
    )


def test_times_weights_and_flags_have_columns(tmp_path):
    text = "Activity,Days,Release,Due date,Weight,Preemptive\nDig,3,1,9,0.5,Yes\n"
    activity = heard(saved(tmp_path, "a.csv", text))[0].activities[0]
    assert (activity.id, activity.release, activity.due, activity.weight, activity.preemptive) == (
        "Dig",
        1,
        9,
        0.5,
        True,
    )


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("3", [("3", "FS", 0)]),
        ("3.0", [("3", "FS", 0)]),
        ("3FS+2", [("3", "FS", 2)]),
        ("4SS-1d", [("4", "SS", -1)]),
        ("3 ff + 2 days; 4sf", [("3", "FF", 2), ("4", "SF", 0)]),
        ("3,4", [("3", "FS", 0), ("4", "FS", 0)]),
        ("3 4", [("3", "FS", 0), ("4", "FS", 0)]),
        ("FS3;SS4+1w", [("3", "FS", 0), ("4", "SS", 5)]),
        ("3+2", [("3", "FS", 2)]),
        ("3FS+1,5d", [("3", "FS", 2)]),
        ("3SS−12h", [("3", "SS", -1)]),
        ("BOSS, 1-2SS, BOSSFF-1", [("BOSS", "FS", 0), ("1-2", "SS", 0), ("BOSS", "FF", -1)]),
        ("dig, then pour", [("4", "FS", 0)]),
        ("3,Dig, then pour SS+1", [("3", "FS", 0), ("4", "SS", 1)]),
        ("3FS+1,5 days,4", [("3", "FS", 2), ("4", "FS", 0)]),
        ("none", []),
    ],
)
def test_predecessors_read_as_planners_type_them(tmp_path, typed, expected):
    text = f"ID|Name|Duration|Preds\n3||1|\n4|Dig, then pour|1|\nBOSS||1|\n1-2||1|\nZ||1|{typed}\n"
    assert links(heard(saved(tmp_path, "a.csv", text))[0]) == [
        (x, "Z", kind, lag) for x, kind, lag in expected
    ]


@pytest.mark.parametrize(
    ("typed", "message"), [("1-2", "a lag, or a range"), ("1FS+50%", "a lag in per cent")]
)
def test_a_predecessor_with_no_one_meaning_is_refused(tmp_path, typed, message):
    assert message in refusal(saved(tmp_path, "a.csv", f"ID,Duration,Preds\n1,1,\n2,1,\n3,1,{typed}\n"))


@pytest.mark.parametrize(
    ("typed", "options", "expected", "message"),
    [
        (["3 days?", "2d"], {}, [3, 2], ""),
        (["56d 5h", "2d"], {}, [453, 16], "a period is one hour"),
        (["56d 5h", "2d"], {"period": "day"}, [57, 2], "rounded to whole days: B2 '56d 5h' to 57"),
        (["1d", "90 min"], {"hours_per_day": 10}, [10, 2], "with 10 hours a day"),
        (["2 wks", "3"], {"days_per_week": 6}, [12, 3], "a period is one day"),
        (["2.5d", "0"], {}, [3, 0], "rounded to whole days: B2 '2.5d' to 3"),
    ],
)
def test_a_period_is_the_shortest_unit_and_rounding_is_said(tmp_path, typed, options, expected, message):
    path = saved(tmp_path, "a.csv", "ID,Duration\n" + "".join(f"{k},{x}\n" for k, x in enumerate(typed)))
    problem, said = heard(path, terms={"table": options})
    assert durations(problem) == expected
    assert message in said if message else not said


@pytest.mark.parametrize(
    "text",
    [
        "ID,WBS,Duration,Preds\n0,0,9,\nS,1,5,P\na,1.1,2,\nb,1.2,3,\nP,2,1,\nQ,3,1,S\n",
        "ID,Outline Level,Duration,Preds\nS,1,5,P\na,2,2,\nb,2,3,\nP,1,1,\nQ,1,1,S\n",
    ],
    ids=["wbs", "level"],
)
def test_a_summarys_links_pass_to_the_activities_under_it(tmp_path, text):
    problem, said = heard(saved(tmp_path, "a.csv", text))
    assert [each.id for each in problem.activities] == ["a", "b", "P", "Q"]
    assert [each[:2] for each in links(problem)] == [("P", "a"), ("P", "b"), ("a", "Q"), ("b", "Q")]
    assert "rows left out as summaries" in said
    assert "cannot hold the start of the summary 'S'" in refusal(saved(tmp_path, "a.csv", text[:-1] + "SS\n"))


def test_dotted_ids_are_an_outline_only_under_a_row_with_no_duration(tmp_path):
    problem, _ = heard(saved(tmp_path, "a.csv", "ID,Name,Duration\n1,Phase,\n1.1,a,2\n2,b,1\n2.1,c,1\n"))
    assert [each.id for each in problem.activities] == ["1.1", "2", "2.1"]
