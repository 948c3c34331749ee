import csv
import json
import shutil
import sqlite3
from contextlib import closing
from statistics import fmean

import pytest
from experiments import toys
from scipy import stats

from psnp_opt import InputError, bench, certify, generate, solve
from psnp_opt.experiments import runner
from psnp_opt.experiments.store import packed, unpacked
from support.enumeration import true_front

STUDY = {
    "seeds": 3,
    "reference": {"method": "cpsat"},
    "problems": [toys.chain(3, name="one", vary={"discount_rate": [0.01, 0.02]})],
    "methods": [{"method": "in-a-row", "vary": {"tries": [1, 20]}}, {"method": "cpsat", "seeds": 1}],
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return bench(STUDY, store=tmp_path_factory.mktemp("finished") / "study.sqlite", workers=1)


@pytest.fixture
def copied(finished):
    """The finished study's store, where `bench` looks by default."""
    shutil.copy(finished.store, "study.sqlite")


def records(table):
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def proofs():
    with closing(sqlite3.connect("study.sqlite")) as sql:
        return sql.execute("SELECT * FROM proofs ORDER BY key").fetchall()


def test_a_row_is_what_solve_and_certify_give(finished):
    run = next(each for each in finished.runs() if each["seed"] == 2 and each["discount_rate"] == "0.02")
    terms = {"contract": {"discount_rate": 0.02}}
    problem = generate("holding", activities=3, nonrenewables=0, slack=12, terms=terms)
    alone = solve(problem, method="in-a-row", seed=2)
    assert finished.result(run["key"]).solutions == alone.solutions
    assert run["npv"] == alone.best.values["npv"]
    assert run["gap"] == pytest.approx(certify(problem, alone, method="cpsat", workers=1).gap)
    assert run["gap"] > 0


def test_the_summary_holds_the_means_of_the_runs(finished):
    frame = finished.frame()
    assert len(frame) == finished.made == 6 * 7
    for row in records(finished.tables[0]):
        runs = frame[frame["method"] == row["method"]]
        assert (row["runs"], row["gap:max"]) == (len(runs), runs["gap"].max())
        assert row["gap"] == pytest.approx(runs["gap"].mean())
    assert [row["hit"] for row in records(finished.tables[0])] == [0, 0, 1]


def test_paired_tests_pair_the_problems_means(finished):
    means = finished.frame().pivot_table("gap", "problem", "method")  # over seeds and discount rates
    row = records(finished.tables[1])[0]
    a, b = means[row["A"]], means[row["B"]]
    assert (row["pairs"], row["A wins"], row["B wins"]) == (3, (a < b).sum(), (a > b).sum())
    assert row["Wilcoxon"] == pytest.approx(stats.wilcoxon(a, b).pvalue)
    assert row["t-test"] == pytest.approx(stats.ttest_rel(a, b).pvalue)
    assert [row["95% from"], row["95% to"]] == pytest.approx(stats.ttest_rel(a, b).confidence_interval())


def test_a_table_can_compare_the_levels_of_an_axis(copied):
    table = {"methods": "cpsat", "columns": ["reference-npv", "npv:ci"], "compare": "npv"}
    done = bench(STUDY | {"tables": [table | {"between": "discount_rate", "pairs": [["0.02", "0.01"]]}]})
    ((summary,), (test,)), frame = map(records, done.tables), done.frame().query("method == 'cpsat'")
    means = frame.pivot_table("npv", "problem", "discount_rate")
    assert (test["A"], test["pairs"], test["B wins"], test["effect"]) == ("0.02", 3, 3, -1)
    assert test["A - B"] == pytest.approx((means["0.02"] - means["0.01"]).mean())
    low, high = stats.ttest_1samp(means.mean(axis=1), 0).confidence_interval()
    assert [summary["reference-npv"], summary["npv:ci"]] == pytest.approx(
        [(low + high) / 2, (high - low) / 2]
    )


def test_holms_correction_covers_all_the_measures_and_only_the_chosen_pairs(copied):
    pairs = [["in-a-row tries=1", "cpsat"]]
    done = bench(STUDY | {"tables": [{"compare": ["gap", "npv"], "pairs": pairs}]})
    (gap,), (npv,) = map(records, done.tables[1:])
    assert (gap["Wilcoxon"], gap["Holm"], gap["effect"], npv["effect"]) == (0.25, 0.5, -1, -1)


@pytest.mark.parametrize(
    ("table", "place"),
    [
        ({"methods": "nobody"}, "methods"),
        ({"compare": "gap", "pairs": [["cpsat", "nobody"]]}, "pairs"),
        ({"compare": "gap", "between": "colour"}, "between"),
        ({"compare": "gap", "between": "discount_rate", "pairs": [["0.01", "0.5"]]}, "pairs"),
        ({"pairs": [["cpsat", "in-a-row tries=1"]]}, "pairs"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(table, place):
    with pytest.raises(InputError) as raised:
        bench(STUDY | {"tables": [table]})
    assert raised.value.place == f"tables[0].{place}"


def test_a_single_problem_is_paired_by_seed(copied):
    done = bench(STUDY | {"problems": [toys.chain(1)]})
    assert (done.made, [row["pairs"] for row in records(done.tables[1])]) == (0, [3])


def test_a_table_groups_by_axes_and_takes_statistics(copied):
    columns = ["npv:best", "npv:relative", "gap<0.1", "gap:median"]
    done = bench(STUDY | {"tables": [{"by": ["discount_rate"], "columns": columns, "baseline": "cpsat"}]})
    row, frame = records(done.tables[0])[3], done.frame().query("discount_rate == '0.02'")
    runs, exact = (frame[frame["method"] == name] for name in ("in-a-row tries=1", "cpsat"))
    assert (row["discount_rate"], row["method"]) == ("0.02", "in-a-row tries=1")
    best, ratio = runs.groupby("problem")["npv"].max().mean(), runs["npv"].mean() / exact["npv"].mean()
    expected = [best, ratio, (runs["gap"] < 0.1).mean(), runs["gap"].median()]
    assert [row[name] for name in columns] == pytest.approx(expected)


def test_new_names_and_a_smaller_study_make_no_run_and_no_reference(copied):
    before = proofs()
    renamed = {"problems": [toys.chain(2, name="two")], "methods": [{"label": "x", "method": "cpsat"}]}
    assert bench(STUDY | renamed, seeds=1).made == 0
    assert proofs() == before


def test_whatever_decides_a_run_is_in_its_key(copied):
    problem = generate("holding", activities=3, nonrenewables=0, slack=12).to_dict()
    with open("turned.json", "w") as file:
        json.dump(problem | {"activities": problem["activities"][::-1]}, file)
    same = {"method": "in-a-row", "settings": {"tries": 1}}
    changes = [
        {"settings": {"tries": 2}},
        {"evaluations": 9},
        {"time_limit": 99},
        {"workers": 2},
        {"seeds": [7]},
    ]
    study = {"reference": {"time_limit": 0}, "problems": [toys.chain(1)], "methods": [same]}
    assert bench(study).made == 0
    methods = [same | each | {"label": str(k)} for k, each in enumerate(changes)]
    assert bench(study | {"methods": methods}, workers=1).made == len(changes)
    terms = {"contract": {"holding_rate": 0.1}}
    problems = [toys.chain(1, terms=terms), toys.chain(1, objectives="makespan"), {"files": "turned.json"}]
    assert bench(study | {"problems": problems}, workers=1).made == len(problems)


def test_a_study_takes_problems_and_functions_and_shows_itself_in_a_notebook():
    def sa(job):
        """A user's function may have a built-in method's name."""
        toys.in_a_row(job, toys.Knobs(delay=2))

    def with_settings(job, knobs: toys.Knobs):
        toys.in_a_row(job, knobs)

    problems = [generate("holding", activities=3, nonrenewables=0, slack=12, seed=k) for k in (0, 1)]
    problems = [each.with_terms({"name": ""}) for each in problems]
    methods = [sa, {"method": with_settings, "label": "<b>", "settings": {"delay": 3}}]
    study = {"problems": problems, "methods": methods, "reference": {"time_limit": 0}}
    done = bench(study, workers=1)
    ends = done.frame().pivot_table("makespan", "problem", "method")
    assert list(ends["<b>"] - ends["sa"]) == [1, 1]
    assert bench(study).made == 0
    assert repr(done) == "<Benchmark study.sqlite: 2 problems, 2 methods; runs: 4 done>"
    assert "&lt;b&gt;</th>" in done._repr_html_()


def test_a_list_of_problems_stands_for_a_comparison_with_our_defaults():
    problem = generate("holding", activities=3, nonrenewables=0, slack=12)
    done = bench([problem], add=lambda job: toys.in_a_row(job, toys.Knobs()), only="lambda", workers=1)
    assert [(run["method"], run["proved"]) for run in done.runs()] == [("lambda", 1)] * 3


@pytest.mark.parametrize("objectives", [["gap"], ["a:b", "gap"]])
def test_a_problems_own_measures_are_columns_with_their_sense(objectives):
    """Both are maximised. One has the name of a study's measure, and the other holds a statistic's mark."""
    late = {"sense": "max", "terms": [{"at": "end", "values": list(range(40))}]}
    early = {"sense": "max", "terms": [{"activity": "1", "at": "start", "values": list(range(50, 0, -1))}]}
    terms = {"measures": {"gap": late, "a:b": early}, "contract": {"deadline": 39}}
    columns = ["own-gap", "own-gap:best", "reference-own-gap", *(f"{x}:max" for x in objectives[:-1])]
    study = {
        "seeds": 2,
        "reference": {"method": "cpsat"},
        "problems": [toys.chain(1, terms=terms, objectives=objectives)],
        "methods": [{"method": "in-a-row", "vary": {"delay": [0, 2]}}],
        "tables": [{"columns": columns, "compare": "own-gap"}],
    }
    done = bench(study, workers=1)
    (prompt, delayed), (test,), frame = *map(records, done.tables), done.frame()
    assert list(frame["own-gap"]) == list(frame["makespan"])
    assert (delayed["own-gap"] - prompt["own-gap"], test["B wins"]) == (2, 2)
    assert (delayed["own-gap:best"], delayed["reference-own-gap"]) == (frame["makespan"].max(), 39)
    assert (1, 2) in done.tables[0].bold
    shortfall = frame["gap"] if len(objectives) == 1 else 1 - frame["hypervolume"]
    assert (shortfall > 0).all()


def test_a_worker_with_another_release_is_refused(monkeypatch):
    monkeypatch.setattr(runner, "this_release", lambda: "99")
    with pytest.raises(InputError, match="but the study has 99"):
        bench(toys.study(), workers=1)


def test_a_new_reference_measures_the_stored_runs_again_without_making_them(tmp_path):
    study = toys.study(2, log=str(tmp_path / "log"), tries=20)
    study["problems"] = [toys.chain(1, objectives=["npv", "makespan"], slack=1.5)]
    assert not any("hypervolume" in run for run in bench(study, workers=1).runs())
    done = bench(study | {"reference": {"method": "cpsat"}}, workers=1)
    assert (done.made, len(toys.logged(tmp_path / "log"))) == (0, 2)
    assert any(0 < run["hypervolume"] < 1 for run in done.runs())
    for run in done.runs():
        result = done.result(run["key"])
        ref_result = [(-obj, end) for obj, end in true_front(result.problem)]
        assert run["hit"] == fmean(
            any(each == pytest.approx(x) for x in result.points) for each in ref_result
        )
        assert 0 <= run["hypervolume"] == pytest.approx(run["hypervolume-to-best"])
        alone = certify(result.problem, result, method="cpsat", workers=1)
        assert [run["hypervolume"], run["epsilon"], run["igd+"]] == pytest.approx(
            [alone.hypervolume_ratio, alone.epsilon, alone.igd_plus]
        )


def test_a_front_that_beats_its_references_bound_is_invalid():
    study = {"reference": {"method": "cpsat"}, "methods": [{"method": "nsga2", "evaluations": 500}]}
    study["problems"] = [toys.chain(1, objectives=["npv", "makespan"], slack=1.5)]
    assert +bench(study, workers=1).outcomes == {"done": 1}
    with closing(sqlite3.connect("study.sqlite")) as sql, sql:
        true = unpacked(sql.execute("SELECT result FROM proofs").fetchone()[0])
        first = true["solutions"][0]
        false = true | {
            "solutions": [first],
            "bound_set": [[first["values"]["npv"], first["values"]["makespan"]]],
        }
        sql.execute("UPDATE proofs SET result = ?", (packed(false),))
    (run,) = bench(study, workers=1).runs()
    assert (run["outcome"], run["error"]) == (
        "invalid",
        "the reference is refuted: a valid plan is better than its bound",
    )


def test_a_run_that_refutes_its_reference_is_invalid_and_counts_as_a_miss(copied):
    with closing(sqlite3.connect("study.sqlite")) as sql, sql:
        for key, blob in sql.execute("SELECT key, result FROM proofs").fetchall():
            false = unpacked(blob) | {"status": "unknown", "solutions": [], "bound_set": [[1.0]]}
            sql.execute("UPDATE proofs SET result = ? WHERE key = ?", (packed(false), key))
    done = bench(STUDY, only="cpsat", count=1, workers=1)
    assert +done.outcomes == {"invalid": 2}
    assert all("the reference is refuted" in run["error"] and not run["hit"] for run in done.runs())


def test_a_folder_gets_the_tables_the_runs_and_the_profiles(finished, tmp_path):
    finished.save("out")
    plots = ["anytime-evaluations", "anytime-seconds", "quality-profile", "time-profile"]
    assert {each.name for each in (tmp_path / "out").iterdir()} == {
        *("1-results.csv", "2-paired-tests-of-gap.csv", "runs.csv", "tables.md", "tables.tex"),
        *(f"{name}.{ending}" for name in plots for ending in ("png", "pdf", "svg")),
    }
    with open("out/runs.csv", newline="") as file:
        assert [float(row["gap"]) for row in csv.DictReader(file)] == [run["gap"] for run in finished.runs()]


def test_the_quality_profile_is_the_distribution_of_the_gaps(finished):
    from matplotlib.figure import Figure

    gaps = [run["gap"] for run in finished.runs() if run["method"] == "in-a-row tries=1"]
    line = finished.profile("quality", Figure().add_subplot()).lines[0]
    assert list(line.get_ydata()) == [fmean(gap <= x for gap in gaps) for x in line.get_xdata()]


@pytest.mark.parametrize("out", ["tables.pdf", "nowhere/tables.md", "study.json"])
def test_an_output_that_cannot_be_written_is_refused_before_any_run(tmp_path, out):
    (tmp_path / "study.json").write_text(json.dumps(STUDY))
    with pytest.raises(InputError):
        bench("study.json", out=out)
    assert not (tmp_path / "study.sqlite").exists()


def test_a_study_takes_calendars_contract_terms_and_an_axis_of_limits(tmp_path):
    calendar = {"start": "2027-03-01", "holidays": ["2027-03-03"]}
    problem = generate("contract", activities=3, slack=1, terms={"calendar": calendar})
    (tmp_path / "p.json").write_text(json.dumps(problem.to_dict()))
    limits = [dict(problem.limits), {"peak-debt": 10**6}]
    study = {
        "reference": {"method": "cpsat"},
        "problems": [{"files": "p.json", "vary": {"limits": limits}}],
        "methods": [{"method": "cpsat"}, {"method": "in-a-row", "settings": {"tries": 9}}],
    }
    done = bench(study, workers=1)
    assert +done.outcomes == {"done": 4}
    for run, limit in zip((run for run in done.runs() if run["method"] == "cpsat"), limits, strict=True):
        ((best,),) = true_front(problem.with_terms({"limits": limit}))
        assert (run["hit"], run["npv"]) == (1, pytest.approx(best, abs=1e-6 * problem.cash_scale))
    assert bench(study).made == 0
