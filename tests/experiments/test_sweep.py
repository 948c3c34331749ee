import json
from itertools import pairwise, product
from pathlib import Path

import pytest
from experiments import toys
from matplotlib.figure import Figure
from typer.testing import CliRunner

from psnp_opt import InputError, Problem, Result, check, solve, sweep
from psnp_opt.cli import app
from psnp_opt.experiments.sweeps.grid import axes_of, grid
from psnp_opt.experiments.sweeps.rows import Row
from psnp_opt.experiments.sweeps.worth import Change, ranking
from support.enumeration import true_front


def work(name, duration, cost, income):
    return {
        "id": name,
        "income": income,
        "modes": [{"duration": duration, "cost": cost, "uses": {"crew": 1}}],
    }


DATA = {
    "name": "yard",
    "resources": [{"id": "crew", "capacity": 1}, {"id": "crane", "capacity": 1}],
    "activities": [work("dig", 1, 30, 60), work("pour", 2, 50, 200), work("roof", 2, 40, 90)],
    "contract": {"deadline": 6, "discount_rate": 0.05, "costs_paid": "start"},
}
EXACT = {"method": "cpsat", "workers": 1}
GRID = {"resources.crew.capacity": [1, 2, -1], "contract.deadline": "2:6:2"}


def changed(crew, deadline):
    terms = {"resources": [{"id": "crew", "capacity": crew}], "contract": {"deadline": deadline}}
    return Problem.from_dict(DATA).with_terms(terms)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    return sweep(DATA, GRID, store=tmp_path_factory.mktemp("swept") / "yard.sqlite", workers=2)


def test_a_sweep_agrees_with_separate_solves_and_its_last_key_varies_fastest(swept):
    combinations = list(product([1, 2], [2, 4, 6]))
    assert [tuple(row.values.values()) for row in swept.rows[:6]] == combinations
    for row, values in zip(swept.rows, combinations, strict=False):
        alone = solve(changed(*values), **EXACT)
        assert row.status == alone.status
        assert row.result.points == [pytest.approx(point) for point in alone.points]
        assert row.bound == pytest.approx(alone.bound)
        assert not row.solutions or check(changed(*values), row.result).valid
    assert {row.status for row in swept.rows[:6]} == {"optimal", "infeasible"}


def test_an_invalid_value_fails_only_its_rows(swept):
    for row in swept.rows[6:]:
        assert (row.status, row.bound, row.solutions) == ("invalid", None, ())
        assert "capacity: must be at least 0" in row.error
    assert swept.made == 6


def test_a_sweep_resumes_and_keeps_its_proofs_under_another_time_limit(swept):
    wider = GRID | {"contract.deadline": [2, 4, 6, 7]}
    assert sweep(DATA, GRID, store=swept.store, time_limit=99).to_dict()["rows"] == swept.to_dict()["rows"]
    assert sweep(DATA, GRID, store=swept.store, time_limit=999).made == 0
    assert sweep(DATA, wider, store=swept.store, workers=1).made == 2


def test_the_plans_number_changes_only_where_the_earlier_plan_will_not_do():
    """With no discounting, all valid plans tie. So only a deadline that cuts the plan off can change it."""
    terms = {"contract": {"discount_rate": 0}, "resources": [{"id": "crew", "capacity": 3}]}
    done = sweep(DATA, "contract.deadline=3,9,5,4,2", terms=terms, method="cpsat", workers=2)
    assert [row.plan for row in done.rows[:4]] == [1] * 4
    assert (done.rows[4].plan == 1) == (done.rows[0].solutions[0].end == 2)
    assert all(check(row.result.problem, row.result).valid for row in done.rows)


def lucky_once(job):
    """Finds the best plan only where the deadline is 7, and elsewhere a late one, or none."""
    if job.problem.contract.deadline == 7:
        job.state.offer(solve(job.problem, **EXACT).best)
    elif job.problem.contract.deadline == 6:
        toys.in_a_row(job, toys.Knobs(delay=1))


def test_a_good_plan_spreads_to_the_rows_on_both_sides_and_is_not_called_optimal():
    options = {"method": lucky_once, "workers": 1}
    done = sweep(DATA, "contract.deadline=5:9", **options)
    ((best,),) = true_front(changed(1, 7))
    assert [row.solutions[0].values["npv"] for row in done.rows] == pytest.approx([abs(best)] * 5)
    assert {(row.status, row.plan) for row in done.rows} == {("feasible", 1)}
    assert sweep(DATA, "contract.deadline=5:9", **options).made == 0
    legend = done.plot(Figure().add_subplot()).get_legend()
    assert [each.get_text() for each in legend.texts] == ["Best found, not proved"]


def test_each_row_of_several_objectives_is_a_front():
    terms = {"resources": [{"id": "crew", "capacity": 3}]}
    done = sweep(DATA, {"contract.deadline": [2, 4]}, terms=terms, objectives="peak-debt,makespan", **EXACT)
    for row in done.rows:
        assert sorted(row.result.points) == [pytest.approx(x) for x in sorted(true_front(row.result.problem))]
    assert list(done.frame()["points"]) == [len(row.solutions) for row in done.rows]


def test_worth_ranks_the_gains_of_separate_solves():
    base = changed(2, 5).with_terms({"limits": {"peak-debt": 75}})
    more = {
        "one more crew": {"resources": [{"id": "crew", "capacity": 3}]},
        "one more crane": {"resources": [{"id": "crane", "capacity": 2}]},
        "one more period": {"contract": {"deadline": 6}},
        "7.5 more credit": {"limits": {"peak-debt": 82.5}},
    }
    value = solve(base, **EXACT).points[0][0]
    gains = {
        name: solve(base.with_terms(terms), **EXACT).points[0][0] - value for name, terms in more.items()
    }
    done = sweep(base, worth=True, plot="worth.svg", **EXACT)
    assert [each.gain for each in done.worth] == pytest.approx(sorted(gains.values(), reverse=True), abs=1e-3)
    assert done.worth[0].change == "7.5 more credit"
    assert done.worth[0].gain > 0
    assert all(each.at_least == each.gain == each.at_most for each in done.worth)


def test_an_unproved_worth_has_a_range_that_holds_the_true_gain():
    def row(value, bound):
        solution = {"schedule": {}, "values": {"npv": value}}
        result = Result.from_dict({"objectives": ["npv"], "solutions": [solution], "bound": bound})
        return Row({}, "feasible", result=result)

    changes = [Change(name, "", 0) for name in ("little", "much")]
    worths = ranking(changes, [row(100, 110), row(104, 120), row(130, 135)], Problem.from_dict(DATA))
    assert [each[:4] for each in worths] == [("much", 30, 20, 35), ("little", 4, 0, 20)]


def test_the_heat_map_draws_a_border_where_neighbours_plans_differ(swept):
    ax = swept.plot(Figure().add_subplot())
    plans = [[row.plan for row in swept.rows[k : k + 3]] for k in (0, 3, 6)]
    pairs = [pair for line in (*plans, *zip(*plans, strict=True)) for pair in pairwise(line)]
    differing = sum(None not in pair and pair[0] != pair[1] for pair in pairs)
    assert len(ax.collections[-1].get_segments()) == differing > 0
    assert {each.get_text() for each in ax.get_legend().texts} >= {"Infeasible", "Invalid value"}


def test_a_notebook_gets_a_short_text_and_a_table(swept):
    assert repr(swept).endswith("9 rows: 3 infeasible, 3 optimal, 3 invalid>")
    assert swept._repr_html_().count("<tr>") == 10


def test_the_command_prints_the_rows_and_writes_them():
    Path("yard.json").write_text(json.dumps(DATA))
    command = ["sweep", "yard.json", "--vary", "contract.payment.delay=0,2", "--method", "cpsat"]
    run = CliRunner().invoke(app, [*command, "--json", "--plot", "a.pdf", "--out", "a.csv", "--workers", "1"])
    rows = json.loads(run.stdout)["rows"]
    assert [(row["values"], row["status"]) for row in rows] == [
        ({"contract.payment.delay": delay}, "optimal") for delay in (0, 2)
    ]
    assert rows[0]["bound"] == pytest.approx(rows[0]["solutions"][0]["values"]["npv"])
    assert Path("a.csv").read_text().startswith("contract.payment.delay,status,npv,end,plan")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")
    assert "Made 0 solves now" in CliRunner().invoke(app, command).stdout


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:0.03:0.01", [0, 0.01, 0.02, 0.03]),
        ("5, 1:2, 5", [5, 1, 2]),
        ("30 days,none,true,2027-03-01", ["30 days", None, True, "2027-03-01"]),
        ("[[1, 2], 3]", [[1, 2], 3]),
        ("[1, 2], [3]", [[1, 2], [3]]),
        ('{model = "lump-sum"}', [{"model": "lump-sum"}]),
    ],
)
def test_values_are_lists_or_ranges(text, values):
    assert axes_of(f"a.b={text}") == {"a.b": values}


def test_a_rows_neighbours_differ_from_it_by_one_step_in_one_value():
    points = grid({"a": [0, 1, 2], "b": [0, 1], "c": [0, 1, 2]})
    for point in points:
        steps = [sum(abs(x - other.values[key]) for key, x in point.values.items()) for other in points]
        assert sorted(point.neighbours) == [k for k, step in enumerate(steps) if step == 1]


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        (["contract.deadline=1:101", "contract.due=1:100"], {}, r"10,100 rows \(101 × 100\)"),
        ({"contract.deadline": range(10**12)}, {}, "past the limit"),
        ("contract.deadline=1:1e9", {}, "past the limit"),
        ("contract.dedline=4", {}, "did you mean 'contract.deadline'"),
        ("contract.deadline", {}, "write KEY=VALUES"),
        ("contract.deadline=4,,5", {}, "a value is missing"),
        ("contract.deadline=nan", {}, "what a problem's file can hold"),
        ("contract.deadline=[4", {}, "no TOML list"),
        ({"contract.deadline": []}, {}, "must not be empty"),
        (["contract.due=4", "contract.due=5"], {}, "given twice"),
        ((), {}, "give either"),
        ((), {"worth": True, "objectives": "npv,makespan"}, "needs one objective"),
        ("contract.due=4", {"method": "nsga2"}, "cannot take the objectives npv"),
        ("contract.due=4", {"out": "rows.xyz"}, "must end in"),
        ([f"contract.{key}=4,5" for key in ("due", "deadline", "overhead")], {"plot": "a.png"}, "one or two"),
    ],
)
def test_a_fault_is_refused_before_any_solve(vary, options, message):
    with pytest.raises(InputError, match=message):
        sweep(DATA, vary, **options)
    assert not list(Path().iterdir())
