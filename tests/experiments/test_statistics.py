"""Summaries and paired tests rest on the same observations."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from psnp_opt.experiments.statistics import tables_of
from psnp_opt.experiments.study import TableSpec

NO_PLAN = np.nan


def tables(gaps, columns):
    """The summary by method and the paired test, of gaps given as (problem, {method: gap by seed})."""
    scores = []
    for problem, by_method in gaps:
        case = SimpleNamespace(tags={"set": "all", "problem": problem}, objectives=("npv",), signs=(-1,))
        scores.append((case, {label: cell(values) for label, values in by_method.items()}))
    spec = TableSpec(columns=columns, compare="gap", baseline="b")
    return list(tables_of([spec], scores, [SimpleNamespace(label=name) for name in "ab"]))


def cell(gaps):
    gaps = np.array(gaps, float)
    feasible = 1.0 - np.isnan(gaps)
    return {"seed": np.arange(len(gaps)), "runs": np.ones(len(gaps)), "feasible": feasible, "gap": gaps}


def records(table):
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows]


def test_a_mean_its_interval_and_its_test_weigh_each_problem_the_same():
    """Over runs, a would look better than b: most of its runs on the hard problem have no plan."""
    gaps = [
        ("easy", {"a": [0.02] * 4, "b": [0.01] * 4}),
        ("fair", {"a": [0.03] * 4, "b": [0.02] * 4}),
        ("hard", {"a": [0.4, NO_PLAN, NO_PLAN, NO_PLAN], "b": [0.3] * 4}),
    ]
    summary, paired = tables(gaps, ["gap", "gap:ci", "gap:relative", "gap<0.1"])
    (a, b), (test,) = records(summary), records(paired)
    interval = stats.ttest_1samp([0.02, 0.03, 0.4], 0).confidence_interval()
    assert [a["gap"] - a["gap:ci"], a["gap"] + a["gap:ci"]] == pytest.approx(interval)
    assert a["gap"] - b["gap"] == pytest.approx(test["A - B"]) == pytest.approx(0.04)
    assert a["gap:relative"] == pytest.approx(a["gap"] / b["gap"])
    assert (a["no plan"], b["no plan"], test["left out"]) == (3, 0, 3)
    assert [text.endswith("†") for text in summary.texts[0][2:6]] == [True, True, True, False]
    assert "†" not in "".join(summary.texts[1])
    assert "without a plan" in summary.note


def test_a_papers_table_has_methods_as_columns_and_the_best_in_bold():
    gaps = [("x", {"a": [0.02], "b": [0.01]}), ("y", {"a": [0.04], "b": [0.03]})]
    summary, _ = tables(gaps, ["runs", "gap", "gap:ci", "gap>0.035", "feasible"])
    assert summary.markdown().splitlines()[2:9] == [
        "| Set | Measure | a | b |",
        "| --- | --- | ---: | ---: |",
        "| all | Runs | 2 | 2 |",
        "|  | Gap | 3.00% ± 12.71% | **2.00% ± 12.71%** |",
        r"|  | Gap \> 0.035 | 50.0% | **0.0%** |",
        "|  | Plan found | 100.00% | 100.00% |",
        "",
    ]
    assert r"\textbf{2.00\% $\pm$ 12.71\%}" in summary.latex()
    assert r"\label{tab:results}" in summary.latex()


def test_a_figure_that_leaves_out_failures_is_never_bold():
    summary, _ = tables([("x", {"a": [0.01, NO_PLAN], "b": [0.02, 0.02]})], ["gap"])
    assert summary.bold == set()


def test_a_problem_with_more_variants_weighs_no_more():
    gaps = [("varied", {"a": [gap], "b": [0.0]}) for gap in (0.1, 0.2, 0.3)]
    summary, paired = tables([*gaps, ("plain", {"a": [0.6], "b": [0.0]})], ["gap", "gap:best", "gap<0.5"])
    assert summary.rows[0][2:] == pytest.approx([0.4, 0.4, 0.5])
    assert records(paired)[0]["A - B"] == pytest.approx(0.4)


def test_a_problem_on_which_a_method_has_no_plan_is_reported_as_left_out():
    gaps = [(name, {"a": [gap], "b": [0.2]}) for name, gap in zip("xyz", (0.1, 0.3, NO_PLAN), strict=True)]
    _, paired = tables(gaps, ["gap"])
    assert (records(paired)[0]["pairs"], records(paired)[0]["left out"]) == (2, 1)
    assert "may then differ" in paired.note
