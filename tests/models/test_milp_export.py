"""LP and MPS files, as other programs read them."""

import re
import subprocess
import warnings

import highspy
import pyomo.environ as pyo
import pytest

import psnp_opt
from psnp_opt.base.errors import InputError, InputWarning
from psnp_opt.instance.instance import Instance
from psnp_opt.models import milp
from psnp_opt.problem.objectives import resolution, sign
from support.cases import CERTAIN_3, DATA, EXPECTED_2, case
from support.solvers import chain, needs


def optimum_of_file(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    highs.resetThreadScheduler(True)  # later tests in this thread may want another number of workers
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize(
    "name",
    [
        "holding-progress-1.json",
        "borrowing-1.json",
        "edge-millions-1.json",
        "three-criteria-1.json",
        "negotiation-1.json",
    ],
)
def test_another_reader_finds_our_optimum_in_the_file(tmp_path, capfd, name, ending):
    problem = case(name)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        psnp_opt.export(problem, tmp_path / f"model.{ending}")
    assert capfd.readouterr() == ("", "")
    ours = psnp_opt.solve(problem, method="highs", objectives=problem.objectives[:1], workers=1).points[0][0]
    tolerance = resolution(problem, problem.objectives[0]).tolerance
    assert optimum_of_file(tmp_path / f"model.{ending}") == pytest.approx(ours, abs=tolerance)


@pytest.mark.parametrize("name", [name for name in CERTAIN_3 if name.endswith("-1.json")])
def test_a_file_holds_the_terms_of_format_3(tmp_path, name):
    problem, front = case(name), CERTAIN_3[name]["front"]
    first = problem.objective(problem.objectives[0])
    psnp_opt.export(problem, tmp_path / "model.lp")
    best = first.sign * min(first.sign * point[0] for point in front)
    assert optimum_of_file(tmp_path / "model.lp") == pytest.approx(best, abs=first.resolution.tolerance)


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_any_id_gives_safe_and_distinct_names(tmp_path, ending):
    ids = [
        "a b",
        "a_b",
        "a-b",
        "Dächer",
        "屋根",
        "屋上",
        "x: <= 1 \\",
        "end",
        "1e5",
        "L" * 90 + "1",
        "L" * 90 + "2",
    ]
    data = chain(len(ids), 14).to_dict()
    data["activities"] = [each | {"id": key} for each, key in zip(data["activities"], ids, strict=True)]
    path = tmp_path / f"model.{ending}"
    psnp_opt.export(data, path, objectives="makespan")
    assert optimum_of_file(path) == pytest.approx(len(ids))
    assert "start(Dacher)" in path.read_text(encoding="ascii")


def test_a_file_holds_the_users_constraints(tmp_path):
    formulation = milp.formulate(Instance(chain(2, 9).with_objectives("makespan")))
    formulation.model.wait = pyo.Constraint(expr=formulation.start["a1"] >= 5)
    formulation.write(tmp_path / "model.lp")
    assert optimum_of_file(tmp_path / "model.lp") == pytest.approx(6)


def test_a_model_with_a_constant_objective_can_be_written(tmp_path, capfd):
    for ending in ("lp", "mps"):
        milp.formulate(Instance(chain(1, 1).with_objectives("makespan"))).write(tmp_path / f"model.{ending}")
        assert optimum_of_file(tmp_path / f"model.{ending}") == pytest.approx(1)
    assert capfd.readouterr() == ("", "")


def test_the_ending_is_read_in_any_case_and_others_are_refused(tmp_path):
    formulation = milp.formulate(Instance(chain(2, 3)))
    formulation.write(tmp_path / "MODEL.LP")
    with pytest.raises(InputError, match=r"model\.nl: .*\.lp or \.mps"):
        formulation.write(tmp_path / "model.nl")
    assert [path.name for path in tmp_path.iterdir()] == ["MODEL.LP"]


def optimum_by_cbc(path):
    log = subprocess.run(["cbc", path, "solve"], capture_output=True, text=True, check=True).stdout
    assert "Optimal solution found" in log
    return float(re.search(r"Objective value: +(\S+)", log)[1])


def optimum_by_glpk(path):
    kind, report = "--lp" if path.suffix == ".lp" else "--freemps", path.with_suffix(".txt")
    subprocess.run(["glpsol", kind, path, "-o", report], capture_output=True, check=True)
    assert "INTEGER OPTIMAL" in report.read_text()
    return float(re.search(r"Objective: .* = (\S+)", report.read_text())[1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize(
    "reader",
    [
        optimum_of_file,
        pytest.param(optimum_by_cbc, marks=needs("cbc")),
        pytest.param(optimum_by_glpk, marks=needs("glpsol")),
    ],
)
def test_all_solvers_read_a_minimisation_alike(tmp_path, reader, ending):
    path = tmp_path / f"model.{ending}"
    psnp_opt.export(DATA / "faults/export-mps.json", path, minimise=True)
    assert reader(path) == pytest.approx(-868.10629)
    psnp_opt.export(chain(3, 9), path, objectives="makespan", minimise=True)  # it has a constant
    assert reader(path) == pytest.approx(3)
    psnp_opt.export(
        chain(2, 5, borrowing_rate=0.1, costs_paid="start"), path, objectives="peak-debt", minimise=True
    )
    assert reader(path) == pytest.approx(5)


def test_a_maximisation_stays_the_default_and_points_to_the_option(tmp_path):
    formulation = psnp_opt.formulate(DATA / "faults/export-mps.json")
    formulation.write(tmp_path / "negated.mps", minimise=True)
    with pytest.warns(InputWarning, match="--minimise"):
        formulation.write(tmp_path / "model.mps")
    assert optimum_of_file(tmp_path / "model.mps") == pytest.approx(868.10629)


@pytest.mark.parametrize("name", [name for name in EXPECTED_2 if name.endswith("-1.json")])
def test_a_file_holds_the_terms_and_limits_of_format_2(tmp_path, name):
    problem = case(name)
    psnp_opt.export(problem, tmp_path / "model.lp", minimise=True)
    first = problem.objectives[0]
    best = min(sign(first) * point[0] for point in EXPECTED_2[name]["front"])
    tolerance = resolution(problem, first).tolerance
    assert optimum_of_file(tmp_path / "model.lp") == pytest.approx(best, abs=tolerance)


def test_a_file_that_understates_debts_says_so(tmp_path):
    with pytest.warns(InputWarning, match="is a relaxation"):
        psnp_opt.export(chain(2, 30, borrowing_rate=0.9, costs_paid="start"), tmp_path / "model.lp")
