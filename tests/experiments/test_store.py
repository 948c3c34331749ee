import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from experiments import toys
from typer.testing import CliRunner

import psnp_opt
from psnp_opt import InputError, Problem, Result, bench, certify
from psnp_opt.cli import app
from psnp_opt.experiments.store import opened, unpacked

SAMPLE = Path(__file__).parents[1] / "data" / "store-1.sqlite"  # written by release 1.0.0; never rewrite it


def test_a_store_of_format_1_opens_and_its_runs_still_certify():
    path = Path(shutil.copy(SAMPLE, "old.sqlite"))
    with closing(sqlite3.connect(path)) as sql:
        runs, proofs = (
            [key for (key,) in sql.execute(f"SELECT key FROM {each}")] for each in ("runs", "proofs")
        )
    with opened(path) as store:
        rows = sorted(map(store.run, runs), key=lambda row: row.seed)
        ref_result = Result.from_dict(unpacked(store.reference(proofs[0]).result))
        problem = Problem.from_dict(unpacked(store.problem(rows[0].problem)))
    assert [(row.seed, row.outcome, row.version) for row in rows] == [
        (0, "done", "1.0.0"),
        (1, "failed", "1.0.0"),
    ]
    certificate = certify(problem, unpacked(rows[0].result), reference=ref_result)
    assert certificate.valid
    assert certificate.exact
    assert certificate.gap == pytest.approx(json.loads(rows[0].measures)["gap"])


def test_a_study_of_release_1_resumes_without_making_a_run_again():
    study = json.loads(SAMPLE.with_name("store-1-study.json").read_text())
    shutil.copy(SAMPLE.with_name("store-1-study.sqlite"), "old.sqlite")  # written by release 1.0.0
    done = bench(study, store="old.sqlite", workers=1)
    assert (done.made, +done.outcomes) == (0, {"done": 8})
    assert done.reused == {"1.0.0": 8}


@pytest.fixture
def old_study():
    """A study and the store that release 9db6e5b, numbered 1.0.0, made of it. Never rewrite that."""
    shutil.copy(SAMPLE.with_name("store-9db6e5b-study.sqlite"), ".")
    return SAMPLE.with_name("store-9db6e5b-study.json")


def test_a_study_resumed_in_an_old_store_gives_the_old_figures_and_says_what_it_reuses(old_study):
    done = bench(old_study, workers=1)
    then = json.loads(SAMPLE.with_name("store-9db6e5b-tables.json").read_text())["tables"][0]
    for old_row, row in zip(then["rows"], done.tables[0].rows, strict=True):
        now = dict(zip(done.tables[0].columns, row, strict=True))
        assert [now[name] for name in then["columns"]] == pytest.approx(old_row)
    assert (done.made, {run["release"] for run in done.runs()}) == (0, {"1.0.0"})
    assert all(done.result(run["key"]).solutions for run in done.runs())
    # The fourth problem states no deadline, so its reference is found again.
    assert done.tables[-1].rows == [["(reference)", "1.0.0", 3], ["sa", "1.0.0", 4], ["cpsat", "1.0.0", 4]]
    shown = CliRunner().invoke(app, ["bench", str(old_study)]).stdout
    assert "Reused 8 runs that release 1.0.0 made" in shown


def test_old_runs_are_made_anew_if_asked_and_stay_in_the_store(old_study):
    part = {"only": ["one", "cpsat"], "count": 1, "workers": 1}
    (old,) = bench(old_study, **part).runs()
    done = bench(old_study, remake_old=True, **part)
    assert (done.made, done.reused, [run["release"] for run in done.runs()]) == (
        1,
        {},
        [psnp_opt.__version__],
    )
    assert done.result(old["key"]).best.values["npv"] == old["npv"]
    assert bench(old_study, only=["one", "cpsat"]).reused == {"1.0.0": 1}


def test_a_store_needs_nothing_that_a_network_share_lacks(tmp_path, monkeypatch):
    """SQLite refuses a URI that names a server, and a write-ahead log needs shared memory."""
    monkeypatch.setattr(Path, "as_uri", lambda path: f"file://server/share/{path.name}")
    (folder := tmp_path / "50% #1?").mkdir()
    with opened(folder / "study.sqlite") as store:
        store.add_problem("key", "name", "", "npv", b"data")
        assert [each.name for each in folder.iterdir()] == ["study.sqlite"]
        with opened(folder / "study.sqlite", writing=False) as reader:
            assert reader.problem("key") == b"data"


def database(path, *statements):
    with closing(sqlite3.connect(path)) as sql:
        for each in statements:
            sql.execute(each)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: database(shutil.copy(SAMPLE, path), "PRAGMA user_version = 2"), "format 2.*upgrade"),
        (lambda path: database(path, "CREATE TABLE runs (mine)"), "another program's database"),
        (lambda path: path.write_text("a,b\n1,2\n" * 50), "not a database"),
        (lambda path: path.write_bytes(SAMPLE.read_bytes()[:5000]), "malformed"),
    ],
)
def test_a_newer_foreign_or_damaged_file_is_refused_and_left_as_it_is(tmp_path, spoil, message):
    spoil(path := tmp_path / "store.sqlite")
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"store.sqlite: .*{message}"):
        bench(toys.study(), store=path)
    assert path.read_bytes() == before
