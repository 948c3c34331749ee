"""A user's parameters reach CP-SAT and HiGHS, their logs come back, and no parameter weakens a proof."""

import highspy
import pytest
from ortools.sat.python import cp_model

import psnp_opt
from psnp_opt.base.errors import InputError
from psnp_opt.instance.instance import Instance
from psnp_opt.models.engines import backends
from psnp_opt.models.engines.parameters import STEERING
from psnp_opt.search.solver_control import SolverControl, SolverSettings
from support.cases import EXPECTED, case
from support.exactness import ENGINES, assert_front_is_exact
from support.tiny import mixed_problem

NAME = "holding-progress-1.json"
OPTIMUM = pytest.approx(EXPECTED[NAME]["front"][0][0], abs=0.01)
OTHER_SEARCH = {
    "cpsat": {
        "cp_model_presolve": True,
        "cp_model_probing_level": 2,
        "symmetry_level": 2,
        "linearization_level": 2,
        "use_overload_checker_in_cumulative": True,
        "search_branching": "PORTFOLIO_SEARCH",
    },
    "highs": {"presolve": "on", "mip_allow_restart": True, "mip_detect_symmetry": True},
}


def solve(method, **settings):
    return psnp_opt.solve(case(NAME), method=method, settings=settings, workers=1)


@pytest.mark.parametrize("method", ["cpsat", "auto"])
def test_parameters_and_the_log_reach_cpsat(capfd, method):
    result = solve(method, log=True, **{"cpsat.linearization_level": 2})
    out, err = capfd.readouterr()
    assert (result.status, result.points, out) == ("optimal", [(OPTIMUM,)], "")
    assert "[cpsat 1] Starting CP-SAT" in err and "linearization_level: 2" in err
    assert result.settings == {"cpsat": {"linearization_level": 2}, "log": True}


def test_options_reach_highs_and_its_log_is_added_to_a_file(tmp_path, capfd):
    log = tmp_path / "highs.log"
    log.write_text("earlier\n")
    assert solve("highs", log=log, highs={"presolve": "on"}).points == [(OPTIMUM,)]
    assert log.read_text().startswith("earlier\n[highs 1] ")
    assert "Presolving model" in log.read_text()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("engine", ENGINES)
def test_they_reach_a_formulation_and_each_stage_of_a_lexicographic_order(engine, tmp_path):
    log, problem = tmp_path / "log", case(NAME).with_objectives("makespan,npv")
    for source, method in ((psnp_opt.formulate(problem, engine), "auto"), (problem, engine)):
        log.write_text("")
        result = psnp_opt.solve(source, method=method, lexicographic=True, settings={"log": log})
        solves = {line.partition("]")[0] for line in log.read_text().splitlines()}
        assert len(solves) == result.effort[engine].solves > 1


@pytest.mark.parametrize("engine", ENGINES)
def test_a_result_gives_the_models_size_and_the_effort(engine, tmp_path):
    result = solve(engine)
    effort = result.effort[engine]
    assert min(effort.solves, effort.variables, effort.constraints) > 0
    assert effort.branches + effort.lp_iterations > 0
    result.save(tmp_path / "result.json")
    assert psnp_opt.read_result(tmp_path / "result.json").effort == result.effort
    assert result.settings == {}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("seed", range(4))
def test_another_search_proves_the_same_fronts(engine, seed):
    problem, control = mixed_problem(seed), SolverControl(SolverSettings(**{engine: OTHER_SEARCH[engine]}))
    assert_front_is_exact(
        problem, backends.Controlled(backends.make_backend(engine, Instance(problem)), control)
    )


@pytest.mark.parametrize(("engine", "name"), [("cpsat", "relative_gap_limit"), ("highs", "mip_rel_gap")])
def test_a_gap_is_refused_unless_no_proof_is_wanted(engine, name):
    with pytest.raises(
        InputError, match=rf"settings.{engine}.{name}: .*could weaken a proof.*proofs = false"
    ):
        solve(engine, **{engine: {name: 0.5}})
    result = solve(engine, proofs=False, **{engine: {name: 0.5}})
    assert (result.status, result.best.proven) == ("feasible", False)
    assert result.bound_source != engine


@pytest.mark.parametrize(
    ("engine", "limit"), [("cpsat", {"max_deterministic_time": 0}), ("highs", {"mip_max_nodes": 0})]
)
def test_a_search_that_its_parameters_cut_short_proves_nothing(engine, limit):
    result = solve(engine, **{engine: limit})
    assert result.status in ("feasible", "unknown")
    assert result.bound >= EXPECTED[NAME]["front"][0][0]


@pytest.mark.parametrize(
    ("method", "settings", "cause"),
    [
        ("cpsat", {"cpsat": {"linearisation_level": 2}}, "did you mean 'linearization_level'"),
        ("cpsat", {"cpsat": {"symmetry_level": "high"}}, "does not take the value 'high'"),
        ("cpsat", {"cpsat": {"use_lns": 3}}, "does not take the value 3"),
        ("cpsat", {"cpsat": {"subsolvers": "no_lp"}}, "does not take the value"),
        ("cpsat", {"cpsat": {"subsolvers": ["best"]}}, "CP-SAT refuses it"),
        ("cpsat", {"cpsat": {"search_branching": "FIXED"}}, "did you mean 'FIXED_SEARCH'"),
        ("cpsat", {"cpsat": {"num_workers": 16}, "proofs": False}, "use workers"),
        ("cpsat", {"highs": {"presolve": "on"}}, "does not use these parameters"),
        ("highs", {"highs": {"presolv": "on"}}, "did you mean 'presolve'"),
        ("highs", {"highs": {"presolve": "sometimes"}}, "does not take the value"),
        ("highs", {"highs": {"time_limit": 5}}, "use time_limit"),
        ("highs", {"log": "no/such/folder/log"}, "cannot write"),
        ("pyomo:appsi_highs", {"log": True}, "only CP-SAT and HiGHS"),
        ("auto", {"cpsat": 3}, "cpsat"),
    ],
)
def test_a_bad_setting_is_refused_with_its_place(capfd, method, settings, cause):
    with pytest.raises(InputError, match=f"^settings.*{cause}"):
        solve(method, **settings)
    assert capfd.readouterr() == ("", "")


def test_the_solvers_know_every_listed_parameter():
    assert all(hasattr(cp_model.CpSolver().parameters, name) for name in STEERING["cpsat"])
    highs = highspy.Highs()
    assert all(highs.getOptionType(name)[0] == highspy.HighsStatus.kOk for name in STEERING["highs"])
