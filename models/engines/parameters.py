"""Which of a user's parameters the solvers may be given.

A proof is only believed under parameters that are listed here as steering the search. All others, such
as gaps and tolerances, need the setting `proofs = false`.
"""

from collections.abc import Collection, Mapping
from typing import Any

from psnp_opt.base.errors import InputError, shown
from psnp_opt.search.solver_control import SolverSettings

_CPSAT_STEERING = """
search_branching initial_polarity use_phase_saving preferred_variable_order randomize_search
random_branches_ratio random_polarity_ratio permute_variable_randomly use_erwa_heuristic restart_period
default_restart_algorithms variable_activity_decay clause_activity_decay clause_cleanup_period
clause_cleanup_target clause_cleanup_ratio use_sat_inprocessing optimize_with_core
optimize_with_lb_tree_search use_objective_lb_search use_probing_search linearization_level cut_level
max_num_cuts add_lp_constraints_lazily boolean_encoding_level cp_model_presolve cp_model_probing_level
max_presolve_iterations symmetry_level use_overload_checker_in_cumulative
use_timetable_edge_finding_in_cumulative use_disjunctive_constraint_in_cumulative
use_precedences_in_disjunctive_constraint use_strong_propagation_in_disjunctive
use_dynamic_precedence_in_cumulative use_dynamic_precedence_in_disjunctive use_dual_scheduling_heuristics
subsolvers extra_subsolvers ignore_subsolvers num_full_subsolvers interleave_search use_lns use_rins_lns
use_feasibility_jump use_feasibility_pump num_violation_ls share_binary_clauses share_glue_clauses
share_level_zero_bounds share_objective_bounds max_number_of_conflicts max_deterministic_time
max_memory_in_mb log_subsolver_statistics
"""
_HIGHS_STEERING = """
presolve parallel mip_detect_symmetry mip_allow_restart mip_allow_cut_separation_at_nodes
mip_find_analytic_centre mip_pool_soft_limit mip_pool_age_limit mip_lp_age_limit mip_pscost_minreliable
mip_heuristic_effort mip_heuristic_run_feasibility_jump mip_heuristic_run_rens mip_heuristic_run_rins
mip_heuristic_run_root_reduced_cost mip_heuristic_run_shifting mip_heuristic_run_zi_round simplex_strategy
simplex_scale_strategy simplex_price_strategy simplex_dual_edge_weight_strategy mip_max_nodes mip_max_leaves
mip_max_stall_nodes mip_max_improving_sols mip_min_logging_interval mip_report_level
"""
STEERING = {"cpsat": _CPSAT_STEERING.split(), "highs": _HIGHS_STEERING.split()}

# A job is many solves, so these are given for the whole job. By parameter, what to use in its place.
_OF_THE_JOB = {
    **dict.fromkeys(("max_time_in_seconds", "time_limit"), "time_limit"),
    **dict.fromkeys(("num_workers", "num_search_workers", "threads"), "workers"),
    "random_seed": "seed",
    **dict.fromkeys(("log_search_progress", "log_to_stdout", "log_to_response"), "the setting log"),
    **dict.fromkeys(("output_flag", "log_to_console", "log_file"), "the setting log"),
}
_SOLVERS_OF = {"auto": ("cpsat",), "cpsat": ("cpsat",), "highs": ("highs",)}


def check_settings(settings: SolverSettings, method: str) -> None:
    """Check the settings of the exact method `method`, before anything is solved.

    Raises:
        InputError: If a parameter is unknown, ill-typed, for another solver, or could weaken a proof,
            or if the log cannot be written.
    """
    solvers = _SOLVERS_OF.get(method, ())
    for solver, parameters in (("cpsat", settings.cpsat), ("highs", settings.highs)):
        if parameters and solver not in solvers:
            raise InputError(f"the method {method!r} does not use these parameters", solver)
        for name, value in parameters.items():
            try:
                _check_parameter(solver, name, value, settings.proofs)
            except InputError as error:
                raise InputError(error.cause, f"{solver}.{name}") from None
    if settings.log:
        _check_log(settings.log, method, solvers)


def _check_parameter(solver: str, name: str, value: Any, proofs: bool) -> None:
    if name in _OF_THE_JOB:
        raise InputError(f"a job has many solves, so use {_OF_THE_JOB[name]} in its place")
    parameter: Mapping[str, Any] = {name: value}
    if solver == "cpsat":
        from psnp_opt.models.cpsat import parameters

        parameters.check(parameter)
    else:
        from psnp_opt.models.milp import highs

        highs.check_options(parameter)
    if proofs and name not in STEERING[solver]:
        raise InputError(
            "this parameter could weaken a proof. With the setting proofs = false it is passed on, "
            "and none of the solver's bounds is believed"
        )


def _check_log(log: bool | str, method: str, solvers: Collection[str]) -> None:
    if not solvers:
        raise InputError(f"only CP-SAT and HiGHS give a log, not {method!r}", "log")
    if isinstance(log, str):
        try:
            open(log, "a", encoding="utf-8").close()
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"cannot write to {shown(log)}: {cause}", "log") from None
