import json
import re
from html import unescape

import pytest
from reports.samples import FAMILIES, NAMES, exact, kiosk, large, named, plan, result_of, rough, yard
from typer.testing import CliRunner

from psnp_opt import InputError, Result, certify, negotiate, read_problem, report
from psnp_opt.cli import app
from psnp_opt.reports import page
from support.cases import CASES, case

SINGLE, FRONT = "holding-progress-1.json", "tardiness-spread-1.json"


def words(html, section="answer"):
    inside = re.search(f'<section id="{section}".*?</section>', html, re.DOTALL)[0]
    return " ".join(unescape(re.sub("<[^>]*>", " ", inside)).split())


def data(html):
    return json.loads(re.search('<script id="data" type="application/json">(.*?)</script>', html)[1])


def unproved(result):
    """The report on `result` against a reference that proves nothing, so that no solver runs."""
    return report(
        result.problem, result, reference=Result(objectives=result.objectives, fingerprint=result.fingerprint)
    )


@pytest.mark.parametrize("name", FAMILIES)
def test_the_page_leads_with_the_certificate_and_holds_every_plan(name, tmp_path):
    html = report(CASES / name, exact(name), tmp_path / "page.html", reference=exact(name))
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == html
    assert words(html).startswith("Optimal: npv 713.88" if name == SINGLE else "Complete front")
    assert sorted(tuple(each["values"]) for each in data(html)["plans"]) == sorted(exact(name).points)


def test_the_page_refers_to_nothing_outside_itself():
    html = unproved(rough(FRONT))
    assert re.findall(r"https?:|src=|@import|url\((?!#)|href=(?!\"data:)", html) == []


def test_without_a_reference_the_report_finds_its_own_proof():
    assert words(report(case(SINGLE), rough(SINGLE), workers=1, time_limit=600)).startswith(
        "Valid: npv 514.80; the best npv is 199.08 higher"
    )


def test_a_claim_of_optimality_is_not_repeated_as_a_finding():
    html = unproved(exact(SINGLE))
    assert words(html).startswith("Valid: npv 713.88")
    assert "claims that the status is optimal" in words(html) and "neither confirmed nor refuted" in words(
        html
    )
    assert data(html)["plans"][0]["status"] == "open"


def test_a_false_claim_of_optimality_is_a_fault():
    liar = rough(SINGLE).model_copy(update={"status": "optimal"})
    answer = words(report(case(SINGLE), liar, reference=exact(SINGLE)))
    assert answer.startswith("Not valid: 1 fault") and "false claim: the status is optimal" in answer


def test_each_point_stands_by_the_certificate():
    name = "negotiation-1.json"
    plans = data(report(case(name), rough(name), reference=exact(name)))["plans"]
    truly = ["proved" if tuple(each["values"]) in exact(name).points else "dominated" for each in plans]
    assert [each["status"] for each in plans] == truly and len(set(truly)) == 2


def test_an_invalid_result_shows_its_faults_and_true_values():
    crowded = {"schedule": yard().best.schedule, "values": {"npv": 9999}}
    terms = {"resources": [{"id": "crew", "capacity": 3}]}
    html = report(yard().problem, {"solutions": [{"schedule": {}}, crowded]}, terms=terms)
    assert "solution 2: resource crew is overloaded in period 2: use 4, capacity 3" in words(html)
    (shown,) = data(html)["plans"]
    assert (shown["number"], shown["status"], shown["figures"]) == (2, "invalid", ["230.86"])
    assert shown["overloads"]


def test_another_problems_result_is_a_fault():
    assert "another problem's result" in words(report(case(SINGLE), yard()))


def test_a_plain_cause_of_infeasibility_is_shown():
    html = report(
        yard().problem, {"status": "infeasible", "solutions": []}, terms={"contract": {"deadline": 1}}
    )
    assert words(html).startswith("Infeasible It is proved that the problem is infeasible: the critical path")
    assert "<script" not in html


def test_a_claim_of_infeasibility_is_proved_refuted_or_left_a_claim():
    claim, problem = {"status": "infeasible", "solutions": []}, yard().problem
    tight = {"contract": {"deadline": 3}, "resources": [{"id": "crew", "capacity": 3}]}
    assert words(report(problem, claim, terms=tight, workers=1, time_limit=600)).startswith(
        "Infeasible It is proved"
    )
    assert "false claim: the status is infeasible" in words(report(problem, claim, workers=1, time_limit=600))
    assert words(report(problem, claim, time_limit=0)).startswith("No plan The result claims")


def test_an_unknown_result_proves_nothing():
    assert words(report(yard().problem, Result())).startswith("Unknown: no plan was found")


@pytest.fixture(scope="module")
def nash():
    return negotiate(case("negotiation-1.json"), rule="nash", method="cpsat", workers=1)


def test_a_deal_is_shown_only_if_its_figures_are_true(nash):
    html = unproved(nash)
    assert words(html).startswith("Valid deal: client-npv")
    assert "neither confirmed nor refuted" in words(html) and "Hypervolume" not in words(html)
    for part in (f"NPV {nash.deal.client_npv:,.2f} {nash.deal.npv:,.2f}", "prepayment 0 298.10", "Regret"):
        assert part in words(html, "deal")
    html = unproved(nash.model_copy(update={"deal": nash.deal.model_copy(update={"npv": 5.0})}))
    assert "the deal's npv is 5" in words(html) and '<section id="deal"' not in html


def test_a_given_certificate_must_belong_to_the_result():
    certificate = certify(case(SINGLE), exact(SINGLE), reference=exact(SINGLE))
    assert words(report(case(SINGLE), exact(SINGLE), certificate=certificate)).startswith("Optimal")
    with pytest.raises(InputError, match="the certificate is for another"):
        report(case(SINGLE), rough(SINGLE), certificate=certificate)


def test_a_plans_charts_hold_the_evaluators_figures():
    (shown,) = data(unproved(yard()))["plans"]
    assert shown["schedule"] == [[1, 0, 1, 2, 3], [1, 2, 4], [1, 1, 1]]
    assert (shown["use"], shown["totals"]) == ([[0, 3, 1, 0, 2, 4, 3, 1]], [4])
    assert shown["payments"] == [[3, 100, 75.13, 0], [4, 500, 341.51, 1]]
    assert (shown["cash"]["spent"], shown["cash"]["balance"]) == ([0, 0, 0, 200, 52], [0, 0, 0, -100, 338])


def test_a_long_cash_chart_is_thinned_but_keeps_its_sums_and_deepest_debt():
    problem = yard(contract={"deadline": 5000, "discount_rate": 0, "holding_rate": 0}).problem
    result = result_of(problem, [plan(A=[(1001, 1003)], B=[(1002, 1004)], C=[(5000, 5000)])])
    cash = data(unproved(result))["plans"][0]["cash"]
    assert len(cash["times"]) < 700
    assert (sum(cash["received"]), sum(cash["spent"]), min(cash["balance"])) == (600, 250, -100)


def test_120_activities_and_200_points_make_a_modest_file():
    html = unproved(large())
    assert len(data(html)["plans"]) == 200 and len(html) < 1_500_000


def test_a_denser_front_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr(page, "MOST_PLANS", 10)
    html = unproved(large(3, 50))
    assert {each["number"] for each in data(html)["plans"]} >= {1, 50}
    assert len(data(html)["front"]["unlisted"]) == 40 and "40 more" in words(html, "choice")


def test_names_never_become_markup():
    html = unproved(named().model_copy(update={"notes": NAMES, "method": NAMES[1]}))
    assert html.count("<script") == html.count("</script") == 2 and "<!--" not in html
    assert [name for name, *_ in data(html)["activities"]] == NAMES
    assert all(name in words(html, "about") for name in NAMES)


def test_a_report_is_not_written_under_another_ending(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.html"):
        report(yard().problem, yard(), tmp_path / "result.json")


@pytest.mark.parametrize(("problem", "status"), [(SINGLE, 0), (FRONT, 1)])
def test_the_command_writes_the_page_and_exits_by_its_finding(problem, status, tmp_path):
    saved, out = str(tmp_path / "result.json"), tmp_path / "page.html"
    exact(SINGLE).save(saved)
    arguments = ["report", str(CASES / problem), saved, "--reference", saved, "--out", str(out), "--json"]
    done = CliRunner().invoke(app, arguments)
    assert done.exit_code == status
    assert words(out.read_text(encoding="utf-8")).startswith(json.loads(done.stdout)["answer"])


def test_a_deal_from_a_run_cut_short_is_not_passed_off_as_the_rules_answer(nash):
    answer = words(unproved(nash.model_copy(update={"status": "feasible", "stopped": "time-limit"})))
    assert (
        "not proved that this is the rule's best deal" in answer and "cut short by the time limit" in answer
    )


@pytest.mark.filterwarnings("ignore")
def test_the_page_lists_the_warnings_of_reading_without_the_folder(tmp_path):
    path = tmp_path / "tasks.csv"
    path.write_text("ID,Duration,<i>Remark\nA,1,x\n")
    problem = read_problem(path).with_terms({"name": "Read before"})
    html = report(problem, {"solutions": [plan(A=[(0, 1)]).to_dict()]}, time_limit=0)
    assert "tasks.csv: columns not used: '<i>Remark'" in words(html, "reading") and str(tmp_path) not in html


def test_the_page_gives_progress_and_the_units_of_amounts_per_period():
    rows = [{"id": "A", "progress": 100}, {"id": "B", "progress": 40}]
    html = unproved(kiosk(outline={"rows": rows, "status_date": "2027-03-01T17:00"}))
    assert "Status date 2027-03-01" in words(html, "progress") and "Under way 1 of 3" in words(
        html, "progress"
    )
    assert data(html)["dates"]["status"] == 3 and "overhead 10 per working day" in words(html, "about")
