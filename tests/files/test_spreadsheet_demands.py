import pytest
from files.samples import heard, refusal, saved

from support.cases import DATA

NAMES = ("Crew", "Pump", "Smith, John", "Crane [50 t]")


def uses(problem):
    return problem.activities[0].modes[0].uses


def book(folder, demand="mason", capacity=4):
    resources = [["ID", "Name", "Availability"], [1, "mason", capacity]]
    tasks = [["ID", "Duration", "Resources"], ["A", 1, demand], ["B", 1, "mason[3]"]]
    return saved(folder, "a.xlsx", {"Tasks": tasks, "Resources": resources})


def test_microsoft_projects_list_of_resources():
    problem, said = heard(DATA / "faults/comma-resources.csv", terms=DATA / "faults/comma-resources.toml")
    assert (uses(problem), said) == ({"Crew": 2, "Pump": 1}, "")


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ("Pump,Crew[200%]", {"Pump": 1, "Crew": 2}),
        ("Crew,Pump", {"Crew": 1, "Pump": 1}),
        ("crew [1,5] , PUMP[50%];", {"Crew": 1.5, "Pump": 0.5}),
        ("Crew[2], Smith, John[50%],Pump", {"Crew": 2, "Smith, John": 0.5, "Pump": 1}),
        ("Smith, John;Crew,Pump", {"Smith, John": 1, "Crew": 1, "Pump": 1}),
        ("Crane [50 t],Pump[2 Pumps]", {"Crane [50 t]": 1, "Pump": 2}),
        ("Crane [50 t][200%]", {"Crane [50 t]": 2}),
        ("Crew (2), Pump x3", {"Crew": 2, "Pump": 3}),
        ("2 Crew, Pump: 3", {"Crew": 2, "Pump": 3}),
        ("Crew,Guest[1 #2]", {"Crew": 1, "Guest": 1}),
        ("Crew;Doe, Jane[1 #2]", {"Crew": 1, "Doe, Jane": 1}),
    ],
)
def test_names_come_in_any_order_with_or_without_units(tmp_path, typed, expected):
    path = saved(tmp_path, "a.csv", f'ID,Duration,Resource Names\n1,3,"{typed}"\n')
    problem, _ = heard(path, terms={"resources": [{"id": each, "capacity": 3} for each in NAMES]})
    assert uses(problem) == expected


def test_an_availability_that_repeats_its_capacity():
    problem, said = heard(DATA / "faults/availability.xlsx")
    assert (problem.resources[0].capacity, uses(problem), said) == (4, {"mason": 2}, "")


@pytest.mark.parametrize(
    ("typed", "capacity", "message"),
    [
        ("4,00 #4", 4, ""),
        ("4.0#4", 4, ""),
        ("400% #4", 4, ""),
        ("4 Masons", 4, ""),
        ("4 #4; 3 #3", (4, 3), ""),
        ("Inf", 4, ""),
        ("4 workers", 4, "not used: 'workers' in sheet 'Resources', cell C2"),
        ("3 #4", 3, "'3 #4' gives two amounts, and 3 is used"),
        (None, 0, "an empty capacity is read as 0, in the resources 'mason'"),
    ],
)
def test_availabilities_as_they_are_typed(tmp_path, typed, capacity, message):
    problem, said = heard(book(tmp_path, capacity=typed))
    assert problem.resources[0].capacity == capacity
    assert message in said if message else not said


def test_a_second_capacity_is_reported_and_a_rate_of_use_is_refused(tmp_path):
    assert "'mason' has 4, not the 5 in C2" in heard(book(tmp_path, "mason[2 #5]"))[1]
    assert "must be a number, not '2 tons/day'" in refusal(book(tmp_path, "mason[2 tons/day]"))
