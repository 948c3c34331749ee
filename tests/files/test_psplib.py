import psplib
import pytest
from files.samples import PATTERSON, PSPLIB, heard, links, refusal, saved

from psnp_opt import InputError, read_problem

MMLIB = (
    PSPLIB[PSPLIB.index("jobs (incl") :]
    .replace("DURATIONS:", "DURATIONS")
    .replace("RESOURCEAVAILABILITIES:", "\n RESOURCE AVAILABILITIES ")
    .replace("duration  R 1  N 1", "dur\tR1\tN1\t")
    .replace("   ", "\t")
)
FILES = [("a.mm", PSPLIB, "psplib"), ("a.mm", MMLIB, "psplib"), ("a.rcp", PATTERSON, "patterson")]
NAMES = ["psplib", "mmlib", "patterson"]


@pytest.mark.parametrize(("name", "text", "kind"), FILES, ids=NAMES)
def test_a_file_reads_as_the_psplib_package_reads_it_less_the_dummies(tmp_path, name, text, kind):
    path = saved(tmp_path, name, text)
    ours, theirs = read_problem(path), psplib.parse(path, kind)
    assert [(r.capacity, r.renewable) for r in ours.resources] == [
        (r.capacity, r.renewable) for r in theirs.resources
    ]
    assert [
        [(mode.duration, [mode.uses.get(r.id, 0) for r in ours.resources]) for mode in each.modes]
        for each in ours.activities
    ] == [[(mode.duration, mode.demands) for mode in each.modes] for each in theirs.activities[1:-1]]
    assert [each.id for each in ours.activities] == ["2", "3", "4"]
    assert links(ours) == [("2", "4", "FS", 0)]
    assert (ours.contract.deadline, ours.objectives) == (None, ("makespan",))


@pytest.mark.parametrize(("name", "text", "_"), FILES, ids=NAMES)
def test_a_file_cut_anywhere_is_refused_or_whole(tmp_path, name, text, _):
    whole = read_problem(saved(tmp_path, name, text))
    for size in range(len(text)):
        try:
            problem = read_problem(saved(tmp_path, name, text[:size]))
        except InputError:
            continue
        assert problem == whole, size


@pytest.mark.parametrize(("name", "text", "_"), FILES, ids=NAMES)
def test_a_line_lost_or_doubled_is_refused_or_changes_nothing(tmp_path, name, text, _):
    whole, lines = read_problem(saved(tmp_path, name, text)), text.splitlines(keepends=True)
    for k in range(len(lines)):
        for damaged in (lines[:k] + lines[k + 1 :], lines[: k + 1] + lines[k:]):
            try:
                problem = read_problem(saved(tmp_path, name, "".join(damaged)))
            except InputError:
                continue
            assert problem == whole, k


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2           2   3", "2           2", "line 18: job 1 states 2 successors and lists 1"),
        ("1           4", "1           9", "line 19: job 2 has the successor 9, which is no job"),
        ("3       6    9", "3       6", "line 28: expected mode 1 of job 2"),
        ("3       6    9", "-3      6    9", "line 28: expected a whole number from 0 up, not '-3'"),
        ("3       6    9", "2.5     6    9", "line 28: expected a whole number from 0 up, not '2.5'"),
        (":  0   D", ":  1   D", "as a renewable (R) and a non-renewable (N)"),
        (":  1   R", ":  2   R", "has 1 columns of kind R, not the 2 stated"),
        ("   4        2          1           5", "   4 2 1 2", "the links form a cycle: 2 -> 4 -> 2"),
    ],
)
def test_damage_is_named_with_its_line(tmp_path, old, new, message):
    assert message in refusal(saved(tmp_path, "a.mm", PSPLIB.replace(old, new)))


@pytest.mark.parametrize(
    "content",
    [
        PSPLIB.encode("utf-8-sig"),
        PSPLIB.encode("utf-16"),
        PSPLIB.replace("small", "工程").encode("cp932"),
        PSPLIB.replace("\n", "\r\n") + "\x1a",
        PSPLIB.replace("\n", "\r"),
        PSPLIB.replace("\n", "  \n\n"),
        PSPLIB.replace("  ", "\xa0 "),
        PSPLIB.lower(),
    ],
    ids=["bom", "utf-16", "code page", "dos", "mac", "blank lines", "no-break spaces", "lower case"],
)
def test_a_file_saved_again_is_the_same_problem(tmp_path, content):
    assert heard(saved(tmp_path, "a.MM", content)) == (read_problem(saved(tmp_path, "a.mm", PSPLIB)), "")


def test_a_first_job_that_does_work_is_kept(tmp_path):
    problem = read_problem(saved(tmp_path, "a.rcp", "3 1\n4\n2 1 1 2\n3 1 1 3\n0 0 0\n"))
    assert links(problem) == [("1", "2", "FS", 0)]


def test_the_projects_release_date_holds_for_every_activity(tmp_path):
    problem = read_problem(saved(tmp_path, "a.mm", PSPLIB.replace("3      0   ", "3      4   ")))
    assert {each.release for each in problem.activities} == {4}
