"""Small files of each format, and ways to save and read them."""

import warnings

import pytest
from openpyxl import Workbook

from psnp_opt import InputError, InputWarning, read_problem
from support.cases import CASES, DATA

DEPOT = (DATA / "tables/depot.csv").read_text(encoding="utf-8")
DEPOT_TERMS = DATA / "tables/depot.toml"
DEPOT_JSON = (CASES / "holding-at-events-1.json").read_text(encoding="utf-8")

PSPLIB = """\
************************************************************************
file with basedata            : small.bas
************************************************************************
projects                      :  1
jobs (incl. supersource/sink ):  5
horizon                       :  14
RESOURCES
  - renewable                 :  1   R
  - nonrenewable              :  1   N
  - doubly constrained        :  0   D
************************************************************************
PROJECT INFORMATION:
pronr.  #jobs rel.date duedate tardcost  MPM-Time
    1      3      0        5        2        5
************************************************************************
PRECEDENCE RELATIONS:
jobnr.    #modes  #successors   successors
   1        1          2           2   3
   2        2          1           4
   3        1          1           5
   4        2          1           5
   5        1          0
************************************************************************
REQUESTS/DURATIONS:
jobnr. mode duration  R 1  N 1
------------------------------------------------------------------------
  1      1     0       0    0
  2      1     3       6    9
         2     5       4    0
  3      1     2       7    3
  4      1     2       0    8
         2     7       5    1
  5      1     0       0    0
************************************************************************
RESOURCEAVAILABILITIES:
  R 1  N 1
   10   17
************************************************************************
"""
PATTERSON = "5 2\n\n10 17\n\n0 0 0 2 2\n 3\n3 6 9 1 4\n2 7 3 1 5\n2 0 8 1 5\n0 0 0 0\n"


def saved(folder, name, content):
    """A file of text or bytes, or a workbook from a mapping of sheet titles to rows."""
    path = folder / name
    if isinstance(content, dict):
        book = Workbook()
        book.remove(book.active)
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)
    else:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def heard(source, **options):
    """The problem, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        problem = read_problem(source, **options)
    return problem, "\n".join(str(each.message) for each in caught)


def refusal(source, **options):
    with pytest.raises(InputError) as error:
        heard(source, **options)
    return str(error.value)


def links(problem):
    return [(link.source, link.target, link.type, link.lag) for link in problem.links]


def durations(problem):
    return [mode.duration for activity in problem.activities for mode in activity.modes]
