"""Each format, and files that cannot be read."""

import os
import subprocess
import sys
import tomllib

import pytest
from files.samples import heard, links, refusal, saved
from schedules.projects import GANTT, P6_XML, XER, after, mspdi, needs_java, spans, task

from psnp_opt.files.schedules import java

pytestmark = needs_java
NORTH = {"schedule": {"project": "NORTH"}}
SIMPLE = mspdi(task(1, 0, 2, Name="Béton"), task(2, 2, 1, after(1)))


def test_primavera_with_progress_a_level_of_effort_and_other_projects(tmp_path):
    problem, said = heard(saved(tmp_path, "a.xer", XER.encode("cp1252")), terms=NORTH)
    assert spans(problem) == {"A10": (0, 4), "A20": (5, 7), "A30": (2, 7)}
    assert [(x.name, x.release, x.fixed and x.fixed.start) for x in problem.activities] == [
        ("Façade", 0, 0),
        ("Roof", 5, None),
        ("Oversight", 0, 2),
    ]
    assert links(problem) == [("A10", "A20", "FS", 0)]
    for words in (
        "another project is taken at its stored date (1): A20",
        "name no task of this file: 1",
        "no plan ends before them (1): A30 'Oversight'",
        "(1): NORTH.1 'Not planned yet'",
        "read as Windows-1252: 'Façade'",
    ):
        assert words in said


def test_the_advice_for_several_projects_works(tmp_path):
    path = saved(tmp_path, "a.xer", XER)
    said = refusal(path)
    assert "2 projects: 'NORTH' (3 tasks), 'SOUTH' (1 tasks)" in said
    assert heard(path, terms=tomllib.loads(said.split(":\n")[1]))[0].name == "North wing"
    assert "unknown project 'WEST'" in refusal(path, terms={"schedule": {"project": "WEST"}})


def test_a_task_of_no_project_is_not_dropped_in_silence(tmp_path):
    said = heard(saved(tmp_path, "a.xer", XER.replace("103\t1\t11", "103\t7\t71")), terms=NORTH)[1]
    assert "belong to no project of this file: 1" in said


def test_xer_in_a_named_code_page_with_spaces_at_the_ends_of_lines(tmp_path):
    path = saved(tmp_path, "a.xer", XER.replace("Façade", "Фасад").replace("\n", " \r\n").encode("cp1251"))
    problem, _ = heard(path, terms=NORTH | {"table": {"encoding": "cp1251"}})
    assert (problem.activities[0].name, spans(problem)["A20"]) == ("Фасад", (5, 7))


def test_p6_xml(tmp_path):
    problem, _ = heard(saved(tmp_path, "a.xml", P6_XML))
    assert (spans(problem), links(problem)) == ({"A10": (0, 2), "A20": (1, 3)}, [("A10", "A20", "SS", 1)])


def test_ganttproject_keeps_nested_links_costs_and_days_off(tmp_path):
    problem, _ = heard(saved(tmp_path, "a.gan", GANTT))
    assert links(problem) == [("5", "7", "FS", 1)]
    assert [(x.modes[0].cost, x.release, bool(x.fixed)) for x in problem.activities] == [
        (40, 0, True),
        (90, 0, False),
    ]
    assert problem.resources[0].capacity == (1,) * 7 + (0, 0, 1)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.xml", ('<?xml version="1.0" encoding="UTF-16"?>' + SIMPLE).encode("utf-16")),
        ("a.xml", ('<?xml version="1.0" encoding="ISO-8859-1"?>' + SIMPLE).encode("latin-1")),
        ("a.XML", ('\ufeff\n<?xml version="1.0"?>' + SIMPLE.replace("Béton", "Bé&#x1;ton")).encode()),
        ("export", SIMPLE.encode()),
    ],
    ids=["utf-16", "latin-1", "stray characters", "no ending"],
)
def test_xml_as_programs_save_it(tmp_path, name, content):
    problem, said = heard(saved(tmp_path, name, content))
    assert (problem.activities[0].name, links(problem), said) == ("Béton", [("1", "2", "FS", 0)], "")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.xml", SIMPLE[:-300], "line 1: not valid XML: the file ends too early"),
        ("a.xml", "<html><body/></html>", "holds no MS Project, P6 or GanttProject tasks"),
        ("a.xml", mspdi(), "holds no tasks"),
        ("a.xml", '<!DOCTYPE Project [<!ENTITY a "b">]>' + SIMPLE, "entities are not expanded"),
        ("a.xml", mspdi(task(1, 0, 1, after(2)), task(2, 1, 1, after(1))), "the links form a cycle"),
        ("a.xml", SIMPLE.replace("2027-03-03T17", "9027-03-03T17"), "dates run from 2027 to 9027"),
        ("a.xer", XER[:-40], "may be truncated"),
        ("a.mpp", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(3000), "the file is damaged"),
        ("a.mpp", "id,duration\nA,1\n", "no MS Project, Primavera or GanttProject file"),
        ("a.gan", GANTT.replace('depend id="7"', 'depend id="8"'), "the successor 8, which is no task"),
    ],
    ids=lambda each: each[:12] if isinstance(each, str) else "",
)
def test_a_bad_file_gets_one_line_with_the_cause(tmp_path, capfd, name, content, cause):
    said = refusal(saved(tmp_path, name, content))
    assert name in said and cause in said
    assert not any(each in said for each in ("\n", "java.", "Exception"))
    assert capfd.readouterr() == ("", "")


def test_bad_options_are_blamed_on_the_terms(tmp_path):
    path = saved(tmp_path, "a.xml", SIMPLE)
    said = refusal(path, terms={"schedule": {"markups": 1}})
    assert said == "terms: schedule: unknown key 'markups'; did you mean 'markup'?"
    assert refusal(path, terms={"calendar": {"start": "2027-04-01"}}).startswith("terms: calendar.start")
    other = {"activities": [{"id": "A", "modes": [{"duration": 1}]}]}
    assert "[schedule] is not used" in heard(other, terms=NORTH)[1]


def test_without_mpxj_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(java, "find_spec", lambda _: None)
    assert 'pip install "psnp-opt[planners]"' in refusal(saved(tmp_path, "a.xml", SIMPLE))


def test_without_java_the_command_exits_with_2_and_says_how_to_install_it(tmp_path):
    (tmp_path / "jpype.py").write_text("JClass = None\ndef isJVMStarted(): raise OSError('no libjvm')\n")
    (tmp_path / "mpxj.py").touch()
    path = os.pathsep.join([str(tmp_path), *sys.path])
    command = [sys.executable, "-m", "psnp_opt", "check", saved(tmp_path, "a.xml", SIMPLE)]
    done = subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PYTHONPATH": path})
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert java.INSTALL_JAVA in done.stderr


def test_java_stays_out_of_this_process_and_ends_at_ctrl_c(tmp_path, monkeypatch):
    path = saved(tmp_path, "a.xml", SIMPLE)
    heard(path)
    assert "jpype" not in sys.modules
    pid = java._child.pid

    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("psnp_opt.base.processes._Process._next_message", interrupted)
        heard(path)
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
    assert len(heard(path)[0].activities) == 2
