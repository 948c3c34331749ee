"""A damaged file gives a problem or our own error, and input past the limits is refused."""

import io
import json
import os
import random
import re
import zipfile

import pytest
from files.samples import DEPOT, DEPOT_TERMS, PATTERSON, PSPLIB, heard, refusal, saved
from files.test_activity_on_arc import ARCS
from files.test_spreadsheet_xlsx import TRACKED

from psnp_opt import InputError, convert, read_problem, read_result
from support.cases import case

ROUNDS = int(os.environ.get("PSNP_OPT_DAMAGE_ROUNDS", "60"))
WORDS = [
    "",
    "-1",
    "0",
    "2.5",
    "1e999",
    "NaN",
    "9" * 40,
    "1,158",
    "2d 3h",
    "A",
    "2SS-1",
    "x[1 #",
    "²",
    "٣",
    "%",
    "[",
    "{}",
]
VALUES = [
    None,
    True,
    -1,
    0,
    2.5,
    1e300,
    float("nan"),
    10**40,
    "",
    "A",
    "\ud800",
    [],
    [[]],
    [1],
    {},
    {"id": []},
]
DOCUMENTS = {
    "problem": read_problem("footbridge").to_dict(),
    "arcs": {"arcs": ARCS, "links": [{"from": "A", "to": "B"}], "events": [{"id": "e", "after": ["A"]}]},
    "terms": {
        "table": {"decimal": ".", "columns": {"Name": "name"}, "encoding": "utf-8", "delimiter": ","},
        "resources": [{"id": "crew", "capacity": [5, 6]}],
        "activities": [{"id": "D", "due": 3}],
        "contract": {"payment": {"model": "milestones", "amounts": {"A": 1}}},
        "objectives": ["npv"],
    },
    "result": {
        "objectives": ["npv"],
        "solutions": [{"values": [1], "schedule": {"A": {"segments": [[0, 1]]}}}],
    },
}


def damaged_bytes(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, to = sorted(rng.randrange(len(content) + 1) for _ in range(2))
        word = rng.choice(list(re.finditer(rb"[\w.]+|$", content)))
        content = rng.choice(
            [
                content[:to],
                content[:at] + content[min(to, at + 20) :],
                content[:to] + content[at:],
                content[:at] + rng.randbytes(1) + content[at + 1 :],
                *[content[: word.start()] + rng.choice(WORDS).encode() + content[word.end() :]] * 4,
            ]
        )
    return content


def damaged_data(data, rng):
    if not (isinstance(data, dict | list) and data) or rng.random() < 0.15:
        return rng.choice(VALUES)
    data = data.copy()
    key = rng.choice(list(data) if isinstance(data, dict) else range(len(data)))
    if rng.random() < 0.15:
        del data[key]
    else:
        data[key] = damaged_data(data[key], rng)
    return data


def repacked(content, change):
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(content)) as old,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return packed.getvalue()


def assert_only_our_errors(attempt, rounds=ROUNDS):
    refused = 0
    for seed in range(rounds):
        try:
            attempt(random.Random(seed))
        except InputError as error:
            assert error.file and error.cause and str(error).encode(), seed
            refused += 1
    assert refused > rounds / 10


@pytest.mark.parametrize("ending", ["json", "toml", "csv", "mm", "rcp", "xlsx"])
def test_damaged_bytes(tmp_path, ending):
    path = tmp_path / f"a.{ending}"
    if text := {"csv": DEPOT, "mm": PSPLIB, "rcp": PATTERSON}.get(ending):
        saved(tmp_path, path.name, text)
    else:
        convert(case("negotiation-1.json"), path)
    content, terms = path.read_bytes(), DEPOT_TERMS if ending == "csv" else None
    assert_only_our_errors(
        lambda rng: heard(saved(tmp_path, path.name, damaged_bytes(content, rng)), terms=terms),
        ROUNDS if ending == "xlsx" else 4 * ROUNDS,
    )


def test_damaged_xml_in_a_sound_archive(tmp_path):
    convert(None, tmp_path / "t.xlsx")
    content = (tmp_path / "t.xlsx").read_bytes()

    def attempt(rng):
        changed = repacked(content, lambda _, part: damaged_bytes(part, rng) if rng.random() < 0.15 else part)
        heard(saved(tmp_path, "a.xlsx", changed))

    assert_only_our_errors(attempt)


def test_damaged_cells(tmp_path):
    sound = TRACKED | {
        "Links": [["From", "To", "Lag"], [3, 4, "1d"]],
        "Events": [["ID", "After"], ["e", "3, 4"]],
        "Terms": [["payment", "milestones"], ["amounts.e", 9], ["table.period", "day"]],
    }

    def attempt(rng):
        sheets = {title: [list(row) for row in rows] for title, rows in sound.items()}
        for row in rng.sample([row for rows in sheets.values() for row in rows], 2):
            row[rng.randrange(len(row))] = rng.choice(
                [*WORDS, None, True, -1, 2.5, 1e200, "links", "contract"]
            )
        heard(saved(tmp_path, "a.xlsx", sheets))

    assert_only_our_errors(attempt)


@pytest.mark.filterwarnings("ignore::psnp_opt.InputWarning")
@pytest.mark.parametrize("kind", DOCUMENTS)
def test_damaged_values(tmp_path, kind):
    table = saved(tmp_path, "a.csv", DEPOT)
    read = {"terms": lambda path: read_problem(table, terms=path), "result": read_result}.get(
        kind, read_problem
    )
    assert_only_our_errors(
        lambda rng: read(saved(tmp_path, "a.json", json.dumps(damaged_data(DOCUMENTS[kind], rng)))),
        4 * ROUNDS,
    )


MANY = range(20_001)
PAST_LIMITS = [
    (
        "a.json",
        json.dumps({"activities": [{"id": k, "modes": [{"duration": 1}]} for k in MANY]}),
        "20,001 activities",
    ),
    ("a.toml", "[[activities]]\n" * 20_001, "20,001 activities are past the limit of 20,000"),
    ("a.csv", "ID,Duration\n" + "".join(f"{k},1\n" for k in MANY), "20,001 activities are past the limit"),
    (
        "a.csv",
        "ID,Duration\n" + "".join(f"{k},1\n" for k in range(99_000)),
        "row 24002: over 24,000 activities",
    ),
    ("a.csv", "ID,Duration\nA,60000\nB,60000\n", "the default, 120,000, is past the limit of 100,000"),
    ("a.mm", PSPLIB.replace("):  5", "):  99999999"), "99,999,997 activities are past the limit"),
    ("a.rcp", "99999999 1\n", "99,999,997 activities are past the limit"),
    ("a.json", "[" * 100_000, "nested more than 64 levels deep"),
    ("a.json", '{"name": ' + "[" * 100 + "]" * 100 + "}", "nested more than 64 levels deep"),
    ("a.json", "[" + "[]," * 4_000_000, "over 4,000,000 lists and tables"),
    ("a.toml", "a = " + "[" * 100_000, "nested more than 64 levels deep"),
    ("a.toml", "a." * 100_000 + "a = 1", "nested more than 64 levels deep"),
]


@pytest.mark.parametrize(("name", "text", "message"), PAST_LIMITS, ids=range(len(PAST_LIMITS)))
def test_input_past_a_limit_is_refused_with_its_size(tmp_path, name, text, message):
    assert message in refusal(saved(tmp_path, name, text))


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "a.json").open("wb") as file:
        file.truncate(60 * 2**20)
    assert "60.0 MB is past the limit of 50 MB a file" in refusal(tmp_path / "a.json")


def test_data_that_holds_itself_is_refused():
    data = {}
    data["contract"] = data
    assert "nested more than 64 levels deep" in refusal(data)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<sheetData>", b"<sheetData>" + b"<row/>" * 2_000_000, "the workbook unpacks to 11 MB"),
        (b'<row r="2"', b'<row r="2000000000"', "past the limit of 1,048,576 rows"),
        (b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "aaaa">]><worksheet', "it is damaged"),
    ],
    ids=["packing", "row number", "entities"],
)
def test_a_workbook_that_would_swell_is_refused(tmp_path, old, new, message):
    content = saved(tmp_path, "a.xlsx", {"Tasks": [["ID", "Duration"], ["A", 1]]}).read_bytes()
    assert message in refusal(
        saved(tmp_path, "a.xlsx", repacked(content, lambda _, part: part.replace(old, new)))
    )
