"""What problems, results, checks and reports show in a notebook."""

import re
from html import unescape

from reports.samples import NAMES, exact, in_conflict, large, named, rough, studio

from psnp_opt import certify, check, read_result, report

SINGLE = "holding-progress-1.json"


def words(thing):
    return " ".join(unescape(re.sub("<[^>]*>", " ", thing._repr_html_())).split())


def test_a_certificate_is_one_line_as_text_and_its_findings_as_html():
    found = certify(rough(SINGLE).problem, rough(SINGLE), reference=exact(SINGLE))
    assert (
        repr(found)
        == str(found)
        == "<Certificate Valid: npv 514.80; the best npv is 199.08 higher, a gap of 27.89%>"
    )
    assert "Optimum 713.88" in words(found)
    assert repr(check(rough(SINGLE).problem)) == "<Check The problem is valid>"


def test_a_result_shows_its_answer_and_its_first_rows():
    assert words(studio()).startswith("Feasible: npv 196.00") and "A 1 0 4 2027-03-05 2027-03-08" in words(
        studio()
    )
    assert (
        words(large()).endswith("10 of 200 rows; frame('front') has all.")
        and len(large()._repr_html_()) < 4000
    )
    assert "the deadline is 6" in words(in_conflict())


def test_a_result_without_its_problem_says_what_it_lacks():
    assert "does not know its problem" in words(read_result(studio().to_dict()))


def test_names_become_neither_markup_nor_formulas():
    result = named()
    one_plan = result.model_copy(update={"solutions": result.solutions[:1]})
    html = one_plan._repr_html_()
    assert "<script" not in html and "<!--" not in html and "$x_$" not in html
    assert all(name in unescape(re.sub("<[^>]*>", "", html)) for name in NAMES)


def test_a_report_is_still_its_html_as_text():
    page = report(exact(SINGLE).problem, exact(SINGLE), reference=exact(SINGLE))
    assert isinstance(page, str) and str(page).startswith("<!DOCTYPE html>") and len(repr(page)) < 60


def test_a_problem_shows_its_size_and_terms():
    assert words(studio().problem).startswith(
        "Problem Studio: 3 activities objectives npv deadline 2027-03-10"
    )
    assert "measures Green <b> (max)" in words(studio().problem)
