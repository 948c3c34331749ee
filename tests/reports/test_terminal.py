import io

import pytest
from reports.samples import (
    NAMES,
    bargained,
    credit_front,
    exact,
    in_conflict,
    kiosk,
    large,
    named,
    plan,
    rough,
    with_epsilons,
    yard,
)
from rich.console import Console

from psnp_opt import Result, certify, check
from psnp_opt.outputs.text import at_least, at_most, figures
from psnp_opt.reports.terminal import show_certificate, show_check, show_result
from psnp_opt.results.deal import Equitable

SINGLE, FRONT = "holding-progress-1.json", "tardiness-spread-1.json"


def printed(show, subject, width=100):
    """The lines that a console with Rich's own defaults, markup included, receives; spaces folded."""
    console = Console(file=io.StringIO(), width=width)
    show(subject, console)
    return [" ".join(line.split()) for line in console.file.getvalue().split("\n")]


def shown(result, **changes):
    return printed(show_result, result.model_copy(update=changes))


def certified(result, reference):
    return printed(show_certificate, certify(result.problem, result, reference=reference))


def test_an_optimum_leads_with_its_value_and_its_proof():
    lines = shown(exact(SINGLE))
    assert lines[:2] == ["Optimal: npv 713.88", "It is proved that no plan is better."]
    assert "4 1,845.00" in lines  # the incomes paid together by the first progress payment


def test_a_plan_shows_its_interruptions_and_lateness():
    assert "A: Dig 0 3 0 to 1, 2 to 3 2 1 200.00" in shown(yard())


def test_a_run_cut_short_says_so_with_its_bound_gap_and_notes():
    lines = shown(yard(), stopped="time-limit", bound=250.0, gap=0.07657, notes=("HiGHS failed",))
    assert lines[:4] == [
        "Feasible: npv 230.86",
        "This plan is not proved optimal.",
        "The run was cut short by the time limit.",
        "Note: HiGHS failed",
    ]
    assert {
        "Bound 250.00 no plan is above this",
        "Gap 19.15 the most that a better plan could gain; 7.66% of the bound",
    } <= set(lines)


def test_a_proof_under_added_constraints_says_so():
    assert "only under the constraints that were added" in shown(exact(SINGLE), restricted=True)[2]


def test_an_unfinished_front_marks_which_points_are_proved():
    first, *others = exact(FRONT).solutions
    solutions = (first, *(each.model_copy(update={"proven": False}) for each in others))
    lines = shown(exact(FRONT), status="feasible", stopped="interrupt", solutions=solutions)
    assert lines[1] == "1 of the 4 points is proved nondominated, and others may be missing."
    assert {"1 1,064.07 1.0 5 yes", "2 1,046.67 0.9 5 no"} <= set(lines)


def test_no_plan_is_explained():
    assert shown(Result(), status="infeasible", reason="too little steel")[:2] == [
        "Infeasible",
        "It is proved that no plan exists: too little steel.",
    ]
    assert shown(Result())[1] == "That does not prove that there is none."


def test_long_tables_keep_their_ends_and_say_what_is_left_out():
    front, schedule = shown(large()), shown(large(), solutions=large().solutions[:1])
    assert max(len(front), len(schedule)) < 45
    assert {line.split(" ")[0] for line in front} >= {"1", "200"}
    assert {line.split(" ")[0] for line in schedule} >= {"T0", "...", "T119"}
    assert any(line.startswith("24 of 120 activities are shown") for line in schedule)


def test_a_deal_reads_for_both_parties():
    lines = shown(bargained(equitable=Equitable(z=0.01234, ideal_npv=1, ideal_client_saving=1)))
    assert lines[0] == "Nash deal: client-npv 1,970.29, npv 1,196.26"
    for start in (
        "NPV 1,970.29 1,196.26",
        "Ideal NPV 2,255.67 1,730.79",
        "Distance from the ideal 12.65% 30.88%",
        "Peak debt",
        "prepayment 0 298.10",
        "e1 3 1,341.45",
        "Z 0.0123",
        "Bargaining point 1,990.50 / 1,176.05",
        "Disagreement point 1,435.76 / 621.03",
        "Regret 12.50 to 40.00",
    ):
        assert any(line.startswith(start) for line in lines), (start, lines)


def test_an_envelope_lists_its_segments_and_whether_it_is_proved():
    envelope = bargained(rule="envelope", bargain=None)
    assert shown(envelope)[0] == "Exact envelope: 1 segment"
    lines = shown(envelope, status="feasible", outer_envelope=(((1500.0, 1800.0), (2200.0, 1100.0)),))
    assert lines[0] == "Envelope, not proved: 1 segment"
    assert {"1 1,435.76 1,730.79 2,131.12 1,035.43", "1 1,500.00 1,800.00 2,200.00 1,100.00"} <= set(lines)


def test_a_check_lists_faults_and_true_values():
    late = {"schedule": plan(A=[(0, 2)], B=[(5, 7)], C=[(0, 0)]).schedule}
    lines = printed(show_check, check(yard().problem, {"solutions": [late, {"schedule": {}}]}))
    assert lines[:2] == [
        "Not valid: 4 faults",
        "- solution 1: activity B finishes at 7, after the deadline 6",
    ]
    assert {"1 142.01 no", "2 no"} <= set(lines)


def test_a_valid_problem_and_a_valid_plan_are_told_apart():
    assert printed(show_check, check(yard().problem))[0] == "The problem is valid"
    assert printed(show_check, check(yard().problem, yard()))[0] == "Valid: npv 230.86"


def test_a_certificate_leads_with_the_gap():
    assert (
        certified(rough(SINGLE), exact(SINGLE))[0]
        == "Valid: npv 514.80; the best npv is 199.08 higher, a gap of 27.89%"
    )
    assert certified(exact(SINGLE), exact(SINGLE))[0] == "Optimal: npv 713.88"


def test_a_front_is_called_complete_only_if_no_point_is_missing():
    whole = exact(FRONT)
    part = whole.model_copy(update={"solutions": whole.solutions[1:], "status": "feasible"})
    assert certified(whole, whole)[0].startswith("Complete front: 4 points")
    lines = certified(part, whole)
    assert lines[0].startswith("Valid: 3 points")
    assert "Points proved nondominated: 3; dominated by a known plan: 0." in lines


def test_names_are_never_markup():
    result = named((*NAMES, "[/]", ":smile:"))
    lines = shown(result, solutions=result.solutions[:1], notes=("[red]hot",))
    assert all(f"{name} 1 2 10.00" in lines for name in (*NAMES, "[/]", ":smile:"))
    assert "Note: [red]hot" in lines


def test_control_characters_cannot_reach_the_terminal():
    name = "a\x1b]0;x\x07\x9b\r\u202e"
    result = named((name,))
    lines = shown(result, solutions=result.solutions[:1], notes=(name,), method=name, bound_source=name)
    lines += printed(show_check, check(result.problem, yard()))
    assert all(line.isprintable() for line in lines)
    assert sum("a\\x1b]0;x\\x07\\x9b\\r\\u202e" in line for line in lines) == 5


def test_a_long_name_wraps_and_costs_no_digit():
    result = named(("x" * 200,))
    lines = printed(show_result, result.model_copy(update={"solutions": result.solutions[:1]}), width=60)
    assert "".join(lines).count("x") == 400 and any(line.endswith(" 2 1,000.00") for line in lines)


@pytest.mark.parametrize(("share", "up", "down"), [(1e-7, "0.01%", "0.00%"), (0.99999, "100.00%", "99.99%")])
def test_rounding_never_flatters(share, up, down):
    assert (at_most(share), at_least(share)) == (up, down)


def test_small_amounts_keep_their_digits():
    assert figures("npv", [1.23456, 0.5]) == ["1.2346", "0.5000"]
    assert figures("npv", [-0.001, 1234.5]) == ["0.00", "1,234.50"]


def test_a_dated_plan_leads_with_the_baseline_and_ends_with_the_account():
    lines = shown(kiosk())
    expected = [
        "Feasible: npv 160.00, peak-debt 840.00",
        "Only plans with peak-debt at most 900.00 count.",
        "NPV 170.00 160.00 -10.00",
        "Peak debt 830.00 840.00 +10.00",
        "Finish 2027-03-01 2027-03-02 +1 working day",
        "2 of 3 activities moved: 1 earlier and 1 later.",
        "The baseline overloads crew.",
        "B 2027-02-26 2027-03-01 +1",
        "A: Base 2027-02-25 2027-02-26 300.00",
        "B 2027-03-01 2027-03-02 2027-03-01 1 500.00",
        "retention 2027-03-12 100.00",
        "2027-03 900.00 100.00 -800.00 -30.00 160.00 -840.00",
        "Peak debt 840.00 on 2027-03-03",
        "Credit limit 900.00 60.00 left at the peak",
        "Retention 100.00 outstanding until it is released on 2027-03-12",
    ]
    assert [line for line in lines if line in expected] == expected


def test_a_narrow_terminal_splits_the_cash_flow_and_loses_no_figure():
    def totals(width):
        lines = printed(show_result, kiosk(), width)
        return [line.split()[1:] for line in lines if line.startswith("Total")]

    assert len(totals(45)) > 1 and [figure for row in totals(45) for figure in row] == totals(100)[0]


def test_a_front_of_npv_and_peak_debt_says_what_credit_is_worth():
    lines = shown(credit_front())
    assert "from 360.00 to 840.00 adds 50.00 to the NPV, which is 10.4% of the extra credit" in lines[2]
    assert {"1 160.00 840.00 10.4% 2027-03-02 no", "2 110.00 360.00 2027-03-09 no"} <= set(lines)


def test_epsilons_are_listed_with_the_infeasible_ones_and_claim_no_whole_front():
    lines = shown(with_epsilons(), status="optimal")
    assert lines[:2] == ["3 epsilons: 2 points of npv and tardiness", "Epsilons: 1 infeasible and 2 optimal."]
    assert {"-1.0 infeasible", "5.0 optimal 1 1,064.07 1.0"} <= set(lines)
    assert [line.split()[1] for line in lines if line.startswith("ideal")] == ["1,064.07"]


def test_a_lexicographic_result_is_one_plan_and_no_front():
    lines = shown(exact(FRONT), lexicographic=True, solutions=exact(FRONT).solutions[:1])
    assert lines[:2] == [
        "Optimal: npv 1,064.07, tardiness 1",
        "It is proved that no plan is better in npv, then tardiness.",
    ]


def test_a_weighted_sum_shows_its_parts():
    weighted = yard(objectives=["weighted-sum"], weights={"npv": 1, "tardiness": 50})
    lines = shown(weighted, weights=weighted.problem.weights)
    assert lines[0] == "Feasible: weighted-sum -180.86, npv 230.86, tardiness 1"
    assert "The weighted sum, which is minimised, is 50 × tardiness − npv." in lines


def test_a_proof_under_fixings_says_so():
    result = Result.from_dict(kiosk().to_dict() | {"fixings": {"activities": {"A": {"start": 0}}, "time": 2}})
    sentence = "What is proved holds only under the fixings of 1 activity and a new start on 2027-03-01."
    assert sentence in shown(result.of(kiosk().problem))


def test_an_own_objective_keeps_its_sense_and_is_marked_as_unchecked():
    solution = {"schedule": yard().best.schedule, "values": {"[b]calm": 3}}
    data = {"own_objectives": {"[b]calm": "max"}, "objectives": ["[b]calm"], "bound": 4, "gap": 0.25}
    lines = shown(Result.from_dict(data | {"solutions": [solution]}).of(yard().problem))
    assert lines[0] == "Feasible: [b]calm 3" and "Bound 4 no plan is above this" in lines
    assert "the evaluator cannot recompute them" in lines[2]


def test_a_conflict_lists_its_constraints_and_how_far_each_must_move():
    assert [line for line in shown(in_conflict()) if line] == [
        "Infeasible",
        "It is proved that no plan exists.",
        "No plan satisfies these 2 constraints together, though there is one if any of them is dropped:",
        "- the deadline is 6",
        "- peak-debt is at most 500",
        "Deadline needed 2027-03-09 3 working days later than 2027-03-04; no less will do",
        "Limit needed on peak-debt 840.00 340.00 above 500.00; less may be enough",
    ]
