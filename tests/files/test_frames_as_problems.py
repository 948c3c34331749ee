"""A task table as a pandas frame."""

import pandas
import pytest
from files.samples import DEPOT_TERMS, heard, links, refusal

from psnp_opt import read_problem
from support.cases import DATA


def test_a_frame_is_the_same_problem_as_its_file():
    path = DATA / "tables/depot.csv"
    frame = pandas.read_csv(path, sep=None, engine="python", encoding="utf-8-sig")
    assert heard(frame, terms=DEPOT_TERMS)[0].to_dict() == heard(path, terms=DEPOT_TERMS)[0].to_dict()


@pytest.mark.parametrize("index_name", [None, "Task"])
def test_the_index_names_the_activities_and_cells_keep_their_types(index_name):
    frame = pandas.DataFrame(
        {
            "Duration": pandas.array([2, 1, 0], dtype="Int64"),
            "Predecessors": [None, [10], [10, "20SS+1"]],
            "Release": pandas.to_datetime(["2027-03-03", None, None]),
            "Preemptive": [True, False, False],
        },
        index=pandas.Index([10, 20, 30], name=index_name),
    )
    problem = read_problem(frame, terms={"calendar": {"start": "2027-03-01"}})
    assert links(problem) == [("10", "20", "FS", 0), ("10", "30", "FS", 0), ("20", "30", "SS", 1)]
    assert [(each.release, each.preemptive) for each in problem.activities] == [
        (2, True),
        (0, False),
        (0, False),
    ]


def test_whole_numbers_in_a_column_with_gaps_are_ids():
    frame = pandas.DataFrame({"ID": [1, 2], "Duration": [1, 1], "Predecessors": [None, 1]})
    assert links(read_problem(frame)) == [("1", "2", "FS", 0)]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"ID": ["A", "B"], "Duration": [1, None]}, "row 1 (Duration): the duration is missing"),
        ({"ID": ["A"], "Duration": pandas.to_timedelta(["2 days"])}, "row 0 (Duration): must be a number"),
        ({"ID": ["A"], "Size": [1]}, "the frame's columns are 'ID', 'Size'"),
        ({"ID": [], "Duration": []}, "there is no activity"),
    ],
)
def test_a_fault_names_its_row_and_column(columns, cause):
    assert cause in refusal(pandas.DataFrame(columns))
