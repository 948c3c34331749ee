"""The examples in the manual's pages on input."""

import json
import re
from pathlib import Path

from files.samples import heard, links, saved

from psnp_opt import check

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (DOCS / page).read_text(encoding="utf-8"), re.S | re.M)


def test_the_formats_examples_are_valid(tmp_path):
    problem, result = map(json.loads, blocks("reference/problem-format.md", "json"))
    dated, calendars, measures, uncertain, terms, arcs = blocks("reference/problem-format.md", "toml")
    for name, text in (("c.toml", calendars), ("m.toml", measures), ("u.toml", uncertain)):
        assert heard(saved(tmp_path, name, text))[0].format == 3
    assert check(problem, result).valid
    dated, said = heard(saved(tmp_path, "d.toml", dated))
    assert (dated.format, dated.activities[0].release, dated.deadline, said) == (2, 15, 64, "")
    assert heard(problem, terms=saved(tmp_path, "t.toml", terms))[0].resources[0].capacity == 5
    assert [each[:2] for each in links(heard(saved(tmp_path, "a.toml", arcs))[0])] == [
        ("dig", "3-4"),
        ("1-3", "3-4"),
    ]


def test_the_tables_examples_are_valid(tmp_path):
    terms, options = blocks("how-to/spreadsheets.md", "toml")
    table = saved(tmp_path, "a.csv", blocks("how-to/spreadsheets.md", "csv")[0])
    problem, said = heard(table, terms=saved(tmp_path, "t.toml", terms))
    assert (links(problem)[-1], said) == (("B", "C", "SS", 1), "")
    table = saved(tmp_path, "a.csv", "ID;Durata;Kolonne;Remarks\nŘ;12h;1,500;x\n".encode("cp1250"))
    activity = heard(table, terms=saved(tmp_path, "t.toml", terms + options))[0].activities[0]
    assert (activity.id, activity.modes[0].duration, activity.modes[0].uses) == ("Ř", 2, {"crew": 1.5})
