import datetime
import zipfile

import pytest
from files.samples import durations, heard, links, refusal, saved
from openpyxl import load_workbook

from psnp_opt import solve
from support.cases import DATA

DAY = datetime.datetime(2030, 1, 7)
COLUMNS = ["ID", "Name", "WBS", "Predecessors", "Successors", "Baseline Start", "Duration", "Resource Demand"]
TRACKED = {  # laid out as project-tracking tools export it
    "Baseline Schedule": [
        ["General", None, None, "Relations", None, "Baseline"],
        [*COLUMNS, "Resource Cost", "Fixed Cost", "Cost/Hour", "Variable Cost", "Total Cost"],
        [0, "Project", "1", None, None, DAY, "3d 5h", None, None, 400, None, None, 9999],
        ["7", "Phase", "1.1"],
        [
            2,
            "Study",
            "1.1.1",
            None,
            "FS3;FS4",
            DAY,
            "1d 5h",
            "Analyst;IT Manager[0.20 #1]",
            50,
            100,
            0,
            0,
            150,
        ],
        [
            3,
            "Code",
            "1.1.2",
            "2FS",
            None,
            DAY,
            "2d",
            "Analyst[1,50 #2]",
            None,
            300,
            None,
            0,
            None,
            None,
            "Legend",
        ],
        [4, "Review", "1.10", "2FS", None, DAY, "4h", "Analyst;Guest[1 #1]", None, None, 5],
    ],
    "Gantt chart": [],
    "Resources": [
        ["General", None, None, None, "Resource Cost"],
        ["ID", "Name", "Type", "Availibility", "Cost/Use", "Cost/Unit", "Assigned To"],
        [1, "Analyst", "Renewable", "2 Analyst", 1, 10, "2;3"],
        ["2", "IT Manager", "Renewable", 1, 0, 30],
    ],
    "Risk Analysis": [["ID", "Name", "Duration"], [2, "Study", "13h"]],
}
TASKS = [["ID", "Mode", "Duration", "Cost"], ["A", 1, 2, 5], ["A", 2, 3, None], ["B", 1, 4, 6]]


def edited(path, old, new):
    """The workbook with a change in its first sheet's XML."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts["xl/worksheets/sheet1.xml"]
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def test_a_tracking_tools_workbook_loads_and_solves(tmp_path):
    problem, said = heard(saved(tmp_path, "a.xlsx", TRACKED), objectives="makespan")
    assert [each.id for each in problem.activities] == ["2", "3", "4"]
    assert durations(problem) == [13, 16, 4]
    assert links(problem) == [("2", "3", "FS", 0), ("2", "4", "FS", 0)]
    assert {each.id: each.capacity for each in problem.resources} == {
        "Analyst": 2,
        "IT Manager": 1,
        "Guest": 1,
    }
    modes = [each.modes[0] for each in problem.activities]
    assert [mode.uses for mode in modes[:2]] == [{"Analyst": 1, "IT Manager": 0.2}, {"Analyst": 1.5}]
    assert [mode.cost for mode in modes] == [150, 300 + 1 + 10 * 1.5 * 16, 5 * 4 + 1 + 10 * 4]
    for part in (
        "not used: 'Gantt chart', 'Risk Analysis'",
        "not used: 'Baseline Start', O",
        "3 ('Project'), 4 ('Phase')",
    ):
        assert part in said
    result = solve(problem, method="cpsat", workers=1)
    assert (result.status, result.points) == ("optimal", [(33,)])


def test_an_agenda_gives_the_hours_of_a_day(tmp_path):
    agenda = [[f"{hour}:00 - {hour + 1}:00", "Yes" if 8 <= hour < 14 else "No"] for hour in range(23)]
    path = saved(tmp_path, "a.xlsx", TRACKED | {"Agenda": agenda})
    assert durations(heard(path)[0]) == [11, 12, 4]
    assert durations(heard(path, terms={"table": {"hours_per_day": 10}})[0]) == [15, 20, 4]
    path = saved(tmp_path, "a.xlsx", TRACKED | {"Agenda": [[hour, x == "Yes"] for hour, x in agenda]})
    assert durations(heard(path)[0]) == [11, 12, 4]


def test_resources_events_and_terms_have_sheets_of_their_own(tmp_path):
    sheets = {
        "Cover": [["Our plan"]],
        "Plan": [["Task", "Duration", "Site crew"], ["A", "1w", "50%"], ["B", "1d", 2]],
        "resources": [
            ["ID", "Name", "Max units", "Own", "Hire cost"],
            ["crew", "Site crew", "7; 7; 4", 3, "€5"],
        ],
        "Events": [["Event", "After"], ["roof", "a; B"]],
        "Terms": [
            ["Key", "Value"],
            ["Discount rate", "1,5%", "a week"],
            ["Payment", "Milestones"],
            ["amounts.roof", 900],
            ["Objectives", "NPV; hire cost"],
            ["Days per week", 6],
        ],
    }
    problem, _ = heard(saved(tmp_path, "a.xlsx", sheets), terms={"contract": {"deadline": 30}})
    assert problem.to_dict() == {
        "format": 1,
        "resources": [{"id": "crew", "capacity": [7, 7, 4], "own": 3, "hire_cost": 5}],
        "activities": [
            {"id": "A", "modes": [{"duration": 6, "uses": {"crew": 0.5}}]},
            {"id": "B", "modes": [{"duration": 1, "uses": {"crew": 2}}]},
        ],
        "events": [{"id": "roof", "after": ["A", "B"]}],
        "contract": {
            "deadline": 30,
            "discount_rate": 0.015,
            "payment": {"model": "milestones", "amounts": {"roof": 900}},
        },
        "objectives": ["npv", "hire-cost"],
    }


def test_the_terms_can_choose_the_sheet(tmp_path):
    path = saved(tmp_path, "a.xlsx", {"Tasks": TASKS, "Next year": [["ID", "Duration"], ["Z", 9]]})
    assert durations(heard(path, terms={"table": {"sheet": "Next year"}})[0]) == [9]
    assert "did you mean 'Next year'?" in refusal(path, terms={"table": {"sheet": "next"}})


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        (
            {"Tasks": [*TASKS, ["C", 1, DAY]]},
            "sheet 'Tasks', cell C5 (Duration): holds a date or a time",
        ),
        ({"Tasks": [*TASKS, ["C", 1, 1, "#REF!"]]}, "cell D5 (Cost): holds the error #REF!"),
        ({"Tasks": [*TASKS, ["C", 1, 1, "=D2*2"]]}, "cell D5 (Cost): this formula has no saved value"),
        ({"Tasks": [*TASKS, ["C", 1, True]]}, "cell C5 (Duration): must be a number, not 'True'"),
        (
            {"Tasks": [["ID", "Duration", "Preds"], [1, 1], [2, 1], [3, 1, 1.2]]},
            "a list has turned into a number",
        ),
        (
            {"Tasks": [["ID", "Duration", "Resources"], [1, 1, "crane"]]},
            "cell C2 (Resources): unknown resource",
        ),
        (
            {"Resources": [["ID", "Capacity"], ["crew", -1]]},
            "sheet 'Resources', cell B2 (Capacity): must be at least",
        ),
        ({"Resources": [["ID", "Capacity"], ["x", 1], ["x", 2]]}, "cell A3 (ID): duplicate id 'x'"),
        ({"Resources": [["crew", 5]]}, "sheet 'Resources': found no header row"),
        (
            {"Links": [["From", "To", "Type"], ["A", "B", "XS"]]},
            "sheet 'Links', cell C2 (Type): unknown value 'XS'",
        ),
        (
            {"Terms": [["dedline", 4]]},
            "sheet 'Terms', cell A1: unknown term 'dedline'; did you mean 'deadline'?",
        ),
        ({"Terms": [["deadline", 4.5]]}, "sheet 'Terms', cell B1 (deadline): must be a whole number"),
        ({"Terms": [["deadline", 4], ["Deadline", 5]]}, "cell A2: 'contract.deadline' is given twice"),
    ],
)
def test_a_fault_is_named_with_its_sheet_and_cell(tmp_path, sheets, message):
    assert message in refusal(saved(tmp_path, "a.xlsx", {"Tasks": TASKS} | sheets))


def test_a_boolean_is_read_however_it_is_stored(tmp_path):
    content = (DATA / "faults/boolean-false.xlsx").read_bytes()

    def stored(word):
        return edited(saved(tmp_path, "a.xlsx", content), b">false<", b">%s<" % word)

    for word, expected in {b"false": 0, b"FALSE": 0, b" 0 ": 0, b"1": 1, b"true": 1}.items():
        assert heard(stored(word))[0].activities[0].preemptive == expected
    assert "cell C2 (preemptive): 'off' is not true or false" in refusal(stored(b"off"))


def test_a_formula_gives_its_saved_value(tmp_path):
    path = saved(tmp_path, "a.xlsx", {"Tasks": [*TASKS, ["C", 1, "=C2+C3"]]})
    assert durations(heard(edited(path, b"<v />", b"<v>5</v>"))[0]) == [2, 3, 4, 5]


def test_shared_strings_and_formatted_text_read_as_they_show(tmp_path):
    def part(body):
        return f'<x:r xmlns:x="urn:sheet" xmlns:r="urn:relation">{body}</x:r>'.encode("utf-16")

    def related(**targets):
        return part(
            "".join(f'<Relationship Id="{k}" Type="a/{k}" Target="{x}"/>' for k, x in targets.items())
        )

    strings = [
        "<t>Duration</t>",
        "<t>ID</t>",
        "<r><rPr/><t>A_x000D_</t></r><r><t>1</t></r><rPh><t>no</t></rPh>",
    ]
    rows = '<x:row><c t="s"><v>1</v></c><c t="s"><v>0</v></c></x:row>'
    rows += '<x:row><c t="s"><v>2</v></c><c><v>3</v></c></x:row>'
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("_rels/.rels", related(officeDocument="/b/book.xml"))
        archive.writestr("b/book.xml", part('<sheet name="S" r:id="worksheet"/>'))
        archive.writestr("b/_rels/book.xml.rels", related(worksheet="../s.xml", sharedStrings="t.xml"))
        archive.writestr("b/t.xml", part("".join(f"<x:si>{each}</x:si>" for each in strings)))
        archive.writestr("s.xml", part(rows))
    assert heard(tmp_path / "a.xlsx")[0].to_dict()["activities"] == [{"id": "A1", "modes": [{"duration": 3}]}]


@pytest.mark.parametrize("style", ['0 "days"', "[$€-407] #,##0.00;[Red]-0", "0.00E+00", r"0\d"])
def test_a_number_in_any_style_but_a_dates_is_that_number(tmp_path, style):
    book = load_workbook(path := saved(tmp_path, "a.xlsx", {"Tasks": TASKS}))
    book.active["C2"].number_format = style
    book.save(path)
    assert durations(heard(path)[0]) == [2, 3, 4]


def test_rows_beyond_the_size_that_a_sheet_states_are_read(tmp_path):
    path = edited(saved(tmp_path, "a.xlsx", {"Tasks": TASKS}), b'ref="A1:D4"', b'ref="A1:C2"')
    assert durations(heard(path)[0]) == [2, 3, 4]


def test_a_merged_cell_holds_for_an_activitys_modes_but_not_for_two_activities(tmp_path):
    def merged(*areas):
        book = load_workbook(path := saved(tmp_path, "a.xlsx", {"Tasks": TASKS}))
        for area in areas:
            book.active.merge_cells(area)
        book.save(path)
        return path

    assert [mode.cost for mode in heard(merged("A2:A3", "D2:D3"))[0].activities[0].modes] == [5, 5]
    assert "cell D4 (Cost): is merged with another activity's cell" in refusal(merged("D2:D4"))
