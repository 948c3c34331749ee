import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from experiments import toys

from psnp_opt import InputError, Problem, Result, bench, certify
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
