"""Estimates over scenarios in the terminal, the tables and the report."""

from outputs.test_format_3 import printed
from reports.samples import compared, kiosk
from reports.test_html import unproved, words

from psnp_opt.outputs.text import figure, figure_up
from psnp_opt.results.risk import RiskEstimates

SCENARIOS = {"scenarios": [{"probability": 0.75}, {"probability": 0.25, "durations": {"B": 3}}]}


def test_an_objective_over_scenarios_is_shown_like_the_one_that_it_is_of():
    shown = [figure("mean:npv", 1234.5678), figure("mean:makespan", 20 / 3), figure("on-time", 0.75)]
    assert shown == ["1,234.57", "6.667", "75.00%"] and figure_up("on-time", 0.12341) == "12.35%"


def test_estimates_and_a_statistical_bound_are_not_called_proofs():
    estimates = [{"npv": {"value": 150, "low": 140, "high": 160}}]
    risk = {"scenarios": 5000, "solutions": estimates, "statistical_bound": {"bound": 170, "scenarios": 50}}
    result = kiosk().model_copy(update={"risk": RiskEstimates.from_dict(risk)})
    assert {
        "Estimate of npv 150.00 140.00 to 160.00, with 95% confidence",
        "Statistical bound 170.00 no plan is better, with 95% confidence; this is no proof",
    } <= set(printed(result))
    assert result.frame("front")[["npv low", "npv high"]].values.tolist() == [[140, 160]]


def test_the_report_simulates_the_plan_beside_the_baseline():
    html = unproved(compared(kiosk(uncertainty=SCENARIOS)))
    assert "Baseline" in words(html, "risk") and "75" in words(html, "risk")
    assert "uncertainty 2 scenarios; policy railway" in words(html, "about")
    assert 'id="risk"' not in unproved(kiosk())
